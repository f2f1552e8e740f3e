"""F_MSY and the F of other targets, from any model's equilibrium.

Each is first found with no derivatives. One Newton step then refines it, and gives it the derivative that the
implicit function theorem would. The search is in ln F, and separate stocks are searched side by side.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from pydantic import Field

from assess import Chart, Estimates, Findings, Layer

from .released_keys import RenamedSettings

Measures = dict[str, jax.Array]
Equilibrium = Callable[[jax.Array], Measures]
"""From F by trial and stock to measures with those axes. They include `yield`, and each measure that has a target."""

_LEAST_F = 1e-5
_HALVINGS = 24
_GRID = np.linspace(0, 1, 32)[:, None]
# Differences this wide are good to about 1e-8, and compile to less than derivatives do.
_STEP = 1e-4


class Targets(RenamedSettings):
    spr: float | None = Field(None, gt=0, lt=1, description="A target for the spawning potential ratio.")
    depletion: float | None = Field(None, gt=0, lt=1, description="A target for spawning biomass over unfished.")

    def targets(self) -> dict[str, float]:
        return {name: level for name, level in (("spr", self.spr), ("depletion", self.depletion)) if level}


def reference_points(
    equilibrium: Equilibrium, targets: Mapping[str, float], msy: bool, max_f: float, other_f: jax.Array | np.ndarray
) -> tuple[dict[str, Measures], Measures]:
    """F and the measures by stock at each target, and at `msy` if it is wanted; and the measures at each `other_f`.

    `targets` gives the levels of measures that fall as F rises, such as spr. No F is above `max_f`.
    """
    limits = np.log([_LEAST_F, max_f])[:, None] * np.ones(other_f.shape[1])
    rough = dict(zip(targets, _bisect(equilibrium, targets, limits), strict=True)) if targets else {}
    if msy:
        peak = _highest_yield(equilibrium, limits)
        rough["msy"] = jnp.where(peak > np.log(max_f) - _STEP, max_f, jnp.exp(peak))
    # One call serves every point, so that the equilibrium is differentiated only once.
    trials = [f * np.exp(_STEP * np.array([[-1.0], [0.0], [1.0]])) for f in rough.values()]
    measures = equilibrium(jnp.concatenate([*trials, other_f]))
    points = {}
    for number, (name, f) in enumerate(rough.items()):
        near = {key: values[3 * number : 3 * number + 3] for key, values in measures.items()}
        if name == "msy":
            shift = _steps_to_peak(near["yield"], (f < max_f) & (f > _LEAST_F * np.exp(_STEP)))
        else:
            shift = _steps_to_root(near[name] - targets[name])
        points[name] = {key: _parabola(values, shift) for key, values in near.items()}
        points[name]["F"] = f * jnp.exp(_STEP * shift)
    return points, {key: values[3 * len(rough) :] for key, values in measures.items()}


def _bisect(equilibrium: Equilibrium, targets: Mapping[str, float], limits: np.ndarray) -> jax.Array:
    """F by target and stock."""

    def halve(_: int, ends: jax.Array) -> jax.Array:
        middle = ends.mean(0)
        measures = equilibrium(jnp.exp(middle))
        too_low = jnp.stack([measures[name][row] > level for row, (name, level) in enumerate(targets.items())])
        return jnp.where(too_low, jnp.stack([middle, ends[1]]), jnp.stack([ends[0], middle]))

    return jnp.exp(jax.lax.fori_loop(0, _HALVINGS, halve, np.repeat(limits[:, None], len(targets), 1)).mean(0))


def _highest_yield(equilibrium: Equilibrium, limits: np.ndarray) -> jax.Array:
    """ln F by stock. A grid that narrows in six rounds is not misled by a second, lower peak."""

    def narrow(_: int, ends: jax.Array) -> jax.Array:
        grid = ends[0] + (ends[1] - ends[0]) * _GRID
        # Spawners can underflow to nothing at the highest F.
        top = jnp.argmax(jnp.fmax(equilibrium(jnp.exp(grid))["yield"], 0.0), axis=0)
        return jnp.take_along_axis(grid, jnp.clip(top + np.array([[-1], [1]]), 0, len(grid) - 1), axis=0)

    return jax.lax.fori_loop(0, 6, narrow, limits).mean(0)


def _steps_to_root(excess: jax.Array) -> jax.Array:
    below, middle, above = excess
    inside = below * above < 0
    return jnp.where(inside, 2 * middle / jnp.where(inside, below - above, 1.0), 0.0)


def _steps_to_peak(height: jax.Array, inside: jax.Array) -> jax.Array:
    below, middle, above = height
    bend = below - 2 * middle + above
    inside &= bend < 0
    return jnp.where(inside, (below - above) / 2 / jnp.where(inside, bend, 1.0), 0.0)


def _parabola(values: jax.Array, shift: jax.Array) -> jax.Array:
    """The parabola through three values one step apart, `shift` steps from the middle one."""
    below, middle, above = values
    return middle + shift * (above - below) / 2 + shift**2 * (above - 2 * middle + below) / 2


def named_points(points: Mapping[str, Measures], targets: Mapping[str, float], unit: str) -> list[tuple]:
    """The name, value, unit and description under which each point's F, yield and spawning biomass are reported."""
    rows = []
    for point, measures in points.items():
        suffix, words = {"msy": ("msy", "MSY"), "spr": ("spr", "SPR")}.get(point, (f"{point}_target", point))
        at = f"at {words} {100 * targets[point]:g}%" if point in targets else "at MSY"
        catch = ("msy", "Maximum sustainable yield") if point == "msy" else (f"yield_{suffix}", f"Yield {at}")
        rows.append((catch[0], measures["yield"], unit, catch[1]))
        rows.append((f"f_{suffix}", measures["F"], "per year", f"F {at}"))
        rows.append((f"spawning_biomass_{suffix}", measures["spawning"], unit, f"Spawning biomass {at}"))
    return rows


