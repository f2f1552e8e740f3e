"""Size samples. A part is one sample's animals of one sex, maturity or shell condition; a joint sample has several."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from assess import Data, Findings, InputError, Output, Parameter

from ..common.bins import bin_of, shares_in_cells
from ..common.dimensions import Values, column, distinguishing_labels, positions
from ..common.messages import listed, remark, rows_of
from ..common.observations.compositions import CompositionLikelihood
from ..common.observations.sample_bins import SampleBins
from ..common.time_varying import in_rows
from .fleets import CATCH_TYPES, Fleets
from .grid import GROUP_LABELS, Grid
from .predictions import Rows, State
from .settings import Samples, SizeStructuredSettings

_KINDS = ["sex", "maturity", "shell"]


class Part(NamedTuple):
    name: str
    bins: SampleBins
    key: np.ndarray
    """The share of each class in each cell of the bins."""
    predicted_row: np.ndarray
    """For each sample, its row of the Rows."""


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
