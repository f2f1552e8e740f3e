"""Read Stock Synthesis's control file: the options of the model, and a line for each parameter."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .data_file import DataFile
from .tokens import Ss3Tokens

_LONG, _SHORT = 14, 7
_CURVES = {4: "unconstrained", 5: "hockey-stick", 6: "flat-topped", 7: "survivorship", 8: "Shepherd", 9: "Ricker-power"}


@dataclass
class Line:
    """One parameter line of the control file. The fields from `lower` to `block_kind` are its columns, in order."""

    place: str
    lower: float
    upper: float
    value: float
    prior_mean: float = 0.0
    prior_sd: float = 0.0
    prior_kind: float = 0.0
    phase: float = -1.0
    environment: float = 0.0
    deviation_kind: float = 0.0
    deviations_from: float = 0.0
    deviations_until: float = 0.0
    deviation_phase: float = 0.0
    block_pattern: float = 0.0
    block_kind: float = 0.0
    in_blocks: list["Line"] = field(default_factory=list)
    deviation_sd: "Line | None" = None
    deviations: np.ndarray | None = None

    @property
    def varies(self) -> bool:
        return bool(self.environment or self.deviation_kind or self.block_pattern)


class Pattern(NamedTuple):
    """One fleet's row of selectivity options, at length or at age: Pattern, Discard, Male and Special."""

    place: str
    code: int
    discard: int
    male: int
    special: int


