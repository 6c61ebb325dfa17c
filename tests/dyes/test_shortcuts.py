"""What a spectrum saves: its level of approximation, and what conformers and scans share or borrow."""

import io
import re
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from rsbse2_psi4 import Surface, spectrum
from rsbse2_psi4.data.units import HARTREE_EV
from rsbse2_psi4.dyes import job_progress, work_plan
from rsbse2_psi4.dyes.conditions import Conditions
from rsbse2_psi4.dyes.conformers.conformer_search import Candidates, Start
from rsbse2_psi4.dyes.conformers.like_conformers import even_shares, grouped
from rsbse2_psi4.dyes.conformers.rotors import rotors_of
from rsbse2_psi4.dyes.dye_steps import DyeSteps
from rsbse2_psi4.dyes.job_progress import Progress, Work
from rsbse2_psi4.dyes.singlets.conformer_bands import displacement_of
from rsbse2_psi4.dyes.singlets.guessed_state import guessed_state
from rsbse2_psi4.dyes.singlets.rotor_scans import Rotors
from rsbse2_psi4.dyes.singlets.vertical_gradients import ConformerSteps
from rsbse2_psi4.dyes.spectrum_job import SpectrumJob
from rsbse2_psi4.dyes.structure.dye import from_smiles
from rsbse2_psi4.host.molecule import bare_molecule
from rsbse2_psi4.host.request import ScfRequest
from rsbse2_psi4.host.scf.fock import FockBuilder
from rsbse2_psi4.photophysics.large_amplitudes import Profile, rotor_motion
from rsbse2_psi4.surfaces.minima.borrowing import Borrowing

pytestmark = pytest.mark.filterwarnings("ignore::rsbse2_psi4.DoubtfulResultWarning")


@pytest.fixture(autouse=True)
def as_for_a_dye(monkeypatch):
    monkeypatch.setattr("rsbse2_psi4.dyes.spectrum_job._FEW_ATOMS", 0)


def minimum_of(smiles):
    dye = from_smiles(smiles)
    return dye.symbols, Candidates(dye, None, 1e-3, DyeSteps(Path(dye.formula, "work"), dye), print).lowest().positions


def job_of(smiles, basis, **settings):
    dye = from_smiles(smiles)
    job = SpectrumJob(dye, Conditions.parse("quick", 298.15, basis, 3, settings), dye.formula)
    return job, Candidates(job.dye, job.conditions.settings.epsilon, 3e-3, job.work, print)


@pytest.mark.parametrize("smiles", ["C=CC#N", "C=CS"])
def test_the_level_of_a_spectrum_has_the_states_and_the_forces_of_a_default_calculation(smiles):
    """A force of 3e-3 Eh/bohr moves a bond by 0.003 Å. The small fitting basis on sulfur would be ten times as bad."""
    job, candidates = job_of(smiles, None, solvent="acetonitrile", singlets=2)
    positions, settings = candidates.lowest().positions, job.conditions.settings
    with job.psi4_set_up():
        default = ScfRequest.with_threshold(1e-8, {"write_orbitals": False})
        theirs = Surface.for_job(job.molecule_at(positions), settings, default, job.flags, True).at(positions)
        ours = job.surface(positions, settings).at(positions)
        for state, other in zip(ours.result.singlets, theirs.result.singlets):
            assert state.energy_ev == pytest.approx(other.energy_ev, abs=0.03)
        assert ours.gradient("S0") == pytest.approx(theirs.gradient("S0"), abs=3e-3)
        assert ours.excitation_gradient("S1") == pytest.approx(theirs.excitation_gradient("S1"), abs=3e-3)


def test_hydrogens_on_carbon_lose_their_p_functions_and_a_pi_state_stays():
    job, candidates = job_of("C=CO", None, singlets=1)
    positions, settings = candidates.lowest().positions, job.conditions.settings
    with job.psi4_set_up():
        ours, whole = (
            Surface.for_job(molecule, settings, job.scf, job.flags).at(positions, gradients=False).result
            for molecule in (job.molecule_at(positions), bare_molecule(job.dye.symbols, positions))
        )
    assert [len(result._transitions.overlap) for result in (ours, whole)] == [53, 62]
    assert ours.singlets[0].energy_ev == pytest.approx(whole.singlets[0].energy_ev, abs=0.03)


