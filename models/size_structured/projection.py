"""A year like the last, with recent fishing and typical recruitment: for reference points and projections."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from assess import Index, OperatingModel, Output, Step

from ..common import reference_points as search
from ..common.dimensions import Array, Values, in_years, of_year
from ..common.observations.indices import catch_rates
from ..common.time_varying import for_years
from .dynamics import Population, Rates, Targets, equilibrium
from .predictions import Indices, State
from .reporting import STOCK_MEASURES, Measures, Weights
from .stock import Stock

CURVE_F = np.array([0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0, 1.5, 2.0])


class Future:
    def __init__(self, stock: Stock, p: Values, state: State, past: Measures) -> None:
        self.stock, self.p, self.state, self.past = stock, p, state, past
        recent, last = stock.settings.reference_points.recent_years, len(stock.grid.years) - 1
        gear = stock.fleets.gear(p)
        self.recruits = stock.recruits.by_year(for_years(p, in_years(np.array([last]))))[stock.recruits.typical]
        rates, self.weights = of_year((stock.rates(p, gear), Weights.of(stock, p, gear)), last)
        usual = stock.recruits.at_r0(p, last) if stock.recruits.curve else self.recruits.mean(0, keepdims=True)
        self.rates = rates._replace(changes=rates.changes._replace(recruits=usual))
        self.usual_recruits = stock.grid.by_region(usual.sum((0, 1, 3)))

        # A closed fishery keeps the pattern of the last years in which it was open.
        fished = np.any(stock.directed_cells, axis=(1, 2))
        self._open_years = fished & (np.cumsum(fished[::-1], axis=0)[::-1] <= recent)
        directed = np.isin(np.arange(stock.fleets.fishing), stock.directed)[:, None]
        pattern = (state.history.f * self._open_years[:, None, None]).sum(0) * directed
        self.pattern = pattern / pattern.sum((0, 1))
        self.bycatch = state.history.f[-recent:].mean(0) * ~directed

    def fishing(self, f: jax.Array, bycatch: Array | float = 1.0) -> Rates:
        """The future rates, given the directed F by year and region."""
        return self.rates._replace(f=f[:, None, None] * self.pattern + bycatch * self.bycatch)

    def _settled(self, f: jax.Array, bycatch: Array) -> search.Measures:
        """The equilibrium by region, under the directed F of each region."""
        stock, rates, changes = self.stock, self.fishing(f[None], bycatch), self.rates.changes
        history = stock.cycle.run(Population(equilibrium(stock.cycle, rates)), rates)
        found, relative = Measures.of(stock, history, rates.gear, self.weights), jnp.ones(())
        if stock.recruits.curve and changes.spawning is not None and changes.steepness is not None:
            spawners = history.numbers[0, stock.biology.spawning_season] * changes.spawning[0]
            replaced = stock.grid.by_region(spawners.sum(-1))
            relative = jnp.maximum(stock.recruits.curve.equilibrium(replaced, changes.steepness[0]), 0.0)
        landings = found.landings.sum((0, 1, 2))
        per_recruit = {"spawning": found.spawning[0], "yield": landings}
        per_recruit |= {} if found.eggs is None else {"eggs": found.eggs[0]}
        measures = {f"{name}_per_recruit": value / self.usual_recruits for name, value in per_recruit.items()}
        return measures | {"spawning": relative * found.spawning[0], "yield": relative * landings}

    def _equilibrium(self, f: jax.Array) -> search.Measures:
        """The stock with no fishing, not even bycatch, goes through the same pass."""
        every = jax.vmap(self._settled)(jnp.vstack([np.zeros(f.shape[1]), f]), 1.0 * (np.arange(len(f) + 1) > 0))
        measures = {name: values[1:] for name, values in every.items()}
        measures["spr"] = measures["spawning_per_recruit"] / every["spawning_per_recruit"][0]
        measures["unfished"] = jnp.broadcast_to(every["spawning"][0], f.shape)
        return measures | {"depletion": measures["spawning"] / measures["unfished"]}

    def derive_reference_points(self, out: Output) -> None:
        stock, past, regions = self.stock, self.past, self.stock.grid.region_label
        options, unit = stock.settings.reference_points, stock.settings.catch_unit
        has_curve = stock.recruits.curve is not None
        other_f = jnp.vstack([past.f[-options.recent_years :].mean(0), np.outer(CURVE_F, np.ones(past.f.shape[1]))])
        targets = options.targets()
        points, other = search.reference_points(self._equilibrium, targets, has_curve, stock.settings.max_f, other_f)

        def derive(name: str, value: jax.Array, unit: str, about: str, by: dict | None = None) -> None:
            labels, scale = {**(by or {}), **regions}, "linear" if "F" in (by or {}) else "log"
            value = value if regions else value[..., 0]
            out.derive(name, value, by=labels or None, scale=scale, unit=unit, description=about, plot=False)  # type: ignore[arg-type]

        for point in search.named_points(points, targets, unit):
            derive(*point)
        unfished = other["unfished"][0]
        derive("unfished_spawning_biomass", unfished, unit, "Spawning biomass with no fleet fishing")
        derive("spr", other["spr"][0], "", "Spawning potential ratio at recent F")
        derive("depletion", past.spawning[-1] / unfished, "", "The last year's spawning biomass over unfished")
        derive("mean_recruitment", self.usual_recruits, "numbers", "The recruitment of the reference points")
        by_year, by_f = partial(derive, by={"year": stock.grid.years}), partial(derive, by={"F": CURVE_F})
        for name in ("spr", "msy") if has_curve else ("spr",):
            label = name.upper()
            by_year(f"spawning_over_spawning_{name}", past.spawning / points[name]["spawning"], "", f"SSB/SSB_{label}")
            by_year(f"f_over_f_{name}", past.f / points[name]["F"], "", f"F/F_{label}")
        by_f("equilibrium_spr", other["spr"][1:], "", "Spawning potential ratio")
        by_f("yield_per_recruit", other["yield_per_recruit"][1:], unit, "Landings per recruit")
        if "eggs_per_recruit" in other:
            by_f("eggs_per_recruit", other["eggs_per_recruit"][1:], "eggs", "Eggs per recruit")
        if has_curve:
            by_f("equilibrium_yield", other["yield"][1:], unit, "Equilibrium yield")

    def operating_model(self, key: jax.Array, years: int, series: Indices | None) -> OperatingModel:
        """Each future year takes the recruits of one typical past year, drawn at random, times any curve."""
        stock, state = self.stock, self.state
        drawn = self.recruits[jax.random.randint(key, (years + 1,), 0, len(self.recruits))]
        latest = of_year((state.gear, state.weight, state.catch_weight), len(stock.grid.years) - 1)
        watched = list(series.continued(self.p, state)) if series else []
        indices = {name: index for name, index, _ in watched}
        cpue = {name: found for name, found in self._catch_rates().items() if name not in indices}
        indices |= {name: index for name, (index, _) in cpue.items()}

        def step(population: Population, year: Step, out: Output) -> Population:
            rates = self.fishing(year.amount * (year.kind == "F") * np.ones((1, len(stock.grid.regions))))
            targets = None
            if year.kind == "catch":
                shares = (self.past.landings * self._open_years[:, None, None]).sum(0, keepdims=True)
                counted = self._kept * self.weights.caught[:, :, None]
                targets = Targets(stock.directed, year.amount * shares / shares.sum(), counted, stock.settings.max_f)
            recruits = year.recruitment * drawn[year.number][None]
            changes = rates.changes._replace(recruits=recruits)
            history = stock.cycle.run(population, rates._replace(changes=changes), targets)
            Measures.of(stock, history, rates.gear, self.weights).derive(stock, stock.grid.years[-1:] + 1, out)
            for _, index, abundance in watched:
                out.derive(index.follows, abundance(State(history, *latest, recruits))[0])
            # What an F of 1 would keep of the animals that were there, which even a closed year has.
            per_f = self.pattern[:, stock.directed][..., stock.grid.region, None]
            kept = (per_f * self._kept * (history.numbers * history.exposed)[:, :, None])[0]
            for index, place in cpue.values():
                landed = (kept[:, place] * self.weights.caught[0]).sum()
                out.derive(index.follows, landed / self.pattern[:, stock.directed[place]].sum())
            out.derive("mean_length", (kept * stock.grid.sizes).sum() / kept.sum(), unit=stock.settings.size_unit)
            return history.last

        return OperatingModel(
            step,
            state.history.last,
            stock.grid.years,
            self.past.landings.sum((1, 2, 3)),
            indices=indices,
            unfished="unfished_spawning_biomass",
            target="spawning_biomass_spr",
            f_target="f_spr",
            stock_measures=STOCK_MEASURES,
            only_for_rules=["mean_length", *(index.follows for index in indices.values())],
        )

    @property
    def _kept(self) -> jax.Array:
        return (self.rates.gear.selectivity * self.rates.gear.retention)[:, :, self.stock.directed]

    def _catch_rates(self) -> dict[str, tuple[Index, int]]:
        """The CPUE of each directed fleet that has effort and goes on fishing, with its place among those fleets."""
        stock, found = self.stock, {}
        for place, fleet in enumerate(stock.directed):
            if (stock.directed_cells[:, :, fleet] & self._open_years[:, None]).any():
                name = "cpue" if len(stock.directed) == 1 else f"cpue_{stock.fleets.names[fleet]}"
                fitted = self.past.landings[:, :, place].sum((1, 2)), self.state.history.f[:, :, fleet].sum((1, 2))
                for index in catch_rates(name, stock.grid.years, *stock.catches.with_effort(fleet), *fitted).values():
                    found[name] = index, place
        return found