class ControlFile:
    def __init__(self, text: Ss3Tokens, data: DataFile) -> None:
        self.text, self.data = text, data
        self.groups: dict[str, list[Line]] = {}
        """Every parameter, under its label in the par file and in its order there."""
        self._read_structure()
        self._read_biology()
        self._read_recruitment()
        self._read_fishing()
        self.q_setup = {int(row[0]): (place, row[1:]) for place, row in text.rows(6, "the setup of catchability")}
        self.q = self._parameters("Q_parm", "catchability", 2)
        self.patterns = {}
        for over in ("length", "age"):
            for fleet in data.fleets:
                row = text.row(4, "a selectivity pattern")
                self.patterns[over, fleet] = Pattern(text.place, *map(int, row))
        self.selectivity = self._parameters("selparm", "selectivity", 4)
        if text.whole("the use of 2D selectivity", 0, 1):
            text.refuse("semi-parametric (2D AR1) selectivity")
            while text.number("the end of 2D selectivity") != -9999:
                pass
            text.numbers(text.left_in_line, "the end of 2D selectivity")
        if text.whole("the use of tag parameters", 0, 1):
            self._lines(_LONG)
        self.adjustments = {(int(row[0]), int(row[1])): row[2] for _, row in text.rows(3, "variance adjustments")}
        self.max_lambda_phase = max(text.whole("the last phase of lambdas"), 1)
        self.sd_offset = bool(text.whole("sd_offset", 0, 1))
        self.lambdas = [row for _, row in text.rows(5, "lambdas")]
        if not text.whole("the option of extra SEs", 0, 2):
            text.end()

    def _lines(self, width: int) -> list[Line]:
        lines = []
        while self.text.left_in_line == width:
            values = self.text.numbers(width, "a value of a parameter").tolist()
            lines.append(Line(self.text.place, *values))
        return lines

    def _parameters(self, label: str, what: str, kind: int) -> list[Line]:
        """Read the 14-value parameter lines, and attach to each the 7-value lines of its blocks and deviations."""
        text = self.text
        lines = self._lines(_LONG)
        if text.left_in_line > 10 or text.left_in_line in (8, 9):
            text.word("")
            raise text.damaged(f"a parameter of {what} should have {_LONG} values")
        short = self._lines(_SHORT)
        self.groups[label] = [*lines, *short]
        left = short[::-1]
        for line in (line for line in lines if line.varies):
            refusals = {
                f"{what} that changes over the years": what != "selectivity",
                "a link to the environment": line.environment,
                "a trend in a parameter": line.block_pattern < 0,
                "time-varying parameters that are generated; use control.ss_new": self.generated[kind]
                or any(one.lower == -12345 for one in short),
            }
            if causes := [cause for cause, applies in refusals.items() if applies]:
                text.refused.append((causes[0], line.place))
            elif not text.refused:
                if line.block_pattern > len(self.blocks):
                    raise text.damaged(f"the block pattern of {line.place} is not declared")
                count = len(self.blocks[int(line.block_pattern) - 1]) if line.block_pattern else 0
                if len(left) < count + 2 * bool(line.deviation_kind):
                    raise text.damaged(f"a line of {_SHORT} values should follow, for the changes in {line.place}")
                line.in_blocks = [left.pop() for _ in range(count)]
                if line.deviation_kind:
                    line.deviation_sd, _ = left.pop(), left.pop()
        if left and not text.refused:
            raise text.damaged(f"there are more lines of time-varying {what} than its parameters ask for")
        return lines

    def _read_structure(self) -> None:
        text = self.text
        self.uses_wtatage = bool(text.whole("the use of wtatage.ss", 0, 1))
        self.morphs = text.whole("the number of growth patterns", 1, 100)
        text.refuse("growth patterns", self.morphs > 1)
        if (platoons := text.whole("the number of platoons", 1, 5)) > 1:
            text.refuse("platoons")
            text.numbers(1 + platoons, "the setup of platoons")
        self.recruit_distribution = text.whole("the method of distributing recruits", 1, 4)
        text.number("the area of recruitment")
        settlements = text.whole("the number of settlements", 1, 1000)
        text.number("an unused option")
        times = text.numbers(4 * settlements, "a settlement").reshape(-1, 4)[:, [1, 3]]
        text.refuse("settlement at several times", (times != times[0]).any())
        self.settlement_time = (times[0, 0] - 1) / 12
        self.first_age = int(times[0, 1])
        late = self.data.spawning_time > 0
        next_year = self.first_age == 1 and self.settlement_time == 0
        text.refuse(
            "settlement other than at age 0 after spawning in January, or in January at age 1",
            not (next_year or (self.first_age == 0 and not late and 0 <= self.settlement_time < 1)),
        )
        if self.data.areas > 1 and (moves := text.whole("the number of movements", 0)):
            text.numbers(1 + 6 * moves, "a movement")
        counts = [text.whole("a number of blocks", 0) for _ in range(text.whole("the number of block patterns", 0))]
        self.blocks = [text.numbers(2 * count, "a block's year").reshape(-1, 2).astype(int) for count in counts]
        text.refuse("time-varying parameters held inside their bounds", text.whole("the check of bounds", 0, 3) == 2)
        self.generated = text.numbers(5, "an option of autogeneration") == 0

    def _read_biology(self) -> None:
        text, data = self.text, self.data
        ages = data.max_age + 1
        self.mortality_kind = kind = text.whole("the type of natural mortality", 0, 6)
        text.refuse("natural mortality linked to maturity", kind == 5)
        text.refuse("Lorenzen mortality over a range of ages", kind == 6)
        count = text.whole("the number of break points", 1) if kind == 1 else {2: 1, 5: 1, 6: 2}.get(kind, 0)
        self.mortality_ages = text.numbers(count, "an age of natural mortality")
        rows = data.sexes * self.morphs * (kind in (3, 4))
        self.mortality_at_age = [text.row(ages, "natural mortality at age") for _ in range(rows)]
        self.growth_kind = text.whole("the growth model", 1, 8)
        self.growth_place = text.place
        self.young_age, self.old_age, self.plus_decay, _ = text.numbers(4, "an option of growth")
        if self.growth_kind in (3, 4, 5):
            text.refuse("growth rates by age")
            text.numbers(text.whole("the number of growth rates", 0), "an age")
        self.added_sd = text.number("the added SD of length")
        self.cv_pattern = text.whole("the CV pattern", 0, 4)
        self.maturity_kind = text.whole("the maturity option", 1, 6)
        text.refuse("maturity from a table by length", self.maturity_kind == 6 and not self.uses_wtatage)
        count = {3: ages, 4: ages, 6: len(data.classes)}.get(self.maturity_kind, 0)
        self.maturity_at_age = text.numbers(count * self.morphs, "maturity")
        self.first_mature_age = text.whole("the first mature age", 0, 500)
        self.fecundity_kind = text.whole("the fecundity option", 0, 5)
        if text.whole("the option of hermaphroditism", -1, 1):
            text.refuse("hermaphroditism")
            text.numbers(2, "an option of hermaphroditism")
        self.offset_kind = text.whole("the approach to offsets", 1, 3)
        self.biology = self._parameters("MGparm", "biology", 0)
        if text.row(10, "the line of seasonal effects").any():
            text.refuse("seasonal biology")
            self._lines(_SHORT)

    def _read_recruitment(self) -> None:
        text, data = self.text, self.data
        self.curve = text.whole("the stock-recruitment curve", 1, 10)
        text.refuse(f"the {_CURVES.get(self.curve, 'alpha-beta')} stock-recruitment curve", self.curve not in (2, 3))
        self.initial_steepness = bool(text.numbers(2, "an option of recruitment")[0])
        self.recruitment = self._parameters("SRparm", "the stock-recruitment curve", 1)
        self.deviation_kind = text.whole("the kind of recruitment deviations", 0, 4)
        text.refuse("recruitment deviations from R0", self.deviation_kind > 2)
        self.main_years = [text.whole("a year of recruitment deviations") for _ in range(2)]
        self.main_phase = text.whole("the phase of recruitment deviations")
        ramp = [data.first - 1000, data.first - data.max_age, self.main_years[1], data.last + 1, 1]
        options = np.array([0, -4, 0, 1, *ramp, 0, -5, 5, 0], dtype=float)
        if text.whole("the use of advanced options", 0, 1):
            options = text.numbers(13, "an advanced option of recruitment")
        self.early_from, self.early_phase, self.late_phase = map(int, options[:3])
        self.late_weight, self.ramp, self.deviation_bounds = options[3], options[4:9], options[10:12]
        text.refuse("cycles in recruitment", options[9] > 0)
        self._lines(_LONG)
        given = text.numbers(2 * int(options[12]), "a deviation").reshape(-1, 2)
        self.deviations = {int(year): value for year, value in given}

    def _read_fishing(self) -> None:
        text = self.text
        self.ballpark_year = text.numbers(2, "the ballpark F")[1]
        method = text.whole("the method of F", 1, 4)
        text.refuse("Pope's approximation", method == 1)
        self.max_f = text.number("the largest F")
        self.estimates_f: set[int] = set()
        if method == 2:
            self.estimates_f = set(self.data.fleets)
            text.refuse("F given year by year", details := max(int(text.numbers(3, "an option of F")[2]), 0))
            text.numbers(6 * details, "a given F")
        elif method == 4:
            self.estimates_f = {int(row[0]) for _, row in text.rows(3, "fleets' F") if row[2] < 99}
        if method > 2:
            text.number("the iterations of F")
        if method == 4 and text.closing == -9998:
            text.refuse("F given year by year", text.rows(6, "given F"))
        self.groups["init_F"] = self._lines(_SHORT)

    def deviation_years(self, line: Line) -> range:
        first = int(max(line.deviations_from, self.data.first))
        return range(first, int(min(line.deviations_until, self.data.last)) + 1)

    def start_from(self, name: str, par: dict[str, np.ndarray]) -> list[str]:
        """Start each parameter at its value in a par file. Return a message for each count that does not match."""
        problems = []

        def values(label: str, count: int, longer: bool = False) -> np.ndarray:
            found = par.get(label, np.zeros(0))
            if len(found) < count or (len(found) > count and not longer):
                problems.append(f"{name}: it has {len(found)} values of {label}, where the control file has {count}.")
            return found

        for label, lines in self.groups.items():
            for line, value in zip(lines, values(label, len(lines)), strict=False):
                line.value = float(value)
        for number, line in enumerate((line for line in self.selectivity if line.deviation_kind), 1):
            line.deviations = values(f"parm_dev[{number}]", len(self.deviation_years(line)), longer=True)
        if self.deviation_kind:
            first, last = self.main_years[0], min(self.main_years[1], self.data.last)
            early = par.get("recdev_early", np.zeros(0))
            main = values(f"recdev{self.deviation_kind}", last - first + 1, longer=True)
            every = np.concatenate([early, main, par.get("Fcast_recruitments", np.zeros(0))])
            self.deviations = dict(enumerate(every.tolist(), first - len(early)))
        return problems
