"""The steady states with infection."""

TOPICS = ("equilibria", "descartes", "strains")
