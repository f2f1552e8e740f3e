"""Check a rules file against the model, and resolve its observed series, trials and reference points."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from assess.analyses.mse.operating_model import CompiledOperatingModel
from assess.analyses.mse.rules_file import BASE, Rule, RulesFile
from assess.analyses.mse.settings import Factor, Series, Span, Trial
from assess.common.errors import InputError, Problems, suggestion
from assess.many_fits.jobs import Entry

START = "start"
"""As `relative_to`: the stock in the first future year."""


class TrialEffects(NamedTuple):
    """A robustness trial's multipliers, for each future year and the year after."""

    recruitment: np.ndarray
    catchability: dict[str, np.ndarray]
    removals: np.ndarray
    """The true catch or F over the reported."""


@dataclass(frozen=True)
class MonitoredSeries:
    follows: str
    settings: Series
    continues: bool
    past: np.ndarray | None
    """The model's own data, in every year of the past and the future; None for a new series."""


class Setup:
    """The design of an MSE, checked against the model. It is the same for every future."""

    def __init__(
        self, file: RulesFile, operating_model: CompiledOperatingModel, entries: dict[str, Entry], horizon: int
    ) -> None:
        self.file, self.design, self.horizon = file, file.design, horizon
        self.first = len(operating_model.past_years)
        self.years = operating_model.past_years[0] + np.arange(self.first + horizon + 1)
        """The past, the future, which begins at the place `first`, and the year after."""
        self.future_years = self.years[self.first :]
        self.quantities, self._entries, self._problems = operating_model.quantities, entries, Problems()
        self.with_a_past = [name for name, e in entries.items() if list(e.labels) == ["year"]]
        performance = self.design.performance
        self.stock = performance.stock or operating_model.stock or ""
        self._choose(self.stock, list(self.quantities), "quantity in the model's step", "performance", "stock")
        self.levels = self._levels(operating_model)
        self.span = self._span(performance, "performance")
        self.series = self._series(operating_model)
        continuing = [name for name, series in self.series.items() if series.continues]
        if performance.index is not None:
            self._choose(performance.index, continuing, "series that goes on", "performance", "index")
        self.index = performance.index or next(iter(continuing), None)
        self._only_index = continuing[0] if len(continuing) == 1 else None
        if self.design.data.lag > self.first:
            self._refuse(f"it must be at most {self.first}, the number of past years.", "data", "lag")
        for rule in file.rules:
            self._check_rule(rule, continuing)
        self.trials = {BASE: self._changes(BASE, Trial(), continuing)}
        self.trials |= {name: self._changes(name, trial, continuing) for name, trial in self.design.trials.items()}
        self._problems.raise_any()

    def index_of(self, rule: Rule) -> str | None:
        return rule.options.index or self._only_index

    def estimated(self, rule: Rule) -> list[str]:
        """The quantities that the rule's `estimate` gives. The first is its stock."""
        if (estimate := rule.options.estimate) is None:
            return []
        return estimate.of if isinstance(estimate.of, list) else [estimate.of or self.stock]

    def fail(self, rule: Rule, cause: str, *keys: str) -> InputError:
        return InputError(f"{self.file.origins.locate('rules', rule.name, *keys)}: {cause}")

    def _refuse(self, cause: str, *keys: str) -> None:
        self._problems.add(f"{self.file.origins.locate(*keys)}: {cause}")

    def _choose(self, name: str, choices: list[str], what: str, *keys: str) -> None:
        if name not in choices:
            self._refuse(f"'{name}' is no {what}. {suggestion(name, choices)}", *keys)

    def _levels(self, operating_model: CompiledOperatingModel) -> dict[str, str | float | None]:
        """Return the reference points that are known: each a name, a number, or None for the model's own value."""
        performance = self.design.performance
        levels: dict[str, str | float | None] = {"unfished": START}
        # The model's levels of the stock are in the unit of its own measure.
        for name in ("unfished", "target", "f_target") if self.stock == operating_model.stock else ("f_target",):
            if name in operating_model.facts or name in operating_model.named_levels:
                levels[name] = operating_model.named_levels.get(name)
        constants = [name for name, entry in self._entries.items() if "year" not in entry.labels]
        for name, key in (("unfished", "relative_to"), ("target", "target"), ("f_target", "f_target")):
            if (given := getattr(performance, key)) is not None:
                levels[name] = given
            if isinstance(level := levels.get(name), str) and (name, level) != ("unfished", START):
                self._choose(level, constants, "parameter or constant of the model", "performance", key)
        if performance.f_target is not None and "F" not in self.quantities:
            self._refuse("the model's step derives no 'F'.", "performance", "f_target")
        return levels

    def _span(self, span: Span, *keys: str) -> slice:
        first, last = self.future_years[0], self.future_years[-2]
        begins = first if span.first_year is None else max(span.first_year, first)
        ends = last if span.last_year is None else min(span.last_year, last)
        if begins > ends:
            self._refuse(f"its years hold none of the future years, {first}-{last}.", *keys)
        return slice(int(begins - first), int(ends - first + 1))

    def _series(self, operating_model: CompiledOperatingModel) -> dict[str, MonitoredSeries]:
        given, series = self.design.data.series, {}
        for name, index in operating_model.indices.items():
            past, years = np.full(len(self.years), np.nan), np.asarray(index.years)
            inside = np.isin(years, self.years)
            past[years[inside] - self.years[0]] = np.asarray(index.values)[inside]
            settings = (given or {}).get(name, Series())
            series[name] = MonitoredSeries(index.follows, settings, given is None or name in given, past)
            if settings.follows:
                self._refuse("the model has an index of this name. Rename the new series.", "data", "series", name)
            if not {f"q {name}", f"sd {name}"} <= operating_model.facts and index.follows not in self.with_a_past:
                raise InputError(
                    f"The index '{name}' needs a q and an sd: `evaluate` has no '{index.follows}' by year."
                )
        for name, settings in (given or {}).items():
            if name == "catch":
                self._refuse("a series cannot be called 'catch'.", "data", "series", name)
            elif name not in series and settings.follows:
                keys = "data", "series", name, "follows"
                self._choose(settings.follows, list(self.quantities), "quantity in the model's step", *keys)
                series[name] = MonitoredSeries(settings.follows, settings, True, None)
            elif name not in series:
                advice = f"{suggestion(name, operating_model.indices)} A new series needs `follows`."
                self._refuse(f"the model has no such index. {advice}", "data", "series", name)
        return series

    def _check_rule(self, rule: Rule, continuing: list[str]) -> None:
        options, keys = rule.options, ("rules", rule.name)
        if options.index is not None:
            self._choose(options.index, continuing, "series that goes on", *keys, "index")
        both = [name for name in self.quantities if name in self.with_a_past]
        for name in self.estimated(rule):
            self._choose(name, both, "quantity that the model has in both past and future years", *keys, "estimate")
        for table, columns in options.assessment.tables.items() if options.assessment else ():
            for column, names in columns.items():
                for name in [names] if isinstance(names, str) else names:
                    self._choose(name, ["catch", *self.series], "series", *keys, "assessment", "tables", table, column)
        if options.sets == "F" and options.start is None and "F" not in self.with_a_past:
            change = options.change
            if change.min or change.latent_year or {change.max, change.max_up, change.max_down} != {None}:
                self._refuse("the model gives no past F, so limits on its change need a `start`.", *keys)

    def _changes(self, name: str, trial: Trial, continuing: list[str]) -> TrialEffects:
        def factors(span: Span | None, key: str, times: float = 1.0, per_year: float = 0.0) -> np.ndarray:
            values = np.ones(self.horizon + 1)
            if span is not None:
                inside = self._span(span, "trials", name, key)
                if span.last_year is None or span.last_year >= self.future_years[-1]:
                    inside = slice(inside.start, None)
                values[inside] = times * (1 + per_year) ** (1.0 + np.arange(len(values[inside])))
            return values

        def of(factor: Factor | None, key: str) -> np.ndarray:
            return factors(factor, key, factor.times, factor.per_year) if factor else factors(None, key)

        changed: list[str] = []
        if trial.catchability:
            used = {self.index, *map(self.index_of, self.file.rules)}
            changed = trial.catchability.series or [
                s for s in continuing if s in used or self.series[s].past is not None
            ]
            for series in changed or [""]:
                self._choose(series, continuing, "series that goes on", "trials", name, "catchability", "series")
        changes = TrialEffects(
            of(trial.recruitment, "recruitment"),
            dict.fromkeys(changed, of(trial.catchability, "catchability")),
            factors(trial.unreported, "unreported", 1 + (trial.unreported.share if trial.unreported else 0.0)),
        )
        every = [changes.recruitment, changes.removals, *changes.catchability.values()]
        if name != BASE and not self._problems.found and (np.array(every) == 1).all():
            self._refuse("it changes nothing.", "trials", name)
        return changes
