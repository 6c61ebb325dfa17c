"""The paragraph that a paper's methods section needs, with its references."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence

from ..records.spectrum_record import Continuum, Procedure, SpectrumRecord

_SOURCES = {
    "etkdg": "S. Riniker and G. A. Landrum, J. Chem. Inf. Model. 55, 2562 (2015)",
    "xtb": "C. Bannwarth, S. Ehlert and S. Grimme, J. Chem. Theory Comput. 15, 1652 (2019)",
    "psi4": "D. G. A. Smith and others, J. Chem. Phys. 152, 184108 (2020)",
    "paper": "E. Rebolini and J. Toulouse, J. Chem. Phys. 144, 094107 (2016)",
    "svp": "F. Weigend and R. Ahlrichs, Phys. Chem. Chem. Phys. 7, 3297 (2005)",
    "cavity": "A. W. Lange and J. M. Herbert, J. Chem. Phys. 133, 244111 (2010)",
    "clr": "M. Caricato and others, J. Chem. Phys. 124, 124520 (2006)",
    "lax": "M. Lax, J. Chem. Phys. 20, 1752 (1952)",
    "dyes": "J. F. Joung, M. Han, M. Jeong and S. Park, Sci. Data 7, 295 (2020)",
    "somf": "B. A. Hess, C. M. Marian, U. Wahlgren and O. Gropen, Chem. Phys. Lett. 251, 365 (1996)",
    "lifetime": "S. J. Strickler and R. A. Berg, J. Chem. Phys. 37, 814 (1962)",
}
_LEVEL_FULL = {
    True: "For the state that emits, each band is centred on the gap at its own optimised minimum, and the emission's "
    "displacements are from the gradient of GFN2-xTB's ground state at the excited one.",
    False: "The state that emits was also optimised, and makes no large motion beyond those.",
}
"""The sentence that the level full adds, by whether the bands are from the minima."""
_POLARISATIONS = {
    "included": "The state that emits was polarised in turn by the solvent that it orients{where}.",
    "negligible": "The polarisation of the emitting state by the solvent that it orients was neglected{where}, since "
    "their reorganisation energy is small.",
    "unknown": "The polarisation of the emitting state by the solvent that it orients could not be computed{where}, "
    "and is left out.",
}


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _electronic_structure(record: SpectrumRecord) -> Iterator[str]:
    versions, count = dict(record.versions), len(record.conformers[0].singlets)
    basis = "def2-SVP [svp] with widened outer p and d functions" if record.basis == "dyesvp" else record.basis
    start = "Conformers were made with RDKit [etkdg] and" if record.smiles else "The given geometry was"
    if record.procedure and record.procedure.shortened_smiles:
        yield f"The side chains were cut back, so that the molecule computed is {record.procedure.shortened_smiles}."
    yield f"{start} relaxed with GFN2-xTB [xtb], which also gave the normal modes."
    yield (
        f"The geometry was refined, and {f'{count} singlets were' if count > 1 else 'one singlet was'} computed, with "
        f"rsbse2_psi4 {versions.get('rsbse2_psi4')} in Psi4 {versions.get('psi4')} [psi4], at its level "
        f'"{record.level}". The method is {record.method}, a double hybrid built on range-separated TDDFT with a '
        f"second-order Bethe-Salpeter correction [paper], in {basis} and with a frozen core."
    )
    if record.procedure and record.procedure.spectator_hydrogens:
        yield "Hydrogens on carbon had no p functions."
    if record.procedure and record.procedure.psi4_options:
        yield f"These options of Psi4 were set: {', '.join(record.procedure.psi4_options)}."


def _constants(continuum: Continuum) -> Iterator[str]:
    optical = f"optical dielectric constant is {continuum.epsilon_optical:g}"
    if continuum.measured_epsilon:
        yield (
            f"Its {optical}, from {continuum.source}. Its static one is an apparent ε of {continuum.epsilon:g} in "
            f"place of the measured {continuum.measured_epsilon:g}, since its quadrupole makes it act as more polar."
        )
    else:
        source = f", from {continuum.source}" if continuum.source else ""
        yield f"Its static dielectric constant ε is {continuum.epsilon:g} and its {optical}{source}."
    given = (continuum.solvent_radii or "").replace(",", ", ")
    yield (
        f"The cavity has spheres of {continuum.radius_scale:g} times the van der Waals radii"
        + f", which were set to {given} Å and are otherwise the tabulated ones" * bool(given)
        + "."
    )


def _solvent(record: SpectrumRecord) -> Iterator[str]:
    name = record.solvent.partition(" (epsilon")[0] if record.procedure else record.solvent
    yield (
        f"The solvent{f', {name},' * (name != 'a solvent')} is a conductor-like continuum [cavity] with a linear and a "
        "state-specific response [clr], whose reorganisation energy shifts and broadens the bands."
    )
    if not (record.procedure and record.procedure.continuum):
        return
    yield from _constants(record.procedure.continuum)
    outcomes = record.procedure.polarisation
    for outcome in dict.fromkeys(outcomes):
        where = f" in {outcomes.count(outcome)} of the {len(outcomes)} conformers" * (len(set(outcomes)) > 1)
        yield _POLARISATIONS[outcome].format(where=where)


def _large_amplitudes(procedure: Procedure) -> Iterator[str]:
    if procedure.scanned_rotors:
        yield (
            f"The twisting about {_listed(procedure.scanned_rotors)} was scanned in the ground state and in the first "
            "bright state, and is a classical coordinate."
        )
    if procedure.unscanned_rotors:
        elsewhere = " in every conformer" * bool(set(procedure.unscanned_rotors) & set(procedure.scanned_rotors))
        yield f"The twisting about {_listed(procedure.unscanned_rotors)} matters, but was not scanned{elsewhere}."
    if procedure.inversions:
        yield "The inversion of each pyramidal nitrogen is a classical coordinate in a double well."


def _bands(record: SpectrumRecord) -> Iterator[str]:
    singlets, count = record.conformers[0].singlets, len(record.conformers)
    with_gradient = [singlet.label for singlet in singlets if singlet.zero_zero_ev is not None]
    yield (
        f"The bands at {record.temperature:g} K are from the time correlation function of displaced harmonic "
        "oscillators [lax], in the Condon approximation."
    )
    yield f"The displacements are from the gradients of {_listed(with_gradient)} at the ground state's geometry."
    if record.level == "full" and record.procedure:
        yield _LEVEL_FULL[record.procedure.from_minima]
    if len(with_gradient) < len(singlets):
        yield "The other singlets have displacements like those of the first bright one."
    if record.procedure:
        if record.procedure.other_solvents:
            yield f"Some gradients are those in {_listed(record.procedure.other_solvents)}."
        yield from _large_amplitudes(record.procedure)
    if count > 1:
        yield f"{count} conformers were averaged with their Boltzmann weights, counting mirror images and symmetry."
    if record.procedure and record.procedure.borrowing:
        yield f"{record.procedure.borrowing} of them took gradients from the one that GFN2-xTB finds lowest."


def _calibration(record: SpectrumRecord, in_solution: bool) -> Iterator[str]:
    if record.basis == "dyesvp":
        yield "Constants stand for the rest of the basis set's error and for the change of zero-point energy."
    else:
        yield "A constant stands for the change of zero-point energy."
    fitted = ["A damping of the second-order correction", "a scale of the displacements"]
    fitted += ["two numbers of the solvent's broadening"] * in_solution
    yield f"{_listed(fitted)} were fitted to 20 measured dyes [dyes]."


def methods(record: SpectrumRecord) -> tuple[str, list[str]]:
    """The paragraph as plain text, and its references in their order. It claims only what the record holds."""
    in_solution = record.solvent != "the gas phase"
    sentences = [*_electronic_structure(record), *(_solvent(record) if in_solution else ["There is no solvent."])]
    sentences += [*_bands(record), *_calibration(record, in_solution)]
    if not math.isinf(record.radiative_lifetime_ns):
        sentences.append("The radiative lifetime is that of Strickler and Berg [lifetime].")
    if record.kinetics:
        sentences.append(
            "Spin-orbit couplings are in the mean field of the ground state [somf]. The radiative rate of the triplet "
            "is of first order in them, from response equations. Crossings are from the golden rule with the same "
            "oscillators, and their couplings are averaged over a few distortions along the soft modes."
        )
    text = " ".join(sentences)
    cited = [key for key in dict.fromkeys(re.findall(r"\[(\w+)]", text)) if key in _SOURCES]
    for number, key in enumerate(cited, 1):
        text = text.replace(f"[{key}]", f"[{number}]")
    return text, [_SOURCES[key] for key in cited]
