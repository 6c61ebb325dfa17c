"""The conductor-like continuum: its cavity, and its answer to a density."""
