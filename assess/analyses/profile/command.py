"""assess profile"""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from assess.analyses.destination import Folder, check_destination, deliver
from assess.analyses.fit.fitting import FIT_TABLES, fit_study
from assess.analyses.fit.starts import Start
from assess.analyses.profile.axes import find_axes
from assess.analyses.profile.search import expected_points, run_profile
from assess.analyses.profile.section import profile_sections
from assess.analyses.shared import Overrides
from assess.common.errors import InputError
from assess.common.process import float64
from assess.inputs.config import ConfigLike
from assess.inputs.study import load_study
from assess.many_fits.execution import Execution
from assess.many_fits.runner import ManyFits
from assess.programs.compilation import on_device
from assess.report.sections import Section
from assess.results.results import Results

_MOST_POINTS = 10_000
_TABLES = (*FIT_TABLES, "profile")


@float64()
def profile(
    config: ConfigLike,
    name: str,
    second: str | None = None,
    *,
    grid: str | Sequence[Any] | np.ndarray | None = None,
    overrides: Overrides = None,
    start: Start | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    batched: bool = False,
    out: Folder = None,
    report: bool = True,
    seed: int | None = None,
    device: str = "cpu",
) -> Results:
    """Fit a model, then compute the likelihood profile of a parameter or derived quantity, such as 'M' or 'F[2007]'.

    Name a `second` quantity for a joint profile. `grid` is 'LO:HI:N' or a list of values; for two names, it is a list
    of two such grids, either of which may be None. The points are in `tables["profile"]`, and the 95% intervals in
    `sections["profile"].summary`. `workers`, `scheduler` and `batched` are as in `sweep`, and the other arguments as in
    `fit`.
    """
    execution, names = Execution(workers, scheduler, batched, device), [name] if second is None else [name, second]
    if not all(isinstance(name, str) for name in names):
        raise InputError("Name what to profile as text, such as profile(config, 'M') or profile(config, 'K', 'M').")
    grids = _grids(grid, len(names))
    study = load_study(config, overrides, seed)
    check_destination(study, out, report, _TABLES, long=True)

    with on_device(device):
        fit, results = fit_study(
            study, start, refits=expected_points(grids), check=lambda problem: find_axes(problem, names, grids), out=out
        )
        axes = find_axes(fit.problem, names, grids)
        if results.objective is None:
            why = "There is no profile, since the fit's objective is not finite."
            results.sections["profile"] = Section("Profile", ok=False, warnings=[why])
            return deliver(results, out, report)
        with ManyFits(fit.problem, execution, out, "profile", planned=expected_points(grids)) as many:
            found = run_profile(fit, axes, grids, many)
            sections = profile_sections(found, fit, gridded=any(grid is not None for grid in grids))
            next(iter(sections.values())).notes += many.notes
            results.sections |= sections
            return deliver(results, out, report)


def _grids(given: Any, count: int) -> list[np.ndarray | None]:
    several = isinstance(given, list | tuple) and not all(isinstance(item, Real) for item in given)
    grids = list(given) if several else [given]
    if len(grids) > count:
        raise InputError(f"There are {len(grids)} grids for {count} name{'s' * (count - 1)}; give one for each.")
    values = [None if grid is None else _values(grid) for grid in grids + [None] * (count - len(grids))]
    if (points := math.prod(len(grid) for grid in values if grid is not None)) > _MOST_POINTS:
        raise InputError(f"The grid has {points:,} points; the limit is {_MOST_POINTS:,}.")
    return values


def _values(grid: Any) -> np.ndarray:
    try:
        if isinstance(grid, str):
            low, high, count = grid.split(":")
            if not (-math.inf < float(low) < float(high) < math.inf and 2 <= int(count) <= _MOST_POINTS):
                raise ValueError
            # So that a table reads 0.07, not 0.06999999999999999.
            return np.unique([float(f"{value:.14g}") for value in np.linspace(float(low), float(high), int(count))])
        values = np.asarray(grid, dtype=float)
        if values.ndim != 1 or not values.size or not np.isfinite(values).all():
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(
            f"--grid takes LO:HI:N, such as 0.02:0.2:10, with LO below HI and N from 2 to {_MOST_POINTS:,} "
            f"(in Python, also a list of numbers), not '{grid}'."
        ) from None
    return np.unique(values)
