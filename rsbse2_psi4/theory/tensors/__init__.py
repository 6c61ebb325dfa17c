"""Excitation vectors and three-index integrals, blocked by irrep, with the contractions that all methods share."""
