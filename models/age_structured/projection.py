"""The years after the data. The fleets fish as one, in their shares, and animals keep their latest weights."""

import jax
import jax.numpy as jnp
import numpy as np

from assess import Index, OperatingModel, Output, Plan, Step

from ..common.observations.index_errors import continued_index
from . import derived, dynamics
from .dynamics import Years
from .indices import Indices
from .outlook import Outlook
from .sampling import Run

_NOT_ABUNDANCE = ("effort", "recruitment_deviation")


class Future:
    """`drawn` multiplies the recruits of each future year."""

    def __init__(self, past: Run, outlook: Outlook, drawn: jax.Array) -> None:
        self.past, self.outlook, self.drawn, self.fishery = past, outlook, drawn, outlook.fishery
        self.schedules, self.pattern = past.animals.schedules, outlook.pattern(past)
        self.per_animal = {"weight": self.pattern.weight[None, None], "numbers": self.pattern.numbers[None, None]}
        counted = self.per_animal[self.fishery.projected_in]
        self.years = Years(self.pattern.dead[None, None], counted, outlook.biology(past.years.spawning))

    def project(self, plan: Plan, out: Output) -> None:
        """Spawners may be counted late in a year, so the plan's last amount goes on for one year more."""
        amounts = jnp.append(plan.amounts, plan.amounts[-1])
        self._run_on(self.past.history.last_state, plan.kind, amounts, self.drawn, len(plan.amounts), out)

    def operating_model(self, indices: Indices | None) -> OperatingModel:
        going_on = self._going_on(indices) if indices else {}

        def step(state: jax.Array, year: Step, out: Output) -> jax.Array:
            recruitment = year.recruitment * self.drawn[year.number]
            run = self._run_on(state, year.kind, year.amount[None], recruitment[None], 1, out)
            for index, row in going_on.values():
                assert indices
                sample = self.outlook.sample(indices.fleet[row], indices.timing[row])
                out.derive(index.follows, indices.abundance(run, indices.measure[row], sample)[0])
            if self.schedules.grows or "length" in self.schedules.given:
                out.derive("mean_length", self._mean_length(run), unit=self.schedules.settings.length_unit)
            return run.history.last_state

        return OperatingModel(
            step,
            self.past.history.last_state,
            self.fishery.years,
            self._past_catch(),
            indices={name: index for name, (index, _) in going_on.items()},
            stock="spawning_biomass",
            unfished="unfished_spawning_biomass",
            target="spawning_biomass_msy",
            f_target="f_msy",
        )

    def _run_on(
        self, state: jax.Array, kind: str, amounts: jax.Array, recruitment: jax.Array, fished: int, out: Output
    ) -> Run:
        """Derives the stock in each year, and the fishery in the first `fished`."""
        stock, settings = self.past.stock, self.schedules.settings
        # The first year's recruits are already in the state.
        state = state.at[np.flatnonzero(stock.life.newest(len(stock.unfished)))].multiply(recruitment[0])
        fishing = dynamics.fishing(stock, kind == "F", settings.max_f)
        history = dynamics.run(stock, state, self.years, fishing, amounts[:, None], jnp.append(recruitment[1:], 1.0))
        years = self.fishery.years[-1] + 1 + np.arange(len(amounts))
        by = {"year": years[:fished]}
        for measure, unit in (("weight", settings.catch_unit), ("numbers", "numbers")):
            name = "catch" if measure == self.fishery.projected_in else f"catch_{measure}"
            taken = history.taken(self.per_animal[measure])[:fished, 0]
            out.derive(name, taken, by=by, unit=unit, description=f"Catch in {measure}")
        out.derive("F", history.f[:fished, 0], by=by, unit="per year", description="Fishing mortality")
        run = self.past._replace(years=self.years, history=history._replace(numbers=history.numbers[:-1]))
        derived.derive_stock(run, self.pattern.numbers, years, self.outlook.biology, out)
        return run

    def _past_catch(self) -> jax.Array:
        """As it was reported, but for a fleet that reports in the other measure."""
        in_numbers, gear = self.fishery.projected_in == "numbers", self.past.gear
        fitted = self.past.history.taken((gear.numbers if in_numbers else gear.weight).kept)
        return jnp.where(self.fishery.in_numbers == in_numbers, self.fishery.catch, fitted).sum(1)

    def _going_on(self, indices: Indices) -> dict[str, tuple[Index, int]]:
        """Each index of abundance, and its last row. Of several times within a year, the last row's goes on."""
        years, values = indices.table["year"], indices.table["value"]
        distribution, ratio = indices.distribution(self.past.animals.p, self.past)
        # A series that has no weight in the fit still needs a q and an error.
        weight, found = np.where(indices.weight > 0, indices.weight, 1e-12), {}
        fitted = distribution.given(values, weight)
        for number, name in enumerate(indices.names):
            rows = np.flatnonzero(indices.series == number)
            if indices.measure[last := rows[-1]] not in _NOT_ABUNDANCE:
                if len(set(years[rows])) < len(rows):
                    rows = rows[np.isclose(indices.timing[rows], indices.timing[last], equal_nan=True)]
                index = continued_index(name, years, values, fitted, rows)
                found[name] = index._replace(q=jnp.asarray(index.q) * ratio[number]), last
        return found

    def _mean_length(self, run: Run) -> jax.Array:
        """Of what the fleets keep, or in a closed year would keep."""
        classes, lengths, numbers = self.schedules.classes, [], []
        for fleet in range(len(self.fishery.fishing)):
            sample = self.outlook.sample(fleet, np.nan)
            numbers.append((kept := sample.by_age(run)).sum())
            if classes:
                lengths.append(sample.by_age(run, at_length=classes.middle[None, None]).sum())
            else:
                lengths.append((kept * self.schedules.length(run.animals.p, sample.times(run))).sum())
        shares = self.outlook.shares(self.past)
        return shares @ jnp.stack(lengths) / (shares @ jnp.stack(numbers))
