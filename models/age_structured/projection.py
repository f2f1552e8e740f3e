"""The years after the data: what reference points and projections assume, and the operating model."""

import jax
import jax.numpy as jnp
import numpy as np

from assess import InputError, OperatingModel, Output, Step

from ..common.dimensions import mean_over
from . import reporting
from .dynamics import Fishing, Life, Pattern, Stock, total
from .predictions import Indices, Rows, Run
from .selectivity import Selectivity


class ForecastAssumptions:
    def __init__(self, selectivity: Selectivity, biology_varies: bool, curves_vary: bool, projected: bool) -> None:
        self.selectivity, self.fishery = selectivity, (fishery := selectivity.fishery)
        settings, last = selectivity.schedules.settings, len(fishery.years) - 1
        self.options, self.projected = settings.reference_points, projected
        self.biology_varies, self.varies = biology_varies, biology_varies or curves_vary

        def positions(key: str, matters: bool, otherwise: np.ndarray) -> np.ndarray:
            if not matters or (projected and key == "biology_years"):
                return otherwise
            if projected and settings.projection_years:
                return fishery.span_positions(settings.projection_years, "projection_years")
            span = getattr(self.options, key)
            return fishery.span_positions(span, f"reference_points.{key}") if span else otherwise

        self.biology_years = mean_over(positions("biology_years", biology_varies, np.array([last + 1])))
        self.curve_years = mean_over(positions("selectivity_years", curves_vary, np.array([last])))
        self.from_history = fishery.catch.shape[1] > 1 or (len(fishery.fishing) > 1 and fishery.shares is None)
        self.recent = positions("share_years", self.from_history, fishery.recent)
        if self.recent.size and not fishery.catch[self.recent].any():
            raise InputError("The years that give the fleets' shares of F have no catch. Give settings.fleet_shares.")

    def life(self, run: Run) -> Life:
        """The assumed biology, with a year axis of length 1."""
        return jax.tree.map(self.biology_years, run.life)

    def stock(self, run: Run) -> Stock:
        """B0, and so the stock-recruit curve, stay those of the first year unless they are to be rescaled."""
        if not self.biology_varies:
            return run.stock
        stock = run.dynamics.stock(self.life(run).first_year())
        return stock if self.options.rescale_curve else stock._replace(unfished_parents=run.stock.unfished_parents)

    def sample(self, fleet: int, timing: np.ndarray, season: np.ndarray) -> Rows:
        """Samples of what a fleet keeps, in the first year of a run into the future."""
        count = len(season)
        rows = Rows(self.fishery, fleet, np.zeros(count, dtype=int), timing, season, np.full(count, "retained"))
        rows.curve_years, rows.biology_years = self.curve_years, self.biology_years
        return rows

    def shares(self, run: Run) -> jax.Array:
        """[season, fleet]: the shares of the year's F."""
        fishery = self.fishery
        shares = jnp.ones(fishery.catch.shape[1:])
        if self.from_history and self.recent.size:
            shares = run.history.f[self.recent].sum(0)
        if fishery.shares is not None:
            # A fleet with no recent catch spreads its share evenly over the seasons.
            shares = shares + ~fishery.catch[self.recent].any((0, 1))
            shares = fishery.shares * shares / shares.sum(0)
        return shares / shares.sum()

    def pattern(self, run: Run) -> Pattern:
        gear = run.gear
        if self.varies:
            gear = self.selectivity.gear(run.biology.of(self.biology_years), run.curves, self.curve_years)
        dead = not self.projected and run.has_discards and self.options.yield_of == "dead_catch"
        numbers, weight = (each.dead if dead else each.kept for each in gear)
        shares = self.shares(run)[..., None, None, None]
        return Pattern(*((shares * each[0]).sum(1) for each in (gear.numbers.dead, weight, numbers)))


