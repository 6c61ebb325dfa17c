"""From the bands of the conformers to the record of one spectrum."""

from __future__ import annotations

import base64
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..data.solvents import APPARENT_EPSILON, SOLVENTS
from ..data.units import AU_NANOSECONDS, BOHR_ANGSTROM, EV_NM, HARTREE_EV
from ..errors import CalculationError
from ..flags import BOTH_BANDS, Flag, distinct
from ..host.basis import dye_svp
from ..host.solvent.radii import RADIUS_SCALE
from ..jobs.emission_result import FORBIDDEN
from ..photophysics.band import Band
from ..photophysics.band_curves import Share, absorption_band, emission_band
from ..photophysics.first_band import BRIGHT, spans_two_bands
from ..photophysics.populations import boltzmann_weights
from . import band_flags
from .conditions import METHOD, Conditions
from .conformers.conformer_search import as_computed
from .input_flags import flags_of_input
from .records.spectrum_record import Conformer, Continuum, Procedure, Singlet
from .singlets.conformer_bands import LOWEST_ORIGIN, ConformerBands, Level
from .spectrum_job import is_dye_sized
from .spectrum_result import DyeSpectrum
from .structure.depiction import structure_svg
from .structure.dye import Dye
from .triplets.triplet_rates import TripletResults

_MINOR = 0.1
"""A conformer with a smaller weight is in the curves, but its flags are not worth a warning."""
_NEGLIGIBLE = 0.05
"""A conformer with a smaller weight would move a maximum by a few meV, and gets no states."""


def free_energy(conformer: ConformerBands, kt: float) -> float:
    """E − kT ln g, where g counts the conformer's mirror image and the conformers that have its chromophore."""
    return conformer.energy - kt * math.log(conformer.states.start.degeneracy)


def boltzmann(conformers: Sequence[ConformerBands], kt: float) -> np.ndarray:
    return boltzmann_weights([free_energy(conformer, kt) for conformer in conformers], kt)


def is_negligible(energy: float, degeneracy: float, others: Sequence[ConformerBands], kt: float) -> bool:
    """Whether a conformer with this total energy has next to no weight beside the others."""
    energies = [energy - kt * math.log(degeneracy), *(free_energy(other, kt) for other in others)]
    return bool(boltzmann_weights(energies, kt)[0] < _NEGLIGIBLE)


def _absorbing(conformers: Sequence[ConformerBands], weights: Sequence[float]) -> list[Share]:
    pairs = zip(weights, conformers)
    return [Share(weight, level.label, level.transition) for weight, conformer in pairs for level in conformer.levels]


def averaged(conformers: Sequence[ConformerBands], weights: Sequence[float]) -> tuple[Band, Band]:
    """The absorption and the emission of all conformers together. They do not interconvert before they emit."""
    if (origin := min(bands.emitter.transition.zero_zero for bands in conformers)) < LOWEST_ORIGIN:
        raise CalculationError(
            f"The lowest singlet relaxes to {origin * HARTREE_EV:.2f} eV above the ground state. One determinant does "
            "not describe such a molecule, so there is no spectrum."
        )
    pairs = list(zip(weights, conformers))
    emitting = [Share(weight, bands.emitter.label, bands.emitter.transition) for weight, bands in pairs]
    return absorption_band(_absorbing(conformers, weights)), emission_band(emitting)


def first_estimate(bands: ConformerBands) -> str:
    """A line with both maxima of the lowest conformer, while the rest of the job runs."""
    up, down = (f"{band.maximum_nm:.0f} nm" for band in averaged([bands], [1.0]))
    return (
        f"A first estimate: absorption {up}, emission {down}. Rotors, conformers and the solvent may still move both."
    )


def lifetime_ns(conformers: Sequence[ConformerBands], weights: Sequence[float], conditions: Conditions) -> float:
    """The radiative lifetime: 1/Σ w k_r over the conformers."""
    index = math.sqrt(conditions.settings.epsilon_optical or 1.0)
    emissions = zip(weights, (bands.emitter.transition for bands in conformers))
    rate = sum(weight * down.radiative_rate(index) for weight, down in emissions if down.strength > FORBIDDEN)
    return AU_NANOSECONDS / rate if rate > 0 else math.inf


def _absorber(bands: ConformerBands) -> Level:
    label = absorption_band(_absorbing([bands], [1.0])).state
    return next(level for level in bands.levels if level.label == label)


