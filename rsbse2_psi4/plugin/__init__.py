"""How Psi4 calls us: methods, options, keywords and variables."""
