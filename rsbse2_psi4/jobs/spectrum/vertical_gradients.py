"""The calculations of one conformer: a step to our own minimum, and there the singlets with the slopes that matter."""

from __future__ import annotations

import base64
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...analysis.calibration import vertical_energy
from ...analysis.states import MAY_EMIT
from ...data.units import HARTREE_EV
from ...errors import CalculationError
from ...host.doubts import Doubts, not_among
from ...host.molecule import bare_molecule
from ...host.request import THRESHOLDS, Need, Planned, ScfRequest
from ...host.transitions import Transitions
from ...output import store
from ...output.report.orbital_picture import orbital_picture
from ...records import State
from ...results import Result
from ...settings import Settings
from ...storage.revisions import revision_of
from ...storage.steps import Document, hash_of, step_key
from ...theory.solvent_response.self_polarisation import susceptibility
from ...theory.vibronic.first_band import BRIGHT, likely_absorbers
from ...workflow import Calculation, Request, calculate
from ..optimisation.descent import TRUST, Guide, settle
from ..optimisation.internals import Internals
from ..optimisation.saved_steps import Step
from ..optimisation.surrogate import Surrogate
from ..vibrations import Vibrations
from .conditions import Conditions
from .conformer_search import Start
from .kept_work import KeptWork, of_calculation
from .other_solvents import OtherSolvents, fingerprint

SETTLED = 0.03 / HARTREE_EV
"""With less to gain, the ground state's remaining step is taken to first order. After one step, dyes have a tenth."""
_MOST_STEPS = 8
"""Further gradients of the ground state. A zwitterion with a chain takes up to half as many."""
_SEEN, _HIGHER_BANDS, _LOW_STATES = 0.1, 2, 3
"""A higher state with this share of the strongest one gets its own slope. So many do, and so many low ones."""
_POLAR = 0.015 / HARTREE_EV
"""With a smaller reorganisation energy, the solvent does not polarise the state enough to move its emission."""
_ORIENTING = 0.15
"""For the forecast: where f_0 − f_∞ is above this, most dyes have that much."""
ROUGH_SCF = ScfRequest(
    {"write_orbitals": False}, dict.fromkeys(THRESHOLDS, 1e-8), steady=True, lean=True, rough=True, as_large=True
)
"""It moves a band by up to 0.01 eV, and takes less than half the time. The thresholds are for exact integrals."""


class Relaxation(NamedTuple):
    """Along a gradient, on xTB's anharmonic surface."""

    positions: np.ndarray
    gain: float


class Slope(NamedTuple):
    gradient: np.ndarray
    relaxation: Relaxation
    solvent: str
    """The one that it was computed in."""
    pairs: np.ndarray
    """By which the state is known again: see `fingerprint`."""
    susceptibility: float | None
    """χ of `theory/solvent_response/self_polarisation.py`: 0 where it cannot matter, and None if it is unknown."""


@dataclass(frozen=True, eq=False)
class Sample:
    """One conformer in one solvent, in atomic units."""

    start: Start
    vibrations: Vibrations
    positions: np.ndarray
    result: Result
    rest: Relaxation
    """Of the ground state."""
    slopes: dict[str, Slope]
    pictures: dict[str, list[str]]
    """The hole and the electron. Both are by the labels of the result."""
    warnings: tuple[str, ...]
    origin: str
    """For the keys of later steps: a hash of the geometry and of all that went into it but the solvent's constants.
    Solvents of like polarity share it."""

    @property
    def singlets(self) -> list[State]:
        """In the order in which they absorb."""
        return by_vertical_energy(self.result.singlets, self.result.settings)


def by_vertical_energy(states: Sequence[State], settings: Settings) -> list[State]:
    return sorted(states, key=lambda state: vertical_energy(state, settings.medium))


def first_bright(states: Sequence[State]) -> State:
    """They are in order of energy."""
    least = min(BRIGHT, max(state.oscillator_strength for state in states))
    return next(state for state in states if state.oscillator_strength >= least)


