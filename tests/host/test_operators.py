import numpy as np
import psi4
import pytest
from common import PEROXIDE

from rsbse2_psi4.host.compat import LEGACY
from rsbse2_psi4.host.integrals.one_electron import nabla


@pytest.mark.skipif(not LEGACY, reason="ao_nabla aborts a Psi4 whose Libint lacks one-body derivatives")
@pytest.mark.parametrize("name", ["cc-pvdz", "6-31g*"])
def test_nabla_is_psi4s(name):
    basis = psi4.core.BasisSet.build(psi4.geometry(PEROXIDE), "ORBITAL", name)
    mints = psi4.core.MintsHelper(basis)
    angular = np.array([matrix.np for matrix in mints.ao_angular_momentum()])
    assert np.allclose(nabla(basis, angular), [matrix.np for matrix in mints.ao_nabla()], 0, 1e-12)
