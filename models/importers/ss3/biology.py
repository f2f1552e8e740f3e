"""Translate natural mortality, growth, weight, maturity, the stock-recruit curve and the recruitment deviations."""

from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import ValidationError

from assess import InputError

from ...common.recruitment import Ramp, corrected_shares
from ..common.config_writer import Entry
from .control_file import ControlFile
from .data_file import DataFile
from .draft import Draft, fixed_at
from .observations import THOUSAND

_GROWTH = ["length_young", "length_old", "kappa", "spread_young", "spread_old"]
_SPREADS = ["cv_by_length", "cv_by_age", "sd_by_length", "sd_by_age"]
_FECUNDITY = ["per_weight", "per_weight", "power_of_length", "power_of_weight", "linear_in_length", "linear_in_weight"]
_WEIGHT = ["weight_a", "weight_b"]


class Biology:
    def __init__(self, data: DataFile, control: ControlFile, draft: Draft) -> None:
        self.data, self.control, self.draft = data, control, draft
        kind = control.mortality_kind
        # Stock Synthesis counts these ages from the month of settlement, and those of growth from settlement itself.
        self.breaks = control.mortality_ages + control.settlement_time
        self.settled = control.first_age + control.settlement_time
        self.mortality = [f"M_at_{age:g}" for age in self.breaks] if kind == 1 else ["M"] * (kind in (0, 2))
        growth = _GROWTH[:3] + ["shape"] * (control.growth_kind in (2, 8)) + _GROWTH[3:]
        both = [*self.mortality, *growth, *_WEIGHT]
        names = [*both, "maturity", "maturity_slope", "fecundity_a", "fecundity_b"]
        if data.sexes == 2:
            names += [f"{name}_male" for name in both]
        count = len(names) + {2: 3, 3: 1}.get(control.recruit_distribution, 0) + 2
        self.complete = len(control.biology) == count
        if not self.complete and not draft.refused:
            place = control.biology[-1].place if control.biology else control.text.name
            raise InputError(
                f"{place}: there are {len(control.biology)} parameters of biology, where the options ask for {count}."
            )
        self.lines = dict(zip(names, control.biology, strict=False))
        self.males: dict[str, list[str]] = {"own": [], "offset": []}

    def translate(self, needs_lengths: bool, weighs_samples: bool) -> None:
        control, draft, data = self.control, self.draft, self.data
        grows = needs_lengths or not control.uses_wtatage or control.mortality_kind == 2
        curve = "Richards growth" if control.growth_kind == 2 else "growth cessation"
        draft.refuse(curve, control.growth_place, grows and control.growth_kind in (2, 8))
        draft.refuse("lognormal length at age", control.growth_place, grows and control.cv_pattern == 4)
        if not self.complete:
            return
        cohort, share = control.biology[-2:]
        draft.refuse("a cohort growth deviation", cohort.place, grows and cohort.value not in (0, 1))
        self._mortality()
        if grows:
            self._growth()
        else:
            draft.leave_out("Growth and maturity, since wtatage.ss replaces them and no lengths are fitted.")
        if not control.uses_wtatage or weighs_samples:
            for name in _WEIGHT:
                self._put_by_sex(name, offsets=False)
        if not control.uses_wtatage:
            self._maturity_and_fecundity()
        if data.sexes == 2:
            draft.settings["sexes"] = {key: names for key, names in self.males.items() if names}
            if draft.has_effect(share, 0.5):
                draft.put("female_share", share)

    @property
    def spawning_share(self) -> float:
        """The share of the modelled animals that count in spawning biomass."""
        return self.control.biology[-1].value if self.data.females_only else 1.0

    def _put_by_sex(self, name: str, offsets: bool = True) -> None:
        """Add the females' parameter and, if it differs, the males' as an offset or as a value of its own."""
        draft = self.draft
        female, male = self.lines[name], self.lines.get(f"{name}_male")
        draft.put(name, female, positive=name != "length_young")
        if male is None or not draft.has_effect(male):
            return
        if offsets and self.control.offset_kind > 1:
            self.males["offset"].append(name)
            draft.put(f"{name}_male_offset", male)
        elif draft.has_effect(male, female.value) or draft.estimated(female):
            self.males["own"].append(name)
            draft.put(f"{name}_male", male, positive=name != "length_young")

    def _resolve_age_offsets(self, names: list[str]) -> None:
        """With offset approach 3, each value is the log of its ratio to the one before. Turn them into values."""
        if self.control.offset_kind != 3 or len(names) < 2:
            return
        lines = [self.lines[name + sex] for sex in ("", "_male")[: self.data.sexes] for name in names]
        what = "estimated parameters that are offsets from younger ages"
        self.draft.refuse(what, lines[0].place, any(map(self.draft.estimated, lines)))
        female, male = (np.cumsum([line.value for line in own]) for own in (lines[1 : len(names)], lines[len(names) :]))
        for number, name in enumerate(names[1:]):
            self.lines[name] = fixed_at(lines[0].value * np.exp(female[number]), lines[0])
            if male.size:
                self.lines[f"{name}_male"] = fixed_at(male[number + 1] - female[number], lines[0])

    def _mortality(self) -> None:
        control, draft = self.control, self.draft
        self._resolve_age_offsets(self.mortality)
        for name in self.mortality:
            self._put_by_sex(name)
        if control.mortality_kind == 1:
            draft.settings["natural_mortality"] = {"at": self.breaks.tolist()}
        elif control.mortality_kind == 2:
            draft.settings["natural_mortality"] = {"lorenzen_age": int(control.mortality_ages[0])}
        for column, values in zip(("M", "M_male"), control.mortality_at_age, strict=False):
            self._at_age(column, values)

    def _at_age(self, column: str, values: np.ndarray) -> None:
        ages = np.arange(self.control.first_age, len(values))
        self.draft.tables.setdefault("at_age", pd.DataFrame({"age": ages}))[column] = values[ages]

    def _by_age(self, values: np.ndarray) -> Entry:
        return {str(age): value for age, value in enumerate(values) if age >= self.control.first_age}

    def _growth(self) -> None:
        control, draft = self.control, self.draft
        growth: Entry = {"length_classes": np.maximum(self.data.classes, 0.001).tolist()}
        growth |= ({"from_age": self.settled} if self.settled else {}) | {"young_age": self.settled + control.young_age}
        if control.old_age <= self.data.max_age:
            growth["old_age"] = self.settled + control.old_age
        growth |= {"spread": _SPREADS[control.cv_pattern % 4], "steps_per_year": self.data.subseasons}
        if control.added_sd:
            growth["added_sd"] = control.added_sd
        if control.plus_decay == -999:
            growth |= {"plus_group_decay": 0.2, "plus_group_growth": "linear"}
        elif control.plus_decay > 0.0001:
            growth["plus_group_decay"] = control.plus_decay
        self.growth = growth
        draft.settings |= {"length_unit": "cm", "catch_weight_offset": 0.5, "growth": growth}
        draft.comments["catch_weight_offset"] = "animals are caught at their mid-year size"
        self._resolve_age_offsets(_GROWTH[3:])
        for name in _GROWTH:
            self._put_by_sex(name)

    def _maturity_and_fecundity(self) -> None:
        control, draft = self.control, self.draft
        kind = control.maturity_kind
        if kind == 4:
            output = {"purpose": "spawning_output", **self._by_age(self.spawning_share * control.maturity_at_age)}
            draft.tables["weights"] = pd.DataFrame([output])
            return
        draft.refuse("maturity from wtatage.ss, which is not read", control.growth_place, kind == 5)
        if kind == 3:
            self._at_age("maturity", control.maturity_at_age)
        else:
            slope = self.lines["maturity_slope"]
            unsuitable = draft.estimated(slope) or slope.value >= 0
            draft.refuse("an estimated or rising slope of maturity", slope.place, unsuitable)
            draft.settings["maturity"] = "logistic_at_length" if kind == 1 else "logistic"
            draft.put("maturity_length" if kind == 1 else "maturity_age", self.lines["maturity"])
            draft.put("maturity_width", fixed_at(-1 / (slope.value or -1), slope))
        if control.first_mature_age:
            draft.settings["first_mature_age"] = control.first_mature_age
        elif not control.first_age:
            draft.leave_out("Animals of age 0 count in spawning biomass in every year, but are never parents.")
        form = _FECUNDITY[control.fecundity_kind]
        a, b = self.lines["fecundity_a"], self.lines["fecundity_b"]
        draft.refuse("estimated fecundity", a.place, draft.estimated(a) or draft.estimated(b))
        terms = a.value * self.spawning_share, b.value * (1 if form.startswith("power") else self.spawning_share)
        if (form, *terms) not in (("per_weight", 1, 0), ("power_of_weight", 1, 1), ("linear_in_weight", 0, 1)):
            self.growth["fecundity"] = form
            for name, line, value in zip(("fecundity_a", "fecundity_b"), (a, b), terms, strict=True):
                draft.put(name, replace(line, value=value))

    def weights(self, weights: dict[tuple[int, int], dict[int, np.ndarray]], fleets: set[int]) -> None:
        """Add the table of weights from wtatage.ss, with a row for each year in which they change."""
        data = self.data
        rows = []
        for fleet in (0, -2, *sorted(fleets)):
            purpose = {0: "stock", -2: "spawning_output"}.get(fleet, "catch")
            fleet_name = data.fleets[fleet].name if fleet > 0 else ""
            for sex, name in enumerate(["female", "male"][: 1 if fleet == -2 else data.sexes], 1):
                by_year = weights.get((fleet, sex), {})
                before = np.zeros(0)
                for year in range(data.first, data.last + 2):
                    if year not in by_year and (not by_year or year < max(by_year)):
                        raise InputError(f"wtatage.ss: fleet {fleet}, sex {sex} has no row for {year}.")
                    if year in by_year and not np.array_equal(by_year[year], before):
                        start = {"purpose": purpose, "fleet": fleet_name, "sex": name, "year": year}
                        before = by_year[year]
                        rows.append(start | self._by_age(before * (self.spawning_share if fleet == -2 else 1)))
        self.draft.tables["weights"] = pd.DataFrame(rows).drop(columns=["sex"] * (data.sexes == 1))


