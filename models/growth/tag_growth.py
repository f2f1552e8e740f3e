"""The `tag_growth` model. The mean increment from length L over t years is (linf - L) (1 - exp(-kappa t))."""

from collections.abc import Mapping
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from assess import Distribution, Estimates, Findings, Normal, Output, Parameter

from ..common.dimensions import Array, Numbers
from . import tag_summary
from .likelihoods import (
    LaslettIncrement,
    LaslettIncrementWithOutliers,
    NormalWithOutliers,
    ReleaseLength,
    recruits_linf,
)
from .tag_inputs import FittedReturns, TagGrowthSettings, declare_parameters
from .tags import TagModel
from .von_bertalanffy import AnnualGrowth
from .weights import WeightsAtAge

_CURVE_POINTS = 12


class TagGrowth(TagModel):
    """Von Bertalanffy growth from tag returns: by Fabens, GROTAG (Francis 1988) or Laslett et al. (2002)."""

    self_contained = True
    Settings = TagGrowthSettings
    settings: TagGrowthSettings

    def prepare(self) -> None:
        settings = self.settings
        self.returns = FittedReturns(self.data["tags"], settings)
        self.tags = self.returns.tags
        self.grotag, self.own_linf = settings.method == "grotag", settings.method == "laslett"
        self.weights = WeightsAtAge(settings.weights, settings.moults, self.tags) if settings.weights else None

    def parameters(self) -> dict[str, Parameter]:
        return declare_parameters(self.returns)

    def evaluate(self, p: Mapping[str, jax.Array], out: Output) -> None:
        if self.own_linf and self.returns.by_rates:
            mean_curve = AnnualGrowth.through(self.returns.reference, p["g_alpha"], p["g_beta"])
            p = {**p, "linf": jnp.asarray(mean_curve.linf), "kappa": jnp.asarray(mean_curve.kappa)}
        tags = self.tags
        own = _by_group(p, self.tags.group)
        by = {**self.tags.groups.of(tags.group), "row": tags.rows}
        observe = partial(out.observe, unit=tags.unit)
        by_length = {**by, "release_length": tags.release}
        observe("increment", tags.increment, self._increments(own), by=by_length, description="growth increments")
        if self.own_linf:
            lengths = ReleaseLength(**self._population(own))
            observe("release_length", tags.release, lengths, by=by, description="lengths at release")
        if self.returns.by_rates:
            growth = self._growth(_by_group(p, np.arange(self.tags.groups.count)))
            self._derive(out, "linf", jnp.asarray(growth.linf), {}, tags.unit, "Asymptotic length")
            self._derive(out, "kappa", jnp.asarray(growth.kappa), {}, "per year", "Growth coefficient")
        self._derive_annual_growth(p, out)
        if self.weights:
            self._derive_weights(self.weights, _by_group(p, np.arange(self.tags.groups.count)), out)

    def summarise(self, fit: Estimates, out: Findings) -> None:
        tags = self.tags
        tags.report(out)
        if self.returns.by_rates:
            out.note("g_alpha and g_beta are a year's growth at lengths {:g} and {:g}.".format(*self.returns.reference))
        if self.own_linf:
            out.note(f"linf is the mean among animals; mean_age counts from a length of {self.returns.entry:g}.")
        tag_summary.chart_growth(fit, tags, out)
        tag_summary.check_moult_dates(self.returns, out)
        if not fit.converged:
            out.warn("The tables of growth and weights are not written, so that no other model reads a failed fit.")
            return
        tag_summary.write_growth(fit, tags, out)
        if not self.own_linf:
            tag_summary.check_time_at_liberty(self._fitted_increments(fit), tags, out)
        if self.weights:
            tag_summary.write_weights(fit, tags, self.weights, out)
        else:
            out.note("For a table of weights at age, give settings.weights.")

    def _growth(self, p: Mapping[str, Array]) -> AnnualGrowth:
        if self.grotag:
            return AnnualGrowth.through(self.returns.reference, p["g_alpha"], p["g_beta"])
        return AnnualGrowth.of(p["linf"], p["kappa"])

    def _population(self, p: Mapping[str, Array]) -> dict[str, Numbers]:
        population = {name: p[name] for name in ("linf", "linf_sd", "kappa", "mean_age", "age_cv")}
        if self.settings.release_ages == "lognormal":
            population["log_age_sd"] = jnp.sqrt(jnp.log1p(p["age_cv"] ** 2))
        return {**population, "entry": np.asarray(self.returns.entry)}

    def _increments(self, p: Mapping[str, Array]) -> Distribution:
        """Return the distribution of the increments. Each parameter in `p` is [animal]."""
        tags = self.tags
        outliers = {}
        years: Array = tags.years
        if self.returns.times is not None:
            wave = jnp.sin(2 * np.pi * (self.returns.times % 1 - p["w"]))
            years = years + p["u"] * (wave[1] - wave[0]) / (2 * np.pi)
        if self.settings.outliers:
            outliers = {"share": p["p"], "low": tags.increment.min(), "width": np.ptp(tags.increment)}
        if self.own_linf:
            family = LaslettIncrementWithOutliers if outliers else LaslettIncrement
            return family(**self._own_growth(p, tags.release, years), **outliers)
        mean = self._growth(p).increment(tags.release, years)
        sd = jnp.sqrt(self._growth_variance(p, mean) + p["s" if self.grotag else "sigma"] ** 2)
        return (NormalWithOutliers if outliers else Normal)(mean + p.get("m", 0.0), sd, **outliers)

    def _own_growth(self, p: Mapping[str, Array], release: np.ndarray, years: Numbers) -> dict[str, Numbers]:
        errors = {name: p.get(name, 0.0) for name in ("s", "nu", "m")}
        return {**self._population(p), **errors, "release": release, "fraction": -jnp.expm1(-p["kappa"] * years)}

    def _growth_variance(self, p: Mapping[str, Array], mean: Array) -> Numbers:
        variability = self.returns.variability
        if variability == "none":
            return 0.0
        if variability == "linear":
            return (p["nu"] * mean) ** 2
        size = jnp.sqrt(mean**2 + 1e-12)
        if variability == "power":
            return (p["nu"] * size ** p["tau"]) ** 2
        return (p["tau"] * jnp.expm1(-p["nu"] * size)) ** 2

    def _fitted_increments(self, fit: Estimates) -> Distribution:
        p = {name: fit.value(name) for name in self.parameters()}
        fields = jax.jit(lambda p: self._increments(_by_group(p, self.tags.group)).arrays())(p)
        return (NormalWithOutliers if "share" in fields else Normal)(**jax.device_get(fields))

    def _derive_annual_growth(self, p: Mapping[str, Array], out: Output) -> None:
        """Report mean annual growth at length. With an individual linf, long animals tend to be fast growers."""
        tags, groups = self.tags, self.tags.groups
        group = np.repeat(np.arange(groups.count), _CURVE_POINTS)
        ends = (np.percentile(tags.release[tags.group == number], [0, 100]) for number in range(groups.count))
        lengths = np.concatenate([np.linspace(low, high, _CURVE_POINTS) for low, high in ends]).round(4)
        if self.own_linf:
            in_a_year = LaslettIncrement(**self._own_growth(_by_group(p, group), lengths, 1.0))
            annual = in_a_year.fraction * in_a_year.mean_to_grow(jnp)
        else:
            annual = jnp.asarray(self._growth(_by_group(p, group)).at(lengths))
        by = {**groups.of(group), "length": lengths}
        out.derive("annual_growth", annual, by=by, unit=tags.unit, description="Growth in a year", plot=False)

    def _derive_weights(self, weights: WeightsAtAge, p: Mapping[str, Array], out: Output) -> None:
        columns = {name: value[:, None] for name, value in p.items()}
        shares: Array = np.ones((self.tags.groups.count, 1))
        if self.own_linf:
            columns["linf"], shares = recruits_linf(p["linf"], p["linf_sd"], weights.settings.recruit_length)
        at_age, weight = weights.of(self._growth(columns), shares)
        ages = {"age": np.arange(1, len(weight) + 1)}
        self._derive(out, "length_at_age", at_age, ages, self.tags.unit, "Length by years in the fishable stock")
        out.derive("weight_at_age", weight, by=ages, scale="log", unit="kg", description="Mean weight at age")

    def _derive(self, out: Output, name: str, value: Array, by: dict[str, np.ndarray], unit: str, about: str) -> None:
        """`value` has a first axis of groups, which is dropped if there are none."""
        labels = self.tags.groups.labels
        out.derive(name, value if labels else value[0], by={**labels, **by}, unit=unit, description=about)


def _by_group(p: Mapping[str, Array], group: np.ndarray) -> dict[str, Array]:
    """Index each parameter, scalar or [group], by an array of group numbers."""
    return {name: value[group] if value.ndim else jnp.broadcast_to(value, group.shape) for name, value in p.items()}
