"""The document tree as LaTeX, HTML and terminal text."""
