"""The config and tables as they are being written, with what is refused or left out."""

import json
import re
import textwrap
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from .control_file import Line

Entry = dict[str, object]
# Stock Synthesis widens the range of its beta priors by this.
_MARGIN = 1e-4
# Past this, the median of the matching lognormal would overflow.
_FLAT_SD = 25


class Draft:
    def __init__(self, refused: list[str], last_phase: int) -> None:
        self.refused, self.last_phase = refused, last_phase
        self.left_out: list[str] = []
        self.tables: dict[str, pd.DataFrame] = {}
        self.settings: Entry = {}
        self.fleets: dict[int, Entry] = {}
        self.parameters: dict[str, Entry] = {}
        self.weights: dict[str, float] = {}
        self.comments: dict[str, str] = {}

    def refuse(self, what: str, place: str, when: object = True) -> None:
        if when:
            self.refused.append(f"{what} ({place})")

    def leave_out(self, what: str, when: object = True) -> None:
        if when and what not in self.left_out:
            self.left_out.append(what)

    def estimated(self, line: Line) -> bool:
        return 0 < line.phase <= self.last_phase

    def put(self, name: str, line: Line, comment: str = "", *, positive: bool = False, log_of: float = 0.0) -> None:
        """`positive` parameters have no bound below zero. With `log_of`, the line is ln(parameter/log_of)."""
        self.parameters[name], self.comments[name] = self._entry(line, positive, log_of), comment

    def put_each(self, name: str, lines: Mapping[str, tuple[Line, float]], labelled: bool, comment: str) -> None:
        """A positive parameter with an element for each label. Beside each line is its `log_of`."""
        entries = {label: self._entry(line, True, log_of) for label, (line, log_of) in lines.items()}
        if not entries:
            return
        priors = [entry.pop("prior", None) for entry in entries.values() if "phase" in entry]
        place = next(iter(lines.values()))[0].place
        self.refuse(f"priors on {comment} that differ between fleets", place, any(one != priors[0] for one in priors))
        merged: Entry = {}
        for key in ("value", "lower", "upper", "phase", "fixed"):
            if given := {label: entry[key] for label, entry in entries.items() if key in entry}:
                merged[key] = given if labelled else next(iter(given.values()))
        self.parameters[name] = merged | ({"prior": priors[0]} if priors and priors[0] else {})
        self.comments[name] = comment

    def _entry(self, line: Line, positive: bool, log_of: float) -> Entry:
        lower, value, upper = line.lower, line.value, line.upper
        if log_of:
            lower, value, upper = log_of * np.exp(np.clip([lower, value, upper], -300, 300))
        if not self.estimated(line):
            self.leave_out("Priors on fixed parameters, which only add a constant.", line.prior_kind > 0)
            return {"value": value, "fixed": True}
        self.refuse("a starting value outside its bounds", line.place, not lower <= value <= upper)
        entry: Entry = {"value": value, "lower": lower, "upper": upper, "phase": int(line.phase)}
        if positive and lower <= 0:
            del entry["lower"]
        on_logarithm = line.prior_kind in (3, 4) or (log_of and line.prior_kind == 6)
        if on_logarithm and line.prior_sd > _FLAT_SD:
            self.leave_out(f"Normal priors on logarithms with an SD above {_FLAT_SD}, which are all but flat.")
        elif line.prior_kind > 0:
            entry["prior"] = self._prior(line, log_of)
        return entry

    def _prior(self, line: Line, log_of: float) -> Entry:
        """Stock Synthesis's normal in ln x has no 1/x. It is the lognormal whose median is larger by exp(sd²)."""
        kind, mean, sd = line.prior_kind, line.prior_mean, line.prior_sd
        ends = {"lower": line.lower - _MARGIN, "upper": line.upper + _MARGIN}
        if sd <= 0 or kind > 6 or (log_of and kind != 6):
            self.refuse("a prior on a logarithm that is not normal, or a prior with no SD", line.place)
            return {}
        if log_of or kind in (3, 4):
            return {"lognormal": {"median": (log_of or 1) * np.exp(mean + sd**2 * (0.5 if kind == 4 else 1)), "sd": sd}}
        if kind == 1:
            return {"beta": {"a": 1 + sd, "b": 1 + sd, **ends}}
        if kind == 2:
            size, share = (
                (mean - line.lower) * (line.upper - mean) / sd**2 - 1,
                (mean - line.lower) / (line.upper - line.lower),
            )
            return {"beta": {"a": size * share, "b": size * (1 - share), **ends}}
        if kind == 5:
            return {"gamma": {"shape": (mean / sd) ** 2, "rate": mean / sd**2}}
        return {"normal": {"mean": mean, "sd": sd}}

    def files(self, title: str) -> dict[str, str]:
        lines = ["# Translated from Stock Synthesis. Left out, or different here:"]
        for what in self.left_out:
            lines += textwrap.wrap(what, 120, initial_indent="# - ", subsequent_indent="#   ")
        lines += [f"title: {_flow(title)}", "model: age_structured"]
        parameters = {name: _shortened(entry) for name, entry in self.parameters.items()}
        data = {name: f"data/{name}.csv" for name in self.tables}
        fit = {"weights": self.weights} if self.weights else {}
        for section, entries in (("data", data), ("settings", self.settings), ("parameters", parameters), ("fit", fit)):
            if entries:
                lines += ["", f"{section}:"]
                for key, value in entries.items():
                    lines += _block(key, value, "  ", self.comments.get(key, "") if section != "data" else "")
        tables = {
            data[name]: table.to_csv(index=False, float_format="%.12g", lineterminator="\n")
            for name, table in self.tables.items()
        }
        return {"assessment.yaml": "\n".join(lines) + "\n", **tables}


def held(value: float, like: Line) -> Line:
    return replace(like, value=value, phase=-1, prior_kind=0)


def _shortened(entry: Entry) -> Entry:
    return {key: value for key, value in entry.items() if value != {}}


def _block(key: object, value: object, indent: str, comment: str = "") -> list[str]:
    """On one line if it fits."""
    head, remark, flow = f"{indent}{_flow(key)}:", f"   # {comment}" if comment else "", _flow(value)
    if len(head + flow) < 116 and key not in ("fleets", "indices", "curves", "varying"):
        return [f"{head} {flow}{remark}"]
    if isinstance(value, dict) and not all(isinstance(one, int) for one in value):
        return [head + remark, *(line for inner in value.items() for line in _block(*inner, indent + "  "))]
    if not isinstance(value, dict | list):
        return [f"{head} {flow}{remark}"]
    # A year stays beside its value.
    wrapped = textwrap.wrap(
        flow.replace(": ", ":\0"), 116 - len(indent), break_long_words=False, break_on_hyphens=False
    )
    return [head + remark, *(f"{indent}  {line}".replace("\0", " ") for line in wrapped)]


def _flow(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(one)}" for key, one in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if isinstance(value, str):
        plain = re.fullmatch(r"[A-Za-z][\w./-]*", value) and value.lower() not in ("true", "false", "null", "yes", "no")
        return value if plain else json.dumps(value, ensure_ascii=False)
    return str(bool(value)).lower() if isinstance(value, bool | np.bool_) else f"{value:.12g}"
