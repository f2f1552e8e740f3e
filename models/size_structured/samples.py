"""Samples of size, and tag returns: the class at recapture, given the class at release and the moults passed."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from assess import Data, Findings, InputError, Multinomial, Output, Parameter

from ..common.bins import bin_of, shares_in_cells
from ..common.dimensions import Values, column, distinguishing_labels, pick, positions
from ..common.messages import listed, remark, rows_of
from ..common.observations.compositions import CompositionLikelihood
from ..common.observations.sample_bins import SampleBins
from ..common.time_varying import in_rows
from .biology import Biology
from .fleets import CATCH_TYPES, Fleets
from .grid import GROUP_LABELS, Grid
from .predictions import Rows, State
from .settings import Samples, SizeStructuredSettings, TagSettings

_KINDS = ["sex", "maturity", "shell"]
_MOST_MOULTS = 200


class Part(NamedTuple):
    name: str
    bins: SampleBins
    key: np.ndarray
    """The share of each class in each cell of the bins."""
    predicted_row: np.ndarray
    """The position of each sample among the predicted rows."""


class Composition:
    """The samples of one series that share a likelihood component."""

    def __init__(
        self, name: str, options: Samples, table: Data, rows: pd.DataFrame, grid: Grid, settings: SizeStructuredSettings
    ) -> None:
        self.name, self.unit = name, settings.size_unit
        keys = ["fleet", "type", "region", "year", "season"]
        sample = rows.groupby([*keys[:-1], "step"]).ngroup().to_numpy()
        first = np.unique(sample, return_index=True)[1]
        self.by, self.parts = distinguishing_labels(rows[keys].iloc[first], ["year"]), []
        names = np.array([" ".join(filter(None, labels)) for labels in rows[options.joint].to_numpy(str)])
        for part in dict.fromkeys(names.tolist()):
            own = names == part
            top = grid.edges[rows["top"][own].max()]
            bins = SampleBins(
                table.select(own),
                "size",
                sample[own],
                len(first),
                trailing_blanks=settings.trailing_blanks,
                least=grid.edges[0],
                last_edge=top,
            )
            predicted_row = np.full(len(first), rows["predicted_row"][own].iloc[0])
            predicted_row[sample[own]] = rows["predicted_row"][own]
            self.parts.append(Part(part, bins, _class_shares(grid, bins.edges, top), predicted_row))
        counts, distribution = {part.name: part.bins.counts for part in self.parts}, options.distribution
        self.likelihood = CompositionLikelihood(table, sample, counts, options, distribution or settings.compositions)
        self.year = self.by["year"] - grid.years[0]
        if len(self.parts) > 1:
            sums = np.column_stack([np.nansum(part.bins.counts, axis=1) for part in self.parts])
            if any(np.allclose(sums[sums > 0], whole, rtol=0.005) for whole in (1, 100)):
                raise InputError(
                    f"{table.source}: each part of the joint samples {name} sums to the same 1 or 100, so their ratio "
                    "is lost. Give counts, or proportions of the whole sample."
                )

    def observe(self, p: Values, seen: jax.Array, out: Output) -> None:
        expected = jnp.hstack([part.bins.total(seen[part.predicted_row] @ part.key) for part in self.parts])
        # Left as numbers, the engine's floor under the proportions would depend on the size of the stock.
        expected /= expected.sum(1, keepdims=True)
        theta = in_rows(p, f"{self.name}_theta", self.year) if self.likelihood.has_theta else None
        joint = [f"{part.name} {edge:g}" for part in self.parts for edge in part.bins.labels]
        sizes = self.parts[0].bins.labels if len(self.parts) == 1 else np.array(joint)
        self.likelihood.observe(self.name, expected, theta, {**self.by, "size": sizes}, self.unit, out)


class Sizes:
    def __init__(self, settings: SizeStructuredSettings, table: Data, fleets: Fleets) -> None:
        grid, self.notes = fleets.grid, []
        lower, upper = table.edges("size")
        small = np.where(np.isnan(upper), lower < lower[lower <= grid.edges[0]].max(initial=-1), upper <= grid.edges[0])
        if (counted := small & (table["count"] > 0)).any():
            self.notes.append(f"Left out, as they are below the first class: {rows_of(table, counted)}.")
        table = table.select(~small)
        fleet = positions(table, "fleet", fleets.names)
        kind = positions(table, "type", CATCH_TYPES, np.where(fleet < fleets.fishing, "retained", "total"))
        rows = pd.DataFrame({label: column(table, label) for label in GROUP_LABELS})
        rows = rows.assign(fleet=np.array(fleets.names)[fleet], type=np.array(CATCH_TYPES)[kind], year=table["year"])
        rows["step"] = fleets.seasons_of(table, fleet)
        rows["season"] = np.array(grid.seasons)[rows["step"]]
        several = rows.groupby("fleet")["type"].transform("nunique") > 1
        usual = rows["fleet"].where(~several, rows["fleet"] + "_" + rows["type"]).to_numpy()
        rows["series"] = series = np.where(column(table, "series") == "", usual, column(table, "series"))
        if (idle := settings.samples.keys() - set(series)) and (unnamed := set(series) - settings.samples.keys()):
            raise InputError(
                f"settings.samples.{min(idle)}: {table.source} has no such series, but has {listed(unnamed)}."
            )
        rows["predicted_row"] = predicted_row = rows.groupby(list(rows), sort=False).ngroup().to_numpy()
        first = np.unique(predicted_row, return_index=True)[1]
        heads = table.select(np.isin(np.arange(len(table)), first))
        own_timing = (settings.samples.get(name, Samples()).timing for name in series[first])
        timing = np.array([fleets.timing(*pair) for pair in zip(fleet[first], own_timing, strict=True)])
        self.rows = Rows(heads, fleets, fleet[first], kind[first], timing)
        self.rows.refuse_impossible(heads, np.bincount(predicted_row, table["count"] > 0) > 0, "year")
        pooled = (column(heads, "region") == "") & (fleet[first] < fleets.fishing) & (len(grid.regions) > 1)
        heads.refuse(pooled, "region", "a sample of the catch must name its region.")
        rows["top"] = (self.rows.members * grid.top).max(1)[predicted_row]

        self.compositions = []
        for name in dict.fromkeys(series):
            options = settings.samples.get(name, Samples())
            apart = rows[[label for label in _KINDS if label not in options.joint]].to_numpy(str)
            for labels in np.unique(apart[series == name], axis=0):
                own = (series == name) & (apart == labels).all(1)
                title = "_".join(filter(None, ["sizes", name, *labels]))
                self.compositions.append(Composition(title, options, table.select(own), rows[own], grid, settings))

    def parameters(self) -> dict[str, Parameter]:
        return {
            f"{one.name}_theta": Parameter(1.0, scale="log", phase=2, description="Dirichlet concentration")
            for one in self.compositions
            if one.likelihood.has_theta
        }

    def observe(self, p: Values, state: State, out: Output) -> None:
        seen = self.rows.numbers(state).sum(1)
        for composition in self.compositions:
            composition.observe(p, seen, out)

    def summarise(self, out: Findings) -> None:
        parts = (part for one in self.compositions for part in one.parts)
        remark(out, self.notes, [warning for part in parts for warning in part.bins.warnings])


def _class_shares(grid: Grid, cells: np.ndarray, top: float) -> np.ndarray:
    """The open class, which begins at `top`, falls whole into one cell."""
    whole = np.eye(len(cells))[bin_of(np.array(top), cells)]
    return np.where(grid.edges[:, None] >= top, whole, shares_in_cells(cells, grid.edges))


class Tags:
    """A case is the returns that passed the same transitions and met the same selectivity."""

    def __init__(self, settings: TagSettings, table: Data, biology: Biology, fleets: Fleets, unit: str) -> None:
        self.settings, self.biology, self.fleets, self.unit = settings, biology, fleets, unit
        self.grid = grid = biology.grid
        first, moults, year = self._moults(table)
        members = grid.members(table)
        top = (members * grid.top).max(1)
        start, end = (np.minimum(bin_of(table[f"{when}_size"], grid.edges), top) for when in ("release", "recapture"))
        keep, self.account = table["count"] > 0, {}
        for cause, out in (
            ("released below the first class", table["release_size"] < grid.edges[0]),
            ("released in the open class", start == top),
            ("recaptured after the last year", year >= len(grid.years)),
            ("passed no moult", moults == 0),
            ("passed more than max_moults", moults > (settings.max_moults or np.inf)),
        ):
            self.account[f"{cause} (left out)"] = table["count"][keep & out].sum()
            keep &= ~out
        self.account["shrank to a lower class (fitted as no growth)"] = table["count"][keep & (end < start)].sum()
        self.account["fitted in all"] = table["count"][keep].sum()
        if not keep.any():
            causes = listed(case for case, count in self.account.items() if count)
            raise InputError(f"{table.source}: no return can be used ({causes}).")
        table = table.select(keep)
        first, moults, year, members, start, end = (rows[keep] for rows in (first, moults, year, members, start, end))
        table.refuse(moults > _MOST_MOULTS, "recapture_size", f"it passed over {_MOST_MOULTS} moults. Check the unit.")

        paths = self._paths(table, first, moults, members)
        selectivity = self._selectivity(table, year, members)
        cases, row, case = np.unique(np.column_stack([paths, selectivity]), True, True, axis=0)
        self.selectivity, self.moults = cases[:, -1], moults[row]
        self.chains, self.chain = _chains(cases[:, :-1])
        counts = np.zeros((len(cases), len(grid.edges), len(grid.edges)))
        np.add.at(counts, (case.ravel(), start, np.maximum(end, start)), table["count"])
        self.counts = np.where(counts.any(-1, keepdims=True), counts, np.nan)[:, :-1].reshape(-1, len(grid.edges))
        labels = pd.DataFrame({name: column(table, name) for name in ("region", "sex", "maturity", "fleet")})
        labels = (
            labels.assign(moults=moults).groupby(case.ravel()).agg(lambda x: x.iloc[0] if x.nunique() == 1 else "all")
        )
        if labels.duplicated().any():
            labels["case"] = (np.arange(len(labels)) + 1).astype(str)
        self.by = {
            name: np.repeat(values, len(grid.edges) - 1) for name, values in distinguishing_labels(labels).items()
        }
        self.by |= {"release_size": np.tile(grid.edges[:-1], len(cases)), "recapture_size": grid.edges}

    def observe(self, p: Values, out: Output) -> None:
        """P(recapture class b | release class a) ∝ (T T ...)[a, b] s[b], with T = diag(1 - m) + diag(m) G a moult."""
        curves, identity = self.grid.curves, np.eye(len(self.grid.edges))
        moulting = curves.distinct(self.biology.moulting, p)[self.transitions[0], :, None]
        each = (1 - moulting) * identity + moulting * self.biology.growth.matrices(p)[self.transitions[1]]

        def one_more(product: jax.Array, matrix: jax.Array) -> tuple[jax.Array, jax.Array]:
            return (product @ matrix,) * 2

        steps = each[self.chains.T]
        products = steps if len(steps) == 1 else jnp.vstack([steps[:1], jax.lax.scan(one_more, steps[0], steps[1:])[1]])
        chances = pick(products, self.moults - 1, self.chain)[:, :-1]
        if (self.selectivity >= 0).any():
            selectivity = curves.distinct(self.fleets.selectivity, p)[self.selectivity]
            chances *= jnp.where(self.selectivity[:, None] >= 0, selectivity + 1e-30, 1.0)[:, None]
        chances = (chances / chances.sum(-1, keepdims=True) + self.settings.floor).reshape(self.counts.shape)
        out.observe("tags", self.counts, Multinomial(chances), by=self.by, unit=self.unit, description="tag returns")

    def report(self, out: Findings) -> None:
        counts = pd.DataFrame(self.account.items(), columns=["case", "returns"])
        out.table("tag_counts", counts, title="What became of the tag returns")
        out.note(
            "Tag returns: " + "; ".join(f"{count:,g} {case}" for case, count in self.account.items() if count) + "."
        )

    def _moults(self, table: Data) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The first moult that each passed, counted from the model's first; how many; and the year of recapture."""
        each_year, first_year = len(self.biology.moults), self.grid.years[0]
        if "release_date" in table and "recapture_date" in table:
            table.refuse(table["recapture_date"] < table["release_date"], "recapture_date", "it is before the release.")
            (_, before), (year, after) = (self._passed(table[f"{when}_date"]) for when in ("release", "recapture"))
            return before, after - before, year
        if "moults" in table:
            moults = table["moults"].astype(int)
        elif "years_at_liberty" in table:
            table.require_unit("years_at_liberty", "years")
            moults = np.floor(table["years_at_liberty"] * each_year + 0.5).astype(int)
        else:
            raise InputError(f"{table.source}: it needs release_date and recapture_date, moults or years_at_liberty.")
        year = table["year"] - first_year if "year" in table else np.zeros(len(table), dtype=int)
        return year * each_year - moults, moults, year

    def _passed(self, dates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The model's year on each date, and the number of moults up to and including it."""
        settings, count = self.settings, len(self.biology.moults)
        start, *moults = (int(day.replace("-", "")) for day in [settings.year_start, *(settings.moult_dates or ())])
        # As numbers such as 1231, days keep their order within a year that is 1300 long.
        at_the_end = self.biology.moults.tolist() == [len(self.grid.seasons) - 1]
        offsets = [(day - start) % 1300 or 1300 for day in moults] or [1300] * at_the_end
        if len(offsets) != count or (np.diff(offsets) <= 0).any():
            raise InputError(
                f"settings.tags.moult_dates: give the day of each of the {count} moult seasons, in their order within "
                f"the year that begins on year_start, {settings.year_start}."
            )
        index = pd.DatetimeIndex(dates)
        day = (100 * index.month + index.day).to_numpy()
        year = index.year.to_numpy() - (day < start) - self.grid.years[0]
        return year, year * count + np.searchsorted(offsets, (day - start) % 1300, side="right")

    def _paths(self, table: Data, first: np.ndarray, moults: np.ndarray, members: np.ndarray) -> np.ndarray:
        """By return and moult, the position of its growth transition, or -1 after its last moult."""
        biology, steps = self.biology, np.arange(moults.max())
        every = np.stack(np.broadcast_arrays(biology.moulting.index, biology.growth.index))
        self.transitions, numbers = np.unique(every.reshape(2, -1), axis=1, return_inverse=True)
        year, moult = np.divmod(first[:, None] + steps, len(biology.moults))
        passed = pick(numbers.reshape(every.shape[1:]), year, moult)
        passed = np.where((steps < moults[:, None])[..., None], passed, -1)
        # An immature animal may have been mature at its later moults.
        groups = self.grid.groups
        alike = (groups[["region", "sex"]].to_numpy(str)[:, None] == groups[["region", "sex"]].to_numpy(str)).all(-1)
        later = members | (members & self.grid.are("maturity", "immature")) @ alike
        could_be = np.where((steps == 0)[:, None], members[:, None], later[:, None])
        paths = np.take_along_axis(passed, members.argmax(1)[:, None, None], 2)
        table.refuse(
            ((passed != paths) & could_be).any((1, 2)),
            "release_size",
            "its growth depends on a sex, region, maturity or shell condition that the row does not give. If growth "
            "changes at maturity, immature animals can be followed only with settings.tags.max_moults: 1.",
        )
        return paths[..., 0]

    def _selectivity(self, table: Data, year: np.ndarray, members: np.ndarray) -> np.ndarray:
        """The number of each return's curve, in the fleet's usual season; -1 if it has no fleet."""
        fleets, default = self.fleets, self.settings.fleet
        if default and default not in fleets.names:
            raise InputError(f"settings.tags.fleet: '{default}' is not one of {listed(fleets.names)}.")
        fleet = positions(table, "fleet", ["", *fleets.names], default or "") - 1
        season = np.array([self.grid.seasons.index(one.season) if one.season else 0 for one in fleets.options])
        curve = pick(fleets.selectivity.index, year, season[fleet], fleet)
        return np.where(fleet < 0, -1, np.take_along_axis(curve, members.argmax(1)[:, None], 1)[:, 0])


def _chains(paths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The few paths that every other one is a beginning of, and such a one for each."""
    chains: list[np.ndarray] = []
    chain = np.zeros(len(paths), dtype=int)
    for number in np.argsort((paths < 0).sum(1), kind="stable"):
        path = paths[number]
        fitting = (i for i, longer in enumerate(chains) if ((longer == path) | (path < 0)).all())
        chain[number] = next(fitting, len(chains))
        if chain[number] == len(chains):
            chains.append(path)
    return np.maximum(chains, 0), chain
