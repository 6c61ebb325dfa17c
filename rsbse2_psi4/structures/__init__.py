"""From a geometry file to atoms and a charge. Nothing here needs Psi4."""