def operating_model(
    past: Run, assumed: ForecastAssumptions, indices: Indices | None, multipliers: jax.Array
) -> OperatingModel:
    """`multipliers` scale the recruits of each future year."""
    fishery, dynamics, schedules = assumed.fishery, past.dynamics, past.biology.schedules
    life, pattern, shares = assumed.life(past), assumed.pattern(past), assumed.shares(past)
    # The one fleet has an F of its own in each season.
    of_season = shares.sum(1)
    per_f = {
        name: (array / jnp.where(of_season > 0, of_season, 1.0)[:, None, None, None])[None, :, None]
        for name, array in pattern._asdict().items()
    }
    catchable = total(getattr(pattern, fishery.projected_in) * past.history.numbers[-1])
    seasonal = {"F": of_season, "catch": catchable / catchable.sum() if len(of_season) > 1 else of_season}
    continued = indices.continued(past) if indices else {}

    def step(state: jax.Array, year: Step, out: Output) -> jax.Array:
        # This year's recruits are already in the state.
        numbers, earlier = dynamics.unpack(state)
        state = dynamics.pack(numbers.at[..., 0].multiply(year.recruitment * multipliers[year.number]), earlier)
        fishing = Fishing(year.amount * seasonal[year.kind][None, :, None], per_f["dead"], per_f[fishery.projected_in])
        solved = np.array([year.kind == "catch"])
        history = dynamics.run(state, life, fishing, solved, jnp.ones(1), past.stock.unfished_parents)
        for measure, unit in (("weight", schedules.settings.catch_unit), ("numbers", "numbers")):
            name = "catch" if measure == fishery.projected_in else f"catch_{measure}"
            out.derive(name, history.catch(per_f[measure]).sum(), unit=unit, description=f"Catch in {measure}")
        out.derive("F", history.f.sum(), unit="per year", description="Fishing mortality")
        run = past._replace(life=life, history=history._replace(numbers=history.numbers[:-1]))
        reporting.derive_stock(run, pattern, fishery.years[-1:] + 1, assumed.biology_years, out)
        for index, row in continued.values():
            assert indices
            sample = assumed.sample(indices.fleet[row], indices.timing[[row]], indices.season[[row]])
            out.derive(index.follows, indices.abundance(run, indices.measure[row], sample)[0])
        if schedules.has_lengths:
            out.derive("mean_length", _mean_length(run, assumed, shares), unit=schedules.settings.length_unit)
        return history.last_state

    # The past catch is as it was reported, but for a fleet that reports in the other measure.
    fitted = past.history.catch(getattr(past.gear, fishery.projected_in).kept)
    catch = jnp.where(fishery.in_numbers == (fishery.projected_in == "numbers"), fishery.catch, fitted).sum((1, 2))
    return OperatingModel(
        step,
        past.history.last_state,
        fishery.years,
        catch,
        indices={name: index for name, (index, _) in continued.items()},
        stock="spawning_biomass",
        unfished="unfished_spawning_biomass",
        target="spawning_biomass_msy",
        f_target="f_msy",
        stock_measures=reporting.STOCK_MEASURES,
        only_for_rules=["mean_length", *(index.follows for index, _ in continued.values())],
    )


def _mean_length(run: Run, assumed: ForecastAssumptions, shares: jax.Array) -> jax.Array:
    """The mean length of the animals that the fleets keep, or in a closed year would keep."""
    schedules, seasons, lengths, numbers = run.biology.schedules, len(shares), [], []
    for fleet in range(shares.shape[1]):
        sample = assumed.sample(fleet, np.full(seasons, np.nan), np.arange(seasons))
        kept = sample.by_age(run)
        if schedules.classes:
            length = sample.by_age(run, at_length=schedules.classes.middle[None, None])
        else:
            length = kept * schedules.length(sample.biology(run).p, sample.times(run))
        numbers.append(kept.sum((1, 2)))
        lengths.append(length.sum((1, 2)))
    return (shares.T * jnp.stack(lengths)).sum() / (shares.T * jnp.stack(numbers)).sum()
