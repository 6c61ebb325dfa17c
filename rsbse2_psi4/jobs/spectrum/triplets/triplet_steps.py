"""The calculations of one conformer's triplets: their slopes and couplings, and the couplings while it vibrates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ....analysis.spin_flags import GAP_ERROR, ITS_RATE
from ....data.units import HARTREE_EV
from ....errors import CalculationError
from ....host.doubts import Doubts, not_among
from ....host.molecule import bare_molecule
from ....host.request import Need, Planned
from ....host.transitions import Transitions
from ....output import store
from ....records import State, Sublevel
from ....results import Result
from ....settings import Settings
from ....theory.vibronic.first_band import BRIGHT
from ....workflow import Calculation, Request, calculate
from ....workflow.state_pairs import Radiating
from ..kept_work import KeptWork, of_calculation
from ..other_solvents import fingerprint, overlap
from ..vertical_gradients import ROUGH_SCF, Relaxation, Sample, Slope, relaxed_along
from .triplet_levels import FILLED, populations_of, relaxed_triplets

REACH = 0.5 / HARTREE_EV
"""Above the singlet, in vertical energies. An n → π* triplet relaxes by up to 0.3 eV more than a dye's S1, and its
coupling makes up for another 0.2."""
_FIRST_COUNT, _MOST_TRIPLETS = 5, 10
_DISTORTIONS = 3
"""The mean of V² over so many scatters by a factor of 2 or 3."""
_MOST_DISTORTIONS = 6
"""Further ones take the place of those that fail, and look for a state that none of the others has found."""
_SPARE_STATES = 1, 3
"""States may change places as the molecule vibrates, so each spin gets more: at first, and in a further distortion."""
_SAME_STATE = 0.3
"""The least squared overlap of a state in a distorted molecule."""
_NEAR = 3 * GAP_ERROR
"""A rate goes with 1/gap², so the error of a smaller gap would double it."""


class Triplets(NamedTuple):
    sample: Sample
    """Its result has the triplets. Those in reach of the singlet have slopes and radiative rates."""
    singlet: State
    shaken: dict[str, float]
    """The root-mean-square coupling of each with the singlet in 1/cm, while the molecule vibrates."""
    shaken_rates: dict[str, float]
    """The mean radiative rates of the filled triplets likewise. Both lack a triplet whose value is not known."""


def planned(settings: Settings) -> list[Planned]:
    """A dye has two or three triplets in reach, and a slope takes as long as a gradient of the ground state."""
    own = _settings(settings, 1, _FIRST_COUNT)
    return [
        Planned(own, Need.GRADIENT),
        Planned(own.with_counts({}), Need.GRADIENT, 2),
        Planned(own, Need.ENERGY, _DISTORTIONS),
    ]


def _settings(settings: Settings, singlets: int, triplets: int) -> Settings:
    return replace(settings.with_counts({1: singlets, 3: triplets}), spin_orbit=True)


def _means(steps: Sequence[dict[str, float]], power: int) -> dict[str, float]:
    """Over those that have the label."""
    values = {label: np.array([own[label] for own in steps if label in own]) for step in steps for label in step}
    return {label: float(np.mean(own**power) ** (1 / power)) for label, own in values.items()}


def _known_again(sample: Sample, states: Sequence[State], transitions: Transitions) -> dict[str, State]:
    """For each label of the sample's slopes, the state of a distorted molecule that has its orbitals, if any has."""
    fingerprints, again = {state: fingerprint(transitions, state) for state in states}, {}
    for label, slope in sample.slopes.items():
        overlaps = {s: overlap(pairs, slope.pairs) for s, pairs in fingerprints.items() if s.label[0] == label[0]}
        if overlaps and max(overlaps.values()) > _SAME_STATE:
            again[label] = max(overlaps, key=overlaps.__getitem__)
    return again


def _hangs_on_a_gap(state: State, higher: Sequence[State]) -> bool:
    """A rate that is known has no other flag. That flag does not see the `higher` singlets, which have no couplings."""
    near = any(own.oscillator_strength >= BRIGHT and abs(own.energy - state.energy) < _NEAR for own in higher)
    return bool(state.sublevels) and (near or any(text.startswith(ITS_RATE) for text in state.warnings))


