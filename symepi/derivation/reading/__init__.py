"""How a model is read: who is infected, the totals, and the disease-free state.

`agents` proposes what may be the disease, and `roles` gives the classes and reactions their parts
under one proposal. `healthy` finds and tests its disease-free state. `infection` decides, or asks.
"""
