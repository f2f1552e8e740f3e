"""Which of a folder's earlier results still belong beside new ones."""

import math
from dataclasses import replace

import numpy as np

from assess.report.sections import Contents, Section

_SEED_NOTE = "Kept from an earlier run, with seed"


def with_earlier_sections(new: Contents, old: Contents) -> Contents:
    """A profile stays when the same fit is sampled, but not once the inputs or the optimum have changed."""
    if not _same_base(new, old):
        return new
    base = next(iter(new.sections))
    sections = {name: _with_seed(section, old, new) for name, section in old.sections.items()}
    sections = {name: s for name, s in sections.items() if name in new.sections or not _clashes(s, new)} | new.sections
    # Only `fit --admb` writes ADMB's files, and every later command repeats the fit without them.
    sections[base] = replace(sections[base], files=old.sections[base].files | sections[base].files)
    return replace(new, sections=sections)


def _same_base(new: Contents, old: Contents) -> bool:
    base = next(iter(new.sections), None)
    if base is None or base != next(iter(old.sections), None) or new.converged != old.converged:
        return False
    if not new.provenance.get("inputs") or new.provenance["inputs"] != old.provenance.get("inputs"):
        return False
    # The trace shows what a model read for itself, which its inputs do not.
    if new.provenance.get("trace") != old.provenance.get("trace"):
        return False
    if base != "fit":
        return new.provenance.get("seed") == old.provenance.get("seed")
    if new.objective is None or old.objective is None:
        return False
    # Mirror-image optima share an objective, so the parameters must agree too.
    ours, theirs = (results.estimates[results.estimates["kind"] == "parameter"] for results in (new, old))
    if list(ours["name"]) != list(theirs["name"]):
        return False
    slack = 0.01 * np.nan_to_num(ours["se"].to_numpy()) + 1e-9
    same_point = np.isclose(ours["value"].to_numpy(), theirs["value"].to_numpy(), rtol=1e-6, atol=slack).all()
    return bool(same_point) and math.isclose(new.objective, old.objective, rel_tol=1e-10, abs_tol=1e-5)


def _clashes(section: Section, new: Contents) -> bool:
    files = {name for other in new.sections.values() for name in other.files}
    return bool(section.tables.keys() & new.tables.keys() or section.files.keys() & files)


def _with_seed(section: Section, old: Contents, new: Contents) -> Section:
    """The folder records one seed, the latest."""
    seed = old.provenance.get("seed")
    if seed == new.provenance.get("seed") or any(note.startswith(_SEED_NOTE) for note in section.notes):
        return section
    return replace(section, notes=[*section.notes, f"{_SEED_NOTE} {seed}."])
