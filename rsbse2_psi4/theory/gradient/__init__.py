"""The equations of relaxed densities and analytic gradients."""