def _conformer(weight: float, bands: ConformerBands) -> Conformer:
    def singlet(level: Level) -> Singlet:
        up = level.transition
        vertical, origin = HARTREE_EV * (up.zero_zero + up.reorganisation), HARTREE_EV * up.zero_zero
        return Singlet(level.label, vertical, up.strength, origin if level.has_gradient else None)

    atoms = (bands.minima.ground_minimum if bands.minima else bands.states.result).atoms
    return Conformer(weight, atoms, tuple(map(singlet, bands.levels)))


def _continuum(conditions: Conditions) -> Continuum | None:
    settings = conditions.settings
    if settings.epsilon is None or settings.epsilon_optical is None:
        return None
    listed = None if conditions.has_custom_constants else SOLVENTS[settings.solvent or ""]
    measured = listed.epsilon if listed and settings.solvent in APPARENT_EPSILON else None
    source = listed.source if listed else None
    return Continuum(settings.epsilon, settings.epsilon_optical, source, measured, settings.solvent_radii, RADIUS_SCALE)


def _polarisation(bands: ConformerBands) -> str:
    susceptibility = bands.states.gradients[bands.emitter.state.label].susceptibility
    return "unknown" if susceptibility is None else "included" if susceptibility else "negligible"


def _inverts(bands: ConformerBands, level: Level) -> bool:
    """Whether an amino group's inversion shapes this band.

    A transition's classical coordinates are its rotors and its inversions.
    """
    return len(level.transition.motions) > sum(scan.label == level.state.label for scan in bands.rotors.scanned)


def _options_in_words(conditions: Conditions) -> tuple[str, ...]:
    """Psi4's options, for the report.

    Beside the options, the conditions list the content of each basis set of the user's under its name.
    """
    bases = {conditions.basis, *(value for name, value in conditions.psi4_options if "basis" in name)}
    return tuple(
        f"{name} = {'a basis set of the user' if name in bases else value}" for name, value in conditions.psi4_options
    )


def _procedure(
    dye: Dye, conditions: Conditions, conformers: Sequence[ConformerBands], absorbers: Sequence[Level]
) -> Procedure:
    solvents = {gradient.solvent for bands in conformers for gradient in bands.states.gradients.values()}
    return Procedure(
        continuum=_continuum(conditions),
        polarisation=tuple(map(_polarisation, conformers)),
        scanned_rotors=tuple(sorted({scan.rotor.name for bands in conformers for scan in bands.rotors.scanned})),
        unscanned_rotors=tuple(sorted({name for bands in conformers for name in bands.rotors.left_out})),
        inversions=any(
            _inverts(bands, absorber) or _inverts(bands, bands.emitter)
            for bands, absorber in zip(conformers, absorbers)
        ),
        other_solvents=tuple(sorted(solvents - {conditions.solvent})),
        psi4_options=_options_in_words(conditions),
        from_minima=any(bands.minima for bands in conformers),
        shortened_smiles=dye.smiles if dye.whole else None,
        borrowing=sum(any(gradient.borrowed for gradient in bands.states.gradients.values()) for bands in conformers),
        spectator_hydrogens=conditions.basis == dye_svp.NAME and is_dye_sized(dye.symbols),
    )


def _pictures(band: Band, states: Sequence[tuple[ConformerBands, Level]]) -> dict[str, str]:
    """The hole and the electron of a band's state, from the likeliest conformer in which that state makes the band."""
    drawn = [(bands, level) for bands, level in states if level.state.label in bands.states.pictures]
    for bands, level in sorted(drawn, key=lambda pair: pair[1].label != band.state):
        captions = f"hole of {level.label}", f"electron of {level.label}"
        return dict(zip(captions, bands.states.pictures[level.state.label]))
    return {}


def _notes(dye: Dye, conditions: Conditions, procedure: Procedure) -> list[str]:
    notes, continuum = list(dye.notes), procedure.continuum
    if dye.smiles is None:
        notes.append("The geometry was relaxed, but kept in its conformer. From a SMILES, others are searched for.")
    if procedure.shortened_smiles:
        notes.append(f"Side chains were cut back. What is computed, and whose atoms are numbered, is {dye.smiles}.")
    if continuum and continuum.measured_epsilon:
        notes.append(
            f"As a solvent, {conditions.solvent} acts as more polar than it is, so its epsilon is taken as "
            f"{continuum.epsilon:g}."
        )
    if conditions.level == "full" and not procedure.from_minima:
        notes.append(
            "Both minima were found, and the state that emits stays near its parabola. So the bands are those of the "
            "level quick, whose errors are known."
        )
    if others := " and ".join(procedure.other_solvents):
        notes.append(f"Gradients of states that the solvent hardly changes are those in {others}.")
    return notes


