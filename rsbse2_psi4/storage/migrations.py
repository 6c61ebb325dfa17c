"""Every migration of a stored format, as a function from one version's document to the next version's.

`formats.py` says which version each one leads to. None changes the document that it is given, and none uses a class of
ours, since those change while an old version does not. A setting that a result lacks takes its default.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from typing import Any

Document = dict[str, Any]
"""The content of a JSON file. That of a whole file begins with `format` and `format_version`."""


def flags_of_texts(texts: Iterable[str], state: str | None = None) -> list[Document]:
    """Turn warnings that were stored as bare texts into flags, which all have the code "stored"."""
    return [{"code": "stored", "text": text, "state": state, "bands": [], "subject": text} for text in map(str, texts)]


def _with_each_state(result: Document, added: Callable[[Document], Document]) -> Document:
    spins = {spin: [{**added(state), **state} for state in result[spin]] for spin in ("singlets", "triplets")}
    return {**result, **spins}


def result_with_notes(result: Document) -> Document:
    return {"notes": [], **_with_each_state(result, lambda _: {"double_character": None})}


def result_with_dipoles_and_solvent(result: Document) -> Document:
    result = _with_each_state(result, lambda _: {"dipole": None, "solvent_shift": 0.0})
    return {"ground_state_dipole": None, "solvation_energy": 0.0, **result}


def result_with_solvent_radii(result: Document) -> Document:
    return {**result, "settings": {"solvent_radii": None, **result["settings"]}}


def result_with_spin_orbit(result: Document) -> Document:
    return {"spin_orbit_elements": [], "dipole_elements": [], **_with_each_state(result, lambda _: {"sublevels": []})}


def flags_of_stored_state(state: Document) -> list[Document]:
    """The flags that stand for a state's `warnings`."""
    return flags_of_texts(state["warnings"], f"{'S' if state['multiplicity'] == 1 else 'T'}{state['number']}")


def result_with_flags(result: Document) -> Document:
    return _with_each_state(result, lambda state: {"flags": flags_of_stored_state(state)})


def spectrum_with_triplets(spectrum: Document) -> Document:
    return {"phosphorescence": None, "kinetics": None, **spectrum}


def kinetics_with_unknown_rate(kinetics: Document) -> Document:
    """Version 2 of a spectrum counts a lowest triplet without a rate as 0. It is known by its missing sublevels."""
    return kinetics if kinetics["sublevel_rates"] else {**kinetics, "phosphorescence_rate": None}


def spectrum_with_procedure(spectrum: Document) -> Document:
    kinetics = spectrum["kinetics"] and kinetics_with_unknown_rate(spectrum["kinetics"])
    return {"procedure": None, **spectrum, "kinetics": kinetics}


def spectrum_with_flags(spectrum: Document) -> Document:
    return {**spectrum, "flags": flags_of_texts(spectrum["warnings"])}


def spectrum_with_shortcuts(spectrum: Document) -> Document:
    none = {"shortened_smiles": None, "borrowing": 0, "spectator_hydrogens": False}
    return {**spectrum, "procedure": spectrum["procedure"] and {**none, **spectrum["procedure"]}}


def _with_each_step(job: Document, added: Callable[[Document], Document]) -> Document:
    steps = {label: [{**added(step), **step} for step in steps] for label, steps in job["steps"].items()}
    return {**job, "steps": steps}


def emission_steps_with_warnings(job: Document) -> Document:
    return _with_each_step(job, lambda _: {"warnings": []})


def emission_steps_with_searches(job: Document) -> Document:
    """The steps get no search, so no job goes on from them.

    They must not: they do not say where a search ended, and the digest of version 1 is blind to fields, to most
    options and to the content of a user's basis.
    """
    return {**_with_each_step(job, lambda _: {"gap": None, "rough": False}), "searches": {}}


def emission_steps_with_flags(job: Document) -> Document:
    """A warning recurs at every step with other numbers. Without those it is one subject, and so is shown once."""

    def flags(step: Document) -> Document:
        texts = flags_of_texts(step["warnings"])
        return {"flags": [{**flag, "subject": re.sub(r"(?<![\w.])-?\d[\d.e+-]*", "", flag["text"])} for flag in texts]}

    return _with_each_step(job, flags)


def step_with_versioned_search(file: Document) -> Document:
    """The search for a minimum says which version of an emission's steps it has, as a result in a step does."""
    if "searches" not in file["step"]:
        return file
    return {**file, "step": {"format": "rsbse2-emission-steps", "format_version": 3, **file["step"]}}
