"""The series within a data set, and those whose values cannot be measurements."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from assess.distributions.compositions import Composition
from assess.distributions.counts import Binomial, NegativeBinomial, Poisson
from assess.inference.data_sets import OTHER_TIMES, sample_labels, series_names, titled, year_label
from assess.inference.problem import Problem
from assess.modelling.labels import Labels

_FEWEST = 4
_FEWEST_COUNTS = 8
"""Small counts often repeat, but eight alike, above zero, have a chance of under 1 in 1,000."""
_ADVICE = "Is the right column read? `assess check` shows which is, and `columns` under `data` chooses another."


def split_series(labels: Labels, year: str | None, used: np.ndarray) -> dict[str, np.ndarray]:
    """The positions, among those `used`, of each series. Labels that only number records do not make series."""
    places = np.flatnonzero(used)
    timeless = {label: values for label, values in labels.items() if label not in (year, *OTHER_TIMES)}
    named = {label: values for label, values in timeless.items() if values.dtype.kind not in "iuf"}
    for chosen in (timeless, named):
        if chosen and places.size:
            groups = pd.DataFrame(chosen).iloc[places].groupby(list(chosen), sort=False)
            if groups.ngroups * _FEWEST <= places.size:
                parts = sorted((places[rows] for rows in groups.indices.values()), key=lambda part: part[0])
                firsts = {label: values[[part[0] for part in parts]] for label, values in chosen.items()}
                return dict(zip(series_names(firsts, [], len(parts)), parts, strict=True))
    return {"": places}


def suspect_series(problem: Problem) -> Iterator[str]:
    for name, data in problem.trace.observations.items():
        values, weight = map(np.asarray, problem.inputs.observed[name])
        # Binomial outcomes are often all alike, as when every old animal is mature.
        if problem.options.weights.get(name) == 0 or not values.ndim or issubclass(data.family, Binomial):
            continue
        year = year_label(problem, data.labels)
        if issubclass(data.family, Composition):
            yield from _repeated_samples(name, np.where(weight > 0, values, 0.0), data.labels, year)
            continue
        counts = issubclass(data.family, Poisson | NegativeBinomial)
        for series, places in split_series(data.labels, year, weight.ravel() > 0).items():
            years = data.labels[year][places] if year else None
            if finding := _what_it_is(values.ravel()[places], years, counts):
                yield f"The series {titled(name, series)} {finding}. {_ADVICE}"


def _what_it_is(values: np.ndarray, years: np.ndarray | None, counts: bool) -> str:
    # Zeros are how a density of deviations is written as an observation.
    if values.size < (_FEWEST_COUNTS if counts else _FEWEST) or not values.any():
        return ""
    if (values == values[0]).all():
        return f"is constant: all {values.size} values are {values[0]:g}, which looks like a code or a placeholder"
    if years is None:
        return ""
    if np.array_equal(values, years) or (years.min() > 0 and np.allclose(values, np.log(years), rtol=1e-12)):
        return "equals its years"
    if counts or values.size < _FEWEST_COUNTS or np.any(values % 1) or np.unique(years).size < years.size:
        return ""
    steps = np.diff(values[np.argsort(years)])
    if (steps == 1).all():
        return "rises by exactly 1 at each step, like the number of a row"
    if np.count_nonzero(steps) * _FEWEST_COUNTS <= values.size:
        return "is a few whole numbers in long runs, which looks like a code"
    return ""


def _repeated_samples(name: str, values: np.ndarray, labels: Labels, year: str | None) -> Iterator[str]:
    counts = values.reshape(-1, values.shape[-1])
    for series, rows in split_series(sample_labels(labels, counts.shape[1]), year, counts.sum(axis=1) > 0).items():
        shares = counts[rows] / counts[rows].sum(axis=1, keepdims=True)
        if rows.size >= _FEWEST and np.count_nonzero(shares[0]) > 2 and np.allclose(shares, shares[0], atol=1e-12):
            yield (
                f"The composition {titled(name, series)} is constant: all {rows.size} samples have the same "
                "proportions. One sample, or an average, that is copied to other years counts many times. Give it once."
            )
