"""The theory of a model on a lattice: patterns of sites, their closures, and the exact chain."""

TOPICS = ("clusters", "pairs")
