"""Indices of abundance (equations 9-12 of Müller et al.)."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from assess import Data, Findings, InputError, Output, Parameter, RelativeIndex

from ..common.observations.index_errors import ERRORS, error_columns, log_variances, warn_of_wrong_scale
from .fishery import Fishery, row_timings
from .sampling import Rows, Run
from .settings import AgeStructuredSettings, IndexSettings

_MID_YEAR = 0.5
_SELECTED = ("numbers", "biomass")
_OF_A_FLEET = (*_SELECTED, "effort")


class Indices:
    def __init__(self, settings: AgeStructuredSettings, table: Data, fishery: Fishery) -> None:
        table = table.select(~np.isnan(table["value"]))
        if not len(table):
            raise InputError(f"{table.source}: every value of the index is blank.")
        only = next(iter(settings.indices), "index")
        self.labels = table["series"] if "series" in table else np.full(len(table), only, dtype=object)
        self.table, self.names = table, list(dict.fromkeys(self.labels))
        self.series = np.array([self.names.index(name) for name in self.labels])
        self.options = [settings.indices.get(name, IndexSettings()) for name in self.names]
        self.warnings = [
            f"settings.indices.{name} has no effect: the index has only {', '.join(self.names)}."
            for name in settings.indices
            if name not in self.names
        ]
        self.notes = [
            f"The series '{name}' is not under settings.indices, so it follows selected biomass."
            for name in self.names
            if name not in settings.indices
        ]
        if "series" not in table and len(settings.indices) > 1:
            self.notes.append(f"The index has no series column, so it takes the settings of '{only}', the first.")
        self.q_owner, self.sigma_owner = self._owners("q_ratio_of", "q"), self._owners("sigma_of", "sigma")
        self.fleet = np.array([self._fleet(i, fishery) for i in range(len(self.names))])[self.series]
        self.measure = np.array([option.measure for option in self.options])[self.series]
        self.fishery, self.weight = fishery, np.array([option.weight for option in self.options])[self.series]
        self.timing = np.concatenate([self._timing(number, fishery) for number in range(len(self.names))])
        self.year = fishery.year_positions(table, at_start=self.timing == 0)
        self._check_measures(settings)

        numbers = np.arange(len(self.names))
        self.sigma_mode = np.array([self.options[owner].sigma for owner in self.sigma_owner])
        self.with_ratio = numbers[self.q_owner != numbers]
        self.with_q = np.unique([owner for owner in self.q_owner if self.options[owner].q == "estimated"])
        self.with_sigma = np.unique(self.sigma_owner[~np.isin(self.sigma_mode, ["closed_form", "given"])])
        self.given_variance = self._given_variance()
        self._check_closed_forms()

    def _owners(self, key: str, method: str) -> np.ndarray:
        """The series to which `key` links each one, and whose setting `method` then holds for both."""
        owners = []
        for name, option in zip(self.names, self.options, strict=True):
            owner = getattr(option, key)
            if owner and (owner not in self.names or getattr(self.options[self.names.index(owner)], key)):
                raise InputError(
                    f"settings.indices.{name}.{key}: '{owner}' must be a series of the index table "
                    f"({', '.join(self.names)}) that has no {key} itself."
                )
            owners.append(self.names.index(owner or name))
            if getattr(option, method) not in ("closed_form", getattr(self.options[owners[-1]], method)):
                raise InputError(
                    f"settings.indices.{name}.{method}: with {key}, the setting of '{owner}' holds for both. "
                    "Give it there."
                )
        return np.array(owners)

    def _fleet(self, number: int, fishery: Fishery) -> int:
        option = self.options[number]
        if option.fleet is None and (len(fishery.fleets) == 1 or option.measure not in _OF_A_FLEET):
            return 0
        if option.fleet not in fishery.fleets:
            raise InputError(
                f"settings.indices.{self.names[number]}.fleet: name the fleet whose selectivity it has, one of "
                f"{', '.join(fishery.fleets)}."
            )
        return fishery.fleets.index(option.fleet)

    def _timing(self, number: int, fishery: Fishery) -> np.ndarray:
        """Of each row of one series."""
        rows, option = self.series == number, self.options[number]
        table = self.table.select(rows)
        if option.measure not in (*_SELECTED, "spawning_biomass"):
            return np.full(len(table), np.nan if option.measure == "effort" else 0.0)
        if option.whole_year:
            return row_timings(table, None)
        if option.timing is not None:
            timing = row_timings(table, option.timing)
            if not np.allclose(timing, option.timing):
                self.warnings.append(
                    f"settings.indices.{self.names[number]}.timing gives way to the times in {table.source}."
                )
            return timing
        of_fleet = fishery.timing[self.fleet[rows][0]] if option.fleet or len(fishery.fleets) == 1 else None
        return row_timings(table, _MID_YEAR if of_fleet is None else of_fleet)

    def _check_measures(self, settings: AgeStructuredSettings) -> None:
        catch, effort = self.fishery.catch, self.measure == "effort"
        fished = np.pad(catch, ((0, 1), (0, len(self.fishery.fleets))))[self.year, self.fleet] > 0
        self.table.refuse(effort & ~fished, "year", "effort follows F, but its fleet has no catch in this year.")
        if (self.measure == "recruitment_deviation").any() and not settings.recruitment_deviations:
            raise InputError(
                "settings.indices: the measure recruitment_deviation needs settings.recruitment_deviations."
            )

    def _given_variance(self) -> np.ndarray:
        table, mode = self.table, self.sigma_mode[self.series]
        given, columns = np.char.startswith(mode, "given"), [column for column in ERRORS if column in table]
        if not given.any():
            return np.zeros(len(table))
        if not columns:
            raise InputError(f"{table.source}: a given sigma needs a column cv or se, or se_log.")
        variance = log_variances(table)
        lacking = given & (np.isnan(variance) | (variance == 0) & (mode == "given"))
        table.refuse(lacking, columns[-1], "a value above zero is needed.")
        return np.where(given, variance, 0.0)

    def summarise(self, out: Findings) -> None:
        for note in self.notes:
            out.note(note)
        for warning in self.warnings:
            out.warn(warning)
        columns = error_columns(self.table)
        for number, name in enumerate(self.names):
            rows, mode = self.series == number, self.sigma_mode[number]
            for column in dict.fromkeys(columns[rows & (log_variances(self.table) > 0)]):
                if mode.startswith("given"):
                    warn_of_wrong_scale(self.table.select(rows & (columns == column)), column, f"'{name}'", out)
                elif mode == "closed_form":
                    out.warn(
                        f"The {column} of '{name}' is not used: its sigma comes from the residuals. Set "
                        f"settings.indices.{self.names[self.sigma_owner[number]]}.sigma to given to use it, or to "
                        "estimated to go without."
                    )

    def _check_closed_forms(self) -> None:
        closed = self.sigma_mode == "closed_form"
        for number in self.with_ratio:
            owner = self.q_owner[number]
            apart = self.sigma_owner[number] != self.sigma_owner[owner]
            if owner not in self.with_q and apart and (closed[number] or closed[owner]):
                raise InputError(
                    f"settings.indices.{self.names[number]}: series that share a closed-form q have no closed form "
                    f"for separate sigmas. Add `sigma_of: {self.names[owner]}`, or estimate q or both sigmas."
                )
        for owner in np.unique(self.sigma_owner[closed]):
            members = self.sigma_owner == owner
            spent = len(np.unique(self.q_owner[members])) + np.isin(self.with_ratio, np.flatnonzero(members)).sum()
            if members[self.series].sum() <= spent:
                raise InputError(f"The series '{self.names[owner]}' is too short to estimate both q and sigma.")

    def parameters(self, typical_catch: float) -> dict[str, Parameter]:
        def by(numbers: np.ndarray) -> dict[str, Any] | None:
            return {"series": [self.names[number] for number in numbers]} if len(numbers) > 1 else None

        parameters = {}
        if len(self.with_q):
            start = [self.table["value"][self.series == number].mean() / typical_catch / 10 for number in self.with_q]
            parameters["q"] = Parameter(np.squeeze(start), scale="log", by=by(self.with_q), description="catchability")
        if len(self.with_ratio):
            parameters["q_ratio"] = Parameter(1.0, scale="log", by=by(self.with_ratio), description="ratio of two q")
        if len(self.with_sigma):
            parameters["sigma"] = Parameter(0.3, scale="log", by=by(self.with_sigma), description="SD of a log index")
        return parameters

    def _rows(self, fleet: int, chosen: np.ndarray) -> Rows:
        return Rows(self.fishery, fleet, self.year[chosen], self.timing[chosen], np.full(chosen.sum(), "retained"))

    def abundance(self, run: Run, measure: str, rows: Rows) -> jax.Array:
        year, fleet, history = rows.positions, rows.fleet, run.history
        match measure:
            case "effort":
                return history.f[year, fleet]
            case "recruitment":
                return run.recruitment()[year]
            case "recruitment_deviation":
                return run.deviations[year]
            case "depletion":
                return (history.numbers * run.spawning()).sum(1)[year] / run.stock.unfished_spawning
            case "spawning_biomass":
                return (rows.alive(run, "both") * run.animals.spawning(rows.times(run), rows.biology)).sum((1, 2))
        return rows.by_age(run, weighed=measure == "biomass").sum((1, 2))

    def distribution(self, p: Mapping[str, Any], run: Run) -> tuple[RelativeIndex, jax.Array]:
        """Of every row, and each series' ratio of q."""

        def by_series(name: str, numbers: np.ndarray, otherwise: float) -> Any:
            values = np.full(len(self.names), otherwise)
            return jnp.asarray(values).at[numbers].set(p[name]) if name in p else values

        kinds = {
            kind: (self.measure == kind[0]) & (self.fleet == kind[1])
            for kind in zip(self.measure, self.fleet, strict=True)
        }
        abundance = jnp.concatenate(
            [self.abundance(run, measure, self._rows(fleet, chosen)) for (measure, fleet), chosen in kinds.items()]
        )
        if len(kinds) > 1:
            abundance = abundance[np.argsort(np.concatenate([np.flatnonzero(chosen) for chosen in kinds.values()]))]
        ratio = by_series("q_ratio", self.with_ratio, 1.0)
        abundance = ratio[self.series] * abundance

        q_group, sd_group = self.q_owner[self.series], self.sigma_owner[self.series]
        closed = self.sigma_mode[self.series] == "closed_form"
        more = by_series("sigma", self.with_sigma, 0.0)[sd_group]
        variance = self.given_variance + more**2
        if (added := self.sigma_mode[self.series] == "given_plus_added_sd").any():
            variance = variance + 2 * added * np.sqrt(self.given_variance) * more
        sd = jnp.where(closed, np.nan, jnp.sqrt(variance + closed))
        return RelativeIndex(abundance, by_series("q", self.with_q, np.nan)[q_group], sd, q_group, sd_group), ratio

    def observe(self, p: Mapping[str, Any], run: Run, out: Output) -> None:
        (distribution, ratio), weight = self.distribution(p, run), self.weight
        q_group, sd_group = self.q_owner[self.series], self.sigma_owner[self.series]
        closed = self.sigma_mode[self.series] == "closed_form"
        labels = {"series": self.labels, "year": self.table["year"]}
        if len(set(zip(*labels.values(), strict=True))) < len(self.table):
            labels["time"] = self.timing
        fitted = out.observe(
            "index", self.table["value"], distribution, by=labels, weight=weight, description="the index"
        )
        # A closed-form estimate has sampling error of its own, beyond what the parameters pass on to it.
        every_q, every_sd = jnp.asarray(fitted.q), jnp.asarray(fitted.sd)
        first = np.unique(self.series, return_index=True)[1]
        q, sigma = every_q[first] * ratio, every_sd[first]
        own = ~np.isin(self.q_owner, self.with_q) * q**2 / ((self.q_owner[:, None] == q_group) @ (weight / every_sd**2))
        out.derive(
            "catchability", q, by={"series": self.names}, scale="log", added_variance=own, description="Catchability"
        )
        if (shown := np.flatnonzero(closed[first])).size:
            own = sigma**2 / (2 * (self.sigma_owner[:, None] == sd_group) @ weight)
            by = {"series": self.labels[first[shown]]}
            out.derive(
                "index_sigma",
                sigma[shown],
                by=by,
                scale="log",
                added_variance=own[shown],
                description="SD of ln(index)",
            )
