"""Integrals and their derivatives. Those of two electrons are factorised, by fitting or Cholesky decomposition."""
