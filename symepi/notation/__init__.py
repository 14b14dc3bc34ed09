"""Symbols and expressions as text and as LaTeX."""
