"""The continuum, as far as it needs the elements and integrals. Its equations are in `theory/solvent/`."""