def translate_recruitment(data: DataFile, control: ControlFile, draft: Draft, forecasts: bool, weight: float) -> None:
    if control.curve not in (2, 3):
        return
    if len(control.recruitment) != 5:
        raise InputError(f"{control.text.name}: the stock-recruitment curve should have 5 parameters.")
    scale, steepness, sigma, regime, correlation = control.recruitment
    draft.put("R0", scale, "animals, not thousands", log_of=THOUSAND)
    draft.put("steepness" if control.curve == 3 else "ricker_beta", steepness, positive=True)
    if control.curve == 2:
        draft.settings["stock_recruitment"] = "ricker"
    draft.refuse("a recruitment regime", regime.place, draft.has_effect(regime))
    draft.refuse("autocorrelated recruitment", correlation.place, draft.has_effect(correlation))
    if not control.deviation_kind:
        return

    # Stock Synthesis dates a deviation by the year of spawning, and the config by the year of settlement.
    lag = control.first_age
    oldest = data.first - data.max_age
    first = max(control.main_years[0], oldest)
    last = min(control.main_years[1], data.last)
    early = max(control.early_from + first * (control.early_from < 0), oldest) if control.early_from else first
    late_phase = control.late_phase or max(control.main_phase, control.early_phase, 1)
    periods = {
        "early_deviations": (range(early, first), control.early_phase),
        "recruitment_deviations": (range(first, last + 1), control.main_phase),
        "late_deviations": (range(last + 1, data.last + 1 - lag), late_phase if forecasts else -1),
    }
    corrected: dict[int, bool] = {}
    for name, (years, phase) in periods.items():
        values = {year + lag: control.deviations[year] for year in years if control.deviations.get(year)}
        if name == "recruitment_deviations" or (years and (phase >= 0 or values)):
            lower, upper = control.deviation_bounds
            entry = draft.in_phase(phase, lower=lower, upper=upper)
            draft.parameters[name] = entry | ({"value": values} if values else {})
            corrected |= {year + lag: phase >= 0 or year + lag in values for year in years}
    if draft.estimated(sigma):
        draft.refuse("an estimated sigmaR; fix it here, then make the deviations random", sigma.place)
    draft.put("sigma_r", sigma)

    settings: Entry = {"first_year": first + lag, "last_year": last + lag}
    chosen = {
        "sum_to_zero": control.deviation_kind == 1 and "phase" in draft.parameters["recruitment_deviations"],
        "initial_ages": min(corrected, default=first) <= data.first,
        "early_from": "early_deviations" in draft.parameters and early + lag,
        "late": "late_deviations" in draft.parameters,
        "bias_correction": _bias_ramp(control, corrected, draft),
    }
    draft.settings["recruitment_deviations"] = settings | {key: value for key, value in chosen.items() if value}
    if weight != 1:
        draft.weights["recruitment"] = weight
    if chosen["late"] and control.late_weight != 1:
        draft.weights["late_recruitment"] = control.late_weight


