"""Basis sets as lists of shells: their values, their symmetry and their fitting functions."""
