"""Models and quantities as functions that Python calls, and their cache on disk."""