def test_a_rigid_polar_dye_takes_two_sets_of_integrals_one_forecast_and_an_early_estimate(monkeypatch, caplog):
    built, build = [], FockBuilder.__init__
    monkeypatch.setattr(FockBuilder, "__init__", lambda *arguments: built.append(0) or build(*arguments))
    monkeypatch.setattr(work_plan, "LONG_JOB", 0.0)
    job = {"molecule": "C=C1C=C1", "solvent": "acetonitrile", "folder": "out", "basis": "6-31g", "singlets": 1}
    dye = spectrum(**job)
    assert len(built) == 2 and dye.procedure.polarisation == ("included",)
    before, _, after = caplog.text.partition("A first estimate")
    assert before.count("for the whole job") == 1 and "Expect" not in after and "that it has oriented" in after
    assert int(re.search(r"absorption (\d+) nm", after)[1]) == pytest.approx(dye.absorption.maximum_nm, abs=3)
    caplog.clear()
    assert spectrum(**job) == dye and len(built) == 2 and not caplog.text


def test_a_conformer_that_borrows_has_the_energies_and_the_gradient_that_it_would_compute_itself():
    job, candidates = job_of("O=Cc1ccco1", "6-31g", solvent="acetonitrile", singlets=2)
    first, second = map(candidates.start, candidates.groups(2))
    with job.psi4_set_up():
        lowest = ConformerSteps(job, first).states
        steps = ConformerSteps(job, second, lowest), ConformerSteps(job, second)
        borrowed, own = (each.states for each in steps)
    assert steps[0].ground.energy == pytest.approx(steps[1].ground.energy, abs=0.015 / HARTREE_EV)
    assert borrowed.gradients.keys() == own.gradients.keys()
    for label, gradient in borrowed.gradients.items():
        assert gradient.borrowed and not own.gradients[label].borrowed
        ours, theirs = (displacement_of(s, Rotors(), s.result.state(label), 1e-3).vertical for s in (borrowed, own))
        assert ours == pytest.approx(theirs, abs=0.03 / HARTREE_EV)
        assert gradient.relaxation.gain == pytest.approx(own.gradients[label].relaxation.gain, rel=0.15)


