"""The singlets of one conformer and their gradients. All come from the SCF and the integrals of its ground state."""

from __future__ import annotations

import base64
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ...errors import CalculationError
from ...flags import distinct
from ...jobs.vibrations import Vibrations
from ...photophysics.first_band import BRIGHT
from ...photophysics.large_amplitudes import folded
from ...photophysics.self_polarisation import chance_of_moving_the_emission, may_move_the_emission, susceptibility
from ...records import State
from ...results import Result
from ...storage.documents import flags_from_json, flags_to_json
from ...storage.steps import Document, hash_of, step_key
from ...surfaces.following import between_atoms, fingerprint, in_another_conformer
from ...surfaces.minima.borrowing import Borrowing
from ...surfaces.point import Point
from ...workflow.solving import resources_of_psi4
from ..conformers.conformer_search import Start
from ..conformers.like_conformers import rotors_inside
from ..conformers.rotors import SAME_TWIST, rotors_of
from ..dye_steps import calculation_inputs
from ..job_progress import Plan, Work
from ..report.orbital_picture import orbital_pictures
from ..spectrum_job import SpectrumJob, say
from ..structure.chromophore import classes_of_geometry
from .conformer_states import ConformerStates, StateGradient, first_bright, needing_gradients
from .ground_geometry import GroundGeometry
from .other_solvents import unchanged_gradient

_USUAL_GRADIENTS = 1.25
"""For the forecast: a quarter of the larger dyes have a second state that may emit."""


