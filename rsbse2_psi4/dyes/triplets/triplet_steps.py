"""The calculations of one conformer's triplets: their gradients and couplings, and the couplings while it vibrates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...analysis.spin_flags import GAP_ERROR, RATE_FLAG_CODES, unknown_rate
from ...data.units import HARTREE_EV
from ...errors import CalculationError
from ...flags import distinct
from ...host.request import Need
from ...photophysics.first_band import BRIGHT
from ...records import State, Sublevel
from ...results import Result
from ...storage.documents import flags_from_json, flags_to_json
from ...storage.steps import Document
from ...surfaces.following import AFTER_A_JUMP, fingerprint, recognise
from ...surfaces.surface import Surface
from ..conditions import FIRST_TRIPLETS
from ..dye_steps import calculation_inputs
from ..job_progress import Work
from ..singlets.conformer_states import ConformerStates, StateGradient
from ..spectrum_job import SpectrumJob, say
from .triplet_levels import FILLED, populations_of, relaxed_triplets

REACH = 0.5 / HARTREE_EV
"""A triplet counts up to this far above the singlet, in vertical energies. An n → π* triplet relaxes by up to 0.3 eV
more than a dye's S1, and its coupling makes up for another 0.2."""
_MOST_TRIPLETS = 10
_DISTORTIONS = 3
"""The mean of V² over so many scatters by a factor of 2 or 3."""
_MOST_DISTORTIONS = 6
"""Further ones take the place of those that fail, and look for a state that none of the others has found."""
_SPARE_STATES = 1, 3
"""States may change places as the molecule vibrates, so each spin gets more: at first, and in a further distortion."""
_NEAR = 3 * GAP_ERROR
"""A rate goes with 1/gap², so the error of a smaller gap would double it."""
PLAN_OF_TRIPLETS = (Work.TRIPLETS, 1 + _DISTORTIONS), (Work.EXCITED_GRADIENT, 2.5)
"""The steps that the forecast expects. A dye has two or three triplets in reach."""


class Triplets(NamedTuple):
    states: ConformerStates
    """The conformer, whose result has the triplets. Those in reach of the singlet have gradients and radiative
    rates."""
    singlet: State
    vibronic_couplings: dict[str, float]
    """The root-mean-square coupling of each with the singlet in 1/cm, while the molecule vibrates."""
    vibronic_rates: dict[str, float]
    """The mean radiative rates of the filled triplets likewise. Both lack a triplet whose value is not known."""


def compute_triplets(job: SpectrumJob, singlets: ConformerStates, singlet: State) -> Triplets:
    """The triplets that this singlet can cross into. Each step comes from the folder if it is there."""
    steps, kt = _TripletSteps(job, singlets, singlet), job.conditions.kt
    states = steps.at_the_minimum()
    triplets = relaxed_triplets(states, kt)
    filled = [triplet.state for triplet, share in zip(triplets, populations_of(triplets, kt)) if share > FILLED]
    near_a_singlet = [state for state in filled if _hangs_on_a_gap(state, singlets.result.singlets[singlet.number :])]
    # The distortions lie around the ground state's minimum, and so say nothing of the light of such a triplet.
    distortions = steps.distortions(states, [state.label for state in filled if state not in near_a_singlet])
    couplings, rates = _means([d["couplings"] for d in distortions], 2), _means([d["rates"] for d in distortions], 1)
    for state in near_a_singlet:
        note = f"{state.label}'s radiative rate is taken at its own minimum."
        note += " At the ground state's, a singlet is close to it."
        result = states.result.with_states([steps.radiating_at_its_minimum(states, state)])
        states = replace(states, result=replace(result, notes=(*result.notes, note)))
    return Triplets(states, states.result.state(singlet.label), couplings, rates)


def _means(steps: Sequence[dict[str, float]], power: int) -> dict[str, float]:
    """The power mean of each label's values, over the steps that have it."""
    values = {label: np.array([s[label] for s in steps if label in s]) for step in steps for label in step}
    return {label: float(np.mean(samples**power) ** (1 / power)) for label, samples in values.items()}