def _with_slopes(states: Sequence[State], settings: Settings) -> tuple[list[State], list[State]]:
    """Those that may emit or make the first band, and then the strongest of the higher ones."""
    ordered = by_vertical_energy(states, settings)
    bright, strongest = first_bright(ordered), max(state.oscillator_strength for state in states)
    near = [state for state in states if state is not bright and state.energy < bright.energy + MAY_EMIT]
    low = [bright, *near[: _LOW_STATES - 1]]
    higher = [
        state for state in states if state not in low and state.oscillator_strength > max(_SEEN * strongest, BRIGHT)
    ]
    higher = sorted(higher, key=lambda state: -state.oscillator_strength)[:_HIGHER_BANDS]
    energies = [vertical_energy(state, settings.medium) for state in states]
    absorbers = likely_absorbers(energies, [state.oscillator_strength for state in states])
    low += [states[n] for n in absorbers if states[n] not in low]
    return low, [state for state in higher if state not in low]


def _polarises(state: State, settings: Settings) -> bool:
    return settings.medium is not None and settings.medium.fast_and_slow(state.solvent_shift)[1] > _POLAR


def relaxed_along(start: Start, epsilon: float | None, positions: np.ndarray, gradient: np.ndarray) -> Relaxation:
    step = Step(positions, 0.0, gradient, None)
    z = Internals(start.dye.symbols, positions, (start.positions, start.hessian))
    with suppress(RuntimeError):  # If the model does not converge, its Hessian will do.
        model = start.model(positions, epsilon)
        return Relaxation(*Surrogate(z, model, [step], step).minimum(TRUST, np.eye(positions.size)))
    return Relaxation(*Surrogate(z, None, [step], step).minimum(TRUST, np.eye(positions.size)))


def _ground_step(positions: np.ndarray, found: Calculation) -> Step:
    assert found.properties and found.properties.gradient is not None
    return Step(positions, found.result.ground_state_energy, found.properties.gradient, None, rough=True)


