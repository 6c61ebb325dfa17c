"""One geometry of a surface: its states, and any derivative on demand."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ..analysis.states import MAY_EMIT
from ..data.units import HARTREE_EV
from ..errors import CalculationError, InputError
from ..flags import Flag
from ..host import unsupported
from ..host.checks import excitation_count
from ..host.environment import has_charges, has_other_potential
from ..host.finite_differences import gradient_by_differences
from ..host.flag_collector import FlagCollector
from ..host.gradient.state_properties import Properties
from ..host.log import log
from ..host.molecule import coordinates, without_symmetry
from ..host.options import Snapshot
from ..host.request import Need, Request
from ..labels import GROUND
from ..output import table
from ..records import State
from ..results import Result
from ..settings import Settings
from ..workflow.calculation import Calculation
from ..workflow.solving import GRADIENT_CONVERGENCE
from .following import FollowedState, calculate_following, check_not_degenerate
from .held_solvent import HeldSolvent, restoring_variables
from .unsymmetric import derivatives_without_symmetry

_DIFFERENCES_CONVERGENCE = 1e-7
"""The correction is first order in the error of a vector, and second differences magnify that.
It also turns off the approximations of large jobs, which are not smooth."""
_MIXING_GAP = 0.0055
"""Hartree (0.15 eV). A large job's approximations couple two roots by up to 0.5 meV. Beyond this gap, that moves their
gradients by less than 3e-4 Eh/bohr."""
_FOLLOWED = "followed"


def for_differences(settings: Settings) -> Settings:
    """These settings, converged as far as finite differences of energies need."""
    return replace(settings, r_convergence=min(settings.r_convergence, _DIFFERENCES_CONVERGENCE))


def for_one_state(settings: Settings, label: str) -> Settings:
    """The least settings that give the energy of this state. Only rsbse2-dh can do without any root."""
    counts = {1: 1} if label == GROUND and not settings.hybrid else {}
    bare = replace(settings, dipoles=False, spin_orbit=False, excited_absorption=False)
    return replace(bare, follow=None if label == GROUND else label).with_counts(counts)


@dataclass(eq=False)
class SharedByPoints:
    """What all points of one surface have in common."""

    options: Snapshot
    flags: FlagCollector
    minimising: bool
    """A search for a minimum may start on a degenerate level, and needs only the gradient of its own energies."""
    z_vectors: dict[str, np.ndarray] = field(default_factory=dict)
    """The latest Z-vector of each state, as the guess for its next gradient."""

    @contextmanager
    def computing(self, raised: list[Flag]) -> Iterator[None]:
        """Give Psi4 the surface's options, and add the flags that are raised meanwhile to a list."""
        with self.options.applied(), self.flags.step() as flags:
            yield
        raised += flags