def _notes_on_the_absorption(band: Band, shares: Sequence[Share]) -> list[str]:
    """What a reader needs who has another band in mind than the first one."""
    notes, bright = [], [share for share in shares if share.transition.strength >= BRIGHT]
    if bright and band.state not in {share.label for share in bright}:
        stronger = absorption_band(bright)
        notes.append(f"The first bright band is that of {stronger.state}, at {stronger.maximum_nm:.0f} nm.")
    energies, maximum = EV_NM / HARTREE_EV / band.wavelengths_nm, int(np.sum(band.wavelengths_nm > band.maximum_nm))
    if spans_two_bands(energies[::-1], band.values[::-1], maximum):
        notes.append("The absorption's width includes the next band, which rises before the first has fallen to half.")
    return notes


def assemble(conditions: Conditions, conformers: Sequence[ConformerBands], left_out: float) -> DyeSpectrum:
    """Average the conformers, and add the flags, notes and pictures. `left_out` is the population of all others."""
    conformers = sorted(conformers, key=lambda conformer: free_energy(conformer, conditions.kt))
    weights, main = boltzmann(conformers, conditions.kt).tolist(), conformers[0]
    dye = as_computed(main.states.start)
    bands = dict(zip(BOTH_BANDS, averaged(conformers, weights)))
    flags = [*flags_of_input(dye, conditions), *band_flags.flags_of_conformers(left_out)]
    absorbers = [_absorber(conformer) for conformer in conformers]
    for weight, conformer, absorber in zip(weights, conformers, absorbers):
        flags += band_flags.flags_of_bands(conformer, absorber) if weight > _MINOR else ()
    for name, error in band_flags.EXPECTED_ERRORS.items():
        if not (any(conformer.minima for conformer in conformers) or any(name in flag.bands for flag in flags)):
            bands[name] = replace(bands[name], expected_error_ev=error)

    whole = dye.whole or dye
    drawing = structure_svg(whole.smiles, dye.symbols, BOHR_ANGSTROM * main.states.positions, dye.charge)
    pictures = _pictures(bands["absorption"], list(zip(conformers, absorbers)))
    pictures |= _pictures(bands["emission"], [(conformer, conformer.emitter) for conformer in conformers])
    procedure = _procedure(dye, conditions, conformers, absorbers)
    notes = _notes(dye, conditions, procedure)
    notes += _notes_on_the_absorption(bands["absorption"], _absorbing(conformers, weights))
    return DyeSpectrum(
        title=dye.title,
        smiles=whole.smiles,
        formula=whole.formula,
        charge=dye.charge,
        solvent=conditions.solvent,
        temperature=conditions.temperature,
        level=conditions.level,
        method=METHOD,
        basis=conditions.basis,
        absorption=bands["absorption"],
        emission=bands["emission"],
        zero_zero_ev=HARTREE_EV * sum(w * c.emitter.transition.zero_zero for w, c in zip(weights, conformers)),
        radiative_lifetime_ns=lifetime_ns(conformers, weights, conditions),
        complete_above_nm=EV_NM / HARTREE_EV / max(level.transition.zero_zero for level in main.levels),
        conformers=tuple(map(_conformer, weights, conformers)),
        flags=distinct(flags),
        notes=tuple(notes),
        pictures=(("structure", base64.b64encode(drawing.encode()).decode()), *pictures.items()),
        versions=main.states.result.versions,
        procedure=procedure,
    )


def with_triplets(spectrum: DyeSpectrum, triplets: TripletResults) -> DyeSpectrum:
    flags, weight = triplets.flags, spectrum.conformers[0].weight
    if weight < 1 - _MINOR:
        text = f"The triplets and rates are those of the first conformer, which has {weight:.0%}."
        flags = [*flags, Flag("triplets_of_one_conformer", text)]
    return replace(
        spectrum,
        phosphorescence=triplets.band,
        kinetics=triplets.kinetics,
        flags=distinct([*spectrum.flags, *flags]),
        notes=spectrum.notes + triplets.notes,
    )