class ConformerJob:
    def __init__(self, start: Start, conditions: Conditions, work: KeptWork, doubts: Doubts) -> None:
        self._dye, self._start, self._work, self._doubts = start.dye, start, work, doubts
        self._settings = settings = conditions.settings
        self._solvent = conditions.solvent
        self._level = start.positions, conditions.basis, conditions.psi4_options, settings.solvent_radii
        self._family = work.key("singlets", *self._level, revision_of(settings))
        """The kind of the steps that differ from this one only in the solvent's constants and the count of states."""
        self._name = step_key(self._family, of_calculation(settings))
        self._scf = ROUGH_SCF
        self._last: tuple[Transitions | None, np.ndarray | None] = None, None
        """The amplitudes and the Z-vector."""

    def planned(self) -> list[Planned]:
        """A slope takes about as long as a gradient of the ground state with its SCF."""
        if self._work.has(self._name):
            return []
        others, medium = self._others(), self._settings.medium
        fresh = others.nearest(self._solvent, self._polarity) is None
        polar = fresh and medium is not None and medium.static > medium.optical + _ORIENTING
        return [
            Planned(self._settings, Need.GRADIENT),
            Planned(self._settings.with_counts({}), Need.GRADIENT, fresh * (2 if others.steps else 1 + _HIGHER_BANDS)),
            Planned(self._settings.with_counts({1: 1}), Need.ENERGY, int(polar)),
        ]

    def run(self, say: Callable[[str], None], plan: Sequence[Planned] = ()) -> Sample:
        self._scf, self._say = (
            replace(self._scf, plan=plan),
            lambda text: say(f"Conformer {self._start.number}: {text}"),
        )
        kept = self._work.kept(self._name, self._states)
        result = Result(**store.from_document(kept["result"]))
        polar = {state.label for state in result.singlets if _polarises(state, self._settings)}
        slopes = {
            label: Slope(
                np.array(s["gradient"]),
                Relaxation(np.array(s["relaxed"]), s["gain"]),
                s["solvent"],
                np.array(s["pairs"]),
                s.get("susceptibility", None if label in polar else 0.0),
            )
            for label, s in kept["slopes"].items()
        }
        rest = Relaxation(np.array(kept["relaxed"]), kept["gain"])
        vibrations = Vibrations(self._dye.symbols, self._start.positions, self._start.hessian, self._dye.masses)
        where, texts = np.array(kept["positions"]), tuple(kept["warnings"])
        origin = hash_of(self._family, where)
        return Sample(self._start, vibrations, where, result, rest, slopes, kept["pictures"], texts, origin)

    def _others(self) -> OtherSolvents:
        return OtherSolvents(self._work.of_kind(self._family))

    def _relaxed(self, positions: np.ndarray, gradient: np.ndarray) -> Relaxation:
        return relaxed_along(self._start, self._settings.epsilon, positions, gradient)

    def _calculate(
        self, positions: np.ndarray, settings: Settings, sloped: Any = None
    ) -> tuple[Calculation, list[str]]:
        molecule = bare_molecule(self._dye.symbols, positions, self._dye.charge)
        with self._doubts.step() as texts:
            found = calculate(
                molecule, settings, Request(lambda *_: None, Need.GRADIENT, self._scf, *self._last, sloped)
            )
        assert found.properties
        self._scf, self._last = found.again, (found.result._transitions, found.properties.rotations)
        return found, texts

    def _ground_gradient(self, positions: np.ndarray) -> Step:
        self._say("the ground state's gradient, and a step to its minimum")
        positions = positions.round(6)
        return _ground_step(positions, self._calculate(positions, self._settings.with_counts({}))[0])

    def _first_step(self) -> dict[str, Any]:
        positions, energy, gradient, *_ = self._ground_gradient(self._start.positions)
        return {"positions": self._relaxed(positions, gradient).positions, "energy": energy, "gradient": gradient}

    def _settled(self, start: Document, last: Step) -> tuple[np.ndarray, Relaxation]:
        """The lowest geometry of a search, and what is left from there.

        It is for a dye that one step has not settled. Between charged groups xTB's surface is concave, so that steps
        which learn nothing from each other swing those groups to and fro by 1 Å.
        """
        xtb, known = self._start, [last]
        if "gradient" in start:  # Another solvent's geometry comes without one.
            known.insert(0, Step(xtb.positions, start["energy"], np.array(start["gradient"]), None, rough=True))
        model = xtb.model(xtb.positions, self._settings.epsilon)
        guide = Guide(self._dye.symbols, (xtb.positions, xtb.hessian), lambda first: model)
        end, gain = settle(known, self._ground_gradient, guide, SETTLED, _MOST_STEPS)
        return end.last.positions, Relaxation(end.positions, gain)

    def _states(self) -> dict[str, Any]:
        others = self._others()
        nearest = others.nearest(self._solvent, self._polarity)
        first = self._work.key("step", *self._level, of_calculation(self._settings.with_counts({})))
        start = nearest or self._work.kept(first, self._first_step)
        positions, settings, rest = np.array(start["positions"]).round(6), self._settings, None
        while True:
            self._say(f"the lowest {settings.singlets} singlets in {self._solvent}")
            polarity = nearest["polarity"] if nearest and not rest else self._polarity
            known, may_grow = partial(others.slope, polarity=polarity), settings == self._settings
            choice = _Choice(settings, rest, partial(self._relaxed, positions), known, self._say, may_grow)
            found, texts = self._calculate(positions, settings, choice)
            if choice.moves:
                positions, rest = self._settled(start, _ground_step(positions, found))
            elif choice.grows:
                settings = settings.with_counts({1: 2 * len(found.result.singlets)})
            else:
                break
        if (lowest := found.result.singlets[0]).energy <= 0:
            raise CalculationError(
                f"S1 is not above the ground state, so the method fails here. {' '.join(lowest.warnings)}"
            )
        slopes = self._slopes(positions, polarity, found, choice)
        emitter = first_bright(sorted(choice.low, key=lambda state: state.energy - slopes[state.label]["gain"]))
        if "susceptibility" not in slopes[emitter.label] and _polarises(emitter, settings):
            slopes[emitter.label]["susceptibility"] = self._susceptibility(found, emitter)
        return {
            "solvent": self._solvent,
            "polarity": polarity,
            "positions": positions,
            "relaxed": choice.rest.positions,
            "gain": choice.rest.gain,
            "result": store.to_document(found.result),
            "slopes": slopes,
            "pictures": self._pictures(positions, found, choice),
            "warnings": not_among(texts, ()),
        }

    @property
    def _polarity(self) -> float:
        return round(self._settings.medium.static, 3) if self._settings.medium else 0.0

    def _slopes(
        self, positions: np.ndarray, polarity: float, found: Calculation, choice: _Choice
    ) -> dict[str, Document]:
        slopes = {label: dict(slope) for label, slope in choice.taken_over.items()}
        for label, gradient in found.slopes.items():
            relaxed, gain = self._relaxed(positions, gradient)
            slopes[label] = {
                "gradient": gradient,
                "relaxed": relaxed,
                "gain": gain,
                "pairs": choice.pairs[label],
                "solvent": self._solvent,
                "polarity": polarity,
            }
        return slopes

    def _susceptibility(self, found: Calculation, state: State) -> float | None:
        assert found.held and self._settings.medium
        self._say("the state that emits, in the solvent that it has oriented")
        try:
            with self._doubts.step():
                return susceptibility(partial(found.held.growth, state), self._settings.medium.static)
        except CalculationError as error:  # The absorption does not need it, and the emission gets a flag.
            self._say(f"that is given up. {error}")
            return None

    def _pictures(self, positions: np.ndarray, found: Calculation, choice: _Choice) -> dict[str, list[str]]:
        transitions = found.result._transitions
        assert transitions

        def picture(orbital: np.ndarray) -> str:
            return base64.b64encode(
                orbital_picture(self._dye.symbols, positions, transitions.in_space(orbital))
            ).decode()

        return {label: list(map(picture, pairs[:, 0])) for label, pairs in choice.pairs.items()}


