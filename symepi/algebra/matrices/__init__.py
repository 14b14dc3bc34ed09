"""Linear algebra, exact and numerical, and where eigenvalues lie."""
