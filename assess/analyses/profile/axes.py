"""What is profiled: find it by name, and choose the scale and the range to move it over."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from assess.common.errors import InputError, suggestion
from assess.inference.constraints import on_scale
from assess.inference.fit import Fit
from assess.inference.problem import Problem
from assess.many_fits.jobs import Entry
from assess.many_fits.solver import entries_of
from assess.modelling.labels import element_names
from assess.programs.layout import LOGIT_LIMIT

_FURTHEST_FACTOR = 1e6


@dataclass(frozen=True)
class Axis:
    """One profiled element. Values are natural; `z` is the scale on which steps are taken."""

    asked: str
    """As the user wrote it."""
    name: str
    element: int
    """Its place in `Outcome.value`."""
    constrained: bool
    """It is constrained, since it is no element of x that could be held."""
    scale: str
    lower: float
    upper: float
    unit: str
    last_year: bool
    """The user named a whole series."""
    width: float = 1.0
    """About one standard error of z."""

    def z(self, value: Any) -> Any:
        with np.errstate(all="ignore"):
            share = (value - self.lower) / (self.upper - self.lower) if self.scale == "logit" else value
            return on_scale(np.asarray(share, dtype=float), self.scale)

    def value(self, z: Any) -> Any:
        if self.scale == "logit":
            return self.lower + (self.upper - self.lower) / (1 + np.exp(-z))
        return np.exp(z) if self.scale == "log" else z

    def limit(self, centre: float, direction: int) -> float:
        """Return the bound in this direction or, if nearer, the furthest value that a search will try."""
        if self.scale == "logit":
            return float(self.value(direction * LOGIT_LIMIT))
        if self.scale == "log":
            far = centre * _FURTHEST_FACTOR**direction
        else:
            far = centre + direction * _FURTHEST_FACTOR * self.width
        return float(np.clip(far, self.lower, self.upper))


def find_axes(problem: Problem, names: Sequence[str], grids: Sequence[np.ndarray | None]) -> list[Axis]:
    entries = entries_of(problem)
    axes = [_axis(problem, entries, name) for name in names]
    if len({axis.element for axis in axes}) < len(axes):
        raise InputError(f"Both names mean {axes[0].name}.")
    for axis, grid in zip(axes, grids, strict=True):
        if axis.constrained:
            problem.check_dense(f"A profile of {axis.name}")
        if grid is not None and not ((grid >= axis.lower) & (grid <= axis.upper) & np.isfinite(axis.z(grid))).all():
            ends = "" if axis.scale == "linear" else f", and short of the ends of its {axis.scale} scale"
            raise InputError(f"--grid must keep {axis.name} from {axis.lower:g} to {axis.upper:g}{ends}.")
    return axes


def _axis(problem: Problem, entries: dict[str, Entry], asked: str) -> Axis:
    layout, quantity = problem.layout, asked if asked in entries else asked.partition("[")[0].strip()
    if quantity not in entries:
        raise InputError(
            f"The model has no parameter or derived quantity '{quantity}'. {suggestion(quantity, entries)}"
        )
    entry = entries[quantity]
    names = element_names(quantity, entry.labels)
    place = _place(asked, quantity, entry, names)
    name, element = names[place], entry.first + place
    about = entry.unit, asked == quantity and len(names) > 1
    if entry.kind == "derived":
        scale = problem.trace.quantities[quantity].scale
        lower, upper = {"linear": (-np.inf, np.inf), "log": (0.0, np.inf), "logit": (0.0, 1.0)}[scale]
        return Axis(asked, name, element, True, scale, lower, upper, *about)
    block = layout.blocks[quantity]
    if problem.options.method == "reml" and block.declaration.mean:
        raise InputError(_not_under_reml(f"{name} is a mean parameter"))
    element = int(layout.leader[element])
    lower, upper = float(layout.natural_lower[element]), float(layout.natural_upper[element])
    constrained = bool(layout.dependent[element] or problem.layout.integrated[element])
    # A fixed element is on its natural scale in x, and may sit on an end that a log or logit never reaches.
    on_an_end = block.value[place] <= 0 if block.scale == "log" else block.value[place] in (lower, upper)
    linear = (layout.fixed[element] and on_an_end) or (constrained and block.scale == "logit")
    return Axis(asked, name, element, constrained, "linear" if linear else block.scale, lower, upper, *about)


def _place(asked: str, quantity: str, entry: Entry, names: list[str]) -> int:
    if asked != quantity:
        tidy = asked if asked in names else re.sub(r"\s*([\[\],])\s*", r"\1", asked.strip())
        if tidy not in names:
            span = names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"
            raise InputError(f"There is no element {asked}; the model has {span}.")
        return names.index(tidy)
    if len(names) == 1:
        return 0
    years = entry.labels.get("year")
    if years is not None and np.sum(years == years.max()) == 1:
        return int(years.argmax())
    raise InputError(f"{quantity} has {len(names)} elements: name one, such as '{names[-1]}'.")


def _not_under_reml(cause: str) -> str:
    return (
        f"{cause}. REML integrates those out, so its objective says nothing about them. "
        "Profile it with --set fit.method=ml."
    )


def measured(axis: Axis, fit: Fit) -> Axis:
    """The axis with its width at this fit, and a scale that holds the estimate."""
    problem, layout, element = fit.problem, fit.layout, axis.element
    value = np.concatenate([layout.natural(fit.x), fit.evaluation.derived])[element]
    if not np.isfinite(value):
        raise InputError(f"{axis.name} is {value} at the fit, so it cannot be profiled.")
    if not np.isfinite(axis.z(value)):
        bounds = (axis.lower, axis.upper) if element < layout.size else (-np.inf, np.inf)
        axis = replace(axis, scale="linear", lower=bounds[0], upper=bounds[1])
    if element >= layout.size:
        for name, variance in fit.evaluation.added_variances.items():
            if element - layout.size - problem.trace.slices[name].start in np.flatnonzero(variance > 0):
                raise InputError(
                    f"{axis.name} is estimated in closed form, so a profile would leave out its own uncertainty. "
                    "Make it a parameter of the model, and profile that."
                )
        moving = np.flatnonzero(layout.estimated)
        slopes = fit.gradients_of(np.array([element]))[0, moving]
        effects = np.abs(slopes) * layout.typical(fit.x)[moving] > 1e-10 * abs(value)
        if not effects.any():
            raise InputError(f"{axis.name} does not change with any estimated parameter, so it has no profile.")
        if problem.options.method == "reml" and (effects & layout.mean[moving]).any():
            raise InputError(_not_under_reml(f"{axis.name} depends on mean parameters"))
    rows = covariance_rows(axis, fit)
    se = np.nan if rows is None else float(np.linalg.norm(rows))
    if axis.scale != "linear":
        return replace(axis, width=min(se, 2.0) if se > 0 else 0.5)
    return replace(axis, width=se if se > 0 else 0.2 * min(abs(value) or 1.0, axis.upper - axis.lower))


def covariance_rows(axis: Axis, fit: Fit) -> np.ndarray | None:
    """The axis's z in each row of the fit's covariance factor."""
    layout, element = fit.layout, axis.element
    factor = fit.factor_of(np.array([element]))
    if factor is None:
        return None
    value = np.concatenate([layout.natural(fit.x), fit.evaluation.derived])[element]
    slope = value if axis.scale == "log" else 1.0
    if axis.scale == "logit":
        slope = (value - axis.lower) * (axis.upper - value) / (axis.upper - axis.lower)
    return factor[:, 0] / slope
