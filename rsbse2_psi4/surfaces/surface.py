"""One molecule at one geometry after another. Nothing else carries guesses between geometries."""

from __future__ import annotations

import weakref
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist

from ..analysis.state_flags import hydrogen_bonds
from ..data.methods import DEFAULT_METHOD
from ..errors import InputError
from ..flags import Flag
from ..host import unsupported
from ..host.checks import check_options
from ..host.compat import core
from ..host.environment import frame_of_input, has_charges
from ..host.flag_collector import FlagCollector
from ..host.hidden_inputs import options_as_they_are
from ..host.log import StepTimer
from ..host.molecule import atom_labels, coordinates, without_symmetry
from ..host.options import Snapshot
from ..host.request import Need, Planned, Request, ScfRequest
from ..host.transitions import Transitions
from ..records import State, flags_of, positions_of
from ..results import Result
from ..settings import Settings
from ..workflow.arguments import as_molecule, settings_and_scf_keywords, with_basis
from ..workflow.calculation import Calculation
from .following import FollowedState, calculate_following, check_not_degenerate
from .point import Point, SharedByPoints, for_differences

SCF_THRESHOLD = 1e-10
"""What Psi4's `gradient` gives the SCF of a correlated method."""
DECIMALS = 6
"""The decimals of a position in bohr. Psi4 fails on a geometry that misses a symmetry by about its tolerance of 1e-8,
even in C1."""
_CLOSEST = 0.2
"""Bohr. Two nuclei that are nearer than this are a mistake."""


