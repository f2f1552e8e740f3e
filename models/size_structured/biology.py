"""Natural mortality, weight, maturity, moulting, growth and recruitment, by year, season and group."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logit, ndtr

from assess import Data, InputError, Normal, Output, Parameter, gamma_cdf

from ..common.curves.library import Lookup
from ..common.dimensions import Values, classes_of, compact, needed_rules, of_year, rules_of, season_shares
from ..common.recruitment import STOCK_RECRUIT, RecruitmentDeviations
from ..common.time_varying import by_year
from ..common.units import weight_factor
from .dynamics import Changes
from .grid import GROUP_LABELS, Grid
from .settings import Deviations, Growth, SizeStructuredSettings


def _distinct(*indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The combinations that occur, a column for each; and which of them each cell has."""
    every = np.stack(np.broadcast_arrays(*indices))
    combinations, index = np.unique(every.reshape(len(indices), -1), axis=1, return_inverse=True)
    return combinations, index.reshape(every.shape[1:])


class Increments:
    """An animal starts from its class's midpoint. Shrinkage stays in the class, and the open class takes the rest."""

    def __init__(self, settings: Growth, grid: Grid, moults: np.ndarray) -> None:
        self.settings, self.grid = settings, grid
        self.spread_name = next(name for name in ("sd", "cv", "scale") if getattr(settings, name) is not None)
        self.mean = grid.use(settings.increment, "growth.increment", seasons=moults)
        self.spread = grid.use(getattr(settings, self.spread_name), f"growth.{self.spread_name}", seasons=moults)
        self._combinations, self.index = _distinct(self.mean.index, self.spread.index, grid.top)

    def matrices(self, p: Values) -> jax.Array:
        grid, (of_mean, of_spread, top) = self.grid, self._combinations
        start, end = np.triu_indices(len(grid.edges) - 1)
        mean = grid.curves.distinct(self.mean, p)[of_mean][:, start]
        spread = grid.curves.distinct(self.spread, p)[of_spread][:, start]
        # A straight line of increments may pass below zero at sizes that few animals reach.
        least = 1e-3 * np.diff(grid.edges).min()
        positive, spread = jnp.maximum(mean, least), jnp.maximum(spread, 1e-6)
        variance = {"sd": spread**2, "cv": (spread * positive) ** 2, "scale": spread * positive}[self.spread_name]
        to_edge = grid.edges[end + 1] - grid.sizes[start]
        if self.settings.distribution == "gamma":
            below = gamma_cdf(to_edge, positive**2 / variance, variance / positive)
        else:
            below = ndtr((to_edge - mean) / jnp.sqrt(variance))
        classes = np.arange(len(grid.edges))
        cumulative = jnp.zeros((len(top), classes.size, classes.size)).at[:, start, end].set(below)
        closed = classes >= np.maximum(classes[:, None], top[:, None, None])
        return jnp.diff(jnp.where(closed, 1.0, cumulative), prepend=0.0)


class GivenMatrices:
    def __init__(self, table: Data, grid: Grid, moults: np.ndarray) -> None:
        start, end = (classes_of(table, name, grid.edges) for name in ("from_class", "to_class"))
        rules, rule = rules_of(table, [*GROUP_LABELS, "season", "year"])
        found = needed_rules(table, rules, grid.cells(moults), "matrix")
        given = np.zeros((rule.max() + 1, len(grid.edges), len(grid.edges)))
        given[rule, start, end] = table["probability"]
        total = given.sum(-1)
        wrong = np.abs(total - 1)[rule, start] > 0.005
        table.refuse(wrong, "from_class", "the probabilities from this class do not sum to 1.")
        (used, top), self.index = _distinct(grid.shaped(found), grid.top)
        classes = np.arange(len(grid.edges))
        if (absent := (total[used] == 0) & (classes < top[:, None])).any():
            raise InputError(f"{table.source}: a matrix has no row from the class {grid.edges[absent.any(0)][0]:g}.")
        matrices = np.where(total[..., None] > 0, given / np.maximum(total, 0.5)[..., None], np.eye(classes.size))
        self._matrices = matrices[used] @ np.eye(classes.size)[np.minimum(classes, top[:, None])]

    def matrices(self, p: Values) -> jax.Array:
        return jnp.asarray(self._matrices)