class Point:
    """The states at one geometry of a `Surface`, which makes it. All is in atomic units, in the frame of `positions`.

    A gradient is computed when it is first asked for. That is quickest before the surface moves on: an older point has
    given up its integrals, and repeats its calculation.

    Attributes:
        result: The `Result` at this geometry.
        positions: The N × 3 coordinates in bohr.
        label: That of the state which the surface follows, as it is numbered here, or else "S0".

    Example:
        >>> surface = rsbse2_psi4.Surface("O\\nH 1 0.96\\nH 1 0.96 2 104.5", basis="6-31g", singlets=2, triplets=0)
        >>> point = surface.at(surface.positions)
        >>> gap = point.energy("S2") - point.energy("S1")
        >>> forces = -point.gradient("S1")
    """

    def __init__(
        self, calculation: Calculation, state: State | None, shared: SharedByPoints, flags: list[Flag]
    ) -> None:
        self.calculation, self.label, self._shared = calculation, state.label if state else GROUND, shared
        self.positions = coordinates(calculation.transitions.molecule)
        self.flags = flags
        """The flags that its calculations have raised, beside the flags of its states."""
        self.properties: dict[str, Properties] = {}
        """The relaxed densities, dipoles and analytic gradients that are known so far, by label."""
        self._differenced: dict[str, np.ndarray] = {}
        self._excitation_gradients: dict[str, np.ndarray] = {}
        self._unchecked = {GROUND}
        """The states that `_avoid_mixing` need not look at, or not again."""

    @property
    def result(self) -> Result:
        result, known = self.calculation.result, self.properties
        return replace(
            result.with_states(replace(s, dipole=known[s.label].dipole) for s in result.states if s.label in known),
            ground_state_dipole=known[GROUND].dipole if GROUND in known else None,
            timings=tuple(self.calculation.timer.seconds.items()),
        )

    @property
    def state(self) -> State | None:
        """The `State` that the surface follows, or None if it follows none."""
        return None if self.label == GROUND else self.result.state(self.label)

    @property
    def excitations(self) -> int:
        """How many single excitations the molecule has, and so at most how many states of each spin.

        :meta private:
        """
        return excitation_count(self.calculation.wfn)

    def energy(self, state: str | None = None) -> float:
        """The total energy of a state.

        Args:
            state: A label such as "S0", "S1" or "T2", by the order of energies here. The default is `label`.

        Returns:
            The energy in hartree.
        """
        label, result = self._checked(state), self.calculation.result
        return result.ground_state_energy + (0.0 if label == GROUND else result.state(label).energy)

    def gradient(self, state: str | None = None) -> np.ndarray:
        """The gradient of a state's total energy. It is analytic if the method and the options allow that.

        Args:
            state: A label, as for `energy`.

        Returns:
            An N × 3 array in hartree/bohr.

        Raises:
            InputError: If the state is degenerate and a distortion splits it, so that it has no gradient.
        """
        label = self._checked(state)
        known = self._differenced.get(label, self.properties[label].gradient if label in self.properties else None)
        if known is None:
            with self._shared.computing(self.flags):
                known = self._new_gradient(label)
        return known.copy()

    def excitation_gradient(self, state: str) -> np.ndarray:
        """The analytic gradient of an excitation energy, which gives the shape of its band.

        In a solvent it is that in the ground state's reaction field, without the solvent's answer to the state.

        Args:
            state: The label of an excited state.

        Returns:
            An N × 3 array in hartree/bohr.
        """
        label = self.calculation.result.state(state).label
        if label not in self._excitation_gradients:
            with self._shared.computing(self.flags):
                if cause := self._why_not_analytic():
                    raise InputError(f"An excitation energy has no analytic gradient here: {cause}.")
                self._excitation_gradients[label] = self._with_integrals(Need.GRADIENT).excitation_gradient(label)
        return self._excitation_gradients[label].copy()

    def release(self) -> None:
        """Free the memory of its integrals now. The surface does that itself when it moves on."""
        self.calculation.release()

    def complete(
        self, gradient: bool = False, density: bool = False, radiating: Sequence[State] | None = None
    ) -> Point:
        """Add what the settings ask for beside the states, and print the result in Psi4's output.

        The followed state can get its `gradient`, or its relaxed `density` if that converges. With `spin_orbit`, the
        `radiating` triplets get their rates: by default those near T1, and the followed one.

        :meta private:
        """
        with self._shared.computing(self.flags):
            if analytic := gradient and not self._why_not_analytic():
                self._avoid_mixing(self.label)
            result = self.calculation.result
            if radiating is None:
                limit = result.triplets[0].energy + MAY_EMIT if result.triplets else 0.0
                radiating = [state for state in result.triplets if state.energy < limit or state.label == self.label]
            self.calculation.add_radiative_rates([state.label for state in radiating])
            if result.settings.dipoles:
                self._differentiate([GROUND, *self.calculation.solutions], self.label if analytic else None)
            elif density:
                try:
                    self._differentiate([self.label], None)
                except CalculationError as error:  # A dipole that nobody asked for must not cost the energy.
                    log(f"    {error}")
        if gradient:
            self.gradient()
        log(table.report(self.result))
        return self

    def find_singlets(self, count: int, following: bool = False) -> None:
        """Solve for the lowest singlets at a point of `Surface.ground_state_at`, or for more than before.

        With `following`, only the states of the point before matter, and a lower one may be missed.

        :meta private:
        """
        with self._shared.computing(self.flags):
            self.calculation.find_singlets(count, following)
        log(table.report(self.result))

    def in_held_solvent(self) -> HeldSolvent | None:
        """Prepare further calculations in the solvent's charges. They take over this point's integrals.

        :meta private:
        """
        held = HeldSolvent.of(self._with_integrals(Need.DENSITY))
        self.release()
        return held

    def _checked(self, state: str | None) -> str:
        label = self.label if state is None else str(state).strip().upper()
        return label if label == GROUND else self.calculation.result.state(label).label

    def _why_not_analytic(self) -> str:
        return unsupported.why_no_analytic_gradient(
            self.calculation.result.settings, self.calculation.request.scf.keywords
        )

    def _new_gradient(self, label: str) -> np.ndarray:
        if label not in (GROUND, self.label):  # The surface has checked the followed state.
            check_not_degenerate(self.calculation.result.state(label), self.calculation.result, self._shared.minimising)
        if cause := self._why_not_analytic():
            unsupported.announce_differences(cause, self.calculation.molecule, self._shared.flags)
            self._differenced[label] = self._by_differences(label)
            return self._differenced[label]
        self._avoid_mixing(label)
        self._differentiate([label], label)
        gradient = self.properties[label].gradient
        assert gradient is not None
        return gradient

    def _request_nearby(self, need: Need) -> Request:
        return Request(need, self.calculation.next_scf, self.calculation.transitions)

    def _repeat(self, settings: Settings, need: Need) -> None:
        """Calculate this geometry again, from its own orbitals and amplitudes. The triplets keep their rates."""
        old = self.calculation
        old.release()
        self.calculation = new = Calculation(old.molecule, settings, self._request_nearby(need), old.timer)
        new.add_radiative_rates([state.label for state in old.result.triplets if state.sublevels])

    def _with_integrals(self, need: Need) -> Calculation:
        if not self.calculation.can_give(need):
            self._repeat(self.calculation.result.settings, need)
        return self.calculation

    def _avoid_mixing(self, label: str) -> None:
        """Near another state, a gradient does without the approximations of a large job, which would mix the two.

        A search for a minimum keeps them: its gradient is that of its own energies, which are right to a few meV.
        """
        settings = self.calculation.result.settings
        if label in self._unchecked or self._shared.minimising or settings.r_convergence > Settings.r_convergence:
            return
        calculation = self._with_integrals(Need.GRADIENT)
        if not calculation.approximations.large_job or (gap := calculation.gap_to_neighbour(label)) >= _MIXING_GAP:
            return
        cause = f"{label} is only {gap * HARTREE_EV:.2f} eV from another state"
        log(f"\n    {cause}, so the job starts again without the approximations of a large one.")
        with suppress(InputError):  # For want of memory or scratch space.
            return self._repeat(replace(settings, r_convergence=GRADIENT_CONVERGENCE), Need.GRADIENT)
        self._unchecked.add(label)
        text = (
            f"{cause}, and there is no room for a job without approximations. Its gradient may be off by 3e-3 Eh/bohr."
        )
        log(f"    WARNING: {text}")
        Flag("mixed_gradient", text, label).warn()
        self._with_integrals(Need.GRADIENT)

    def _differentiate(self, labels: Sequence[str], with_gradient: str | None) -> None:
        """First all that the integrals give. Then they make room for any further calculations that a solvent needs."""
        calculation = self._with_integrals(Need.GRADIENT if with_gradient else Need.DENSITY)
        unsymmetric = [label for label in labels if calculation.spans_irreps(label)]
        z_vectors, whose = self._shared.z_vectors, _FOLLOWED if with_gradient == self.label else str(with_gradient)
        new = {
            label: calculation.derivatives(label, True, z_vectors.get(whose))
            if label == with_gradient
            else calculation.derivatives(label, False)
            for label in labels
            if label not in unsymmetric
        }
        held = HeldSolvent.of(calculation) if any(label in calculation.linearised for label in new) else None
        if held or unsymmetric:
            self.release()
        if held:
            with calculation.timer("Derivatives of the solvent's term"):
                new = {label: held.completed(label, first) for label, first in new.items()}
        if unsymmetric:
            new.update(derivatives_without_symmetry(calculation, unsymmetric, with_gradient))
        self.properties.update(new)
        if with_gradient and (z_vector := new[with_gradient].rotations) is not None:
            z_vectors[whose] = z_vector
        if ground := self.properties.get(GROUND):
            excited = (label for label in self.properties if label != GROUND)
            calculation.transitions.differences.update(
                {label: self.properties[label].density - ground.density for label in excited}
            )

    def _by_differences(self, label: str) -> np.ndarray:
        result, molecule = self.calculation.result, self.calculation.molecule
        settings = for_differences(for_one_state(result.settings, label))
        request = self._request_nearby(Need.ENERGY)
        if molecule.schoenflies_symbol() != "c1":  # The orbitals are in blocks of irreps, and the displacements in C1.
            request = replace(request, scf=replace(request.scf, guess=None))
        self.release()

        def energy(positions: np.ndarray) -> float:
            displaced = without_symmetry(molecule, positions)
            if label == GROUND:
                return Calculation(displaced, settings, request, self.calculation.timer).result.ground_state_energy
            followed = FollowedState.of(result, result.state(label))
            there, state = calculate_following(displaced, settings, request, followed)
            return there.result.ground_state_energy + state.energy

        keywords = request.scf.keywords
        with restoring_variables():
            isolated = not (has_other_potential(keywords) or has_charges(keywords))
            return gradient_by_differences(molecule, energy, isolated)
