"""Relaxed densities and analytic gradients: the steps that need integrals over basis functions, or the grid."""
