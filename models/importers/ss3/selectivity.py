"""Translate the patterns of selectivity, retention and discard mortality into named curves."""

import re
from dataclasses import replace

import numpy as np

from assess import InputError

from ..common.config_writer import Entry
from .control_file import ControlFile, Line
from .data_file import DataFile
from .draft import Draft

_PARAMETER_COUNTS = {
    "length": {0: 0, 1: 2, 2: 6, 5: 2, 11: 2, 15: 0, 24: 6},
    "age": {0: 0, 10: 0, 11: 2, 12: 2, 14: -1, 15: 0, 17: -1, 20: 6},
}
_REFUSED_PATTERNS = {
    "non-parametric": (6, 21, 43),
    "double logistic": (8, 9, 13, 18, 19),
    "CASAL's or unscaled double normal": (22, 23),
    "Gaussian": (16,),
    "exponential-logistic": (25, 26),
    "cubic spline": (27, 42),
    "rescaled random-walk or free": (41, 44, 45),
}
_RETENTION_COUNTS = {1: 4, 2: 8, 4: 11}
_DOUBLE_NORMAL = ["peak", "plateau_logit", "log_rise", "log_fall", "first_logit", "last_logit"]
_MALE_TERMS = {1: ["midpoint", "width_95", "height"], 24: ["peak", "log_rise", "log_fall", "last_logit", "height"]}
_DOG_LEG = ["knee", "log_ratio_first", "log_ratio_knee", "log_ratio_last"]
_POSITIVE = ("midpoint", "width", "width_95", "peak")
Factors = list[str | float]


