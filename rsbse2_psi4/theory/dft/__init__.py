"""The short-range functional, and how the weights and axes of its grid follow the atoms."""
