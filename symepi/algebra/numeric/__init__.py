"""Numbers from expressions, to a known accuracy, and numerical roots."""
