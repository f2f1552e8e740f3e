"""The years after the data. The fleets fish as one, in their shares, and animals keep their latest biology."""

import jax
import jax.numpy as jnp
import numpy as np

from assess import OperatingModel, Output, Step

from . import derived
from .dynamics import Fishing, total
from .forecast_assumptions import ForecastAssumptions
from .indices import Indices
from .predictions import Run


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
        derived.derive_stock(run, pattern, fishery.years[-1:] + 1, assumed.biology_years, out)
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
        stock_measures=derived.STOCK_MEASURES,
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
