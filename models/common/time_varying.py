"""Parameters that change over the years, by time blocks, a trend, covariates or deviations.

A model declares its parameters as constants, and reads each with `by_year`. In year y, the parameter θ is

    θ[y] = θ[block of y] + trend × (y - first year) + Σ slope × covariate[y] + sd × deviation[y]

on the scale that `effect` chooses. Arrays run to the year after the last catch, which is the same as the last.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logit
from pydantic import Field

from assess import AR1, Data, Estimates, Findings, InputError, Normal, Number, Output, Parameter, Table, Text, Year

from .dimensions import BASE, Blocks, Span, Values, Years, periods, pick
from .messages import listed, rows_of, warn_of_penalised_sd, year_spans
from .released_keys import RenamedSettings

COVARIATES = Table(
    {"name": Text("As settings.varying calls it."), "year": Year(), "value": Number()},
    key=["name", "year"],
    optional=True,
    description="Series on which parameters depend. Each needs a value in every year of the model.",
)
_BY_YEAR = " by year"


class Varying(RenamedSettings):
    blocks: Blocks | None = Field(
        None, description="The first year of each time block, or {first year: name}. Each but `base` has NAME_BLOCK."
    )
    block_effect: Literal["replace", "add", "multiply", "accumulate"] = Field(
        "replace", description="The block has b, θ + b, θ exp(b), or θ plus the b of every block so far."
    )
    trend: Span | None = Field(None, description="From the first to the last of these years, it gains NAME_trend.")
    covariates: list[str] = Field([], description="Series of data.covariates, each with the slope NAME_SERIES.")
    deviations: Span | None = Field(None, description="The first and last year of the standard normal NAME_deviations.")
    process: Literal["iid", "random_walk", "ar1"] = Field(
        "iid", description="The deviations are independent, are added up, or have the autocorrelation NAME_rho."
    )
    keep_last: bool = Field(False, description="The last deviation holds in later years, which otherwise have none.")
    effect: Literal["add", "multiply", "logit"] = Field(
        "add", description="How the sum x of the trend, covariates and deviations acts: θ + x, θ exp(x), or on logit θ."
    )
    elements: list[str] | None = Field(None, min_length=1, description="The labels of those that vary; by default all.")


def by_year(p: Values, name: str) -> Any:
    """A parameter with the years as a new first axis, which has length 1 if it is constant."""
    return p[name + _BY_YEAR] if name + _BY_YEAR in p else jnp.asarray(p[name])[None]


def in_rows(p: Values, name: str, years: np.ndarray) -> Any:
    """A parameter in the year of each row of a table, given by position. A constant has no axis for the rows."""
    return pick(p[name + _BY_YEAR], years) if name + _BY_YEAR in p else p[name]


def for_years(p: Values, years: Years) -> Values:
    """The parameters, with only the chosen years of those that vary."""
    return {name: years(value) if name.endswith(_BY_YEAR) else value for name, value in p.items()}


def _changed(value: jax.Array, change: jax.Array, effect: str) -> jax.Array:
    if effect == "logit":
        return jax.nn.sigmoid(logit(value) + change)
    return value * jnp.exp(change) if effect == "multiply" else value + change


class Variation:
    """The changes in one parameter. Each of its elements has effects of its own."""

    def __init__(self, name: str, base: Parameter, settings: Varying, years: np.ndarray, table: Data | None) -> None:
        self.name, self.base, self.settings, self.years = name, base, settings, years
        self.setting = f"settings.varying.{name}"
        self.elements, self.labels = self._chosen_elements()
        years = np.append(years, years[-1])
        period = periods(settings.blocks or [], years)
        self.blocks = {f"{name}_{block}": period == block for block in dict.fromkeys(period) if block != BASE}
        """The years of each block's parameter."""
        self.slopes = {f"{name}_{series}": self._covariate(table, series, years) for series in settings.covariates}
        """What each slope multiplies, by year."""
        if settings.trend:
            self.slopes[f"{name}_trend"] = np.clip(years, settings.trend[0], settings.trend[1]) - settings.trend[0]
        first, last = settings.deviations or (0, -1)
        self.deviating = self.years[(self.years >= first) & (self.years <= last)]
        if self.deviating.size:
            year = (np.minimum(years, self.deviating[-1]) if settings.keep_last else years)[:, None]
            walked = (year >= self.deviating) & (year <= self.deviating[-1])
            self.acting = 1.0 * (walked if settings.process == "random_walk" else year == self.deviating)
            """By year and deviation, whether it acts in that year."""

    def parameters(self) -> dict[str, Parameter]:
        name, base, by = self.name, self.base, self.labels or None
        zeros = np.zeros(self.elements.shape)
        change = Parameter(zeros, by=by, phase=2, description=f"The change in {name} in a time block")
        if self.blocks and self.settings.block_effect == "replace":
            own = (np.broadcast_to(np.array(one, float), base.shape).ravel() for one in (base.value, base.fixed))
            value, fixed = (array[self.elements] for array in own)
            # Several labels on one axis hide the shape, so then even a missing start needs an array.
            value = None if base.value is None and len(self.labels) < 2 else value
            change = replace(base, by=by, value=value, fixed=fixed > 0 if np.ndim(base.fixed) else base.fixed)
        declared = dict.fromkeys(self.blocks, change)
        declared |= dict.fromkeys(self.slopes, Parameter(zeros, by=by, phase=2, description=f"A slope of {name}"))
        if self.deviating.size:
            start, by = np.zeros(zeros.shape + self.deviating.shape), {**self.labels, "year": self.deviating}
            declared[f"{name}_deviations"] = Parameter(start, by=by, phase=3, description=f"Deviations of {name}")
            declared[f"{name}_sd"] = Parameter(None, scale="log", fixed=True, description="SD of the deviations")
            if self.settings.process == "ar1":
                about = "Autocorrelation of the deviations"
                declared[f"{name}_rho"] = Parameter(None, lower=-0.99, upper=0.99, fixed=True, description=about)
        return declared

    def by_year(self, p: Values) -> jax.Array:
        def summed(columns: Mapping[str, np.ndarray]) -> jax.Array:
            return np.column_stack(list(columns.values())) @ jnp.stack([jnp.ravel(p[name]) for name in columns])

        settings, elements = self.settings, self.elements.ravel()
        every = jnp.tile(jnp.ravel(p[self.name]), (len(self.years) + 1, 1))
        value = pick(every.T, elements).T
        if self.blocks:
            inside = 1.0 * np.array(list(self.blocks.values()))
            if settings.block_effect == "accumulate":
                inside = np.cumsum(inside[::-1], axis=0)[::-1]
            if settings.block_effect == "replace":
                value = value * (1 - inside.sum(0)[:, None])
            value = _changed(value, summed(dict(zip(self.blocks, inside, strict=True))), settings.block_effect)
        if self.slopes:
            value = _changed(value, summed(self.slopes), settings.effect)
        if self.deviating.size:
            deviations = p[f"{self.name}_deviations"].reshape(len(elements), -1)
            value = _changed(value, p[f"{self.name}_sd"] * (self.acting @ deviations.T), settings.effect)
        every = value if value.shape == every.shape else every.at[:, elements].set(value)
        return every.reshape(-1, *self.base.shape)

    def record(self, p: Values, out: Output) -> None:
        name, unit = self.name, self.base.unit
        if self.deviating.size:
            deviations, autocorrelated = f"{name}_deviations", self.settings.process == "ar1"
            out.process(deviations, AR1(p[f"{name}_rho"], axis=self.elements.ndim) if autocorrelated else Normal(0, 1))
        values = by_year(p, name)[:-1].reshape(len(self.years), -1).T[self.elements]
        by = {**self.labels, "year": self.years}
        out.derive(f"{name}_by_year", values, by=by, unit=unit, description=f"{name} by year")

    def summarise(self, fit: Estimates, out: Findings) -> None:
        settings, years = self.settings, self.years
        if late := [year for year in settings.blocks or () if year > years[-1]]:
            out.warn(f"{self.setting}.blocks: {listed(late)} has no effect, since the model ends in {years[-1]}.")
        if settings.deviations and not self.deviating.size:
            out.warn(f"{self.setting}.deviations has no effect: it holds none of the model's years.")
        if self.deviating.size:
            warn_of_penalised_sd(fit, f"{self.name}_sd", f"{self.name}_deviations", out)
        values = fit.value(f"{self.name}_by_year").reshape(-1, len(years))
        outside = ((values < 0) | (values > (1 if self.base.scale == "logit" else np.inf))).any(0)
        if self.base.scale != "linear" and outside.any():
            out.warn(
                f"{self.name} leaves its natural range in {year_spans(years[outside])}. With {self.setting}.effect, "
                "multiply keeps a parameter positive, and logit keeps it between 0 and 1."
            )

    def _chosen_elements(self) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The positions of the elements that vary, in the flattened parameter, and their labels."""
        shape, by = self.base.shape, self.base.by or {}
        # Where there are more labels than axes, the leading ones all label the first axis.
        axes = np.maximum(np.arange(len(by)) - len(by) + len(shape), 0)
        places = np.indices(shape).reshape(len(shape), int(np.prod(shape)))
        labels = {label: np.asarray(by[label])[places[axis]] for label, axis in zip(by, axes, strict=True)}
        keys = [",".join(map(_label_text, row)) for row in zip(*labels.values(), strict=True)]
        if unknown := [key for key in self.settings.elements or () if key not in keys]:
            raise InputError(f"{self.setting}.elements: '{unknown[0]}' is not among its labels: {listed(keys, 30)}.")
        chosen = np.flatnonzero(np.isin(keys, self.settings.elements or keys)) if shape else np.array(0)
        return chosen, {label: values[chosen] for label, values in labels.items()}

    def _covariate(self, table: Data | None, series: str, years: np.ndarray) -> np.ndarray:
        if table is None or series not in table["name"]:
            raise InputError(f"{self.setting}.covariates: data.covariates has no series '{series}'.")
        rows = table.select(table["name"] == series)
        if (absent := np.setdiff1d(years, rows["year"])).size:
            raise InputError(f"{table.source}: '{series}' has no value in {year_spans(absent)}.")
        return rows["value"][np.searchsorted(rows["year"], years)]


def _label_text(label: object) -> str:
    return f"{label:.12g}" if isinstance(label, float) else str(label)


class TimeVarying:
    """All that `settings.varying` asks for. The parameters named in `timeless` belong to no one year."""

    def __init__(
        self,
        settings: Mapping[str, Varying],
        declared: Mapping[str, Parameter],
        years: np.ndarray,
        covariates: Data | None,
        timeless: Collection[str],
    ) -> None:
        self.years, self.covariates = years, covariates
        possible = [name for name, one in declared.items() if name not in timeless and "year" not in (one.by or {})]
        if refused := [name for name in settings if name not in possible]:
            raise InputError(
                f"settings.varying.{refused[0]}: the parameters that can vary by year are {listed(possible, 40)}."
            )
        self.variations = [Variation(name, declared[name], one, years, covariates) for name, one in settings.items()]
        self.parameters: dict[str, Parameter] = {}
        for variation in self.variations:
            own = variation.parameters()
            twice = [name for name in own if name in declared or name in self.parameters]
            if twice := twice + sorted(variation.blocks.keys() & variation.slopes.keys()):
                raise InputError(f"{variation.setting}: the model already has a parameter '{twice[0]}'.")
            self.parameters |= own

    def values(self, p: Values) -> Values:
        """The parameters, with the yearly values that `by_year` reads."""
        return {**p, **{variation.name + _BY_YEAR: variation.by_year(p) for variation in self.variations}}

    def record(self, p: Values, out: Output) -> None:
        """Declare the processes of the deviations, and derive each varying parameter by year."""
        for variation in self.variations:
            variation.record(p, out)

    def summarise(self, fit: Estimates, out: Findings) -> None:
        for variation in self.variations:
            variation.summarise(fit, out)
        if table := self.covariates:
            used = [series for variation in self.variations for series in variation.settings.covariates]
            if idle := sorted(set(table["name"]) - set(used)):
                out.warn(f"data.covariates: {listed(idle)} has no effect. Name it under settings.varying.")
            if (outside := ~np.isin(table["year"], self.years)).any():
                out.note(f"Covariates outside the model's years are not used: {rows_of(table, outside)}.")
