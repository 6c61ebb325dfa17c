"""The plain data of a dye's spectrum, and its document. storage/formats.py has the versions of that."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from ...flags import Flag, texts_of
from ...photophysics.band import Band
from ...records import Atom
from ...storage.documents import with_tuples
from ...storage.formats import SPECTRUM, Document
from .triplet_record import Crossing, Kinetics

_BANDS = "absorption", "emission", "phosphorescence"


@dataclass(frozen=True)
class Singlet:
    """One singlet of a `Conformer`, as it enters the spectrum.

    Attributes:
        label: Its name at the ground state's minimum, such as "S1".
        vertical_ev: Its vertical excitation energy in eV, with the calibration.
        oscillator_strength: The strength of its absorption.
        zero_zero_ev: Its 0-0 energy in eV. It is None for a state whose gradient was not computed, and which borrows
            the shape of its band.

    Example:
        >>> dye = rsbse2_psi4.spectrum("C=S", basis="sto-3g", singlets=1)
        >>> singlet = dye.conformers[0].singlets[0]
        >>> singlet.label, singlet.zero_zero_ev < singlet.vertical_ev
        ('S1', True)
    """

    label: str
    vertical_ev: float
    oscillator_strength: float
    zero_zero_ev: float | None


@dataclass(frozen=True)
class Conformer:
    """One of the conformers over which a `DyeSpectrum` is averaged.

    Attributes:
        weight: Its Boltzmann weight. The weights sum to 1.
        atoms: The `Atom`s, in ångström, at which its states were computed. They lack any chains that were cut.
        singlets: Its `Singlet`s.

    Example:
        >>> dye = rsbse2_psi4.spectrum("C=S", basis="sto-3g", singlets=1)
        >>> [(round(conformer.weight), len(conformer.atoms)) for conformer in dye.conformers]
        [(1, 4)]
    """

    weight: float
    atoms: tuple[Atom, ...]
    singlets: tuple[Singlet, ...]


@dataclass(frozen=True)
class Continuum:
    """The solvent of a `DyeSpectrum`, as it was computed.

    Attributes:
        epsilon: The static dielectric constant.
        epsilon_optical: The optical one, which is the square of the refractive index.
        source: The source of both constants, or None if you gave either.
        measured_epsilon: The source's value if `epsilon` is an apparent one, and otherwise None.
        solvent_radii: The van der Waals radii that you gave, in ångström, as in "C=1.8,O=1.6".
        radius_scale: The factor from those radii to the cavity's spheres.

    Example:
        >>> dye = rsbse2_psi4.spectrum("C=S", basis="sto-3g", singlets=1, solvent="hexane")
        >>> round(dye.procedure.continuum.epsilon, 1)
        1.9
    """

    epsilon: float
    epsilon_optical: float
    source: str | None
    measured_epsilon: float | None
    solvent_radii: str | None
    radius_scale: float


@dataclass(frozen=True)
class Procedure:
    """The steps that differ from dye to dye, as they were taken for one `DyeSpectrum`.

    Attributes:
        continuum: The solvent's `Continuum`, or None in the gas phase.
        polarisation: For each conformer, whether the solvent's polarisation of its emitting state is "included",
            "negligible" or "unknown".
        scanned_rotors: The bonds whose twisting was scanned.
        unscanned_rotors: The bonds whose twisting moves a band, but whose scan failed or was one too many.
        inversions: Whether a pyramidal nitrogen is a classical coordinate of the first band or of the emission.
        other_solvents: The solvents from whose calculations gradients were taken over.
        psi4_options: The options of Psi4 that you set, as in "scf_type = pk".
        from_minima: Whether the bands of the state that emits are from its two minima, which only the level full has.
        shortened_smiles: The molecule that was computed, if that is the dye with its side chains cut back, or None.
        borrowing: How many conformers took gradients from the lowest one.
        spectator_hydrogens: Whether the hydrogens on carbon had no p functions.

    Example:
        >>> dye = rsbse2_psi4.spectrum("C=S", basis="sto-3g", singlets=1)
        >>> dye.procedure.scanned_rotors, dye.procedure.from_minima
        ((), False)
    """

    continuum: Continuum | None
    polarisation: tuple[str, ...]
    scanned_rotors: tuple[str, ...]
    unscanned_rotors: tuple[str, ...]
    inversions: bool
    other_solvents: tuple[str, ...]
    psi4_options: tuple[str, ...]
    from_minima: bool
    shortened_smiles: str | None = None
    borrowing: int = 0
    spectator_hydrogens: bool = False


@dataclass(frozen=True, repr=False)
class SpectrumRecord:
    """The data of a `DyeSpectrum`.

    Attributes:
        title: The dye's name, if it has one.
        smiles: Its SMILES, or None if it was given as a geometry.
        formula: Its molecular formula.
        charge: Its charge.
        solvent: The solvent's name, its constants, or "the gas phase".
        temperature: The temperature in kelvin.
        level: "quick" or "full".
        method: The method of the excited states.
        basis: The name of the basis set.
        absorption: The `Band` of the molar absorptivity.
        emission: The `Band` of the fluorescence.
        zero_zero_ev: The 0-0 energy in eV, between the minima, each with its solvent relaxed.
        radiative_lifetime_ns: The radiative lifetime in ns. It is infinite for a forbidden band.
        complete_above_nm: The wavelength in nm below which states that were not computed would absorb too.
        conformers: The `Conformer`s that were averaged.
        flags: The reasons to doubt the spectrum, each a `Flag`.
        notes: Texts on what was unusual about the job.
        pictures: Pairs of a caption and a picture in Base64: "structure" as SVG, and as PNG a hole and an electron of
            the state that absorbs and of the one that emits, such as "hole of S1".
        versions: The versions of the programs that made it, as pairs of name and value.
        phosphorescence: The `Band` of the phosphorescence, or None without `spin_orbit`.
        kinetics: The `Kinetics` of the triplets, or None without `spin_orbit`.
        procedure: The `Procedure`, or None for a spectrum that was stored in a format without it.
    """

    title: str
    smiles: str | None
    formula: str
    charge: int
    solvent: str
    temperature: float
    level: str
    method: str
    basis: str
    absorption: Band
    emission: Band
    zero_zero_ev: float
    radiative_lifetime_ns: float
    complete_above_nm: float
    conformers: tuple[Conformer, ...]
    flags: tuple[Flag, ...]
    notes: tuple[str, ...]
    pictures: tuple[tuple[str, str], ...]
    versions: tuple[tuple[str, str], ...]
    phosphorescence: Band | None = None
    kinetics: Kinetics | None = None
    procedure: Procedure | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        """The texts of its flags."""
        return texts_of(self.flags)

    @property
    def bands(self) -> dict[str, Band]:
        """Each `Band` that it has, by its name: "absorption", "emission" and "phosphorescence"."""
        return {name: band for name in _BANDS if (band := getattr(self, name))}

    @property
    def stokes_shift_ev(self) -> float:
        """The Stokes shift between the maxima, in eV."""
        return self.absorption.maximum_ev - self.emission.maximum_ev

    @property
    def molar_absorptivity(self) -> float:
        """The molar absorptivity at the absorption's maximum, in L/(mol cm)."""
        return self.absorption.height

    @property
    def solvent_radii(self) -> str | None:
        """The radii that you gave for the cavity, in ångström, as in "C=1.8,O=1.6", or None."""
        continuum = self.procedure and self.procedure.continuum
        return continuum.solvent_radii if continuum else None

    @property
    def name(self) -> str:
        """The title, or else the SMILES, or else the formula."""
        return self.title or self.smiles or self.formula


