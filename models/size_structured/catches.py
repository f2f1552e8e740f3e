"""The table of catches: where each fleet fishes, the F that it needs, and the fit to catches and effort."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from assess import Data, InputError, Lognormal, Output, Parameter, RelativeIndex

from ..common.dimensions import Values, column, distinguishing_labels, pick, positions
from ..common.fishing import catch_log_sd, estimated_f, shortfall_penalty
from ..common.messages import listed_years, rows_of
from .dynamics import Gear, Targets
from .fleets import CATCH_TYPES, TYPE_SHARES, Fleets
from .predictions import Rows, State
from .settings import SizeStructuredSettings

_MEASURES = ["catch_weight", "catch_number"]


class Catches:
    """A cell is one year, season, fleet and region. A record is one row's catch in weight, or in numbers."""

    def __init__(self, settings: SizeStructuredSettings, table: Data, fleets: Fleets) -> None:
        self.settings, self.table, self.fleets, self.grid = settings, table, fleets, fleets.grid
        if not any(measure in table for measure in _MEASURES):
            raise InputError(f"{table.source}: a column catch_weight or catch_number is needed.")
        table.require_unit("catch_weight", settings.catch_unit, "catch_unit")
        table.require_unit("catch_number", "numbers")
        fleet, kind = positions(table, "fleet", fleets.names), positions(table, "type", CATCH_TYPES)
        self.rows = rows = Rows(table, fleets, fleet, kind, np.full(len(table), np.nan))
        self.shape = len(self.grid.years), len(self.grid.seasons), fleets.fishing, len(self.grid.regions)
        self.region = self.grid.region[rows.groups[:, 0]]
        self.cell = np.ravel_multi_index((rows.year, rows.season, fleet, self.region), self.shape)
        self.amounts = np.column_stack([column(table, measure, np.nan) for measure in _MEASURES])
        self.sex, positive = column(table, "sex"), np.any(self.amounts > 0, axis=1)
        rows.refuse_impossible(table, positive, "type")

        solves = np.array([options.f == "solved" for options in fleets.options[: fleets.fishing]])
        blank, name = np.isnan(self.amounts).all(1), next(measure for measure in _MEASURES if measure in table)
        self.gaps = blank & (column(table, "effort", np.nan) > 0 if blank.any() else False) & ~solves[fleet]
        self.fished = np.zeros(self.shape, dtype=bool)
        self.fished.flat[self.cell[positive | self.gaps]] = True
        table.refuse(
            blank & ~self.fished.flat[self.cell],
            name,
            "a catch is needed. Write 0 for no fishing; or give the effort, and the fleet `f: estimated`.",
        )
        self.solved = np.flatnonzero(solves)
        self.estimated = np.nonzero(self.fished & ~solves[:, None])

        # F is solved from the first record of its cell in this order, and the others are fitted.
        row, measure = np.nonzero(self.amounts > 0)
        order = np.lexsort((self.sex[row] == "female", self.sex[row] != "", measure, kind[row], self.cell[row]))
        self.row, self.measure = row[order], measure[order]
        self.exact = (np.diff(self.cell[self.row], prepend=-1) > 0) & solves[fleet[self.row]]
        self.deviating = {
            number: np.unique(self.cell[(fleet == number) & (self.sex == "female") & (positive | self.gaps)])
            for number, options in enumerate(fleets.options)
            if options.female_deviations
        }
        for number, cells in self.deviating.items():
            if not cells.size:
                raise InputError(f"settings.fleets.{fleets.names[number]}.female_deviations: it has no female catch.")

    def parameters(self) -> dict[str, Parameter]:
        parameters = {}
        if len(self.estimated[0]):
            parameters["free_F"] = estimated_f(self._labels(self.estimated), self.settings.max_f)
        for fleet, cells in self.deviating.items():
            parameters[f"{self.fleets.names[fleet]}_female_deviations"] = Parameter(
                np.zeros(cells.size),
                by=self._labels(np.unravel_index(cells, self.shape)),
                sum_to_zero=True,
                description="Deviations in ln F of females",
            )
        return parameters

    def known_f(self, p: Values) -> jax.Array:
        f = jnp.zeros(self.shape)
        return f.at[self.estimated].set(p["free_F"]) if len(self.estimated[0]) else f

    def female_multiplier(self, p: Values) -> jax.Array | float:
        """exp(deviation of the females' F), which multiplies their selectivity."""
        if not self.deviating:
            return 1.0
        places = np.unravel_index(np.concatenate(list(self.deviating.values())), self.shape)
        values = jnp.concatenate([p[f"{self.fleets.names[fleet]}_female_deviations"] for fleet in self.deviating])
        logs = jnp.zeros(np.add(self.shape, [1, 0, len(self.fleets.names) - self.shape[2], 0])).at[places].set(values)
        return jnp.exp(logs[..., self.grid.region] * self.grid.are("sex", "female"))[..., None]

    def targets(self, gear: Gear, weight: jax.Array) -> Targets | None:
        if not self.solved.size:
            return None
        row, measure, years = self.row[self.exact], self.measure[self.exact], self.shape[0]
        catch = np.zeros(self.shape)
        catch.flat[self.cell[row]] = self.amounts[row, measure]
        # For each group: the a and b of its type of catch, and whether that is in weight.
        terms = np.zeros((*self.shape[:3], len(self.grid.groups), 3))
        record, group = np.nonzero(self.rows.members[row])
        places = self.rows.year[row][record], self.rows.season[row][record], self.rows.fleet[row][record], group
        terms[places] = np.column_stack([TYPE_SHARES[self.rows.kind[row]], measure == 0])[record]
        a, b, in_weight = np.moveaxis(terms[:, :, self.solved], -1, 0)[..., None]
        selectivity, retention = (array[:years, :, self.solved] for array in gear[:2])
        counted = selectivity * (a + b * retention) * jnp.where(in_weight > 0, weight[:years, :, None], 1.0)
        return Targets(self.solved, catch[:, :, self.solved], counted, self.settings.max_f)

    def observe(self, p: Values, state: State, out: Output) -> None:
        f = state.history.f.ravel()[self.cell]
        caught = self.rows.numbers(state)
        by_measure = jnp.stack([(caught * self.rows.at(state.catch_weight)).sum((1, 2)), caught.sum((1, 2))], 1)
        predicted, observed = (f[:, None] * by_measure)[self.row, self.measure], self.amounts[self.row, self.measure]
        if self.exact.any():
            ratio = predicted[self.exact] / observed[self.exact]
            out.penalise("catch_shortfall", shortfall_penalty(ratio, f[self.row[self.exact]], self.settings.max_f))
            out.derive("least_catch_taken", ratio.min(), description="The smallest share of a catch that was taken")
        series = pd.DataFrame(
            {
                "fleet": np.array(self.fleets.names)[self.rows.fleet[self.row]],
                "type": np.array(CATCH_TYPES)[self.rows.kind[self.row]],
                "sex": self.sex[self.row],
                "measure": np.array(["weight", "number"])[self.measure],
            }
        )
        for words, records in series[~self.exact].groupby(list(series)).groups.items():
            row, unit = self.row[records], self.settings.catch_unit if words[-1] == "weight" else "numbers"  # type: ignore[index]
            distribution = Lognormal(predicted[records.to_numpy()], self._log_sd(row))
            name = "_".join(filter(None, words))  # type: ignore[call-overload]
            out.observe(name, observed[records], distribution, by=self._by(row), unit=unit)
        for fleet in range(self.fleets.fishing):
            self._observe_effort(fleet, p, f, out)

    def with_effort(self, fleet: int) -> tuple[np.ndarray, np.ndarray]:
        """The weight that a fleet kept, and its effort, by year and then by season and region."""
        rows = (self.rows.fleet == fleet) & (self.rows.kind == CATCH_TYPES.index("retained")) & (self.amounts[:, 0] > 0)
        weight, effort = np.zeros((2, np.prod(self.shape)))
        # Rows by sex add up, unless the cell also has their total.
        rows &= (self.sex == "") | ~np.isin(self.cell, self.cell[rows & (self.sex == "")])
        np.add.at(weight, self.cell[rows], self.amounts[rows, 0])
        np.fmax.at(effort, self.cell[rows], column(self.table, "effort", np.nan)[rows])
        return weight.reshape(self.shape[0], -1), effort.reshape(self.shape[0], -1)

    def notes(self) -> list[str]:
        notes = []
        if (zero := (self.amounts == 0).any(1) & self.fished.flat[self.cell]).any():
            notes.append(f"A catch of 0 cannot be fitted where the fleet did fish: {rows_of(self.table, zero)}.")
        for fleet, name in enumerate(self.fleets.names[: self.fleets.fishing]):
            listed = self.table["year"][self.rows.fleet == fleet]
            if (absent := np.setdiff1d(np.arange(listed.min(), self.grid.years[-1] + 1), listed)).size:
                notes.append(f"The fleet {name} has no row, and so no fishing, in {listed_years(absent)}.")
        return notes

    def _observe_effort(self, fleet: int, p: Values, f: jax.Array, out: Output) -> None:
        how, own, name = self.fleets.options[fleet].effort, self.rows.fleet == fleet, self.fleets.names[fleet]
        if how == "gaps" and not (own & self.gaps).any():
            return
        effort = self.table["effort"]
        known = own & (effort > 0) & self.fished.flat[self.cell]
        if how != "gaps":
            _, first, same = np.unique(self.cell[known], return_index=True, return_inverse=True)
            row = np.flatnonzero(known)[first]
            self.table.select(known).refuse(effort[known] != effort[row][same], "effort", "it differs within a season.")
            group = self.region[row] * self.shape[1] + self.rows.season[row] * (how == "fitted_by_season")
            by = {label: values for label, values in self._by(row).items() if label != "sex"}
            sd = None if (cv := self.fleets.options[fleet].effort_cv) is None else np.sqrt(np.log1p(cv**2))
            out.observe(f"{name}_effort", effort[row], RelativeIndex(f[row], sd=sd, q_group=group), by=by)
            return
        if fleet in self.deviating:
            places = self.rows.year, self.rows.season, fleet, self.rows.groups[:, 0]
            f = f * jnp.where(self.sex == "female", pick(self.female_multiplier(p), *places)[:, 0], 1.0)  # type: ignore[type-var, index]
        # Each series of catches has its own F per unit of effort, from the rows that have both.
        gaps, both = np.flatnonzero(own & self.gaps), np.flatnonzero(known & (self.amounts > 0).any(1))
        series = np.column_stack([self.region, self.rows.kind, self.sex])
        alike = (series[gaps, None] == series[both]).all(-1)
        self.table.select(own & self.gaps).refuse(
            ~alike.any(1), "effort", "no like row has both a catch and an effort."
        )
        log_q = alike / alike.sum(1, keepdims=True) @ jnp.log(f[both] / effort[both])
        distribution = Lognormal(f[gaps] / jnp.exp(log_q), self._log_sd(gaps))
        out.observe(f"{name}_effort", effort[gaps], distribution, by=self._by(gaps))

    def _log_sd(self, row: np.ndarray) -> np.ndarray:
        return catch_log_sd(self.table, row, self.fleets.options[self.rows.fleet[row[0]]])

    def _by(self, row: np.ndarray) -> dict[str, np.ndarray]:
        return distinguishing_labels(self.rows.labels.iloc[row], ["year"])

    def _labels(self, places: tuple[np.ndarray, ...]) -> dict[str, np.ndarray]:
        year, season, fleet, region = places
        labels = {"fleet": np.array(self.fleets.names)[fleet], "region": np.array(self.grid.regions)[region]}
        labels |= {"year": self.grid.years[year], "season": np.array(self.grid.seasons)[season]}
        unneeded = ["region"] * (self.shape[3] == 1) + ["season"] * (self.shape[1] == 1)
        return {label: values for label, values in labels.items() if label not in unneeded}
