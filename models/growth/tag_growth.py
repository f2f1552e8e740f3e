"""The `tag_growth` model."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from pydantic import Field, PositiveFloat, field_validator

from assess import Distribution, Estimates, Findings, InputError, Normal, Output, Parameter

from . import tag_summary
from .annual_growth import AnnualGrowth, rough_growth, rough_season
from .outliers import NormalWithOutliers
from .tags import TagModel, Tags, TagSettings
from .weights import WeightSettings, group_shares, lengths_and_weights

_CURVE_POINTS = 12


class TagGrowthSettings(TagSettings):
    method: Literal["grotag", "fabens"] = Field(
        "grotag", description="grotag estimates a year's growth at two lengths; fabens estimates linf and kappa."
    )
    reference_lengths: tuple[PositiveFloat, PositiveFloat] | None = Field(
        None, description="Where g_alpha and g_beta apply; by default the 10th and 90th percentiles at release."
    )
    variability: Literal["none", "linear", "power", "exponential"] | None = Field(
        None, description="How the SD of growth follows its mean; by default linear for grotag and none for fabens."
    )
    measurement_bias: bool = Field(False, description="Estimate m, the mean error in a measured increment.")
    season: bool = Field(False, description="Estimate the amplitude u and the peak w of a yearly cycle in growth.")
    outliers: bool = Field(False, description="Estimate p, the share of increments that are outliers.")
    shared: list[str] | None = Field(
        None, description="The parameters that all groups share; by default all but the two of mean growth."
    )
    weights: WeightSettings | None = Field(None, description="Give this to have the table of weights at age.")

    @field_validator("reference_lengths")
    @classmethod
    def _in_order(cls, lengths: tuple[float, float] | None) -> tuple[float, float] | None:
        if lengths and lengths[0] >= lengths[1]:
            raise ValueError("the first length must be below the second")
        return lengths


class TagGrowth(TagModel):
    """Von Bertalanffy growth from tag returns, by Fabens's method or by GROTAG (Francis 1988)."""

    self_contained = True
    Settings = TagGrowthSettings
    settings: TagGrowthSettings

    def prepare(self) -> None:
        settings = self.settings
        self.tags = tags = Tags(self.data["tags"], settings)
        if np.ptp(tags.increment) == 0 or not tags.years.any():
            raise InputError(f"{tags.source}: growth needs increments that differ, and some time at liberty.")
        self.grotag = settings.method == "grotag"
        self.variability = settings.variability or ("linear" if self.grotag else "none")
        self.times = tags.require_times("settings.season") if settings.season else None
        self.reference = settings.reference_lengths or _reference_lengths(tags)
        self.shares = group_shares(settings.weights.shares, tags) if settings.weights else None

    def parameters(self) -> dict[str, Parameter]:
        tags, shared = self.tags, self.settings.shared
        pooled = self._declared(np.ones(len(tags.group), dtype=bool))
        shared = list(pooled)[2:] if shared is None else shared
        if unknown := [name for name in shared if name not in pooled]:
            raise InputError(f"settings.shared: there is no '{unknown[0]}'; the parameters are {', '.join(pooled)}.")
        if not tags.groups.labels:
            return pooled
        # A shared growth parameter beside another's own start might describe no curve at all.
        alike = bool({*list(pooled)[:2]} & {*shared})
        own = [pooled if alike else self._declared(tags.group == group) for group in range(tags.groups.count)]
        return {
            name: parameter
            if name in shared
            else replace(parameter, value=np.array([each[name].value for each in own]), by=tags.groups.labels)
            for name, parameter in pooled.items()
        }

    def _declared(self, chosen: np.ndarray) -> dict[str, Parameter]:
        """The parameters, the two of mean growth first, with starts that suit the chosen animals."""
        tags, settings, unit = self.tags, self.settings, self.tags.unit
        length, years, increment = tags.release[chosen], tags.years[chosen], tags.increment[chosen]
        rough, positive = rough_growth(length, years, increment), partial(Parameter, scale="log")
        scatter = max(np.std(increment - rough.at(length) * years), 0.01 * np.ptp(tags.increment))
        if self.grotag:
            declared = {
                name: Parameter(rough.at(at), unit=f"{unit} per year".strip(), description=f"Growth at length {at:g}")
                for name, at in zip(("g_alpha", "g_beta"), self.reference, strict=True)
            }
            declared["s"] = positive(scatter / 2, unit=unit, description="SD of measurement error")
        else:
            declared = {
                "linf": positive(rough.linf, unit=unit, description="Asymptotic length"),
                "kappa": positive(-np.log1p(rough.slope), unit="per year", description="Growth coefficient"),
                "sigma": positive(scatter, unit=unit, description="SD of the increments"),
            }
        if self.variability == "exponential":
            declared["nu"] = positive(0.2 / scatter, description="How soon the SD of growth nears its limit")
            declared["tau"] = positive(2 * scatter, unit=unit, description="Limit of the SD of growth")
        elif self.variability != "none":
            declared["nu"] = positive(0.4, description="Variability of growth among individuals")
        if self.variability == "power":
            declared["tau"] = positive(1.0, phase=2, description="Power of mean growth in its SD")
        if settings.measurement_bias:
            declared["m"] = Parameter(0.0, unit=unit, description="Mean of measurement error")
        if self.times is not None:
            u, w = rough_season(rough.at(length), self.times[:, chosen], increment)
            declared["u"] = Parameter(u, lower=0, upper=1, description="Amplitude of seasonal growth")
            declared["w"] = Parameter(w, unit="years from 1 January", description="Time of fastest growth")
        if settings.outliers:
            declared["p"] = Parameter(0.01, scale="logit", description="Share of outliers")
        return declared

    def evaluate(self, p: Mapping[str, Any], out: Output) -> None:
        tags, groups = self.tags, self.tags.groups
        pair = (jnp.broadcast_to(p[name], groups.count) for name in self._growth_names)
        growth = AnnualGrowth.through(self.reference, *pair) if self.grotag else AnnualGrowth.of(*pair)
        own = {name: value[tags.group] if value.ndim else value for name, value in p.items()}
        by = {**groups.of(tags.group), "row": tags.rows, "release_length": tags.release}
        increments = self._increments(own, growth.take(tags.group))
        out.observe("increment", tags.increment, increments, by=by, unit=tags.unit, description="growth increments")

        def derive(name: str, value: Any, along: Mapping[str, Any], **about: Any) -> None:
            out.derive(name, value if groups.labels else value[0], by={**groups.labels, **along}, **about)

        if self.grotag:
            derive("linf", growth.linf, {}, unit=tags.unit, description="Asymptotic length")
            derive("kappa", growth.kappa, {}, unit="per year", description="Growth coefficient")
        group = np.repeat(np.arange(groups.count), _CURVE_POINTS)
        ends = (np.percentile(tags.release[tags.group == number], [0, 100]) for number in range(groups.count))
        lengths = np.concatenate([np.linspace(low, high, _CURVE_POINTS) for low, high in ends]).round(4)
        annual, by = growth.take(group).at(lengths), {**groups.of(group), "length": lengths}
        out.derive("annual_growth", annual, by=by, unit=tags.unit, description="Growth in a year", plot=False)
        if self.settings.weights and self.shares is not None:
            column = growth.take(np.arange(groups.count)[:, None])
            at_age, weight = lengths_and_weights(column, self.settings.weights, self.shares)
            ages = {"age": np.arange(1, len(weight) + 1)}
            derive("length_at_age", at_age, ages, unit=tags.unit, description="Length by years in the fishable stock")
            out.derive("weight_at_age", weight, by=ages, scale="log", unit="kg", description="Mean weight at age")

    @property
    def _growth_names(self) -> tuple[str, str]:
        return ("g_alpha", "g_beta") if self.grotag else ("linf", "kappa")

    def _increments(self, p: Mapping[str, Any], growth: AnnualGrowth) -> Distribution:
        """`p` and `growth` hold each animal's own values."""
        tags, years = self.tags, self.tags.years
        if self.times is not None:
            wave = jnp.sin(2 * np.pi * (self.times % 1 - p["w"]))
            years = years + p["u"] * (wave[1] - wave[0]) / (2 * np.pi)
        mean = growth.increment(tags.release, years)
        sd = jnp.sqrt(self._growth_variance(p, mean) + p["s" if self.grotag else "sigma"] ** 2)
        mean = mean + p.get("m", 0.0)
        if not self.settings.outliers:
            return Normal(mean, sd)
        return NormalWithOutliers(mean, sd, p["p"], tags.increment.min(), np.ptp(tags.increment))

    def _growth_variance(self, p: Mapping[str, Any], mean: Any) -> Any:
        if self.variability == "none":
            return 0.0
        if self.variability == "linear":
            return (p["nu"] * mean) ** 2
        size = jnp.sqrt(mean**2 + 1e-12)
        if self.variability == "power":
            return (p["nu"] * size ** p["tau"]) ** 2
        return (p["tau"] * jnp.expm1(-p["nu"] * size)) ** 2

    def summarise(self, fit: Estimates, out: Findings) -> None:
        self.tags.report(out)
        if self.grotag:
            out.note("g_alpha and g_beta are a year's growth at lengths {:g} and {:g}.".format(*self.reference))
        elif self.settings.reference_lengths:
            out.note("settings.reference_lengths is not used: Fabens's method estimates linf and kappa.")
        tag_summary.chart_growth(fit, self.tags, out)
        if not fit.converged:
            out.warn("The tables of growth and weights are not written, so that no other model reads a failed fit.")
            return
        tag_summary.hand_over_growth(fit, self.tags, out)
        if self.settings.weights and self.shares is not None:
            tag_summary.hand_over_weights(fit, self.tags, self.settings.weights, self.shares, out)
        else:
            out.note("For a table of weights at age, give settings.weights.")


def _reference_lengths(tags: Tags) -> tuple[float, float]:
    for ends in ((10, 90), (0, 100)):
        alpha, beta = (float(f"{length:.3g}") for length in np.percentile(tags.release, ends))
        if alpha < beta:
            return alpha, beta
    raise InputError(f"{tags.source}: all were released at one length, so growth cannot be related to length.")
