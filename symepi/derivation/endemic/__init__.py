"""The steady states with infection."""

TOPICS = ("equilibria", "strains")
