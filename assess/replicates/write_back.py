"""Write simulated observations back into the tables, for a model that reads those columns for itself."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from assess.inference.problem import Problem
from assess.replicates.from_fit import NotApplicable
from assess.replicates.observation_sources import ObservationSources, Place


class Cells(NamedTuple):
    """Elements of a data set that are each a multiple, or the logarithm of a multiple, of one cell of a column."""

    name: str
    place: Place
    elements: np.ndarray
    rows: np.ndarray
    logarithm: bool
    multiple: np.ndarray


def find_cells(sources: ObservationSources, name: str) -> list[Cells]:
    """Scale each row of a column by a factor of its own, and read from each observation whose it was."""
    wanted = sources.problem.trace.observations[name].weight.ravel() > 0
    found = []
    for place in sources.origins[name].direct:
        column = sources.column(place)
        # A zero cannot be scaled; but it may mean something to the model, so it is first left as it is.
        for base in [column, *([np.where(column == 0, 1.0, column)] if (column == 0).any() else [])]:
            if wanted.any():
                for cells in _matches(sources, name, place, base):
                    new = wanted[cells.elements]
                    elements, rows, multiple = cells.elements[new], cells.rows[new], cells.multiple[new]
                    found.append(Cells(name, place, elements, rows, cells.logarithm, multiple))
                    wanted[elements] = False
    if wanted.any():
        raise NotApplicable(_cannot_write(sources, name))
    return found


def written(
    sources: ObservationSources, cells: list[Cells], values: Mapping[str, np.ndarray]
) -> dict[Place, np.ndarray]:
    """The columns that would give these observations."""
    columns = {part.place: sources.column(part.place).copy() for part in cells}
    for part in cells:
        wanted = values[part.name].ravel()[part.elements]
        columns[part.place][part.rows] = (np.exp(wanted) if part.logarithm else wanted) / part.multiple
    return columns


def confirm(sources: ObservationSources, cells: list[Cells], values: Mapping[str, np.ndarray]) -> None:
    """The model must read back what was written. A draw that it refuses only fails its own refit."""
    if (other := sources.changed(written(sources, cells, values))) is None:
        return
    for part in cells:
        read, meant = _observed(other, part.name), values[part.name].ravel()
        if not np.allclose(read[part.elements], meant[part.elements], rtol=1e-9, atol=1e-12):
            raise NotApplicable(_cannot_write(sources, part.name))


def _matches(sources: ObservationSources, name: str, place: Place, base: np.ndarray) -> list[Cells]:
    step = 0.01 / len(base)
    before, after = (sources.changed({place: base * f}) for f in (1.0, 0.99 - step * np.arange(len(base))))
    if before is None or after is None:
        return []
    old, new, matches = _observed(before, name), _observed(after, name), []
    for logarithm in (False, True):
        with np.errstate(all="ignore"):
            row = (0.99 - (np.exp(new - old) if logarithm else new / old)) / step
            elements = np.flatnonzero((np.abs(row - np.rint(row)) < 1e-5) & (row > -0.5) & (row < len(base) - 0.5))
        rows = np.rint(row[elements]).astype(int)
        multiple = (np.exp(old[elements]) if logarithm else old[elements]) / base[rows]
        matches.append(Cells(name, place, elements, rows, logarithm, multiple))
    return matches


def _observed(problem: Problem, name: str) -> np.ndarray:
    return problem.trace.observations[name].values.ravel()


def _cannot_write(sources: ObservationSources, name: str) -> str:
    advice = " Its values are not that column's cells, scaled or in logs, so simulated ones cannot be put there."
    return sources.obstacle(name) + advice * bool(sources.origins[name].direct)
