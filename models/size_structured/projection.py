"""A year like the last, with recent fishing and typical recruitment: for reference points and projections."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from assess import Index, OperatingModel, Output, Plan, Step

from ..common.observations.index_errors import catch_rates
from .dynamics import History, Rates, Targets
from .equilibrium import equilibrium
from .grid import Values
from .indices import Series
from .measures import Measures, Weights
from .sightings import State
from .stock import Stock, of_year

CURVE_F = np.array([0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0, 1.5, 2.0])
_HALVINGS = 18
# Differences this wide are good to about 1e-8, and compile to less than derivatives do.
_STEP = 1e-4


class Future:
    def __init__(self, stock: Stock, p: Values, state: State, past: Measures) -> None:
        self.stock, self.state, self.past = stock, state, past
        recent, last = stock.settings.reference.recent_years, len(stock.grid.years) - 1
        gear = stock.fleets.gear(p)
        rates, self.weights = of_year((stock.rates(p, gear), Weights.of(stock, p, gear)), last)
        self.recruits = state.recruits[stock.recruits.typical]
        self.rates = rates._replace(changes=rates.changes._replace(recruits=self.recruits.mean(0, keepdims=True)))

        # A closed fishery keeps the pattern of the last years in which it was open.
        fished = np.any(stock.directed_cells, axis=(1, 2))
        self._open_years = fished & (np.cumsum(fished[::-1], axis=0)[::-1] <= recent)
        directed = np.isin(np.arange(stock.fleets.fishing), stock.directed)[:, None]
        pattern = (state.history.f * self._open_years[:, None, None]).sum(0) * directed
        self.pattern = pattern / pattern.sum((0, 1))
        self.bycatch = state.history.f[-recent:].mean(0) * ~directed

    def fishing(self, f: jax.Array, bycatch: jax.Array | float = 1.0) -> Rates:
        """With the directed F of each year and region."""
        return self.rates._replace(f=f[:, None, None] * self.pattern + bycatch * self.bycatch)

    def settled(self, f: jax.Array, bycatch: jax.Array | float = 1.0) -> jax.Array:
        """Spawning biomass, landings and eggs in equilibrium, by region."""
        cycle, rates = self.stock.cycle, self.fishing(f[None], bycatch)
        measures = Measures.of(self.stock, cycle.run(equilibrium(cycle, rates), rates), rates.gear, self.weights)
        eggs = [] if measures.eggs is None else [measures.eggs[0]]
        return jnp.stack([measures.spawning[0], measures.landings.sum((0, 1, 2)), *eggs])

    def derive_reference_points(self, out: Output) -> None:
        stock, settings, regions = self.stock, self.stock.settings, self.stock.grid.region_label
        target, ones = settings.reference.spr_target, np.ones(len(stock.grid.regions))
        rough = self._search(target, settings.max_f * ones)
        recent = self.past.f[-settings.reference.recent_years :].mean(0)
        # One pass gives the unfished stock, recent F, three points about f_spr, and the curves.
        f = jnp.vstack([0 * ones, recent, rough + _STEP * np.array([[-1.0], [0], [1]]), np.outer(CURVE_F, ones)])
        settled = jax.vmap(self.settled)(f, jnp.where(np.arange(len(f)) > 0, 1.0, 0.0))
        (unfished, now, below, middle, above), curves = settled[:5], settled[5:]
        # One Newton step polishes the root, and gives it its derivative.
        slope = jax.lax.stop_gradient((above - below) / (2 * _STEP))
        inside = (rough > _STEP) & (rough < settings.max_f - _STEP) & (slope[0] < 0)
        shift = jnp.where(inside, (target * unfished[0] - middle[0]) / jnp.where(inside, slope[0], 1.0), 0.0)
        at_target, unit = middle + shift * slope, settings.catch_unit
        recruits = stock.grid.by_region(self.recruits.mean(0).sum((0, 2)))

        def point(name: str, value: jax.Array, unit: str, about: str) -> None:
            value = value if regions else value[0]
            out.derive(name, value, by=regions or None, scale="log", unit=unit, description=about, plot=False)

        point("f_spr", rough + shift, "per year", f"The F that leaves {target:.0%} of unfished spawning biomass")
        point("unfished_spawning_biomass", unfished[0], unit, "Spawning biomass with no fleet fishing")
        point("spawning_biomass_spr", at_target[0], unit, "Spawning biomass at f_spr")
        point("yield_spr", at_target[1], unit, "Yearly landings at f_spr")
        point("spr", now[0] / unfished[0], "", "Spawning potential ratio at recent F")
        point("depletion", self.past.spawning[-1] / unfished[0], "", "The last year's spawning biomass over unfished")
        point("mean_recruitment", recruits, "numbers", "The recruitment of the reference points")
        for name, value, about in (
            ("spawning_over_spawning_spr", self.past.spawning / at_target[0], "Spawning biomass over that at f_spr"),
            ("f_over_f_spr", self.past.f / (rough + shift), "F over f_spr"),
        ):
            by = {"year": stock.grid.years, **regions}
            out.derive(name, value if regions else value[:, 0], by=by, scale="log", description=about, plot=False)
        for name, value, own_unit, about in (
            ("equilibrium_spr", curves[:, 0] / unfished[0], "", "Spawning potential ratio"),
            ("yield_per_recruit", curves[:, 1] / recruits, unit, "Landings per recruit"),
            *([("eggs_per_recruit", curves[:, 2] / recruits, "eggs", "Eggs per recruit")] if len(now) > 2 else []),
        ):
            by = {"F": CURVE_F, **regions}
            out.derive(name, value if regions else value[:, 0], by=by, unit=own_unit, description=about, plot=False)

    def project(self, plan: Plan, out: Output) -> None:
        """The stock may be measured late in a year, so the plan's last amount goes on for one year more."""
        amounts, drawn = jnp.append(plan.amounts, plan.amounts[-1]), self._drawn(plan.key, len(plan.amounts))
        self._run_on(self.state.history.last, plan.kind, amounts, drawn, len(plan.amounts), out)

    def operating_model(self, p: Values, key: jax.Array, years: int, series: Sequence[Series]) -> OperatingModel:
        stock, state, drawn = self.stock, self.state, self._drawn(key, years)
        latest = of_year((state.gear, state.weight, state.catch_weight), len(stock.grid.years) - 1)
        watched = [part for one in series for part in one.going_on(p, state)]
        indices = {name: index for name, index, _ in watched}
        rates = {name: found for name, found in self._catch_rates().items() if name not in indices}

        def step(numbers: jax.Array, year: Step, out: Output) -> jax.Array:
            recruits = year.recruitment * drawn[year.number][None]
            history = self._run_on(numbers, year.kind, year.amount[None], recruits, 1, out)
            for _, index, abundance in watched:
                out.derive(index.follows, abundance(State(history, *latest, recruits))[0])
            # What an F of 1 would keep of the animals that were there, which even a closed year has.
            per_f = self.pattern[:, stock.directed][..., stock.grid.region, None]
            kept = (per_f * self._kept * (history.numbers * history.exposed)[:, :, None])[0]
            for index, place in rates.values():
                landed = (kept[:, place] * self.weights.caught[0]).sum()
                out.derive(index.follows, landed / self.pattern[:, stock.directed[place]].sum())
            out.derive("mean_length", (kept * stock.grid.sizes).sum() / kept.sum(), unit=stock.settings.size_unit)
            return history.last

        return OperatingModel(
            step,
            state.history.last,
            stock.grid.years,
            self.past.landings.sum((1, 2, 3)),
            indices=indices | {name: index for name, (index, _) in rates.items()},
            unfished="unfished_spawning_biomass",
            target="spawning_biomass_spr",
            f_target="f_spr",
        )

    def _drawn(self, key: jax.Array, years: int) -> jax.Array:
        return self.recruits[jax.random.randint(key, (years + 1,), 0, len(self.recruits))]

    def _run_on(
        self, first: jax.Array, kind: str, amounts: jax.Array, recruits: jax.Array, fished: int, out: Output
    ) -> History:
        """Derives the stock in each year, and the fishery in the first `fished`."""
        stock, targets = self.stock, None
        rates = self.fishing(amounts[:, None] * (kind == "F") * np.ones(len(stock.grid.regions)))
        if kind == "catch":
            shares = (self.past.landings * self._open_years[:, None, None]).sum(0)
            catch = amounts[:, None, None, None] * shares / shares.sum()
            targets = Targets(stock.directed, catch, self._kept * self.weights.caught[:, :, None], stock.settings.max_f)
        history = stock.cycle.run(first, rates._replace(changes=rates.changes._replace(recruits=recruits)), targets)
        years = stock.grid.years[-1] + 1 + np.arange(len(amounts))
        Measures.of(stock, history, rates.gear, self.weights).derive(stock, years, fished, out)
        return history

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

    def _search(self, target: float, limit: np.ndarray) -> jax.Array:
        """By halving, with no derivative. The first turn finds the unfished stock."""

        def halve(turn: jax.Array, known: jax.Array) -> jax.Array:
            low, high, unfished = known
            middle = (low + high) / 2
            spawning = self.settled(middle * (turn > 0), 1.0 * (turn > 0))[0]
            halved = jnp.where(spawning > target * unfished, jnp.stack([middle, high]), jnp.stack([low, middle]))
            return jax.lax.stop_gradient(jnp.where(turn > 0, known.at[:2].set(halved), known.at[2].set(spawning)))

        return jax.lax.fori_loop(0, _HALVINGS + 1, halve, np.stack([0 * limit, limit, 0 * limit]))[:2].mean(0)
