"""Translate the catches, indices, discards, compositions and mean sizes into tidy tables and likelihood settings."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from assess import InputError

from ..common.config_writer import Entry
from .control_file import ControlFile, Line
from .data_file import DataFile
from .draft import Draft
from .tokens import Rows

Lambdas = dict[tuple[int, int], float]
"""The weight of each likelihood component, by (kind, fleet). The fleet is 0 where the component has none."""
THOUSAND = 1000.0
# The numbers by which the control file names each kind of data, in its lambdas and its variance adjustments.
_LAMBDAS = {"index": 1, "discards": 2, "mean_sizes": 3, "lengths": 4, "ages": 5, "sizes_at_age": 7}
_ADJUSTMENTS = {**_LAMBDAS, "sizes_at_age": 6}
_SEXES = ("female", "male")
_LEAST_SD = 0.001
_INDEX_UNITS = {
    0: "numbers",
    1: "biomass",
    2: "effort",
    30: "spawning_biomass",
    31: "recruitment_deviation",
    33: "recruitment",
    34: "depletion",
}
_REFUSED_INDEX_UNITS = {
    32: "spawning biomass times a deviation",
    35: "a parameter's deviations",
    36: "log recruitment deviations",
}
_Q_LINKS = {3: "a power", 4: "a scaled mirror", 5: "an offset", 6: "an offset and a power"}


class Observations:
    def __init__(self, data: DataFile, control: ControlFile, draft: Draft, lambdas: Lambdas) -> None:
        self.data, self.control, self.draft, self.lambdas = data, control, draft, lambdas
        self.used_fleets: set[int] = set()
        """The fleets that fish or sample, and so need a selectivity."""
        self._dirichlet_numbers: dict[tuple[str, int], int] = {}
        """For each kind of composition and fleet, the number of its Dirichlet parameter."""
        self._used_lambdas: dict[tuple[str, int], float] = {}
        self._used_ageing: set[int] = set()
        self._times: dict[tuple[int, int, int], float] = {}
        self._seen: Counter[tuple[object, ...]] = Counter()

    def _fitted_rows(self, kind: str, rows: Rows) -> Iterator[tuple[str, int, Entry, np.ndarray]]:
        """Yield the place, fleet, leading columns and remaining values of each row that is in the likelihood."""
        data = self.data
        for place, row in rows:
            year, month, fleet = int(row[0]), row[1], int(row[2])
            self.draft.refuse("super-periods", place, month < 0)
            weight = self.lambdas.get((_LAMBDAS[kind], fleet), 1.0)
            if fleet < 0 or not data.first <= year <= data.last or not weight:
                self.draft.leave_out(
                    f"Rows of {kind} that are not fitted: outside the years, or with a negative fleet or a lambda of 0."
                )
                continue
            self._used_lambdas[kind, fleet] = weight
            timing = np.nan if data.fleets[fleet].whole_year and month < 1000 else (abs(month) % 1000 - 1) / 12
            # All that a fleet samples in one subseason has the time of the first.
            step = data.subseasons // 2 if np.isnan(timing) else int(timing * data.subseasons + 1e-9)
            timing = self._times.setdefault((fleet, year, step), timing)
            if step / data.subseasons < self.control.settlement_time <= (0.5 if np.isnan(timing) else timing):
                self.draft.refuse("a sample after settlement, in a subseason that begins before it", place)
            yield place, fleet, {"fleet": data.fleets[fleet].name, "year": year, "timing": timing}, row[3:]

    def _adjustment(self, kind: str, fleet: int, otherwise: float) -> float:
        value = self.control.adjustments.get((_ADJUSTMENTS[kind], fleet), otherwise)
        if value != otherwise:
            self.draft.leave_out("Variance adjustments are worked into the tables' errors and sample sizes.")
        return value

    def _add_table(self, name: str, rows: list[Entry]) -> None:
        """Add a table, without its blank columns, and without `sample` if no two samples need telling apart."""
        if rows:
            frame = pd.DataFrame(rows).replace("", np.nan).dropna(axis=1, how="all")
            needless = "sample" in frame and frame["sample"].max() == 1
            self.draft.tables[name] = frame.drop(columns="sample") if needless else frame

    def _sample(self, kind: str, fleet: int, start: Entry, part: float, **more: object) -> Entry:
        """Add a sample's partition and number to its leading columns. Samples that are otherwise alike count from 1."""
        self.used_fleets.add(fleet)
        discards = any(self.control.patterns[over, fleet].discard for over in ("length", "age"))
        start = start | {"part": {1: "discarded", 2: "retained" * discards}.get(int(part), ""), **more}
        self._seen[key := (kind, *map(str, start.values()))] += 1
        return start | {"sample": self._seen[key]}

    def catches(self) -> dict[int, tuple[float, float]]:
        """Add the catch table. Return the initial equilibrium catch and its SD, for each fleet that has one."""
        data = self.data
        years = np.arange(data.first, data.last + 1)
        catch = {number: np.zeros(len(years)) for number, fleet in data.fleets.items() if fleet.fishes}
        initial = {}
        loose = set()
        for place, (year, _, number, amount, sd) in data.catch:
            if (fleet := int(number)) not in catch or not amount:
                continue
            amount *= THOUSAND if data.fleets[fleet].in_numbers else 1
            if year == -999:
                initial[fleet] = amount, sd
            elif year in years:
                catch[fleet][int(year) - data.first] += amount
                if fleet in self.control.estimates_f and fleet not in loose:
                    self.draft.leave_out(
                        "F is solved from each catch. Stock Synthesis estimates it, and lets the catch miss within "
                        "its SE."
                    )
                    if sd > 0.05 or self.lambdas.get((8, fleet), 1) < 1:
                        loose.add(fleet)
                        self.draft.refuse("F as parameters, with a catch SE above 0.05 or a lambda below 1", place)
        rows: list[Entry] = []
        for fleet, amounts in catch.items():
            self.used_fleets.add(fleet)
            self.draft.fleets[fleet] |= {"catch_in": "numbers"} if data.fleets[fleet].in_numbers else {}
            name = data.fleets[fleet].name
            rows += [{"fleet": name, "year": year, "catch": one} for year, one in zip(years, amounts, strict=True)]
        self._add_table("catch", rows)
        return dict(sorted(initial.items()))

    def indices(self) -> None:
        data, draft = self.data, self.draft
        rows: list[Entry] = []
        series: dict[int, Entry] = {}
        for place, fleet, start, (value, sd) in self._fitted_rows("index", data.index):
            _, units, errors, _ = data.index_kinds[fleet]
            name, measure = data.fleets[fleet].name, _INDEX_UNITS.get(int(units), "")
            if fleet not in series:
                draft.refuse(f"an index of {_REFUSED_INDEX_UNITS.get(int(units), 'unknown units')}", place, not measure)
                of_recruits = measure.startswith("recruitment") and self.control.first_age
                draft.refuse("an index of recruits that settle at age 1", place, of_recruits)
                kind = "normal" if errors < 0 else "bias-corrected" if errors == 1 else "Student's t"
                draft.refuse(f"{kind} errors in the index of {name}", place, errors)
                series[fleet] = {"measure": measure}
                if units <= 2:
                    series[fleet]["fleet"] = name
                    self.used_fleets.add(fleet)
                if (weight := self._used_lambdas["index", fleet]) != 1:
                    series[fleet]["weight"] = weight
            timing = start["timing"] if units < 2 else data.spawning_time if units == 30 else ""
            if pd.isna(timing):
                series[fleet]["whole_year"] = True
            sd += self._adjustment("index", fleet, 0.0)
            sd = sd if sd > 0 else _LEAST_SD
            rows.append({"series": name, "year": start["year"], "timing": timing, "value": value, "se_log": sd})
        self._add_table("index", rows)
        self._catchability(series)

    def _catchability(self, series: dict[int, Entry]) -> None:
        """Add each index's settings, with its catchability q and added SD. `series` has those settings by fleet."""
        data, control, draft = self.data, self.control, self.draft
        q: dict[str, tuple[Line, float]] = {}
        added: dict[str, tuple[Line, float]] = {}
        lines = control.q[::-1]
        for fleet, (place, (link, other, extra, corrected, floats)) in sorted(control.q_setup.items()):
            count = 1 + (link >= 3) + (link == 6) + bool(extra)
            if len(lines) < count:
                raise InputError(f"{place}: too few parameters of catchability follow for this fleet.")
            own = [lines.pop() for _ in range(count)]
            if (entry := series.get(fleet)) is None:
                continue
            name = data.fleets[fleet].name
            draft.refuse(f"catchability with {_Q_LINKS.get(int(link))}", place, link >= 3)
            draft.refuse("a bias correction of floating catchability", place, corrected and floats)
            draft.refuse(
                "a depletion index that alone is fitted", place, entry["measure"] == "depletion" and other == 1
            )
            if link == 2:
                plain = other in series and (setup := control.q_setup[int(other)][1])[0] == 1 and not setup[4]
                alike = plain and not floats and series[int(other)]["measure"] == entry["measure"]
                what = "catchability that mirrors one that floats, is not fitted or has other units"
                draft.refuse(what, place, not alike)
                entry["q_ratio_of"] = data.fleets[int(other)].name if alike else ""
            elif not floats:
                entry["q"] = "estimated"
                q[name] = own[0], 1 / THOUSAND if entry["measure"] in ("numbers", "recruitment") else 1.0
            entry["sigma"] = "given"
            if extra and draft.has_effect(own[-1]):
                unbounded = draft.estimated(own[-1]) and not control.sd_offset
                draft.refuse("an estimated extra SD with sd_offset 0", place, unbounded)
                entry["sigma"] = "given_plus_added_sd"
                added[name] = own[-1], 0.0
        if lines or series.keys() - control.q_setup.keys():
            raise InputError(
                f"{control.text.name}: the setup of catchability does not fit its parameters, or the indices."
            )
        if series:
            draft.settings["indices"] = {data.fleets[fleet].name: entry for fleet, entry in series.items()}
        draft.put_each("q", q, len(q) > 1, "catchability")
        draft.put_each("sigma", added, len(added) > 1, "the SD added to an index")
        if any("q_ratio_of" in entry for entry in series.values()):
            draft.parameters["q_ratio"] = {"value": 1, "fixed": True}

    def discards(self) -> None:
        rows = []
        for place, fleet, start, (value, error) in self._fitted_rows("discards", self.data.discards):
            if fleet not in self.data.discard_kinds:
                raise InputError(f"{place}: this fleet is not among those with discards.")
            units, kind = self.data.discard_kinds[fleet]
            self.draft.refuse("discards with truncated normal errors", place, kind == -3)
            in_numbers = units == 3 or self.data.fleets[fleet].in_numbers
            measure = "fraction" if units == 2 else "numbers" if in_numbers else "weight"
            error = (error if error > 0 else _LEAST_SD) * (value if kind >= 0 else 1)
            error = max(error + self._adjustment("discards", fleet, 0.0), _LEAST_SD)
            scale = THOUSAND if measure == "numbers" else 1
            errors = {"se_log": error} if kind == -2 else {"se": error * scale}
            rows.append({"fleet": start["fleet"], "year": start["year"], "value": value * scale, **errors})
            distribution = kind if kind > 0 else "lognormal" if kind == -2 else "normal"
            self.draft.fleets[fleet] |= {"discards_in": measure, "discard_errors": distribution}
        self._add_table("discards", rows)

    def mean_sizes(self) -> None:
        rows = []
        for _, fleet, start, (part, kind, mean, cv) in self._fitted_rows("mean_sizes", self.data.mean_sizes):
            cv += self._adjustment("mean_sizes", fleet, 0.0)
            start = self._sample("mean_sizes", fleet, start, part, measure="weight" if kind == 2 else "length")
            rows.append(start | {"mean": mean, "cv": cv if cv > 0 else _LEAST_SD})
            self.draft.settings["mean_size_df"] = self.data.mean_size_df
        self._add_table("mean_sizes", rows)

    def compositions(self, kind: str) -> None:
        data = self.data
        rows = []
        for place, fleet, start, values in self._fitted_rows(kind, getattr(data, kind)):
            bins = data.age_bins if kind == "ages" else data.length_bins
            options = (data.age_options if kind == "ages" else data.length_options)[fleet]
            (sex, part, *more, size), counts = np.split(values, [len(values) - data.sexes * len(bins)])
            young = kind == "ages" and bins[1:2] <= self.control.first_age
            self.draft.refuse("an age bin of 0, where recruits settle at age 1", place, np.any(young))
            if sex not in range(4) or (counts < 0).any():
                raise InputError(f"{place}: the sex should be from 0 to 3, and no count below 0.")
            about = {"ageing": self._ageing(more[0], place), **self._length_range(place, *more[1:])} if more else {}
            start = self._sample(kind, fleet, start, part, **about)
            start["sample_size"] = max(size * self._adjustment(kind, fleet, 1.0), options[6], _LEAST_SD)
            halves = counts.reshape(data.sexes, -1)
            for half in {2: [1], 3: [0, 1]}.get(int(sex) * (data.sexes - 1), [0]):
                name = _SEXES[half] if sex and data.sexes == 2 else ""
                by_bin = {f"{edge:g}": count for edge, count in zip(bins, halves[half], strict=True)}
                rows.append(start | {"sex": name} | by_bin)
            self._options(kind, fleet, options, place)
        self._add_table(kind, rows)

    def _options(self, kind: str, fleet: int, options: np.ndarray, place: str) -> None:
        tails, added, together, last, error, parameter, _ = options
        self.draft.refuse("Tweedie compositions", place, error == 3 and kind not in self.draft.fleets[fleet])
        together = int(together) * (self.data.sexes - 1)
        given = {"added_proportion": added, "pool_last": int(last), "sexes_together": together}
        own: Entry = {key: value for key, value in given.items() if value > 0}
        if tails >= 0:
            own["pool_tails"] = tails
        if error in (1, 2):
            own["distribution"] = "saturating_" * int(error == 2) + "dirichlet_multinomial"
            self._dirichlet_numbers[kind, fleet] = int(parameter)
        self.draft.fleets[fleet][kind] = own

    def _ageing(self, number: float, place: str) -> str:
        if number not in self.data.ageing:
            raise InputError(f"{place}: there is no ageing error {number:g}.")
        self._used_ageing.add(int(number))
        return f"reading_{number:g}"

    def _length_range(self, place: str, low: float, high: float) -> Entry:
        """Return the lengths that a sample of ages is conditioned on, from its Lbin_lo and Lbin_hi."""
        classes = self.data.classes
        method = self.data.range_method
        bins = self.data.length_bins if method == 2 else classes
        if not len(bins) or (method != 2 and low <= 0 and high <= 0):
            return {}
        if method == 3:
            ends = [low if low > 0 else bins[0], high if 0 < high <= bins[-1] else bins[-1]]
        else:
            ends = [bins[int(np.clip(low, 1, len(bins))) - 1], bins[int(high) - 1 if 0 < high <= len(bins) else -1]]
        if not np.isclose(np.c_[ends], classes).any(1).all():
            raise InputError(f"{place}: its range of lengths does not fall on the population's bins.")
        first, last = np.isclose(np.c_[ends], classes).argmax(1)
        return {
            "length_from": classes[first] if first else "",
            "length_below": classes[last + 1] if last + 1 < len(classes) else "",
        }

    def sizes_at_age(self) -> None:
        data = self.data
        rows = []
        for place, fleet, start, values in self._fitted_rows("sizes_at_age", data.sizes_at_age):
            _, part, ageing, _ = values[:4]
            means, sizes = values[4:].reshape(2, data.sexes, -1)
            measure = "length" if ageing > 0 else "weight"
            reading = self._ageing(abs(ageing), place)
            start = self._sample("sizes_at_age", fleet, start, part, measure=measure, ageing=reading)
            sizes = np.where((means > 0) & (sizes > 0), sizes * self._adjustment("sizes_at_age", fleet, 1.0), np.nan)
            for (sex, number), size in np.ndenumerate(sizes):
                found = {"mean": means[sex, number], "sample_size": size} if size > 0 else {}
                rows.append(start | {"sex": _SEXES[sex] * (data.sexes - 1), "age": data.age_bins[number], **found})
        self._add_table("sizes_at_age", rows)

    def ageing_errors(self) -> None:
        rows: list[Entry] = [
            {"ageing": f"reading_{number}", "age": age, "mean": age + 0.5 if mean <= -1 else mean, "sd": sd}
            for number in sorted(self._used_ageing)
            for age, (mean, sd) in enumerate(zip(*self.data.ageing[number], strict=True))
            if age >= self.control.first_age
        ]
        self._add_table("ageing_error", rows)

    def likelihood_weights(self, dirichlet: list[Line]) -> None:
        """Add the likelihood weights and Dirichlet parameters. It comes last: their names depend on the fleets."""

        def name(kind: str, fleet: int) -> str:
            return kind if len(self.used_fleets) == 1 else f"{kind}_{self.data.fleets[fleet].name}"

        for (kind, fleet), weight in self._used_lambdas.items():
            if weight != 1 and kind != "index":
                self.draft.weights[name(kind, fleet)] = weight
        numbers = {name(*key): number for key, number in self._dirichlet_numbers.items()}
        if any(not 0 < number <= len(dirichlet) for number in numbers.values()):
            raise InputError(f"{self.control.text.name}: a Dirichlet parameter is missing after those of selectivity.")
        lines = {label: (dirichlet[number - 1], 1.0) for label, number in numbers.items()}
        self.draft.put_each("theta", lines, True, "Dirichlet concentration")
        if len(set(numbers.values())) < len(numbers):
            self.draft.parameters["theta"]["tie"] = numbers