def test_a_long_step_is_not_lent_so_that_the_other_conformer_keeps_its_weight():
    job, candidates = job_of("C=CN=O", "sto-3g", singlets=2)  # This basis has the C–N bond 0.13 Å longer than xTB.
    first, second = map(candidates.start, candidates.groups(2))
    with job.psi4_set_up():
        lowest = ConformerSteps(job, first).states
        beside_it, alone = (ConformerSteps(job, second, given).ground.energy for given in (lowest, None))
    assert beside_it == pytest.approx(alone, abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("hand", [1, -1])
def test_a_turned_or_mirrored_copy_borrows_a_step_and_a_gradient_exactly(seed, hand):
    (symbols, source), random = minimum_of("C=C(C)c1ccccc1"), np.random.default_rng(seed)
    (rotor,) = rotors_of(symbols, source)
    image = hand * Rotation.random(random_state=seed).as_matrix()
    bond = np.zeros_like(source)
    bond[0], bond[1] = source[0] - source[1], source[1] - source[0]
    gradient = random.normal() * bond + random.normal() * rotor.gradient(source)
    moved = rotor.turned(source + 0.01 * bond, rotor.angle(source) + 0.1)
    borrowing = Borrowing(symbols, source, source @ image)
    assert pdist(borrowing.moved(moved)) == pytest.approx(pdist(moved), abs=0.01)
    assert borrowing.gradient(gradient, source, source @ image) == pytest.approx(gradient @ image, abs=0.03)


def test_a_rotor_in_its_plane_borrows_no_twist():
    symbols, source = minimum_of("c1ccccc1-c1ccccc1")
    (rotor,) = rotors_of(symbols, source)
    flat, further = (rotor.turned(source, angle) for angle in (0.0, rotor.angle(source) + 0.15))
    assert rotor.angle(further) == pytest.approx(rotor.angle(source) + 0.15) and rotor.angle(source) > 0.5
    assert rotor.angle(Borrowing(symbols, source, flat).moved(further)) == pytest.approx(0, abs=0.005)


def test_conformers_share_a_spectrum_if_they_differ_in_the_sense_of_a_twist_or_outside_the_chromophore():
    symbols, positions = minimum_of("c1ccccc1-c1ccc(cc1)-c1ccc(cc1)-c1ccc(C=O)o1")
    rotors = list(rotors_of(symbols, positions))
    phenyl = max(rotors, key=lambda rotor: rotor.angle(positions))
    shares, twist = even_shares(symbols, positions), phenyl.angle(positions)
    formyl = min(rotors, key=lambda rotor: min(rotor.moving.sum(), (~rotor.moving).sum()))
    others = phenyl.turned(positions, -twist), formyl.turned(positions, np.pi), phenyl.turned(positions, twist + 0.6)
    assert grouped(symbols, [positions, *others], shares) == [[0, 1, 2], [3]]
    on_the_formyl_group = shares + 0.1 * (formyl.moving ^ (formyl.moving.mean() > 0.5))
    assert grouped(symbols, [positions, *others], on_the_formyl_group / on_the_formyl_group.sum()) == [[0, 1], [2], [3]]


def test_rotors_are_alike_by_the_graph_and_not_by_their_elements():
    kinds = [rotor.kind for rotor in rotors_of(*minimum_of("c1ccccc1/C=C/c1ccccc1"))]
    assert len(kinds) == 3 and len(set(kinds)) == 2
    assert len({rotor.kind for rotor in rotors_of(*minimum_of("c1ccncc1/C=C/c1ccccc1"))}) == 3


def test_three_points_give_the_bands_of_a_whole_scan_of_a_biaryl():
    def motion(degrees):
        angles = np.radians(degrees)
        ground = (0.002 * np.cos(2 * angles) + 0.04 * np.cos(4 * angles)) / HARTREE_EV
        gap = (-0.3 * np.cos(2 * angles) + 0.03 * np.cos(4 * angles)) / HARTREE_EV
        return rotor_motion(Profile(angles, ground, gap, np.ones(len(angles))), np.radians(42), 9.44e-4)

    few, all_of_it = motion([0, 42, 77]), motion(range(0, 91, 5))
    assert few.origin == pytest.approx(all_of_it.origin, abs=0.001 / HARTREE_EV)
    for ours, theirs in zip(few.spreads, all_of_it.spreads):
        assert np.dot(*ours) == pytest.approx(np.dot(*theirs), abs=0.001 / HARTREE_EV)


def test_the_bar_follows_the_forecast_and_never_moves_back(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    def drawn():
        frames = terminal.getvalue().count("%")
        while terminal.getvalue().count("%") < frames + 2:
            time.sleep(0.001)
        return int(re.findall(r"(\d+)%", terminal.getvalue())[-1])

    now = [0.0]
    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    monkeypatch.setattr(job_progress, "_TICK", 0.001)
    monkeypatch.setattr(job_progress, "perf_counter", lambda: now[0])
    with (progress := Progress()).shown():
        progress.expect([(Work.SINGLETS, 1), (Work.SCAN_POINT, 2)], {Work.SINGLETS: 60.0, Work.SCAN_POINT: 20.0})
        progress.begin(Work.SINGLETS)
        now[0] = 30.0
        assert progress.remaining == 70 and drawn() == 30 and "01:10 to go" in terminal.getvalue()
        progress.expect([(Work.SCAN_POINT, 6)])
        assert progress.remaining == 120 and drawn() == 30


def planned(smiles, solvent):
    """The steps that the forecast expects before the first calculation."""
    job, candidates = job_of(smiles, "6-31g", solvent=solvent)
    counts = Counter()
    for work, count in work_plan._plan(job, candidates, ConformerSteps(job, candidates.lowest()), None):
        counts[work] += count
    return counts


def test_xtbs_guess_of_hexatrienes_state_is_hueckels_and_evens_out_the_bonds():
    start = job_of("C=CC=CC=C", "6-31g")[1].lowest()
    shares, gradient = guessed_state(start, None)
    assert shares[:6] == pytest.approx(2 / 7 * np.sin(3 * np.pi * np.arange(1, 7) / 7) ** 2, abs=0.04)
    along_the_bonds = np.sum(np.diff(gradient[:6], axis=0) * np.diff(start.positions[:6], axis=0), axis=1)
    assert np.sign(along_the_bonds).tolist() == [-1, 1, -1, 1, -1]


def test_the_forecast_expects_a_scan_of_a_rotor_within_the_chromophore_and_none_of_one_beside_it():
    assert planned("c1ccccc1C=Cc1ccccc1", "hexane")[Work.SCAN_POINT] > 0.7
    assert planned("COc1ccc2ccccc2c1", "hexane")[Work.SCAN_POINT] < 0.3


def test_the_forecast_expects_a_polarisation_the_more_the_solvent_orients():
    chances = [planned("C=O", solvent)[Work.POLARISATION] for solvent in (None, "hexane", "toluene", "water")]
    assert 0 == chances[0] == chances[1] < chances[2] < chances[3] < 1


def test_a_job_has_a_forecast_though_xtbs_excited_state_fails(monkeypatch):
    def failing(positions):
        raise RuntimeError("SCF not converged")

    model = Start.model
    monkeypatch.setattr(Start, "model", lambda *given: failing if given[3] else model(*given))
    assert planned("C=C1C=C1", "hexane")[Work.SINGLETS] == 1