class Biology:
    def __init__(self, settings: SizeStructuredSettings, data: Mapping[str, Data], grid: Grid) -> None:
        self.grid, use = grid, grid.use
        self.shares = _season_shares(settings, data.get("seasons"), grid)
        self.instantaneous = grid.season_numbers(settings.instantaneous_seasons, "instantaneous_seasons")
        if self.shares[:, self.instantaneous].any():
            raise InputError("settings.instantaneous_seasons: such a season's share of M must be 0.")
        self._natural = use(settings.natural_mortality, "natural_mortality")
        self._to_catch_unit = weight_factor(settings.weight_unit, settings.catch_unit)
        self._weight = use(settings.weight, "weight")
        self._catch_weight = (
            self._weight if settings.catch_weight is None else use(settings.catch_weight, "catch_weight")
        )
        self._maturity = use(settings.maturity, "maturity", groups=grid.are("maturity", ""), probability=True)
        females = grid.are("sex", "female")
        self.fecundity = None if settings.fecundity is None else use(settings.fecundity, "fecundity", groups=females)
        self.spawners = grid.are("sex", *settings.spawning_sexes or ["female" if females.any() else "male"])
        self.spawning_season = grid.season_numbers([settings.spawning_season or grid.seasons[0]], "spawning_season")[0]

        self.moults = moults = grid.season_numbers(settings.moult_seasons or grid.seasons[-1:], "moult_seasons")
        self.moulting = use(settings.moult_probability, "moult_probability", seasons=moults, probability=True)
        self._maturing: list[Lookup] = []
        for sex, chance in settings.maturing.items():
            immature = grid.are("sex", sex) & grid.are("maturity", "immature")
            self._maturing.append(use(chance, f"maturing.{sex}", seasons=moults, groups=immature, probability=True))
        if (settings.growth is None) == ("transitions" not in data):
            raise InputError("Growth needs either settings.growth or data.transitions, but not both.")
        self.growth = (
            Increments(settings.growth, grid, moults)
            if settings.growth
            else GivenMatrices(data["transitions"], grid, moults)
        )

    def natural(self, p: Values) -> jax.Array:
        shares = self.shares if len(self.shares) == 1 else self.shares[:-1]
        return self.grid.curves.values(self._natural, p)[: len(self.grid.years)] * shares[..., None, None]

    def weight(self, p: Values) -> jax.Array:
        """The weight of an animal, in the unit of the catch."""
        return self.grid.curves.values(self._weight, p) * self._to_catch_unit

    def catch_weight(self, p: Values) -> jax.Array:
        return self.grid.curves.values(self._catch_weight, p) * self._to_catch_unit

    def maturity(self, p: Values) -> jax.Array:
        return self.grid.curves.values(self._maturity, p) + self.grid.are("maturity", "mature")[:, None]

    def changes(self, p: Values, recruits: jax.Array) -> Changes:
        values = self.grid.curves.values
        maturing = [values(lookup, p) for lookup in self._maturing]
        growth = self.growth.matrices(p)[self.growth.index]
        return Changes(values(self.moulting, p), growth, sum(maturing[1:], maturing[0]) if maturing else None, recruits)


def _season_shares(settings: SizeStructuredSettings, table: Data | None, grid: Grid) -> np.ndarray:
    """By year and season."""
    count, given = len(grid.seasons), settings.season_shares
    if table is None:
        return season_shares(given, count)[None]
    if given is not None:
        raise InputError("Give settings.season_shares or data.seasons, but not both.")
    row = needed_rules(table, table.frame, grid.cells()[:: len(grid.groups)], "share")
    shares = table["share"][row].reshape(-1, count)
    if (wrong := np.flatnonzero(np.abs(shares.sum(1) - 1) > 0.005)).size:
        raise InputError(f"{table.source}: the shares of {grid.years[0] + wrong[0]} sum to {shares[wrong[0]].sum():g}.")
    return compact(shares) * np.ones(count)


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
