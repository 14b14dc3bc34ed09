"""Differential equations, typed or pasted, turned into reactions."""
