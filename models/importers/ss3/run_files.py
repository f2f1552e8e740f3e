"""Read Stock Synthesis's starter, forecast, wtatage, par and summary files."""

import re

import numpy as np

from assess import InputError

from .tokens import Ss3Tokens

Summary = dict[str, tuple[float, float]]


class Starter:
    def __init__(self, text: Ss3Tokens) -> None:
        self.data = text.word("the data file's name")
        self.control = text.word("the control file's name")
        self.from_par = text.whole("the source of starting values", 0, 1)
        _, detail = text.numbers(2, "an output option")
        while detail == 3 and text.number("the list of reports") != -999:
            pass
        self.soft_bounds, _, last_phase = text.numbers(7, "a run option")[4:]
        self.last_phase = int(last_phase)
        text.numbers(5, "a run option")
        text.numbers(text.whole("the number of extra years with SEs", 0), "a year")
        text.number("the convergence criterion")
        retrospective = text.number("the retrospective year")
        text.refuse("a retrospective year; set it to 0 and use `assess diagnose`", retrospective)
        if text.numbers(5, "a reporting option")[-1] in (4, 5):
            text.numbers(2, "an age of mean F")
        rest = []
        while (value := text.number("the closing 3.30")) != 3.3:
            text.stop("the format of version 3.24; have Stock Synthesis convert it", value == 999)
            rest.append(value)
        self.rescales_curve = len(rest) < 5 or not rest[4]


class Forecast:
    def __init__(self, text: Ss3Tokens, first: int, last: int) -> None:
        def span(years: np.ndarray) -> list[int]:
            """Return the years in order. -999 is the first year, and 0 or less counts back from the last."""
            absolute = (first if year == -999 else year + last * (year <= 0) for year in years)
            return sorted(int(np.clip(year, first, last)) for year in absolute)

        benchmarks = text.whole("the benchmark option", 0, 3)
        msy = text.whole("the MSY option", 0, 5)
        text.stop("maximum economic yield", msy == 5)
        self.finds_msy = msy == 2 and benchmarks > 0
        self.spr = text.number("a target")
        self.depletion = text.number("a target") * (benchmarks != 2)
        text.numbers(benchmarks == 3, "the biomass limit")
        biology, selectivity, shares, *_ = map(span, text.numbers(10, "a benchmark year").reshape(5, 2))
        self.years = {"biology": biology, "selectivity": selectivity, "share": shares}
        """The first and last year over which biology, selectivity, fleet shares and future selectivity are averaged."""
        self.shares: dict[int, float] = {}
        as_forecast = text.whole("the basis of relative F", 0, 2) == 2
        kind = text.whole("the forecast option", -1, 5)
        self.forecasts = kind >= 0
        if kind <= 0:
            self.years["share"] = [last, last] if as_forecast else shares
            return
        text.numbers(2, "a forecast option")
        if (year := text.number("a forecast year")) == -12345:
            averaged = {row[0]: span(row[2:]) for _, row in text.rows(4, "forecast averages") if row[1]}
            self.years["future"], future_shares = (averaged.get(factor, [last, last]) for factor in (10, 11))
        else:
            years = np.append(year, text.numbers(6, "a forecast year"))
            self.years["future"], future_shares = span(years[:2]), span(years[2:4])
        self.years["share"] = future_shares if as_forecast else shares
        text.numbers(text.numbers(3, "the control rule")[2] < 0, "the protection level")
        if text.number("the buffer") < 0:
            text.rows(2, "buffers")
        given = text.numbers(12, "a forecast option")[10] == 2
        if given and as_forecast:
            self.shares = {int(row[1]): row[2] for _, row in text.rows(3, "relative F") if row[2] > 0}


def read_weights(
    text: Ss3Tokens, years: range, max_age: int, fleets: int
) -> dict[tuple[int, int], dict[int, np.ndarray]]:
    """Return weights [age] by (fleet, sex), then by year. Fleet 0 is the stock, and -2 its spawning output."""
    ages = text.whole("the oldest age", 1, 1000) + 1
    weights: dict[tuple[int, int], dict[int, np.ndarray]] = {}
    for _, row in text.rows(6 + ages, "weights"):
        year = max(int(abs(row[0])), years[0])
        fleet = int(row[5])
        values = row[6:][np.minimum(np.arange(max_age + 1), ages - 1)]
        # A negative year fills the years after it, and a negative season the fleets.
        for one in range(fleet, fleets + 1 if row[1] < 0 else fleet + 1):
            filled = range(year, years[-1] + 1 if row[0] < 0 else min(year, years[-1]) + 1)
            weights.setdefault((one, int(row[2])), {}).update(dict.fromkeys(filled, values))
    return weights


def read_par(name: str, content: str) -> dict[str, np.ndarray]:
    """Return the estimates in a par file, grouped by their label without its index: MGparm[3] goes under MGparm."""
    values: dict[str, list[float]] = {}
    label = ""
    for number, line in enumerate(content.splitlines(), 1):
        if heading := re.fullmatch(r"#\s*(\w+)(\[\d+\])?:", line.strip()):
            label = heading[0].strip("#: ") if heading[1] == "parm_dev" else heading[1].replace("SR_parm", "SRparm")
        else:
            text = Ss3Tokens(name, "\n" * (number - 1) + line, [])
            values.setdefault(label, []).extend(text.numbers(text.left_in_line, "an estimate"))
    if "MGparm" not in values:
        raise InputError(f"{name}: it has none of the labels that Stock Synthesis writes, such as '# MGparm[1]:'.")
    return {label: np.array(found) for label, found in values.items()}


def read_summary(content: str) -> Summary:
    """Return the value and the SE of each label in ss_summary.sso."""
    number = r"(-?\d[\d.]*(?:e[-+]?\d+)?)"
    rows = re.findall(rf"^(\S+)[ \t]+{number}(?:[ \t]+{number})?(?=\s|$)", content, re.MULTILINE)
    return {label: (float(value), float(se or "nan")) for label, value, se in rows}
