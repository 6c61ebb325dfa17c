"""How Psi4 calls us: methods, options, variables, and following a state."""