class Surface:
    """The ground state and the excited states of one molecule, at one geometry after another.

    Each geometry starts from the orbitals and amplitudes of the last. The surface keeps Psi4's basis and options as
    they are when it is made, so other calculations may run in between. It uses no symmetry.

    Args:
        molecule: A Psi4 molecule or its text, for the atoms and the charge. The default is Psi4's active one.
        basis: The name of a basis set. The default is Psi4's option.
        method: "rsbse2-dh", "rsbse2-sigma", "rsbse2" or "tdrsh". The first, and the last in the Tamm-Dancoff
            approximation, have analytic gradients. The others take finite differences.
        **settings: As for `excitations`. With `follow="S1"`, the state that is S1 at the first geometry is followed
            through crossings. It is then the default of each point's `energy` and `gradient`.

    Attributes:
        positions: The N × 3 coordinates in bohr of the last point, and at first those of the molecule.

    Example:
        >>> surface = rsbse2_psi4.Surface("O\\nH 1 0.96\\nH 1 0.96 2 104.5", basis="6-31g", follow="S1", singlets=1)
        >>> point = surface.at(surface.positions)
        >>> lower = surface.at(point.positions - 0.5 * point.gradient())
        >>> lower.energy() < point.energy()
        True
    """

    def __init__(
        self,
        molecule: core.Molecule | str | None = None,
        *,
        basis: str | None = None,
        method: str = DEFAULT_METHOD,
        **settings: Any,
    ) -> None:
        chosen, keywords = settings_and_scf_keywords(method, settings)
        if chosen.singlets_per_irrep or chosen.triplets_per_irrep:
            raise InputError("Counts per irrep cannot be used on a surface, which has no symmetry.")
        (molecule := as_molecule(molecule)).update_geometry()
        with with_basis(basis):
            check_options(molecule)
            scf = ScfRequest.with_threshold(SCF_THRESHOLD, {**keywords, "write_orbitals": False})
            start = frame_of_input(molecule) if has_charges(keywords) else coordinates(molecule)
            shared = SharedByPoints(options_as_they_are(), FlagCollector(), minimising=False)
        self._set_up(without_symmetry(molecule, start), chosen, replace(scf, for_minimum=True), shared)

    @classmethod
    def for_job(
        cls,
        molecule: core.Molecule,
        settings: Settings,
        scf: ScfRequest,
        flags: FlagCollector,
        minimising: bool = False,
        options: Snapshot | None = None,
    ) -> Surface:
        """The surface of a job that has checked its input. Without `options`, it takes Psi4's as they come.

        :meta private:
        """
        surface = cls.__new__(cls)
        surface._set_up(molecule, settings, scf, SharedByPoints(options or Snapshot(()), flags, minimising))
        return surface

    def _set_up(self, molecule: core.Molecule, settings: Settings, scf: ScfRequest, shared: SharedByPoints) -> None:
        molecule.update_geometry()
        self._molecule, self._shared, self.positions = molecule, shared, coordinates(molecule)
        self.settings, self.scf = settings, scf
        """A job may replace both between two points, and Psi4's basis too."""
        self._plan: Sequence[Planned] = ()
        self._kind: object = None
        """What the guesses below are for: the atoms, the basis and the point group."""
        self._orbitals: ScfRequest | None = None
        self._amplitudes: Transitions | None = None
        self._followed: FollowedState | None = None
        self._last: weakref.ref[Point] | None = None

    @property
    def minimising(self) -> bool:
        """Whether the surface serves a search for a minimum: see `SharedByPoints`.

        :meta private:
        """
        return self._shared.minimising

    @minimising.setter
    def minimising(self, value: bool) -> None:
        self._shared.minimising = value

    @property
    def knows_its_state(self) -> bool:
        """Whether the followed state is known by its amplitudes yet, and not only by its label.

        :meta private:
        """
        return self._followed is not None

    def at(self, positions: ArrayLike, *, gradients: bool = True) -> Point:
        """Compute the states at a geometry.

        Args:
            positions: N × 3 coordinates in bohr, in the order of the molecule's atoms. They count to 1e-6 bohr.
            gradients: False saves time and memory where only energies are wanted.

        Returns:
            The `Point` there.

        Raises:
            InputError: If the positions are not those of the molecule's atoms.
            CalculationError: If a solver does not converge, or no state there is like the followed one. The surface
                then stays where it was, so a shorter step can be tried.
        """
        point = self.move_to(self._checked(positions), Need.GRADIENT if gradients else Need.ENERGY).complete()
        self._shared.flags.warn([*hydrogen_bonds(self.settings), *flags_of(point.result)])
        return point

    def _checked(self, positions: ArrayLike) -> np.ndarray:
        shape = self._molecule.natom(), 3
        try:
            array = np.array(positions, float)
        except (TypeError, ValueError):
            raise InputError(f"The positions must be {shape[0]} × 3 numbers, in bohr.") from None
        if array.shape != shape:
            raise InputError(
                f"The positions must be {shape[0]} × 3 numbers, in bohr, and have the shape {array.shape}."
            )
        if not np.isfinite(array).all():
            raise InputError("The positions hold a number that is not finite.")
        if pdist(array).min(initial=np.inf) < _CLOSEST:
            raise InputError(f"Two atoms are within {_CLOSEST} bohr of each other.")
        return array

    def move_to(self, geometry: np.ndarray | core.Molecule, need: Need, scf: ScfRequest | None = None) -> Point:
        """The first half of `at`: the states, with the followed one recognised. `Point.complete` is the second.

        Psi4's driver gives a molecule, which may have symmetry, and its own `scf`, which has the guess that it chose.

        :meta private:
        """
        flags: list[Flag] = []
        with self._shared.computing(flags):
            molecule, settings, state = self._molecule_at(geometry), self.settings, None
            if need is Need.GRADIENT and (
                cause := unsupported.why_no_analytic_gradient(settings, (scf or self.scf).keywords)
            ):
                need, settings = Need.ENERGY, for_differences(settings)
                if self.minimising:  # Any other caller may yet do without the gradient.
                    unsupported.announce_differences(cause, molecule, self._shared.flags)
            request = self._request(molecule, need, scf)
            if not settings.followed:
                calculation = Calculation(molecule, settings, request, StepTimer())
            else:
                calculation, state = calculate_following(molecule, settings, request, self._followed)
                self._follow(calculation.result, state)
        return self._arrived(Point(calculation, state, self._shared, flags))

    def ground_state_at(self, positions: np.ndarray, need: Need) -> Point:
        """A point without states. If the settings ask for singlets, `Point.find_singlets` can go on from it.

        :meta private:
        """
        flags: list[Flag] = []
        with self._shared.computing(flags):
            molecule = self._molecule_at(positions)
            request = replace(self._request(molecule, need, None), states_later=True)
            calculation = Calculation(molecule, self.settings, request, StepTimer())
        return self._arrived(Point(calculation, None, self._shared, flags))

    def single_point(self, geometry: np.ndarray | core.Molecule, need: Need, scf: ScfRequest | None = None) -> Point:
        """Just the states that the settings ask for, and for `Need.DENSITY` the followed one's dipole, if it can.

        :meta private:
        """
        flags: list[Flag] = []
        with self._shared.computing(flags):
            molecule = self._molecule_at(geometry)
            calculation = Calculation(molecule, self.settings, self._request(molecule, need, scf), StepTimer())
            named = (state for state in calculation.result.states if state.label == self.settings.follow)
            state = self._followed.find_in(calculation.result) if self._followed else next(named, None)
        point = self._arrived(Point(calculation, state, self._shared, flags))
        point.complete(density=need is Need.DENSITY).release()
        return point

    def start_on(self, result: Result, state: State, orbitals: Surface | None = None) -> None:
        """Follow this state of a nearby geometry, whatever its next label. Another surface may lend its orbitals.

        :meta private:
        """
        if orbitals:
            self._kind, self._orbitals = orbitals._kind, orbitals._orbitals
        self._followed, self._amplitudes = FollowedState.of(result, state), result._transitions
        self.positions = positions_of(result)

    def branch(self, settings: Settings) -> Surface:
        """A surface with other settings, which starts from this one's last point and follows no state yet.

        :meta private:
        """
        self._release_last()
        other = Surface.__new__(Surface)
        other._set_up(self._molecule, settings, self.scf, replace(self._shared, z_vectors={}))
        other._kind, other._orbitals, other._amplitudes = self._kind, self._orbitals, self._amplitudes
        other.positions = self.positions
        return other

    def forecast(self, plan: Sequence[Planned]) -> None:
        """Have the next point forecast the time and memory of all these calculations, in place of its own.

        :meta private:
        """
        self._plan = plan

    def _molecule_at(self, geometry: np.ndarray | core.Molecule) -> core.Molecule:
        if isinstance(geometry, np.ndarray):
            return without_symmetry(self._molecule, geometry.round(DECIMALS))
        geometry.update_geometry()
        return geometry

    def _release_last(self) -> None:
        if self._last and (last := self._last()):
            last.release()

    def _request(self, molecule: core.Molecule, need: Need, scf: ScfRequest | None) -> Request:
        """Make room for the next calculation, and gather the guesses that fit it."""
        self._release_last()
        kind = atom_labels(molecule), core.get_global_option("BASIS"), molecule.schoenflies_symbol()
        if kind != self._kind:
            self._kind, self._orbitals = kind, None
            self._shared.z_vectors.clear()
        if scf is None:
            scf, self._plan = replace(self.scf, plan=self._plan), ()
            if self._orbitals:
                scf = replace(scf, guess=self._orbitals.guess, fitting=self._orbitals.fitting)
        # Amplitudes carry over to another basis or point group, but not to another fragment of an n-body job.
        fits = self._amplitudes is not None and atom_labels(self._amplitudes.molecule) == kind[0]
        return Request(need, scf, self._amplitudes if fits else None)

    def _follow(self, result: Result, state: State) -> None:
        if self._followed is None:
            check_not_degenerate(state, result, self._shared.minimising)
        self._followed = self._followed.moved_to(result, state) if self._followed else FollowedState.of(result, state)

    def _arrived(self, point: Point) -> Point:
        """Keep the guesses of this point. All finite differences around one geometry start from its amplitudes."""
        self._last, self._orbitals, self.positions = weakref.ref(point), point.calculation.next_scf, point.positions
        self._amplitudes = self._followed.result._transitions if self._followed else point.calculation.transitions
        return point