class ConformerSteps:
    """The calculations of one conformer, each from the folder if it is there.

    It borrows the step to our minimum, the gradients and the susceptibility from the conformer `lowest`, as far as
    they hold here.
    """

    def __init__(self, job: SpectrumJob, start: Start, lowest: ConformerStates | None = None) -> None:
        self._job, self.start, self._settings, self._lowest = job, start, job.conditions.settings, lowest
        self.ground = GroundGeometry(job, start, lowest)

    @cached_property
    def _origin(self) -> str:
        return hash_of(self.ground.family, self.ground.positions)

    @cached_property
    def _family(self) -> str:
        """The kind of the steps at this geometry, which differ in the solvent's constants and the count of states."""
        return self._job.work.key("singlets", self._origin, self._lowest and self._lowest.origin)

    @cached_property
    def _key(self) -> str:
        return step_key(self._family, calculation_inputs(self._settings))

    @property
    def has_states(self) -> bool:
        return self.ground.is_stored and self._job.work.has(self._key)

    def work_left(self) -> Plan:
        """What is still to be computed, for the forecast. Another conformer or a like solvent lends the gradients."""
        if self.has_states:
            emitter = None if self._lowest else self._polar_emitter()
            return [(Work.POLARISATION, 1)] if emitter and not self._job.work.has(self._key_of_chi(emitter)) else []
        plan, medium = [*self.ground.work_left(), (Work.SINGLETS, 1)], self._settings.medium
        if self._lowest or self.ground.is_from_a_like_solvent:
            return plan
        polar = chance_of_moving_the_emission(medium.static, medium.optical) if medium else 0.0
        return [*plan, (Work.EXCITED_GRADIENT, _USUAL_GRADIENTS), (Work.POLARISATION, polar)]

    @cached_property
    def vibrations(self) -> Vibrations:
        return Vibrations(self._job.dye.symbols, self.start.positions, self.start.hessian, self._job.dye.masses)

    @cached_property
    def states(self) -> ConformerStates:
        """The singlets, without the susceptibility of the one that emits."""
        stored = self._job.work.get_or_compute(self._key, self._singlets)
        return ConformerStates(
            self.start,
            self.vibrations,
            self.ground.positions,
            Result.from_document(stored["result"]),
            self.ground.relaxation,
            {label: StateGradient.from_step(step) for label, step in stored["gradients"].items()},
            stored["pictures"],
            np.array(stored["shares"]),
            flags_from_json(stored["flags"]),
            self._origin,
        )

    def _point(self) -> Point:
        point = self.ground.point()
        if not point.result.singlets:
            self._find_singlets(point, min(self._settings.singlets, point.excitations))
            count, strongest = len(point.result.singlets), max(s.oscillator_strength for s in point.result.singlets)
            if strongest < BRIGHT and 2 * count <= point.excitations:
                self._find_singlets(point, 2 * count)
        return point

    def _find_singlets(self, point: Point, count: int) -> None:
        self._job.announce(self.start, Work.SINGLETS, f"the lowest {count} singlets in {self._job.conditions.solvent}")
        point.find_singlets(count)

    def _singlets(self) -> Document:
        point = self._point()
        result = point.result
        if (lowest := result.singlets[0]).energy <= 0:
            raise CalculationError(
                f"S1 is not above the ground state, so the method fails here. {' '.join(lowest.warnings)}"
            )
        pairs = {s.label: fingerprint(result, s.label) for s in needing_gradients(result.singlets, self._settings)}
        in_other_solvents = list(self._job.work.steps_of_kind(self._family))
        gradients = {
            label: unchanged_gradient(in_other_solvents, known) or self._gradient(point, label, known).to_step()
            for label, known in pairs.items()
        }
        transfers = between_atoms(next(iter(pairs.values())), result)
        return {
            "result": result.to_document(),
            "gradients": gradients,
            "pictures": self._pictures(point, {n: pairs[n] for n in pairs if not gradients[n]["borrowed"]}),
            "shares": (transfers.sum(axis=0) + transfers.sum(axis=1)) / 2,
            "flags": flags_to_json(distinct(point.flags)),
        }

    @cached_property
    def _lowest_if_alike(self) -> ConformerStates | None:
        """The lowest conformer, unless its chromophore is twisted otherwise than this one's."""
        if (lowest := self._lowest) is None:
            return None
        symbols, here, there = self._job.dye.symbols, self.start.positions, lowest.start.positions
        angles = {rotor.name: folded(rotor.angle(here)) for rotor in rotors_of(symbols, here)}
        rotors = rotors_inside(symbols, there, lowest.shares)
        alike = all(abs(angles.get(rotor.name, np.inf) - folded(rotor.angle(there))) < SAME_TWIST for rotor in rotors)
        return lowest if alike else None

    def _lent(self, pairs: np.ndarray, result: Result) -> StateGradient | None:
        """The lowest conformer's gradient of the state that has this fingerprint here."""
        if (lowest := self._lowest_if_alike) is None:
            return None
        known = {label: gradient.fingerprint for label, gradient in lowest.gradients.items()}
        label = in_another_conformer(known, pairs, result, classes_of_geometry(self._job.dye.symbols, lowest.positions))
        return lowest.gradients[label] if label else None

    def _gradient(self, point: Point, label: str, pairs: np.ndarray) -> StateGradient:
        solvent = self._job.conditions.solvent
        if (lent := self._lent(pairs, point.result)) and (lowest := self._lowest):
            borrowing = Borrowing(self._job.dye.symbols, lowest.start.positions, self.start.positions)
            gradient = borrowing.gradient(lent.gradient, lowest.positions, point.positions)
            solvent = lent.solvent
        else:
            self._job.announce(self.start, Work.EXCITED_GRADIENT, f"the gradient of {label}")
            gradient = point.excitation_gradient(label)
        relaxation = self.start.relaxed_along(point.positions, gradient, self._settings.epsilon)
        return StateGradient(gradient, relaxation, solvent, pairs, hash_of(lent.fingerprint) if lent else None)

    def _polar_emitter(self) -> State | None:
        """The state that emits, if the solvent orients about it enough to polarise it."""
        states, medium = self.states, self._settings.medium
        if medium is None:
            return None
        relaxed = {states.result.state(label): known.relaxation.gain for label, known in states.gradients.items()}
        emitter = first_bright(sorted(relaxed, key=lambda state: state.energy - relaxed[state]))
        slow = medium.fast_and_slow(emitter.solvent_shift)[1]
        return emitter if may_move_the_emission(slow, medium.static, medium.optical) else None

    def _key_of_chi(self, state: State) -> str:
        """A solvent that has taken over the state's gradient has the same fingerprint, and so the same key."""
        return self._job.work.key("polarisation", self._origin, self.states.gradients[state.label].fingerprint)

    def polarised(self) -> ConformerStates:
        """The singlets, with the susceptibility of the one that emits if that matters."""
        states = self.states
        if (emitter := self._polar_emitter()) is None:
            return states
        known, lent = states.gradients[emitter.label], self._lowest.gradients.values() if self._lowest else ()
        if not (chi := next((g.susceptibility for g in lent if hash_of(g.fingerprint) == known.borrowed), None)):
            step = self._job.work.get_or_compute(self._key_of_chi(emitter), partial(self._susceptibility, emitter))
            chi = step["susceptibility"]
        return replace(states, gradients={**states.gradients, emitter.label: known._replace(susceptibility=chi)})

    def _susceptibility(self, state: State) -> Document:
        point, medium = self._point(), self._settings.medium
        held, state = point.in_held_solvent(), point.result.state(state.label)
        assert held and medium
        self._job.announce(self.start, Work.POLARISATION, "the state that emits, in the solvent that it has oriented")
        try:
            with self._job.flags_of_steps.step():
                return {"susceptibility": susceptibility(partial(held.growth, state), medium.static)}
        except CalculationError as error:  # The absorption does not need it, and the emission gets a flag.
            say(f"Conformer {self.start.number}: that is given up. {error}")
            return {"susceptibility": None}

    def _pictures(self, point: Point, pairs: dict[str, np.ndarray]) -> dict[str, list[str]]:
        """The leading hole and electron of each state, as PNG in Base64."""
        if not pairs:
            return {}
        orbitals = point.calculation.transitions.orbital_function(np.vstack([known[:, 0] for known in pairs.values()]))
        with resources_of_psi4() as resources:
            pictures = orbital_pictures(self._job.dye.symbols, point.positions, orbitals, resources)
        files = [base64.b64encode(picture).decode() for picture in pictures]
        return {label: files[2 * n : 2 * n + 2] for n, label in enumerate(pairs)}
