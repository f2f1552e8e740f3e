"""Length at age, its parameters, and their priors from tag returns."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erfc

from assess import Data, Normal, Output, Parameter

from ..common.curves.equations import von_bertalanffy
from .fishery import Fishery, positions
from .grid import Grid

_CURVE = ("linf", "kappa")


class Growth:
    """`tags` holds the growth table's columns by sex and region, NaN where it is silent."""

    def __init__(self, fishery: Fishery, table: Data | None) -> None:
        self.by: dict[str, Any] = {"sex": fishery.settings.sexes, "region": fishery.regions}
        self.unit = fishery.settings.length_unit
        shape = len(fishery.settings.sexes), len(fishery.regions)
        self.tags = {name: np.full(shape, np.nan) for name in (*_CURVE, "linf_se", "kappa_se")}
        if table is None:
            return
        table.require_unit("linf", self.unit, "length_unit")
        places = [positions(table, label, names) if label in table else None for label, names in self.by.items()]
        repeated = table.frame.assign(one=0).duplicated(["one", *(label for label in self.by if label in table)])
        table.refuse(repeated, "linf", "a second row for the same sex and region.")
        for row in range(len(table)):
            where = tuple(slice(None) if place is None else place[row] for place in places)
            for name in self.tags.keys() & set(table.frame):
                self.tags[name][where] = table[name][row]

    def parameters(self) -> dict[str, Parameter]:
        linf, kappa = (None if np.isnan(self.tags[name]).any() else self.tags[name] for name in _CURVE)
        by, by_sex, unit = self.by, {"sex": self.by["sex"]}, self.unit
        return {
            "linf": Parameter(linf, scale="log", by=by, phase=2, unit=unit, description="Asymptotic mean length"),
            "kappa": Parameter(kappa, scale="log", by=by, phase=2, unit="per year", description="Growth coefficient"),
            "recruit_length": Parameter(
                None, scale="log", fixed=True, unit=unit, description="Mean length of recruits"
            ),
            "recruit_cv": Parameter(0.05, scale="log", fixed=True, description="CV of the length of recruits"),
            "linf_cv": Parameter(0.1, scale="log", by=by_sex, phase=2, description="CV of length in old age"),
        }

    def penalise(self, p: Mapping[str, Any], out: Output) -> None:
        mean, se = (np.array([self.tags[name + suffix] for name in _CURVE]) for suffix in ("", "_se"))
        if (known := np.isfinite(mean + se)).any():
            prior = Normal(np.where(known, mean, 0.0), np.where(known, se, 1.0))
            out.penalise("growth_prior", -prior.log_density(jnp.stack([p[name] for name in _CURVE])) * known)


def length_at_age(p: Mapping[str, Any], age: np.ndarray) -> tuple[Any, Any]:
    """A whole cohort's mean and SD, by sex, region and the axes of `age`. The SD is linear in the mean."""
    expand = (..., *[None] * age.ndim)
    linf, kappa, first = p["linf"][expand], p["kappa"][expand], p["recruit_length"]
    old_sd = (p["linf_cv"][:, None] * p["linf"])[expand]
    return von_bertalanffy(age, linf, kappa, first), von_bertalanffy(age, old_sd, kappa, p["recruit_cv"] * first)


def share_above(p: Mapping[str, Any], grid: Grid, times: np.ndarray, edges: np.ndarray) -> Any:
    """The share of a class that is longer than an edge, by sex, region, time, class and edge; 0 until it recruits."""
    mean, sd = length_at_age(p, grid.age(times))
    scale = 1 / (sd * (grid.within * np.sqrt(2)))
    centre = (mean + grid.offset * sd) * scale
    return erfc(edges * scale[..., None] - centre[..., None]) * (0.5 * grid.present(times))[..., None]


def increments(by_cell: Any) -> Any:
    """Summing these against `share_above` gives the mean of a quantity, with no differences of the large array."""
    return jnp.diff(by_cell, prepend=0.0)
