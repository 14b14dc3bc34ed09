"""How a model is read: who is infected, the totals, and the disease-free state."""
