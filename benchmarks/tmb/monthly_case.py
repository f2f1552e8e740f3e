"""The data and parameters of monthly.cpp, from a problem built on configs/monthly_length.yaml."""

from typing import Any

import numpy as np
from scipy.special import expit, gammaln

from assess.inference.problem import Problem

_LINEAR = ("recruitment_deviations", "initial_deviation", "f_deviations")
_ESTIMATED = (
    *("mean_recruits", "recruitment_deviations", "initial_deviation", "initial_F", "q", "f_deviations"),
    *("selectivity_length", "linf", "kappa", "linf_cv"),
)
_FIXED = (
    *("summer_share", "selectivity_width", "M", "release_mortality", "recruit_length", "recruit_cv"),
    *("sigma_r", "sigma_f", "sigma_weight", "sigma_number"),
)


def export(problem: Problem) -> dict[str, Any]:
    model: Any = problem.model
    x = problem.layout.start
    layout, fishery, grid, sexes = problem.layout, model.fishery, model.grid, model.settings.sexes
    free = np.concatenate([np.arange(layout.size)[layout.slices[name]] for name in _ESTIMATED])
    if not (np.array_equal(free, problem.surface().free) and fishery.has_effort.all()):
        raise ValueError("monthly.cpp needs the shipped config's free parameters, and effort in every month.")
    p = layout.unpack(x)
    counts = model.samples.counts.reshape(len(sexes), *fishery.fished.shape, -1)
    filled, mature = np.nan_to_num(counts), expit((grid.centres - p["maturity_length"]) / p["maturity_width"])
    data = {
        "catch_weight": fishery.weight,
        "catch_number": fishery.number,
        "effort": fishery.effort,
        "counts": filled,
        "observed": np.isfinite(counts).astype(int),
        "multinomial_constant": gammaln(filled.sum(-1) + 1).sum() - gammaln(filled + 1).sum(),
        "steps": fishery.steps,
        "period": grid.period,
        "legal_of_year": fishery.legal_of_year,
        "legal_cell": grid.legal.argmax(axis=1),
        "edges": grid.edges,
        "centres": grid.centres,
        "bin_of_cell": grid.to_bins.argmax(axis=1),
        "max_length": grid.max_length,
        "within": grid.within,
        "max_age": model.settings.max_age,
        **_age_table(grid, fishery.steps),
        "elapsed": grid.elapsed(np.arange(13)),
        "weight": p["weight_a"][:, None] * grid.centres ** p["weight_b"][:, None],
        "eggs_per_female": mature * p["fecundity_a"] * grid.centres ** p["fecundity_b"],
        "female": sexes.index("female"),
        "sex_share": np.where(np.array(sexes) == "female", p["female_share"], 1 - p["female_share"]),
        **{name: p[name] for name in _FIXED},
    }
    parameters = {name if name in _LINEAR else f"log_{name}": x[layout.slices[name]] for name in _ESTIMATED}
    return {"data": {name: np.asarray(value) for name, value in data.items()}, "parameters": parameters}


def _age_table(grid: Any, steps: np.ndarray) -> dict[str, np.ndarray]:
    """The distinct ages, and where each class finds its own at each time that the model needs."""
    times = np.concatenate([grid.period_times, steps[:1], np.arange(-1, 12) + 0.5])
    age, periods = grid.age(times), len(grid.period_times)
    ages, (offsets, group) = np.unique(age), np.unique(grid.offset, return_inverse=True)
    rows = np.where(grid.present(times) > 0, group * len(ages) + np.searchsorted(ages, age), -1)
    return {
        "ages": ages,
        "offsets": offsets,
        "row_in_period": rows[:periods],
        "row_at_opening": rows[periods],
        "row_in_month": rows[periods + 1 :],
    }