def _hangs_on_a_gap(state: State, higher: Sequence[State]) -> bool:
    """Whether the error of one gap could double its rate. Its flags do not see the `higher` singlets."""
    near = any(other.oscillator_strength >= BRIGHT and abs(other.energy - state.energy) < _NEAR for other in higher)
    return bool(state.sublevels) and (near or any(flag.code == "rate_hangs_on_gap" for flag in state.flags))


class _TripletSteps:
    def __init__(self, job: SpectrumJob, singlets: ConformerStates, singlet: State) -> None:
        self._job, self._singlets, self._singlet = job, singlets, singlet
        self._settings = job.conditions.with_triplets(singlet.number)
        self._key = job.work.key("triplets", singlets.origin, calculation_inputs(self._settings))

    @cached_property
    def _surface(self) -> Surface:
        """The surface, which stays at the ground state's minimum. Each other geometry is on a branch of it."""
        return self._job.surface(self._singlets.positions, self._settings)

    @cached_property
    def _stored(self) -> Document:
        return self._job.work.get_or_compute(self._key, self._triplets)

    def _announce(self, text: str, work: Work = Work.TRIPLETS) -> None:
        self._job.announce(self._singlets.start, work, text)

    def at_the_minimum(self) -> ConformerStates:
        """The conformer with its triplets, and with the gradients of those in reach and of the singlet."""
        gradients = {label: StateGradient.from_step(step) for label, step in self._stored["gradients"].items()}
        return replace(
            self._singlets,
            result=Result.from_document(self._stored["result"]),
            gradients={**gradients, self._singlet.label: self._singlets.gradients[self._singlet.label]},
            flags=flags_from_json(self._stored["flags"]),
        )

    def _triplets(self) -> Document:
        count, limit = FIRST_TRIPLETS, self._singlet.energy + REACH
        while True:
            self._announce(f"the lowest {count} triplets, and their spin-orbit couplings")
            self._surface.settings = self._settings.with_counts({1: self._singlet.number, 3: count})
            point, count = self._surface.move_to(self._singlets.positions, Need.GRADIENT), 2 * count
            if (triplets := point.result.triplets)[-1].energy >= limit or count > min(
                _MOST_TRIPLETS, point.excitations
            ):
                break
        if triplets[0].energy <= 0:
            raise CalculationError(
                f"T1 is not above the ground state, so the method fails here. {' '.join(triplets[0].warnings)}"
            )
        # Any of those in reach may relax to be the lowest, and so needs its rate.
        in_reach = [state for state in triplets if state.energy < limit] or triplets[:1]
        result, gradients = point.complete(radiating=in_reach).result, {}
        for label in (state.label for state in in_reach):
            self._announce(f"the gradient of {label}", Work.EXCITED_GRADIENT)
            gradient = point.excitation_gradient(label)
            relaxed = self._singlets.start.relaxed_along(point.positions, gradient, self._settings.epsilon)
            new = StateGradient(gradient, relaxed, self._job.conditions.solvent, fingerprint(result, label))
            gradients[label] = new.to_step()
        return {
            "result": result.to_document(),
            "gradients": gradients,
            "excitations": point.excitations,
            "flags": flags_to_json(distinct(point.flags)),
        }

    def _recognised_at(
        self, positions: np.ndarray, states: ConformerStates, spare: int, radiating: Sequence[str]
    ) -> tuple[Result, dict[str, State]]:
        """The states at another geometry, and by their old labels those that are recognised there.

        Each spin gets so many spare states, and the `radiating` triplets get their rates.
        """
        counts = {1: self._singlet.number, 3: len(self._stored["gradients"])}
        counts = {spin: min(count + spare, self._stored["excitations"]) for spin, count in counts.items()}
        point = self._surface.branch(self._settings.with_counts(counts)).move_to(positions, Need.ENERGY)
        matches = {
            label: recognise(known.fingerprint, point.result, states.result.state(label).multiplicity, AFTER_A_JUMP)
            for label, known in states.gradients.items()
        }
        again = {label: state for label, state in matches.items() if state}
        result = point.complete(radiating=list(dict.fromkeys(again[n] for n in radiating if n in again))).result
        return result, {label: result.state(state.label) for label, state in again.items()}

    def radiating_at_its_minimum(self, states: ConformerStates, state: State) -> State:
        """This triplet with the transition moment that it has where it emits, and with the flags on that moment.

        A moment goes with 1/(E_S − E_T). A singlet that lies close at the ground state's minimum may be far away at
        the triplet's: thioxanthone's n → π* triplet meets its bright S1 only at the first.
        """
        key = self._job.work.key("triplet_minimum", self._key, state.label)
        step = self._job.work.get_or_compute(key, partial(self._at_its_minimum, states, state.label))
        # The state keeps its vertical energy, and Einstein's rate goes with ω³.
        sublevels = (Sublevel(k * (state.energy / step["energy"]) ** 3, tuple(axis)) for k, axis in step["sublevels"])
        others = (flag for flag in state.flags if flag.code not in RATE_FLAG_CODES)
        return replace(state, sublevels=tuple(sublevels), flags=(*others, *flags_from_json(step["flags"])))

    def _at_its_minimum(self, states: ConformerStates, label: str) -> Document:
        self._announce(f"the radiative rate of {label} at its own minimum")
        positions = states.gradients[label].relaxation.positions
        try:
            state = self._recognised_at(positions, states, _SPARE_STATES[0], [label])[1].get(label)
            cause = "At its own minimum it mixes with other states."
        except CalculationError as error:
            state, cause = None, str(error)
        if state is None:
            return {"sublevels": [], "flags": flags_to_json([unknown_rate(label, cause)])}
        return {
            "energy": state.energy,
            "sublevels": [(sublevel.rate, sublevel.axis) for sublevel in state.sublevels],
            "flags": flags_to_json(replace(flag, state=label) for flag in state.flags if flag.code in RATE_FLAG_CODES),
        }

    def distortions(self, states: ConformerStates, radiating: Sequence[str]) -> list[Document]:
        """The steps of the distorted geometries that have not failed."""
        steps, triplets, work = [], set(states.gradients) - {self._singlet.label}, self._job.work
        for number in range(1, _MOST_DISTORTIONS + 1):
            key = work.key("distortion", self._key, round(self._job.conditions.kt, 9), number, sorted(radiating))
            step = work.get_or_compute(key, partial(self._distorted, states, number, radiating))
            steps += [step] if step else []
            coupled, with_rates = ({label for step in steps for label in step[kind]} for kind in ("couplings", "rates"))
            if len(steps) >= _DISTORTIONS and coupled >= triplets and with_rates >= set(radiating):
                break
        return steps

    def _distorted(self, states: ConformerStates, number: int, radiating: Sequence[str]) -> Document:
        """The couplings of the states that are recognised, and the rates of the `radiating`. A failed step is empty."""
        place = f"{number} of {_DISTORTIONS}" if number <= _DISTORTIONS else "once more"
        self._announce(f"the couplings while it vibrates, {place}")
        positions = states.positions + states.vibrations.distortion(self._job.conditions.kt, seed=number)
        try:
            result, triplets = self._recognised_at(positions, states, _SPARE_STATES[number > _DISTORTIONS], radiating)
        except CalculationError as error:
            say(f"Conformer {self._singlets.start.number}: that is given up. {error}")
            return {}
        singlet = triplets.pop(self._singlet.label, None)
        couplings = {
            label: result.spin_orbit_coupling(singlet.label, state.label)
            for label, state in triplets.items()
            if singlet
        }
        rates = {label: state.radiative_rate for label, state in triplets.items() if state.sublevels}
        return {"couplings": couplings, "rates": rates}
