"""Solvers that know no chemistry: for eigenvalues, for linear equations and for sums of exponentials."""
