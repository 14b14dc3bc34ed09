"""The exact theory of a model on the chain."""

TOPICS = ("series", "solution", "evolution")
