"""From solved roots to the states that users see. Nothing here needs Psi4."""