class TripletJob:
    def __init__(
        self, sample: Sample, singlet: State, work: KeptWork, doubts: Doubts, say: Callable[[str], None]
    ) -> None:
        self._sample, self._singlet, self._work, self._doubts = sample, singlet, work, doubts
        self._say = lambda text: say(f"Conformer {sample.start.number}: {text}")
        self._symbols, self._scf = [atom.symbol for atom in sample.result.atoms], ROUGH_SCF
        settings = _settings(sample.result.settings, singlet.number, _FIRST_COUNT)
        self._name = work.key("triplets", sample.origin, of_calculation(settings))
        self._earlier: Transitions | None = None

    def run(self, kt: float) -> Triplets:
        sample, kept = self._sample, self._work.kept(self._name, self._states)
        result = Result(**store.from_document(kept["result"]))
        slopes = {
            label: Slope(
                np.array(s["gradient"]), Relaxation(np.array(s["relaxed"]), s["gain"]), "", np.array(s["pairs"]), 0.0
            )
            for label, s in kept["slopes"].items()
        }
        own = replace(
            sample,
            result=result,
            slopes={**slopes, self._singlet.label: sample.slopes[self._singlet.label]},
            warnings=tuple(kept["warnings"]),
        )
        triplets = relaxed_triplets(own, kt)
        filled = [triplet.label for triplet, share in zip(triplets, populations_of(triplets, kt)) if share > FILLED]
        spared = partial(self._with_spares, len(triplets), kept["excitations"])
        steps = self._distortions(own, kt, filled, spared)
        couplings, rates = (
            _means([step[key] for step in steps], power) for key, power in (("couplings", 2), ("rates", 1))
        )
        found = Triplets(own, result.state(self._singlet.label), couplings, rates)
        for state in map(result.state, filled):
            if _hangs_on_a_gap(state, sample.result.singlets[self._singlet.number :]):
                found = self._shining_at_its_minimum(found, state, spared(_SPARE_STATES[0]))
        return found

    def _with_spares(self, triplets: int, excitations: int, spare: int) -> Settings:
        """For another geometry. The molecule has so many single excitations."""
        counts = (min(count + spare, excitations) for count in (self._singlet.number, triplets))
        return _settings(self._sample.result.settings, *counts)

    def _shining_at_its_minimum(self, found: Triplets, state: State, settings: Settings) -> Triplets:
        """Give this triplet the transition moment that it has where it emits, and the flags on that moment.

        A moment goes with 1/(E_S − E_T). A singlet that lies close at the ground state's minimum may be far away at
        the triplet's: thioxanthone's n → π* triplet meets its bright S1 only at the first.
        """
        label, result = state.label, found.sample.result
        key = self._work.key("triplet_minimum", self._name, label)
        step = self._work.kept(key, partial(self._at_its_minimum, found.sample, label, settings))
        # The state keeps its vertical energy, and Einstein's rate goes with ω³.
        sublevels = (Sublevel(k * (state.energy / step["energy"]) ** 3, tuple(axis)) for k, axis in step["sublevels"])
        others = (text for text in state.warnings if not text.startswith(ITS_RATE))
        moved = replace(state, sublevels=tuple(sublevels), warnings=(*others, *step["warnings"]))
        note = f"{label}'s radiative rate is taken at its own minimum. At the ground state's, a singlet is close to it."
        triplets = tuple(moved if own.label == label else own for own in result.triplets)
        result = replace(result, triplets=triplets, notes=(*result.notes, note))
        # The distortions lie around the ground state's minimum, and so say nothing of this triplet's light.
        rates = {own: rate for own, rate in found.shaken_rates.items() if own != label}
        return found._replace(sample=replace(found.sample, result=result), shaken_rates=rates)

    def _at_its_minimum(self, sample: Sample, label: str, settings: Settings) -> dict[str, Any]:
        self._say(f"the radiative rate of {label} at its own minimum")
        positions = sample.slopes[label].relaxation.positions.round(6)
        try:
            state = self._known_at(positions, sample, settings, [label])[1].get(label)
            cause = "At its own minimum it mixes with other states."
        except CalculationError as error:
            state, cause = None, str(error)
        if state is None:
            return {"sublevels": [], "warnings": [f"{ITS_RATE} is not known. {cause}"]}
        return {
            "energy": state.energy,
            "sublevels": [(own.rate, own.axis) for own in state.sublevels],
            "warnings": [text for text in state.warnings if text.startswith(ITS_RATE)],
        }

    def _distortions(
        self, sample: Sample, kt: float, filled: Sequence[str], spared: Callable[[int], Settings]
    ) -> list[dict[str, Any]]:
        """The steps of the distortions that have not failed."""
        steps, triplets = [], set(sample.slopes) - {self._singlet.label}
        for number in range(1, _MOST_DISTORTIONS + 1):
            settings = spared(_SPARE_STATES[number > _DISTORTIONS])
            key = self._work.key("distortion", self._name, round(kt, 9), number, sorted(filled))
            step = self._work.kept(key, partial(self._distorted, sample, settings, number, kt, filled))
            steps += [step] if step else []
            coupled, shining = ({label for step in steps for label in step[kind]} for kind in ("couplings", "rates"))
            if len(steps) >= _DISTORTIONS and coupled >= triplets and shining >= set(filled):
                break
        return steps

    def _calculate(
        self, positions: np.ndarray, settings: Settings, radiating: Radiating, sloped: Any = None
    ) -> tuple[Calculation, list[str]]:
        molecule = bare_molecule(self._symbols, positions, self._sample.result.charge)
        need = Need.GRADIENT if sloped else Need.ENERGY
        request = Request(lambda *_: None, need, self._scf, self._earlier, sloped=sloped, radiating=radiating)
        with self._doubts.step() as texts:
            found = calculate(molecule, settings, request)
        return found, texts

    def _states(self) -> dict[str, Any]:
        sample, count, limit = self._sample, _FIRST_COUNT, self._singlet.energy + REACH

        def in_reach(states: Sequence[State], transitions: Transitions) -> list[State]:
            """Any of these may relax to be the lowest, and so needs its rate. It picks none while more are needed."""
            triplets = [state for state in states if state.multiplicity == 3]
            if triplets[-1].energy < limit and 2 * count <= min(_MOST_TRIPLETS, transitions.amplitudes["T1"].size):
                return []
            return [state for state in triplets if state.energy < limit] or triplets[:1]

        def sloped(states: Sequence[State], transitions: Transitions, _: np.ndarray) -> list[State]:
            if near := in_reach(states, transitions):
                self._say(f"the gradient{'s' * (len(near) > 1)} of {len(near)} of them")
            return near

        while True:
            self._say(f"the lowest {count} triplets, and their spin-orbit couplings")
            settings = _settings(sample.result.settings, self._singlet.number, count)
            found, texts = self._calculate(sample.positions, settings, in_reach, sloped)
            self._scf, self._earlier, count = found.again, found.result._transitions, 2 * count
            if found.slopes:
                break
        if (lowest := found.result.triplets[0]).energy <= 0:
            raise CalculationError(
                f"T1 is not above the ground state, so the method fails here. {' '.join(lowest.warnings)}"
            )
        assert self._earlier
        slopes = {}
        for label, gradient in found.slopes.items():
            relaxed, gain = relaxed_along(sample.start, settings.epsilon, sample.positions, gradient)
            pairs = fingerprint(self._earlier, found.result.state(label))
            slopes[label] = {"gradient": gradient, "relaxed": relaxed, "gain": gain, "pairs": pairs}
        return {
            "result": store.to_document(found.result),
            "slopes": slopes,
            "excitations": self._earlier.amplitudes["T1"].size,
            "warnings": not_among(texts, ()),
        }

    def _known_at(
        self, positions: np.ndarray, sample: Sample, settings: Settings, shining: Sequence[str]
    ) -> tuple[Result, dict[str, State]]:
        """The states at another geometry, and those that are known again. Those with these labels get their rates."""

        def radiating(states: Sequence[State], transitions: Transitions) -> list[State]:
            again = _known_again(sample, states, transitions)
            return list(dict.fromkeys(again[label] for label in shining if label in again))

        result = self._calculate(positions, settings, radiating)[0].result
        assert result._transitions
        return result, _known_again(sample, result.states, result._transitions)

    def _distorted(
        self, sample: Sample, settings: Settings, number: int, kt: float, filled: Sequence[str]
    ) -> dict[str, Any]:
        """The couplings of the states that are known again, and the filled ones' rates. A failed step is empty."""
        place = f"{number} of {_DISTORTIONS}" if number <= _DISTORTIONS else "once more"
        self._say(f"the couplings while it vibrates, {place}")
        positions = (sample.positions + sample.vibrations.distortion(kt, seed=number)).round(6)
        try:
            result, triplets = self._known_at(positions, sample, settings, filled)
        except CalculationError as error:
            self._say(f"that is given up. {error}")
            return {}
        singlet = triplets.pop(self._singlet.label, None)
        couplings = {
            label: result.spin_orbit_coupling(singlet.label, state.label)
            for label, state in triplets.items()
            if singlet
        }
        rates = {label: state.radiative_rate for label, state in triplets.items() if state.sublevels}
        return {"couplings": couplings, "rates": rates}
