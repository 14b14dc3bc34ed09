"""Random numbers for compiled code."""
