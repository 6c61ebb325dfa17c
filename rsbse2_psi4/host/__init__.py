"""How we call Psi4: checks, the SCF, grids, integrals, and what differs between its versions."""
