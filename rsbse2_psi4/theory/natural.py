"""Natural auxiliary functions (Kállay, J. Chem. Phys. 141, 244113 (2014)): the few combinations of Q that matter."""

from __future__ import annotations

import numpy as np

from .factor import Blocks, Factor, flat, rotated_rows
from .space import Space


def natural_functions(space: Space, factor: Factor, threshold: float) -> list[np.ndarray]:
    """For each irrep, the eigenvectors of Σ_ia L[ia,Q] L[ia,Q'] / (ε_a − ε_i) whose eigenvalues exceed the threshold.

    That matrix is the static polarisability in the space of Q, and the second-order terms are linear in it.
    """

    def of_irrep(irrep: int) -> np.ndarray:
        weighted = factor.pair_matrix(space, irrep).astype(np.float32)
        weighted /= np.sqrt(space.gaps(irrep), dtype=np.float32)[:, None]
        values, vectors = np.linalg.eigh((weighted.T @ weighted).astype(float))
        return np.ascontiguousarray(vectors[:, values > threshold])

    return factor.resources.map(of_irrep, space.irreps)


def compressed(factor: Factor, functions: list[np.ndarray]) -> Factor:
    """The factor in these functions, in single precision."""
    resources = factor.resources

    def rotated(blocks: Blocks) -> Blocks:
        return {
            (h, k): rotated_rows(flat(block, 2), functions[h ^ k], resources, np.float32).reshape(
                *block.shape[:2], functions[h ^ k].shape[1]
            )
            for (h, k), block in blocks.items()
        }

    return Factor(rotated(factor.oo), rotated(factor.ov), rotated(factor.vv), resources)
