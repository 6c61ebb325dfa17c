"""Integrals over Gaussians in the scheme of McMurchie and Davidson, J. Comput. Phys. 26, 218 (1978).

Psi4 offers derivatives of three-centre integrals only atom by atom, as whole tensors, and not in every build. Here they
are summed with their weights as they are made, in threads, for any angular momentum.
"""
