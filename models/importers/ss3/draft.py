"""Translate Stock Synthesis's parameter lines and priors into the entries of a config."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..common.config_writer import ConfigWriter, Entry
from ..common.tokens import Refusals
from .control_file import Line

# Stock Synthesis widens the range of its beta priors by this.
_MARGIN = 1e-4
# Past this, the median of the matching lognormal would overflow.
_FLAT_SD = 25


class Draft(ConfigWriter):
    """The `age_structured` config that is being written. `fleets` holds each fleet's settings, by its number."""

    def __init__(self, refused: Refusals, last_phase: int) -> None:
        super().__init__("Stock Synthesis", "age_structured", refused, ("fleets", "indices", "curves", "varying"))
        self.last_phase = last_phase
        self.fleets: dict[int, Entry] = {}

    def estimated(self, line: Line) -> bool:
        return 0 < line.phase <= self.last_phase

    def has_effect(self, line: Line, neutral: float = 0.0) -> bool:
        """Return whether a parameter is estimated, or is fixed at other than the value at which it does nothing."""
        return line.value != neutral or self.estimated(line)

    def in_phase(self, phase: float, **bounds: float) -> Entry:
        """Return the entry of a vector of deviations, which is fixed unless the run reaches its phase."""
        return {**bounds, "phase": int(phase)} if 0 < phase <= self.last_phase else {"fixed": True}

    def put(self, name: str, line: Line, comment: str = "", *, positive: bool = False, log_of: float = 0.0) -> None:
        """Add a parameter. `positive` drops a bound of 0 or less. With `log_of`, the line is ln(parameter/log_of)."""
        self.parameters[name] = self._entry(line, positive, log_of)
        self.comments[name] = comment

    def put_each(self, name: str, lines: Mapping[str, tuple[Line, float]], labelled: bool, comment: str) -> None:
        """Add a positive parameter with one element for each label. `lines` gives each its line and `log_of`."""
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
        """Translate a prior. A normal on ln x omits the 1/x, so it is a lognormal with median exp(mean + sd²)."""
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
            size = (mean - line.lower) * (line.upper - mean) / sd**2 - 1
            share = (mean - line.lower) / (line.upper - line.lower)
            return {"beta": {"a": size * share, "b": size * (1 - share), **ends}}
        if kind == 5:
            return {"gamma": {"shape": (mean / sd) ** 2, "rate": mean / sd**2}}
        return {"normal": {"mean": mean, "sd": sd}}


def fixed_at(value: float, like: Line) -> Line:
    return replace(like, value=value, phase=-1, prior_kind=0)
