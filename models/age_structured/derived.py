"""What `age_structured` reports."""

import jax
import jax.numpy as jnp
import numpy as np

from assess import Output

from .animals import Chance
from .dynamics import Stock, equilibrium
from .fishery import Fishery
from .reference_points import Pattern, f_at_targets, f_msy
from .sampling import Run
from .structure import Array, Pick, in_years

# Two significant figures, evenly spaced in logs, so that slow and fast stocks both get a smooth curve.
_CURVE_F = np.array([float(f"{f:.2g}") for f in np.geomspace(0.005, 2.0, 34)])
_NEW_YEAR = np.zeros(1)


def derive_stock(run: Run, exploitable: jax.Array, years: np.ndarray, biology: Pick, out: Output) -> None:
    """The stock at the start of each year, and its share of the unfished stock, which has the first year's weights."""
    by, schedules, numbers = {"year": years}, run.animals.schedules, run.history.numbers
    structure, unit = schedules.structure, schedules.settings.catch_unit
    out.derive("recruitment", run.recruitment(), by=by, scale="log", unit="numbers", description="Recruitment")
    weight = structure.spread(run.animals.weighed(Chance(), _NEW_YEAR))

    def per_animal(spawning: Array, weight: Array) -> dict[str, Array]:
        return {
            "spawning_biomass": spawning,
            "biomass": weight,
            "numbers": jnp.ones_like(weight),
            "exploitable_biomass": exploitable * weight,
            "exploitable_numbers": exploitable[None],
        }

    life, now = run.stock.life, per_animal(run.spawning(), biology(weight))
    unfished = per_animal(life.at_spawning(run.stock.spawning[None], life.natural), weight[:1])
    totals = jnp.einsum("kyc,yc->ky", jnp.stack(jnp.broadcast_arrays(*now.values())), numbers)
    depletion = totals / (jnp.concatenate(list(unfished.values())) @ run.stock.unfished)[:, None]
    for row, name in enumerate(now):
        words = name.replace("_", " ").capitalize() if "_" in name else f"Total {name}"
        out.derive(name, totals[row], by=by, scale="log", unit=unit if "biomass" in name else "", description=words)
        out.derive(f"depletion_{name}", depletion[row], by=by, scale="log", description=f"{words} over unfished")
    if len(structure.sectors) > 1:
        spawners = (numbers * now["spawning_biomass"]).reshape(len(years), 2, -1).sum(2)
        labels = {**by, "sector": np.array(structure.sectors)}
        out.derive(
            "sector_spawning_biomass",
            spawners,
            by=labels,
            scale="log",
            unit=unit,
            description="Spawning biomass by sector",
        )


def derive_schedules(run: Run, fishery: Fishery, out: Output) -> None:
    """As they are in the last year."""
    animals, schedules, last = run.animals, run.animals.schedules, in_years(np.array([len(fishery.years) - 1]))
    settings, sexes, ages = schedules.settings, schedules.structure.sexes, {"age": schedules.ages}

    def derive(name: str, values: Array, by: dict[str, np.ndarray], unit: str | None = None, plot: bool = True) -> None:
        """The sex is the last axis but one. What has no unit is a share."""
        *others, bins = by.items()
        if len(sexes) > 1:
            values, by = values * np.ones((2, 1)), dict([*others, ("sex", np.array(sexes)), bins])
        else:
            values = values[..., 0, :]
        words = name.replace("_", " ").capitalize() + ("" if "_" in name else " at age")
        out.derive(
            name, values, by=by, scale="logit" if unit is None else "log", unit=unit or "", description=words, plot=plot
        )

    def of_fleets(name: str, rows: dict[str, Array], by: dict[str, np.ndarray], plot: bool = True) -> None:
        if rows:
            derive(
                name, jnp.stack(jnp.broadcast_arrays(*rows.values())), {"fleet": np.array(list(rows)), **by}, plot=plot
            )

    fates = dict(zip(fishery.fleets, run.fates, strict=True))
    selected = {
        name: animals.counted(fate.selected, schedules.catch_times[[row]])
        for row, (name, fate) in enumerate(fates.items())
    }
    of_fleets("selectivity", {name: last(values)[0] for name, values in selected.items()}, ages)
    varying = {name: values[:-1] for name, values in selected.items() if len(values) > 1}
    of_fleets("selectivity_by_year", varying, {"year": fishery.years, **ages}, plot=False)
    if schedules.classes:
        for name, part in (("selectivity_at_length", 0), ("retention_at_length", 1)):
            rows = {
                fleet: last(chance.length)[0]
                for fleet, fate in fates.items()
                if (chance := fate[part]) and chance.length is not None
            }
            of_fleets(name, rows, {"length": schedules.classes.lower})
    if schedules.matures:
        maturity = animals.counted(animals.mature(), np.array([settings.spawning_time]))[0, 0]
        out.derive("maturity", maturity, by=ages, scale="logit", description="Maturity at age")
    if schedules.grows or "length" in schedules.given:
        derive("length_at_age", schedules.length(animals.p, _NEW_YEAR)[0], ages, settings.length_unit)
    derive("weight_at_age", animals.weighed(Chance(), _NEW_YEAR, last)[0] / schedules.unit, ages, settings.weight_unit)
    if settings.natural_mortality:
        derive("natural_mortality", schedules.structure.by_sex(run.stock.life.natural, "fished"), ages, "per year")


