"""The second-order terms, and the perturbative methods made of them: rsbse2 and rsbse2-sigma."""