class Selectivity:
    def __init__(self, data: DataFile, control: ControlFile, draft: Draft) -> None:
        self.data, self.control, self.draft = data, control, draft
        self.curves: dict[str, Entry] = {}
        self.varying: dict[str, Entry] = {}
        self.lines: dict[tuple[str, int], tuple[list[Line], ...]] = {}
        """By (length or age, fleet): the lines of selectivity, of retention, and of the offsets between the sexes."""
        left = list(control.selectivity)
        before = len(draft.refused)
        for (over, fleet), (place, code, discard, male, special) in control.patterns.items():
            pattern = code % 100
            whose = f"at {over} for {data.fleets[fleet].name}"
            name = next((name for name, codes in _REFUSED_PATTERNS.items() if pattern in codes), "an unknown")
            draft.refuse(f"{name} selectivity {whose}", place, pattern not in _PARAMETER_COUNTS[over])
            draft.refuse(f"an unknown discard option {whose}", place, discard > 4)
            draft.refuse(f"a dog-leg in mirrored selectivity {whose}", place, male in (1, 2) and pattern in (5, 15))
            if male > 2 and pattern not in (1, 2, 20, 24):
                draft.refuse(f"offsets between the sexes in this selectivity {whose}", place)
            ignored = over == "length" and control.uses_wtatage and (pattern or discard)
            draft.refuse(f"selectivity or retention {whose}, beside wtatage.ss", place, ignored)
            at_length = control.patterns["length", fleet]
            both = over == "age" and discard and (at_length.code or at_length.discard)
            draft.refuse(f"retention {whose}, beside selectivity or retention at length", place, both)
            count = _PARAMETER_COUNTS[over].get(pattern, 0)
            count = count if count >= 0 else 1 + (abs(special) if pattern == 17 and special else data.max_age)
            by_sex = len(_DOG_LEG) if male in (1, 2) else (3 if pattern == 1 else 5) * (male > 2)
            counts = count, _RETENTION_COUNTS.get(discard, 0), by_sex
            if len(left) < sum(counts) and len(draft.refused) == before:
                raise InputError(f"{place}: too few parameters follow for this selectivity.")
            self.lines[over, fleet] = tuple([left.pop(0) for _ in range(min(count, len(left)))] for count in counts)
        self.dirichlet = left
        self.translatable = len(draft.refused) == before

    def translate(self, fleets: set[int]) -> None:
        for fleet in sorted(fleets):
            entry = self.draft.fleets[fleet]
            entry["selectivity"] = _product([*self._selectivity("length", fleet), *self._selectivity("age", fleet)])
            for over in ("length", "age"):
                entry |= self._retention(over, fleet)
        named = {"curves": self.curves, "varying": self.varying}
        self.draft.settings |= {key: value for key, value in named.items() if value}

    def _name(self, fleet: int, role: str) -> str:
        names = [re.sub(r"\W+", "_", one.name).strip("_").lower() for one in self.data.fleets.values()]
        name = names[fleet - 1]
        return f"{name if name and names.count(name) == 1 else f'fleet_{fleet}'}_{role}"

    def _mirrored(self, place: str, fleet: int, other: int) -> int:
        if not 0 < other < fleet:
            raise InputError(f"{place}: a fleet can mirror only one with a lower number.")
        return other

    def _selectivity(self, over: str, fleet: int) -> Factors:
        """Add a fleet's curve over length or age. Return the names of the curves whose product is its selectivity."""
        place, code, _, male, special = self.control.patterns[over, fleet]
        lines, _, by_sex = self.lines[over, fleet]
        pattern = code % 100
        offsets = by_sex if male > 2 else []
        axis = np.maximum(self.data.classes, 0.001) if over == "length" else np.arange(self.data.max_age + 1)
        low = 1 if pattern == 10 else code // 100 * (pattern in (12, 14, 20))
        high = len(axis) - 1
        factors = self._selectivity(over, self._mirrored(place, fleet, special)) if pattern in (5, 15) else []
        curve: Entry = {"form": "flat"}
        terms: dict[str, Line] = {}
        if pattern in (5, 11):
            low, last = (int(line.value) - (over == "length") for line in lines)
            low = max(low, 0)
            high = high if last < 0 else min(last, high)
        elif pattern in (1, 12):
            curve = {"form": "logistic_width_95"}
            terms = dict(zip(("midpoint", "width_95"), lines, strict=True))
        elif pattern in (2, 20, 24):
            curve, terms = self._double_normal(pattern, lines, offsets)
        elif pattern == 14:
            given = {age: line for age, line in enumerate(lines) if line.value > -999}
            curve = {"form": "free_logits", "at": list(given)}
            terms = {f"logit_{age}": line for age, line in given.items()}
        elif pattern == 17:
            steps = self._random_walk_steps(lines)
            low = int(np.argmax([line.value != -1000 for line in lines]))
            high = len(lines) - 1 if special < 0 else high
            if steps:
                curve = {"form": "random_walk", "at": list(steps)}
                terms = {f"step_{age}": line for age, line in steps.items()}
        shaped_by_age_0 = "first" in curve.get("ends", ()) or pattern in (14, 17) or male in (1, 2)  # type: ignore[operator]
        if over == "age" and self.control.first_age and shaped_by_age_0:
            self.draft.refuse("a selectivity that depends on age 0, where recruits settle at age 1", place)
        if (low, high) != (0, len(axis) - 1):
            curve["between"] = [axis[min(low, high)], axis[high]]
        if male in (1, 2) and self.data.sexes == 2:
            curve |= {"dog_leg": True, "offset_sex": "male" if male == 1 else "female"}
            terms |= dict(zip(_DOG_LEG, by_sex, strict=True))
        if curve == {"form": "flat"}:
            return factors
        shifts = dict(zip(_MALE_TERMS[1 if pattern == 1 else 24], offsets, strict=False))
        name = self._name(fleet, over)
        return [*factors, self._curve(name, over, curve, terms, shifts, "male" if male == 3 else "female")]

    def _double_normal(self, pattern: int, lines: list[Line], offsets: list[Line]) -> tuple[Entry, dict[str, Line]]:
        terms = {term: line for term, line in zip(_DOUBLE_NORMAL, lines, strict=True) if line.value > -999}
        curve: Entry = {"form": "double_normal_plateau"}
        if ends := [end for end in ("first", "last") if f"{end}_logit" in terms]:
            curve["ends"] = ends
        if pattern != 20 and len(bins := self.data.length_bins) and bins[0] > self.data.classes[0]:
            curve["start"] = bins[0]
        if min(lines[4].value, lines[5].value) < -1000:
            self.draft.refuse("a double normal that is cut off at a bin", lines[4].place)
        if pattern != 24 and "last" in ends and offsets and self._matters(offsets[-1], 1):
            what = "an older or age-based double normal with both a last height and a height by sex"
            self.draft.refuse(what, lines[5].place)
        return curve, terms

    def _random_walk_steps(self, lines: list[Line]) -> dict[int, Line]:
        """Return the steps of a random walk by age. A value of -999 or less repeats the step before."""
        steps = {}
        step = None
        for age, line in enumerate(lines[1:], 1):
            if line.value > -999:
                step = line
            elif step and (self.draft.estimated(step) or step.varies):
                self.draft.refuse("a random walk that repeats an estimated step", line.place)
            if step and self._matters(step, 0):
                steps[age] = step
        return steps

    def _matters(self, line: Line, neutral: float) -> bool:
        return self.draft.has_effect(line, neutral) or line.varies

    def _retention(self, over: str, fleet: int) -> Entry:
        place, _, kind, _, _ = self.control.patterns[over, fleet]
        if kind < 0:
            return self._retention(over, self._mirrored(place, fleet, -kind))
        if kind in (0, 3):
            return {"retention": 0} if kind == 3 else {}
        lines = self.lines[over, fleet][1]

        def curve(role: str, form: str, terms: list[str], own: list[Line], male: Line) -> str:
            shifts = {"midpoint": male} if self.data.sexes == 2 else {}
            by_term = dict(zip(terms, own, strict=False))
            return self._curve(self._name(fleet, role), over, {"form": form}, by_term, shifts, "male")

        shape = ["midpoint", "width"]
        if lines[2].value == 999 and not lines[2].varies:
            retained: Factors = [curve("retention", "logistic", shape, lines, lines[3])]
        else:
            retained = [curve("retention", "logistic_to_level", [*shape, "level_logit"], lines, lines[3])]
        if kind == 4:
            retained.append(curve("retention_fall", "declining_logistic", shape, lines[4:], lines[6]))
        if kind == 1:
            return {"retention": _product(retained)}
        mortality = curve("discard_mortality", "logistic_from_one", [*shape, "level"], lines[-4:], lines[-1])
        return {"retention": _product(retained), "discard_mortality": mortality}

    def _curve(
        self, name: str, over: str, curve: Entry, terms: dict[str, Line], offsets: dict[str, Line], sex: str
    ) -> str:
        known = (*terms, "height")
        offsets = {term: one for term, one in offsets.items() if term in known and self._matters(one, term == "height")}
        self.curves[name] = curve | {"over": over} | ({"offsets": list(offsets), "offset_sex": sex} if offsets else {})
        for term, line in terms.items():
            self._put(f"{name}_{term}", line, term in _POSITIVE)
        for term, line in offsets.items():
            self._put(f"{name}_{term}_{sex}", line, False)
        return name

    def _put(self, name: str, line: Line, positive: bool) -> None:
        """Add one parameter of a curve, with its time blocks and yearly deviations."""
        draft = self.draft
        first, last = self.data.first, self.data.last
        varying: Entry = {}

        def put(name: str, line: Line, positive: bool) -> None:
            draft.put(name, line)
            if positive and (least := line.lower if draft.estimated(line) else line.value) <= 0:
                draft.parameters[name] |= {"lower": least, "scale": "linear"}

        put(name, line, positive)
        starts: dict[int, str] = {}
        blocks = self.control.blocks[int(line.block_pattern) - 1].tolist() if line.in_blocks else []
        for (begin, end), own in zip(blocks, line.in_blocks, strict=True):
            if end < first and line.block_kind == 3:
                draft.refuse("blocks that add up from before the first year", line.place)
            if max(begin, first) < max(starts, default=0):
                draft.refuse("blocks that overlap, or are out of order", line.place)
            if begin <= last and end >= first:
                starts |= {int(max(begin, first)): f"from_{max(begin, first)}", int(end) + 1: "base"}
                put(f"{name}_{starts[max(begin, first)]}", own, positive and line.block_kind == 2)
        if starts:
            effect = ("multiply", "add", "replace", "accumulate")[int(line.block_kind) % 4]
            periods = {year: period for year, period in starts.items() if year <= last}
            varying |= {"blocks": periods, "block_effect": effect}
            if effect == "replace" and first in starts and "base" not in periods.values():
                draft.put(name, replace(line, phase=-1), "its blocks replace it in every year")
        years = self.control.deviation_years(line)
        if line.deviation_sd and years:
            link = {1: "multiply", 2: "add", 3: "random_walk"}.get(int(line.deviation_kind) % 20)
            draft.refuse("deviations that revert to their mean, or are bounded", line.place, not link)
            varying |= {"deviations": [years[0], years[-1]], "process" if link == "random_walk" else "effect": link}
            if line.deviation_kind > 20:
                varying["keep_last"] = True
            values = {} if line.deviations is None else {"value": dict(zip(years, line.deviations, strict=False))}
            draft.parameters[f"{name}_deviations"] = draft.in_phase(line.deviation_phase) | values
            draft.put(f"{name}_sd", line.deviation_sd, positive=True)
        if varying:
            self.varying[name] = varying


def _product(factors: Factors) -> Factors | str | float:
    return factors if len(factors) > 1 else factors[0] if factors else 1
