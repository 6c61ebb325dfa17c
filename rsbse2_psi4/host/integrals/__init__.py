"""Two-electron integrals in factorised form, by fitting or by Cholesky decomposition."""
