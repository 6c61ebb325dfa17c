"""The shapes of bands, from displaced harmonic oscillators. All is in atomic units."""
