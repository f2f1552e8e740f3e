"""Variance at each level of a nested, unbalanced sample (McGarvey et al., chapter 2)."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy.special import fdtrc

from assess import (
    Chart,
    Estimates,
    Findings,
    InputError,
    Layer,
    Model,
    Number,
    Output,
    Parameter,
    Settings,
    Table,
    Text,
)

from ..common.messages import listed, rows_of
from ..common.survey_results import report_near_zero

_VARIANCE = "Variance component"


class VarianceComponentsSettings(Settings):
    response: str = Field("value", description="The column that is measured.")
    levels: list[str] = Field(
        min_length=1, max_length=12, description="The columns that group the records, from the outermost in."
    )
    record_level: str = Field(
        "residual", description="The name of the level of single records, unless the last of `levels` is that level."
    )

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len({self.response, *self.levels}) <= len(self.levels):
            raise ValueError("the response and each of the levels must be different columns")
        return self


class VarianceComponents(Model):
    """A mean, plus an independent normal effect at each level of a nested sample."""

    Settings = VarianceComponentsSettings
    settings: VarianceComponentsSettings
    tables = {"records": Table({}, description="The response, and a column for each of the levels.")}

    @classmethod
    def tables_for(cls, settings: VarianceComponentsSettings) -> dict[str, Table]:
        columns = {**{level: Text() for level in settings.levels}, settings.response: Number(missing=True)}
        return {"records": Table(columns, description=cls.tables["records"].description)}

    def prepare(self) -> None:
        settings = self.settings
        self.blank = np.isnan(self.data["records"][settings.response])
        table = self.data["records"].select(~self.blank)
        if not len(table):
            raise InputError(f"{table.source}: every value of '{settings.response}' is blank.")
        self.values = values = table[settings.response]
        self.names = list(settings.levels)
        self.nesting = Nesting([table[level] for level in settings.levels])
        if len(self.names) > 1 and self.nesting.groups[-1] == len(values):
            self.nesting = Nesting([table[level] for level in settings.levels[:-1]])
        elif settings.record_level in self.names:
            raise InputError(
                f"settings.record_level: some {settings.record_level} has several records, so they need another name."
            )
        else:
            self.names.append(settings.record_level)
        self.groups = np.array([*self.nesting.groups, len(values)])
        self._check_replication(table.source)

        innermost = self.nesting.codes[-1]
        self.sizes = np.bincount(innermost).astype(float)
        self.means = group_means(values, innermost)
        squares = np.sum((values - self.means[innermost]) ** 2)
        constant = np.log(self.sizes).sum() + len(values) * np.log(2 * np.pi)
        self.within = np.array([squares, len(values) - len(self.sizes), constant])
        if squares <= 1e-24 * np.sum(values**2):
            raise InputError(f"{table.source}: '{settings.response}' never varies within a {self.names[-2]}.")
        self.anova = anova(values, self.nesting, self.names)

    def _check_replication(self, source: str) -> None:
        if self.groups[0] < 2:
            raise InputError(f"{source}: there is only one {self.names[0]}. Take it out of settings.levels.")
        for level in np.flatnonzero(np.diff(self.groups) == 0):
            outer, inner = self.names[level : level + 2]
            raise InputError(
                f"{source}: no {outer} has more than one {inner}, so their variances cannot be told apart. "
                "List settings.levels from the outermost in, and leave out one that is not replicated."
            )

    def parameters(self) -> dict[str, Parameter]:
        start = self.anova["variance"].to_numpy()
        return {
            "mean": Parameter(self.values.mean(), mean=True, description="Overall mean"),
            "record_variance": Parameter(start[-1], scale="log", description="Variance among single records"),
            # Ratios do not depend on the unit of the data, and on a linear scale they can be exactly zero.
            "variance_ratio": Parameter(
                np.maximum(start[:-1] / start[-1], 0.01),
                lower=0.0,
                by={"level": self.names[:-1]},
                description="Ratio of each level's variance to the variance among records",
            ),
        }

    def evaluate(self, p: Mapping[str, Any], out: Output) -> None:
        """Integrate out the effects exactly: from the innermost level, reduce each group to a mean and its variance."""
        variance = p["record_variance"] * jnp.append(p["variance_ratio"], 1.0)
        squares, freedom, constant = jnp.asarray(self.within)
        deviance = constant + freedom * jnp.log(variance[-1]) + squares / variance[-1]
        mean = self.means
        sampling_variance = variance[-1] / self.sizes
        for level in reversed(range(len(self.nesting.groups))):
            spread = sampling_variance + variance[level]
            deviation = mean - p["mean"]
            if level:
                parent = self.nesting.parents[level]
                terms = jnp.stack([1 / spread, mean / spread], 1)
                precision, total = jax.ops.segment_sum(terms, parent, self.nesting.groups[level - 1]).T
                deviation = mean - (total / precision)[parent]
                mean, sampling_variance = total / precision, 1 / precision
                deviance += jnp.log(precision).sum()
            deviance += (jnp.log(spread) + deviation**2 / spread).sum()
        out.penalise("records", deviance / 2)
        out.derive("variance", variance, by={"level": self.names}, scale="log", description=_VARIANCE)
        out.derive("total_variance", variance.sum(), scale="log", description="Total variance, over all levels")

    def summarise(self, fit: Estimates, out: Findings) -> None:
        table = fit.table("variance").rename(columns={"value": "variance"})
        zero = table["variance"] == 0
        table.loc[zero, ["se", "lower", "upper"]] = np.nan
        table = table.assign(
            percent=100 * table["variance"] / table["variance"].sum(),
            groups=self.groups,
            per_parent=self.groups / np.append(1, self.groups[:-1]),
        )
        report_near_zero(fit, out, "variance", _VARIANCE)
        out.table("variances", table, title="Variance components")
        out.table("anova", self.anova, title="Nested analysis of variance")
        out.table("one_way_anova", one_way(self.anova), title="One-way analysis of variance")
        layers = [
            Layer("variances", "level", "variance", kind="points", lower="lower", upper="upper", label="likelihood"),
            Layer("anova", "level", "variance", kind="bars", label="ANOVA"),
        ]
        y_label = f"variance of {self.settings.response}"
        out.chart(Chart("Variance components", layers, x_label="level", y_label=y_label, from_zero=True))
        if zero.any():
            out.note(f"The variance is zero for {listed(table.loc[zero, 'level'])}.")
        if fit.status("mean") == "estimated":
            out.note("Maximum likelihood puts the outermost variance too low. Use fit.method: reml.")
        if self.blank.any():
            out.note(f"Left out for a blank response: {rows_of(self.data['records'], self.blank)}.")


class Nesting:
    """Nested groups of records; level 0 is outermost. Labels are local to a parent: day 1 of two boats is two days."""

    def __init__(self, labels: Sequence[np.ndarray]) -> None:
        self.codes: list[np.ndarray] = []
        """For each level, the group [record]."""
        self.parents: list[np.ndarray] = []
        """For each level, the parent [group] in the level above."""
        above = np.zeros(len(labels[0]), dtype=np.int64)
        for column in labels:
            own, names = pd.factorize(column)
            above, pairs = pd.factorize(above * len(names) + own)
            self.codes.append(above)
            self.parents.append(pairs // len(names))
        self.groups = [len(parents) for parents in self.parents]


def group_means(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    return np.bincount(codes, values) / np.bincount(codes)


def anova(values: np.ndarray, nesting: Nesting, names: Sequence[str]) -> pd.DataFrame:
    """Estimate the variance components by equating each sum of squares to its expectation (Searle et al. 1992)."""
    count = len(values)
    codes = [np.zeros(count, dtype=int), *nesting.codes, np.arange(count)]
    means = np.array([group_means(values, level)[level] for level in codes])
    sizes = np.array([np.bincount(level)[level] for level in codes], dtype=float)
    squares = (np.diff(means, axis=0) ** 2).sum(axis=1)
    freedom = np.diff([1, *nesting.groups, count])
    # The coefficient of each component in the expectation of Σ (group total)²/(group size), at each level.
    uncorrected = np.array([np.minimum(sizes[1:] / size, 1.0).sum(axis=1) for size in sizes])
    estimate = np.linalg.solve(np.diff(uncorrected, axis=0), squares)
    variance = np.maximum(estimate, 0.0)
    return pd.DataFrame(
        {
            "level": names,
            "sum_of_squares": squares,
            "df": freedom,
            "mean_square": squares / freedom,
            "variance": variance,
            "percent": 100 * variance / variance.sum(),
            "untruncated_variance": estimate,
        }
    )


def one_way(table: pd.DataFrame) -> pd.DataFrame:
    """Collapse the table of `anova` to an F test of the outermost level against everything within it."""
    squares, freedom = (np.array([table[c].iloc[0], table[c].iloc[1:].sum()]) for c in ("sum_of_squares", "df"))
    mean_square = squares / freedom
    level = table["level"].iloc[0]
    ratio = mean_square[0] / mean_square[1]
    return pd.DataFrame(
        {
            "source": [f"between {level}", f"within {level}"],
            "sum_of_squares": squares,
            "df": freedom,
            "mean_square": mean_square,
            "f_ratio": [ratio, np.nan],
            "p_value": [fdtrc(*freedom, ratio), np.nan],
        }
    )
