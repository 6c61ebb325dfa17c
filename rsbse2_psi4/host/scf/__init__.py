"""The ground state: Psi4's SCF around our Fock matrix, and the integrals over its orbitals."""
