"""How many animals join each year, when, and at what sizes."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logit, ndtr

from assess import InputError, Normal, Output, Parameter, gamma_cdf

from ..common.dimensions import Values, of_year
from ..common.recruitment.deviations import RecruitmentDeviations
from ..common.recruitment.stock_recruit import STOCK_RECRUIT
from ..common.time_varying import by_year
from .grid import Grid
from .settings import Deviations, SizeStructuredSettings


class Recruits:
    def __init__(self, settings: SizeStructuredSettings, grid: Grid, spawning_season: int) -> None:
        self.grid, self.sexes, years = grid, list(settings.sexes), grid.years
        self.settings = own = settings.recruitment
        self.seasons = grid.season_numbers(own.seasons or grid.seasons[-1:], "recruitment.seasons")
        self.curve = STOCK_RECRUIT[settings.stock_recruitment] if settings.stock_recruitment else None
        self.lag = settings.recruitment_lag if self.curve else 0
        if self.lag is None or (self.curve and not self.lag and spawning_season > self.seasons[0]):
            raise InputError(
                "settings.recruitment_lag: a stock-recruit curve needs the years from spawning to recruitment. They "
                "can be 0 only if recruits join after spawning_season begins."
            )
        wanted = Deviations() if settings.recruitment_deviations is True else settings.recruitment_deviations
        self.deviations = None
        if wanted:
            self.deviations = RecruitmentDeviations(wanted, years, years, None if wanted.shared else grid.region_label)
        if own.sex_ratio and (len(self.sexes) == 1 or not wanted):
            raise InputError("settings.recruitment.sex_ratio needs two sexes, and recruitment deviations.")
        self.deviating = (self.deviations.years if self.deviations else years) - years[0]
        self.typical = self.deviating
        """The positions of the years that stand for the future."""
        if span := settings.reference_points.recruitment_years:
            self.typical = np.flatnonzero((years >= span[0]) & (years <= span[1]))
            if not self.typical.size:
                raise InputError("settings.reference_points.recruitment_years: it holds none of the model's years.")

    def parameters(self) -> dict[str, Parameter]:
        grid, own, by_sex = self.grid, self.settings, {"sex": self.sexes} if len(self.sexes) > 1 else None
        about = "Unfished recruitment" if self.curve else "Recruits, before deviations"
        parameters = {"R0": Parameter(1e6, scale="log", by=grid.region_label or None, description=about)}
        if self.curve:
            parameters[self.curve.shape_name] = self.curve.shape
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
            parameters |= self.deviations.parameters()
        if own.sex_ratio:
            about, years = "Deviations in the logit of the males' share", {"year": grid.years[self.deviating]}
            parameters["sex_ratio_deviations"] = Parameter(0.0, by=years, sum_to_zero=True, phase=2, description=about)
        return parameters

    def by_year(self, p: Values) -> jax.Array:
        """By year, season of recruitment, group and size, before any stock-recruit curve scales them."""
        years = len(self.grid.years)
        multipliers = jnp.atleast_2d(self.deviations.multipliers(p)).T if self.deviations else np.ones((years, 1))
        shift = None
        if self.settings.sex_ratio:
            shift = jnp.zeros(years).at[self.deviating].set(p["sex_ratio_deviations"])
        return self._at_r0(p, shift) * (multipliers * np.ones(len(self.grid.regions)))[:, None, self.grid.region, None]

    def at_r0(self, p: Values, year: int) -> jax.Array:
        """One year with no deviations."""
        return of_year(self._at_r0(p, None), year)

    def penalise(self, p: Values, recruits: jax.Array, out: Output) -> None:
        if self.deviations:
            self.deviations.declare(p, out)
        if ratio := self.settings.sex_ratio:
            out.penalise("sex_ratio", -Normal(0.0, ratio.sd).log_density(p["sex_ratio_deviations"]))
            if ratio.balance:
                males = recruits.sum((0, 1, 3)) @ self.grid.are("sex", "male") / recruits.sum()
                out.penalise("sex_balance", ratio.balance * (logit(males) - logit(p["male_share"])) ** 2)

    def _read(self, p: Values, name: str) -> jax.Array:
        """A parameter by year and element."""
        values = by_year(p, name)[: len(self.grid.years)]
        return values.reshape(len(values), -1)

    def _at_r0(self, p: Values, shift: jax.Array | None) -> jax.Array:
        """`shift` is each year's deviation in the logit of the males' share."""
        grid = self.grid
        by_group = self._read(p, "R0")[:, grid.region] * ~(grid.are("maturity", "mature") | grid.are("shell", "old"))
        if len(self.sexes) > 1:
            males = logit(self._read(p, "male_share")) + (0.0 if shift is None else shift[:, None])
            by_group *= jax.nn.sigmoid(np.where(grid.are("sex", "male"), 1.0, -1.0) * males)
        recruits = (by_group[:, :, None] * self._sizes(p))[:, None]
        if len(self.seasons) == 1:
            return recruits
        seasons = jnp.pad(self._read(p, "recruit_season_ratio"), [(0, 0), (1, 0)], constant_values=1.0)
        return recruits * (seasons / seasons.sum(1, keepdims=True))[:, :, None, None]

    def _sizes(self, p: Values) -> jax.Array | np.ndarray:
        """By year, group and size: the distribution, cut to the classes that take recruits and scaled to 1."""
        grid, own, classes = self.grid, self.settings, np.arange(len(self.grid.edges))
        if own.sizes == "first_class":
            return 1.0 * (classes == 0)
        mean = self._read(p, "recruit_mean")[..., None]
        edges = np.append(grid.edges, 2 * grid.sizes[-1] - grid.edges[-1])
        if own.sizes == "gamma":
            scale = self._read(p, "recruit_scale")[..., None]
            above = gamma_cdf(edges, mean / scale, scale, upper=True)
        else:
            above = ndtr((mean - edges) / self._read(p, "recruit_sd")[..., None])
        sex = np.array([self.sexes.index(sex) for sex in grid.groups["sex"]])
        shares = -jnp.diff(above)[:, sex] * (classes <= np.minimum(grid.class_of(own.largest_size), grid.top)[:, None])
        return shares / shares.sum(-1, keepdims=True)
