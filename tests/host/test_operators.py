import sys
from pathlib import Path

import numpy as np
import psi4
import pytest
from common import PEROXIDE

from rsbse2_psi4.host.compat import LEGACY
from rsbse2_psi4.host.integrals.one_electron import nabla

PACKAGED = LEGACY or Path(sys.base_prefix, "conda-meta").is_dir()


@pytest.mark.skipif(not PACKAGED, reason="ao_nabla aborts a self-built Psi4 if its Libint lacks derivatives")
@pytest.mark.parametrize("name", ["cc-pvdz", "6-31g*"])
def test_nabla_is_psi4s(name):
    basis = psi4.core.BasisSet.build(psi4.geometry(PEROXIDE), "ORBITAL", name)
    mints = psi4.core.MintsHelper(basis)
    angular = np.array([matrix.np for matrix in mints.ao_angular_momentum()])
    assert np.allclose(nabla(basis, angular), [matrix.np for matrix in mints.ao_nabla()], 0, 1e-12)
