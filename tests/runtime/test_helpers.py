"""Helper processes share the integrals, and their loss costs only time."""

import os
import re
import signal
import time
from functools import partial

import numpy as np
import psi4
import pytest
from common import FORMALDEHYDE, energies

from rsbse2_psi4 import excitations
from rsbse2_psi4.runtime import helpers
from rsbse2_psi4.runtime.resources import Resources


def square(caller, fatal, n):
    if fatal and os.getpid() != caller:
        os.kill(os.getpid(), signal.SIGKILL)
    return np.array([n * n, os.getpid()])


def wait_for(folder, pattern):
    while not any(folder.rglob(pattern)):
        time.sleep(0.01)


def shared(folder, fatal):
    pool, results = helpers.Helpers(Resources(threads=2, scratch=str(folder))), {}
    pool.expect(seconds=100)
    work = pool.share(partial(square, os.getpid(), fatal), range(20))
    wait_for(folder, "*.claim")
    work.finish(results.__setitem__)
    pool.close()
    assert not any(folder.glob("rsbse2-*"))
    assert [results[n][0] for n in range(20)] == [n * n for n in range(20)]
    return {result[1] for result in results.values()}


def test_a_helper_takes_a_share(tmp_path):
    assert shared(tmp_path, fatal=False) - {os.getpid()}


def test_a_killed_helper_is_reported_and_its_work_redone(tmp_path):
    with pytest.warns(RuntimeWarning, match="helper process died with status -9"):
        assert shared(tmp_path, fatal=True) == {os.getpid()}


def test_integrals_from_a_helper_are_the_same(monkeypatch, output):
    expected = energies(excitations(FORMALDEHYDE, basis="cc-pvdz", singlets=2, triplets=1))
    finish = helpers.SharedWork.finish
    monkeypatch.setattr(helpers, "_WORTH_STARTING", 1e-9)
    monkeypatch.setattr(helpers.SharedWork, "finish", lambda w, store: wait_for(w._folder, "*.npy") or finish(w, store))
    psi4.set_num_threads(2)
    assert np.allclose(energies(excitations(FORMALDEHYDE, basis="cc-pvdz", singlets=2, triplets=1)), expected, 0, 1e-5)
    assert int(re.findall(r"(\d+) of them by helper", output.read_text())[-1]) > 0