def _bias_ramp(control: ControlFile, corrected: dict[int, bool], draft: Draft) -> Entry | bool:
    """Return the setting that gives each year the share of σ²/2 that Stock Synthesis subtracts in it."""
    years = np.array(list(corrected))
    none_until, full_from, full_until, none_from = corners = control.ramp[:4] + control.first_age
    most = control.ramp[4]
    with np.errstate(all="ignore"):
        rising = (years - none_until) / (full_from - none_until)
        falling = (none_from - years) / (none_from - full_until)
    shares = most * np.select([years <= year for year in corners], [0.0, rising, 1.0, falling], 0.0)
    shares = (shares if most >= 0 else np.full(len(years), float(most != -3))) * list(corrected.values())
    if (shares == 1).all() or not shares.any():
        return bool(shares.any())
    # A slope with no width is a step, which on whole years is a slope of one year.
    if full_from <= none_until:
        none_until, full_from = np.floor(none_until), np.floor(none_until) + 1
    if none_from <= full_until:
        full_until, none_from = np.floor(full_until), np.floor(full_until) + 1
    ramp = {"none_until": none_until, "full_from": full_from, "full_until": full_until, "none_from": none_from}
    ramp["maximum"] = most
    try:
        same = np.allclose(corrected_shares(Ramp(**ramp), years), shares)
    except ValidationError:
        same = False
    if not same:
        draft.refuse("a bias ramp whose years are out of order, or that skips fixed deviations", control.text.name)
    return dict(ramp)
