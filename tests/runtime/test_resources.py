"""Memory and threads decide how a job runs, never what it gives."""

import threading
import time
from contextlib import contextmanager

import numpy as np
import psi4
import pytest
from common import FORMALDEHYDE, energies, excitations
from threadpoolctl import ThreadpoolController, threadpool_info

from rsbse2_psi4 import CalculationError
from rsbse2_psi4.runtime import array_pool, resources
from rsbse2_psi4.runtime.resources import Resources


@pytest.mark.parametrize("scf_type", ["df", "pk"])
@pytest.mark.parametrize(
    "settings", [{"method": "rsbse2-sigma"}, {"gw2": True, "tda": False, "self_consistent": True}], ids=str
)
def test_scratch_files_small_batches_and_threads_change_nothing(scf_type, settings, monkeypatch, output, tmp_path):
    psi4.set_options({"scf_type": scf_type, "basis": "6-31g"})
    expected = energies(excitations(FORMALDEHYDE, singlets=4, triplets=2, **settings))
    monkeypatch.setattr(resources, "STORED_SHARE", 0.0)
    monkeypatch.setattr(resources, "_BATCH_SHARE", 1e-3)
    monkeypatch.setattr(array_pool, "_SMALLEST", 1)
    psi4.set_num_threads(2)
    assert np.allclose(energies(excitations(FORMALDEHYDE, singlets=4, triplets=2, **settings)), expected, 0, 1e-5)
    assert int(output.read_text().split("Written to scratch [MB]")[-1].split()[1]) > 0


def test_single_precision_costs_less_than_a_tenth_of_a_millielectronvolt():
    single, double = (excitations(FORMALDEHYDE, basis="aug-cc-pvdz", r_convergence=r) for r in (1e-5, 9e-6))
    assert single.settings.single_precision and not double.settings.single_precision
    assert np.allclose(energies(single), energies(double), 0, 1e-4)


def test_arrays_spill_to_nameless_files_and_give_their_memory_back(tmp_path):
    with Resources(memory=10**6, scratch=str(tmp_path)) as pool:
        in_memory, spilled = pool.zeros((50_000,)), pool.zeros((50_000,))
        spilled[:] = 3.0
        pool.evict()
        assert (pool.spilled_bytes, spilled.sum()) == (400_000, 150_000)
        assert [path.name for path in tmp_path.iterdir()] == ["psi4.out"]
        del in_memory
        assert pool.free_bytes == 600_000


def test_scratch_pages_are_evicted_again_when_a_later_step_takes_up_the_job(tmp_path, monkeypatch):
    with Resources(memory=1, scratch=str(tmp_path)) as pool:
        pool.zeros((10,))
    evicted = threading.Event()
    time.sleep(0.05)  # The first context's thread ends.
    monkeypatch.setattr(pool, "evict", evicted.set)
    with pool:
        assert evicted.wait(30)


def test_an_unusable_scratch_folder_is_named(tmp_path):
    with pytest.raises(CalculationError, match="scratch folder .*missing"):
        Resources(memory=1, scratch=str(tmp_path / "missing")).zeros((10,))


def test_blas_is_limited_during_a_job_and_restored_after_it():
    def threads():
        return {info["num_threads"] for info in threadpool_info() if info["user_api"] == "blas"}

    before = threads()
    with Resources(threads=2) as pool:
        assert pool.map(lambda _: threads(), range(2)) == [{1}, {1}]
    assert threads() == before


def test_mkl_gets_its_own_thread_count_back(monkeypatch):
    """A stand-in for MKL, in which a limit for one thread hides the global one until it is set to 0."""

    class Mkl:
        local_limit = 0
        lib_controllers = property(lambda self: [self])
        dynlib = property(lambda self: self)

        def MKL_Set_Num_Threads_Local(self, count):
            before, self.local_limit = self.local_limit, count
            return before

        def select(self, user_api):
            return self

        @contextmanager
        def limit(self, limits):
            self.local_limit = limits
            yield
            self.local_limit = 8  # What threadpoolctl has read as the count before.

    mkl = Mkl()
    monkeypatch.setattr(resources, "ThreadpoolController", lambda: mkl)
    with Resources():
        assert mkl.local_limit == 1
    assert mkl.local_limit == 0


def test_an_array_that_is_booked_counts_until_it_is_gone():
    resources, array = Resources(memory=10**6), np.zeros(50_000)
    resources.book(array)
    assert resources.free_bytes == 200_000
    del array
    assert resources.free_bytes == 600_000


def test_openmp_spins_briefly_during_a_job_and_as_before_after_it():
    controllers = ThreadpoolController().select(user_api="openmp").lib_controllers
    libraries = [getattr(library, "dynlib", None) for library in controllers]
    runtime = next((library for library in libraries if hasattr(library, "kmp_get_blocktime")), None)
    if runtime is None:
        pytest.skip("GNU's OpenMP has no such setting, and an old threadpoolctl does not reach it.")
    before = runtime.kmp_get_blocktime()
    with Resources():
        assert runtime.kmp_get_blocktime() == 1
    assert runtime.kmp_get_blocktime() == before


@pytest.mark.parametrize(("limit", "reused"), [(800, True), (799, False)])
def test_a_spare_array_is_lent_again_only_when_its_last_view_is_gone(limit, reused, monkeypatch):
    monkeypatch.setattr(array_pool, "_SMALLEST", 1)
    store = array_pool.ArrayPool(limit)
    with store.reusing():
        first = store.empty((10, 10), float)
        memory, view = first.base.base.obj, first.T[3:].view(np.int64)
        del first
        assert not np.shares_memory(second := store.empty((10, 10), float), memory)
        del view, second
        assert np.shares_memory(store.empty((5, 7), np.float32), memory) == reused
    assert not np.shares_memory(store.empty((5, 7), np.float32), memory)