class _Choice:
    """What one calculation does once it has its states and the ground state's gradient. It is `Request.sloped`."""

    rest: Relaxation

    def __init__(
        self,
        settings: Settings,
        settled: Relaxation | None,
        relaxed: Callable[[np.ndarray], Relaxation],
        known: Callable[..., Document | None],
        say: Callable[[str], None],
        may_grow: bool,
    ) -> None:
        """`settled` is what a search that has ended here leaves. Else `relaxed` tells that from the gradient.

        `known` is `OtherSolvents.slope`, for this geometry.
        """
        self._settings, self._known, self._say, self._may_grow = settings, known, say, may_grow
        self._settled, self._relaxed = settled, relaxed
        self.moves = self.grows = False
        """Whether it has to be repeated: at another geometry, or with more states."""
        self.low: list[State] = []
        self.pairs: dict[str, np.ndarray] = {}
        self.taken_over: dict[str, dict[str, Any]] = {}

    def __call__(self, states: Sequence[State], transitions: Transitions, gradient: np.ndarray) -> list[State]:
        self.rest = self._settled or self._relaxed(gradient)
        self.moves = self._settled is None and self.rest.gain > SETTLED
        dark = max(state.oscillator_strength for state in states) < BRIGHT
        self.grows = self._may_grow and dark and 2 * len(states) <= transitions.amplitudes["S1"].size
        if self.moves or self.grows:
            return []
        (self.low, higher), missing = _with_slopes(states, self._settings), []
        for state in self.low + higher:
            pairs = self.pairs[state.label] = fingerprint(transitions, state)
            if slope := self._known(pairs, anywhere=state in higher):
                self.taken_over[state.label] = slope
            else:
                missing.append(state)
        if missing:
            self._say(f"the gradient{'s' * (len(missing) > 1)} of {len(missing)} of them")
        return missing