def warn_of_limits(fit: Estimates, max_f: float, out: Findings) -> None:
    if "f_msy" in fit and (fit.value("f_msy") > 0.999 * max_f).any():
        out.warn(f"Yield still rises at F = {max_f:g}, so msy and f_msy are the values at that limit.")
    for name, target in (("f_spr", "spr"), ("f_depletion_target", "depletion")):
        if name in fit and (fit.value(name) > 0.999 * max_f).any():
            out.warn(
                f"No F up to {max_f:g} reaches the {target} target, so {name} and what follows from it are the values "
                f"at that limit. Check which animals count as spawners, or raise settings.reference_points.{target}."
            )


def curve_layer(fit: Estimates, name: str, x: str) -> Layer:
    """A derived quantity against its label `x`, with its interval, and a line for each of its other labels."""
    group = [label for label in fit.table(name) if label not in (x, "value", "se", "lower", "upper")]
    return Layer("estimates", x, "value", lower="lower", upper="upper", group=group, where={"name": name})


def chart_equilibrium(fit: Estimates, unit: str, marked: str, log_x: bool, out: Findings) -> None:
    """The equilibrium curves against F that the model derives, with a line at the F called `marked`."""
    lines = [float(f) for f in fit.value(marked).ravel() if np.isfinite(f)]
    caption = f"The dotted line is {marked.upper()}. The band is the 95% interval."
    for name, title, label in (
        ("equilibrium_yield", "Equilibrium yield", f"yield ({unit} per year)"),
        ("yield_per_recruit", "Yield per recruit", f"yield per recruit ({unit})"),
        ("equilibrium_spr", "Spawning potential ratio against F", "SPR"),
        ("eggs_per_recruit", "Eggs per recruit", "eggs"),
    ):
        if name not in fit:
            continue
        layer = curve_layer(fit, name, "F")
        if name == "equilibrium_yield":
            # An interval on the log scale grows without limit as the yield falls to zero, so this one is symmetric.
            curve = fit.table(name, scale="linear")
            out.table("yield_curve", curve.assign(lower=curve["lower"].clip(lower=0)))
            layer = replace(layer, table="yield_curve", where={})
        chart = Chart(title, [layer], x_label="F (per year)", y_label=label, from_zero=True, log_x=log_x)
        out.chart(replace(chart, x_lines=lines, caption=caption))
