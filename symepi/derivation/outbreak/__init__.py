"""One outbreak: its start, its course and its end."""

TOPICS = ("first_integrals", "final_size", "onset", "solutions", "extinction")
