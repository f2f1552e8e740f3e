"""A Kalman filter for any linear normal model with a sparse precision, whether or not it was written in time.

The effects u have the log density -u'Pu/2 - g'u, and the observations are r = Ju + e, with e standard normal.
Factorising P from its last effect to its first gives each effect's distribution given the earlier ones, which is a
transition equation. The filter brings an effect in just before it is first needed, and drops it after its last use.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu, spsolve_triangular

_RIDGE = 1e-10
"""Relative to the diagonal. It stands for the flat density of a first state."""
_LEAST_CHUNK = 32
_MOST_WORK = 2e9


class Unavailable(Exception):
    """The argument says why, to end a sentence."""


class Linear(NamedTuple):
    precision: sparse.csr_array
    gradient: np.ndarray
    slopes: sparse.csr_array
    observed: np.ndarray


class _Schedule(NamedTuple):
    """Effects and observations in one sequence of events."""

    effects: np.ndarray
    observations: np.ndarray
    events: np.ndarray
    """Places in those two, laid end to end."""
    last_use: np.ndarray
    work: float


def predictions(model: Linear, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of each element of Ju, given those of earlier `time`, and before it at the same time.

    They are NaN for an observation that only pins down a state with a flat density.
    """
    schedule = _schedule(model, np.argsort(time, kind="stable"))
    if schedule.work > _MOST_WORK:
        # The order within a time is arbitrary, and one that sweeps across a field keeps fewer effects in use.
        rank = np.argsort(csgraph.reverse_cuthill_mckee(_graph(model), symmetric_mode=True))
        schedule = _schedule(model, np.lexsort((rank[model.gradient.size :], time)))
    if schedule.work > _MOST_WORK + 1e4 * schedule.events.size:
        raise Unavailable("the filter would have to carry too many random effects at once")
    mean, variance = _filter(model, schedule, _RIDGE, model.observed.size)
    if (wide := np.flatnonzero(variance[schedule.observations] > 10)).size:
        flat = variance > 2 * _filter(model, schedule, 10 * _RIDGE, wide[-1] + 1)[1] + 1
        mean[flat], variance[flat] = np.nan, np.nan
    return mean, variance


def _graph(model: Linear) -> sparse.csr_array:
    """Over the effects, and then the observations."""
    return abs(sparse.block_array([[model.precision, model.slopes.T], [model.slopes, None]], format="csr"))


def _schedule(model: Linear, order: np.ndarray) -> _Schedule:
    size, graph = model.gradient.size, _graph(model)
    # Parts of the model that are independent can be taken one after another.
    part = csgraph.connected_components(graph, directed=False)[1]
    order = order[np.argsort(part[size:][order], kind="stable")]
    rank, seen = np.argsort(order), model.slopes.tocoo()
    first_seen = np.full(size, order.size)
    np.minimum.at(first_seen, seen.col, rank[seen.row])
    # An effect that is never observed goes with the nearest that is.
    sources, distance = np.flatnonzero(first_seen < order.size), np.full(size, np.inf)
    if sources.size:
        options = {"unweighted": True, "min_only": True, "return_predecessors": True}
        distance, _, nearest = csgraph.dijkstra(graph[:size, :size], indices=sources, **options)
        first_seen = first_seen[np.maximum(nearest, 0)]
    effects = np.lexsort((distance, first_seen))
    effects = effects[np.isfinite(distance[effects])]
    events = np.argsort(np.append(first_seen[effects], np.arange(order.size)), kind="stable")
    turn, links = np.argsort(events), graph[np.append(effects, size + order)][:, effects].tocoo()
    last_use = turn[: effects.size].copy()
    np.maximum.at(last_use, links.col, turn[links.row])
    arrivals, departures = (np.bincount(at, minlength=events.size) for at in (turn[: effects.size], last_use))
    return _Schedule(effects, order, events, last_use, float(np.square(np.cumsum(arrivals - departures) + 0.0).sum()))


def _transitions(model: Linear, effects: np.ndarray, ridge: float) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """A unit lower triangular A, and the mean and variance of each element of Au, which are independent."""
    if not effects.size:
        return sparse.csr_array((0, 0)), np.zeros(0), np.zeros(0)
    scale, back = np.abs(model.precision.diagonal()) + model.slopes.power(2).sum(axis=0), effects[::-1]
    matrix = sparse.csc_array((model.precision + sparse.diags_array(ridge * scale))[back][:, back])
    solver = splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
    pivots, in_order = solver.U.diagonal(), np.arange(effects.size)
    if not ((pivots > 0).all() and (solver.perm_r == in_order).all() and (solver.perm_c == in_order).all()):
        raise Unavailable("without the data, the random effects have no normal approximation")
    lower = sparse.csr_array(solver.L)
    lower.eliminate_zeros()
    mean = -spsolve_triangular(lower, model.gradient[back], unit_diagonal=True) / pivots
    return lower.T.tocsr()[::-1, ::-1], mean[::-1], 1 / pivots[::-1]


def _filter(model: Linear, schedule: _Schedule, ridge: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Through at least the first `count` observations, a chunk of events at a time; NaN for the rest."""
    effects, observations, events, last_use, _ = schedule
    transitions, drift, noise = _transitions(model, effects, ridge)
    rows = sparse.vstack([transitions, model.slopes[observations][:, effects]], format="csr")[events]
    means, variances = np.full((2, observations.size), np.nan)
    active, mean, covariance = np.zeros(0, dtype=int), np.zeros(0), np.zeros((0, 0))
    slot, start = np.zeros(effects.size, dtype=int), 0
    while count > 0:
        end, known = min(start + max(_LEAST_CHUNK, active.size // 2), events.size), active.size
        is_effect = events[start:end] < effects.size
        new, seen = events[start:end][is_effect], observations[events[start:end][~is_effect] - effects.size]
        active, ends = np.append(active, new), rows.indptr[start : end + 1]
        slot[active], entries = np.arange(active.size), slice(ends[0], ends[-1])
        block = np.zeros((end - start, active.size))
        block[np.repeat(np.arange(end - start), np.diff(ends)), slot[rows.indices[entries]]] = rows.data[entries]

        spread = _solved(block[is_effect, known:], np.eye(new.size))
        step = -spread @ block[is_effect, :known]
        mean, cross = np.append(mean, step @ mean + spread @ drift[new]), step @ covariance
        own = cross @ step.T + (spread * noise[new]) @ spread.T
        covariance = np.vstack([np.hstack([covariance, cross.T]), np.hstack([cross, (own + own.T) / 2])])

        slopes = block[~is_effect]
        cross = slopes @ covariance
        root = np.linalg.cholesky(cross @ slopes.T + np.eye(seen.size))
        z, gain = _solved(root, model.observed[seen] - slopes @ mean), _solved(root, cross)
        means[seen], variances[seen] = model.observed[seen] - z * root.diagonal(), root.diagonal() ** 2 - 1

        kept = last_use[active] >= end
        active, gain = active[kept], gain[:, kept]
        mean, covariance = mean[kept] + z @ gain, covariance[np.ix_(kept, kept)] - gain.T @ gain
        start, count = end, count - seen.size
    return means, np.maximum(variances, 0.0)


def _solved(lower: np.ndarray, right: np.ndarray) -> np.ndarray:
    return solve_triangular(lower, right, lower=True, check_finite=False) if right.size else right
