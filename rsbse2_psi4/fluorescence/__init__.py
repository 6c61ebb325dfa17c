"""Emission: the minima of the ground state and of an excited state, and what follows from them."""