def derive_reference_points(run: Run, stock: Stock, pattern: Pattern, fishery: Fishery, out: Output) -> None:
    """`stock` has the biology of the reference years."""
    settings, history = run.animals.schedules.settings, run.history
    unit, years = settings.catch_unit, np.append(fishery.years, fishery.years[-1] + 1)
    targets = {name: value for name in ("spr", "depletion") if (value := getattr(settings.reference_points, name))}
    best = f_msy(stock, pattern, settings.max_f)
    aimed = [f_at_targets(stock, pattern, settings.max_f, targets)] if targets else []
    # One call serves the maximum, the targets, the curves and the years.
    steady = jnp.concatenate([best[None], *aimed, _CURVE_F])[:, None]
    state = equilibrium(stock, jnp.vstack([steady * pattern.dead, history.mortality - stock.life.natural]))
    recruits, fished_at_age = jnp.maximum(state.recruitment, 0.0), steady * state.exposed[: len(steady)]
    per_recruit = fished_at_age @ pattern.weight
    catch = recruits[: len(steady)] * stock.recruits * per_recruit
    spawning = recruits * state.spr * stock.unfished_spawning
    out.derive("msy", catch[0], scale="log", unit=unit, description="maximum sustainable yield, in weight")
    if fishery.in_numbers.any() or fishery.projected_in == "numbers":
        number = recruits[0] * stock.recruits * fished_at_age[0] @ pattern.numbers
        out.derive("msy_numbers", number, scale="log", unit="numbers", description="the animals that make up MSY")
    out.derive("f_msy", best, scale="log", unit="per year", description="F at MSY")
    out.derive("spawning_biomass_msy", spawning[0], scale="log", unit=unit, description="spawning biomass at MSY")
    out.derive("spr_msy", state.spr[0], scale="logit", description="spawning potential ratio at MSY")
    about = "Yield per recruit at MSY"
    out.derive("yield_per_recruit_msy", per_recruit[0], scale="log", unit=unit, description=about)
    for row, (name, target) in enumerate(targets.items(), start=1):
        for what, values, shown in (
            ("F", steady[:, 0], "per year"),
            ("yield", catch, unit),
            ("spawning biomass", spawning, unit),
        ):
            label = f"{what.lower().replace(' ', '_')}_{name}_target"
            out.derive(label, values[row], scale="log", unit=shown, description=f"{what} at {name} {target:g}")

    curve, by_f = slice(1 + len(targets), len(steady)), {"F": _CURVE_F}
    out.derive("equilibrium_yield", catch[curve], by=by_f, scale="log", unit=unit, plot=False)
    out.derive("equilibrium_spr", state.spr[curve], by=by_f, scale="logit", plot=False)
    out.derive("yield_per_recruit", per_recruit[curve], by=by_f, scale="log", unit=unit, plot=False)

    fished = {"year": years[:-1]}
    out.derive("spr", state.spr[len(steady) :], by=fished, scale="logit", description="Spawning potential ratio")
    about = "F over that at MSY"
    out.derive("f_over_f_msy", history.f.sum(1) / best, by=fished, scale="log", description=about, plot=False)
    relative = (history.numbers * run.spawning()).sum(1) / spawning[0]
    about = "Spawning biomass over that at MSY"
    out.derive("spawning_over_spawning_msy", relative, by={"year": years}, scale="log", description=about, plot=False)


def derive_catches(run: Run, taken: jax.Array, fishery: Fishery, out: Output) -> None:
    by, history, weight_unit = {"year": fishery.years}, run.history, run.animals.schedules.settings.catch_unit
    unit: str = "numbers" if fishery.in_numbers.all() else weight_unit
    unit += " or numbers" if fishery.in_numbers.any() and not fishery.in_numbers.all() else ""
    if any(fate.retained for fate in run.fates):
        dead = history.taken(run.gear.weight.dead - run.gear.weight.kept).sum(1)
        out.derive("dead_discards", dead, by=by, unit=weight_unit, description="Dead discards")
    if len(fishery.fishing) > 1:
        by = {**by, "fleet": np.array(fishery.fishing)}
        out.derive("fleet_F", history.f, by=by, scale="log", unit="per year", description="F by fleet")
    out.derive("predicted_catch", taken if "fleet" in by else taken[:, 0], by=by, unit=unit, description="Catch")
