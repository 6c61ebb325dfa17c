"""The quadrature grids of the functional and its kernel."""
