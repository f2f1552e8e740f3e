"""How many animals join each year, when, and at what sizes. There is no stock-recruitment curve."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr

from assess import AR1, InputError, Normal, Output, Parameter, gamma_cdf

from ..common.recruitment.bias_ramp import corrected_shares
from .grid import Grid, Values
from .settings import Deviations, SizeStructuredSettings


class Recruits:
    def __init__(self, settings: SizeStructuredSettings, grid: Grid) -> None:
        self.grid, self.sexes = grid, list(settings.sexes)
        self.settings = own = settings.recruitment
        self.seasons = grid.season_numbers(own.seasons or grid.seasons[-1:], "recruitment.seasons")
        self.deviations = wanted = Deviations() if own.deviations is True else own.deviations or None
        years = grid.years
        self.deviating = np.arange(0)
        if wanted:
            self.deviating = np.flatnonzero((years >= (wanted.first_year or 0)) & (years <= (wanted.last_year or 9999)))
            if not self.deviating.size:
                raise InputError("settings.recruitment.deviations: its years hold none of the model's years.")
        if own.sex_ratio and (len(self.sexes) == 1 or not wanted):
            raise InputError("settings.recruitment.sex_ratio needs two sexes, and recruitment deviations.")
        self.typical = self.deviating if wanted else np.arange(len(years))
        """The years that stand for the future."""
        if span := settings.reference.recruitment_years:
            self.typical = np.flatnonzero((years >= span[0]) & (years <= span[1]))
            if not self.typical.size:
                raise InputError("settings.reference.recruitment_years: it holds none of the model's years.")

    def parameters(self) -> dict[str, Parameter]:
        grid, own, by_sex = self.grid, self.settings, {"sex": self.sexes} if len(self.sexes) > 1 else None
        about = "Recruits, before deviations"
        parameters = {"R0": Parameter(1e6, scale="log", by=grid.region_label or None, description=about)}
        if by_sex:
            parameters["male_share"] = Parameter(0.5, scale="logit", fixed=True, description="Males among recruits")
        if len(self.seasons) > 1:
            by = {"season": [grid.seasons[season] for season in self.seasons[1:]]}
            about = "Recruits over those of the first season of recruitment"
            parameters["recruit_season_ratio"] = Parameter(1.0, scale="log", by=by, phase=2, description=about)
        if own.sizes != "first_class":
            for name in ("mean", "sd" if own.sizes == "normal" else "scale"):
                about = f"{name} of the {own.sizes} distribution of recruits' sizes"
                parameters[f"recruit_{name}"] = Parameter(None, scale="log", by=by_sex, phase=2, description=about)
        if self.deviations:
            years = {"year": grid.years[self.deviating]}
            labels = years if self.deviations.shared else {**grid.region_label, **years}
            parameters |= {
                "recruitment_deviations": Parameter(0.0, by=labels, phase=2, description="Recruitment deviations"),
                "sigma_r": Parameter(None, scale="log", fixed=True, description="SD of the deviations"),
                "rho_r": Parameter(0.0, lower=-0.99, upper=0.99, fixed=True, description="Their autocorrelation"),
            }
            if own.sex_ratio:
                about = "Deviations in the logit of the males' share"
                parameters["sex_ratio_deviations"] = Parameter(
                    0.0, by=years, sum_to_zero=True, phase=2, description=about
                )
        return parameters

    def by_year(self, p: Values) -> jax.Array:
        """By year, season of recruitment, group and size."""
        shape = len(self.grid.years), len(self.grid.regions)
        log_ratio, shift = jnp.zeros(shape), jnp.zeros(shape[0])
        if self.deviations:
            share = corrected_shares(self.deviations.bias_correction, self.grid.years[self.deviating])
            deviations = p["recruitment_deviations"] - share * p["sigma_r"] ** 2 / 2
            log_ratio = log_ratio.at[self.deviating].set(jnp.atleast_2d(deviations).T)
        if self.settings.sex_ratio:
            shift = shift.at[self.deviating].set(p["sex_ratio_deviations"])
        return self._spread(p, p["R0"] * jnp.exp(log_ratio), shift)

    def at_mean(self, p: Values) -> jax.Array:
        """One year with no deviations."""
        return self._spread(p, p["R0"].reshape(1, -1), jnp.zeros(1))

    def penalise(self, p: Values, recruits: jax.Array, out: Output) -> None:
        if self.deviations:
            years = p["recruitment_deviations"].ndim - 1
            out.process("recruitment_deviations", AR1(p["rho_r"], p["sigma_r"], axis=years))
        if ratio := self.settings.sex_ratio:
            out.penalise("sex_ratio", -Normal(0.0, ratio.sd).log_density(p["sex_ratio_deviations"]))
            if ratio.balance:
                males = recruits.sum((0, 1, 3)) @ self.grid.are("sex", "male") / recruits.sum()
                out.penalise("sex_balance", ratio.balance * (_logit(males) - _logit(p["male_share"])) ** 2)

    def _spread(self, p: Values, total: jax.Array, shift: jax.Array) -> jax.Array:
        """From the totals by year and region, and each year's shift in the logit of the males' share."""
        grid = self.grid
        by_group = total[:, grid.region] * ~(grid.are("maturity", "mature") | grid.are("shell", "old"))
        if len(self.sexes) > 1:
            side = np.where(grid.are("sex", "male"), 1.0, -1.0)
            by_group *= jax.nn.sigmoid(side * (_logit(p["male_share"]) + shift[:, None]))
        seasons = jnp.append(1.0, p["recruit_season_ratio"]) if len(self.seasons) > 1 else np.ones(1)
        return by_group[:, None, :, None] * (seasons / seasons.sum())[:, None, None] * self._sizes(p)

    def _sizes(self, p: Values) -> jax.Array | np.ndarray:
        """The distribution, differenced at the edges, cut to the classes that take recruits and scaled to 1."""
        grid, own, classes = self.grid, self.settings, np.arange(len(self.grid.edges))
        if own.sizes == "first_class":
            return 1.0 * (classes == 0)
        mean, edges = p["recruit_mean"].reshape(-1, 1), np.append(grid.edges, 2 * grid.sizes[-1] - grid.edges[-1])
        if own.sizes == "gamma":
            scale = p["recruit_scale"].reshape(-1, 1)
            above = gamma_cdf(edges, mean / scale, scale, upper=True)
        else:
            above = ndtr((mean - edges) / p["recruit_sd"].reshape(-1, 1))
        sex = np.array([self.sexes.index(sex) for sex in grid.groups["sex"]])
        shares = -jnp.diff(above)[sex] * (classes <= np.minimum(grid.class_of(own.largest_size), grid.top)[:, None])
        return shares / shares.sum(1, keepdims=True)


def _logit(share: jax.Array) -> jax.Array:
    return jnp.log(share / (1 - share))