def to_document(record: SpectrumRecord) -> Document:
    """The document of a spectrum. It also has the derived numbers and the texts of the flags, for other programs."""
    plain = asdict(record)
    document = SPECTRUM.document({field.name: plain[field.name] for field in fields(SpectrumRecord)})
    document.update(stokes_shift_ev=record.stokes_shift_ev, molar_absorptivity=record.molar_absorptivity)
    document["warnings"] = list(record.warnings)
    document.update({name: dict(document.pop(name)) for name in ("versions", "pictures")})
    for name, band in record.bands.items():
        stored = document[name] = {**document.pop(name), "maximum_ev": band.maximum_ev}
        stored.update({curve: stored.pop(curve).tolist() for curve in ("wavelengths_nm", "values")})
    if math.isinf(record.radiative_lifetime_ns):
        document["radiative_lifetime_ns"] = None  # JSON has no infinity.
    return document


def _band(stored: Document) -> Band:
    wavelengths, values = np.array([stored["wavelengths_nm"], stored["values"]], float)
    numbers = float(stored["maximum_nm"]), float(stored["fwhm_ev"])
    return Band(wavelengths, values, *numbers, stored["state"], stored["expected_error_ev"])


def _procedure(stored: Document) -> Procedure:
    return Procedure(**with_tuples({**stored, "continuum": stored["continuum"] and Continuum(**stored["continuum"])}))


def from_document(document: Document) -> dict[str, Any]:
    """The fields of a `SpectrumRecord`, from a document of any version."""
    document = SPECTRUM.upgraded(document)
    values = with_tuples({field.name: document[field.name] for field in fields(SpectrumRecord)}, flags=Flag)
    values.update({name: tuple(values[name].items()) for name in ("pictures", "versions")})
    phosphorescence, kinetics, procedure = (values[name] for name in ("phosphorescence", "kinetics", "procedure"))
    return {
        **values,
        "absorption": _band(values["absorption"]),
        "emission": _band(values["emission"]),
        "phosphorescence": phosphorescence and _band(phosphorescence),
        "kinetics": kinetics and Kinetics(**with_tuples(kinetics, crossings=Crossing)),
        "procedure": procedure and _procedure(procedure),
        "conformers": tuple(
            Conformer(**with_tuples(stored, atoms=Atom, singlets=Singlet)) for stored in values["conformers"]
        ),
        "radiative_lifetime_ns": float(values["radiative_lifetime_ns"] or math.inf),
    }
