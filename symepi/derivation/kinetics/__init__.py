"""What the reactions say directly: rates, drift, diffusion and conservation laws."""

TOPICS = ("rates",)
