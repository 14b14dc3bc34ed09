"""Rational functions of many variables: their arithmetic, their solutions and their neat forms."""
