"""Tag returns with a known truth, for the tests of both growth models."""

import numpy as np
import pandas as pd
from scipy import stats

import assess


def config(model, tags, **settings):
    return {"model": model, "data": {"tags": tags}, "settings": settings}


def simulated_tags(cv, releases, settlers, seed):
    """From the individual-based simulator."""
    settings = {
        "growth": {"kappa_cv": cv, "linf_cv": cv},
        "settlement": {"pattern": "constant", "mean": settlers},
        "tagging": {"releases": releases},
    }
    return assess.simulate({"model": "simulator", "settings": settings}, seed=seed).tables["tags"]


def true_increments(cv, width):
    """The mean growth at one moult, by sex and class, measured in a large and separate run of the simulator.

    Few of its animals are tagged: otherwise those still free to be tagged would mostly be recruits.
    """
    tags = simulated_tags(cv, 10_000, 200_000, seed=99)
    release, recapture = (pd.DatetimeIndex(tags[column]) for column in ("release_date", "recapture_date"))
    once = tags[2 * (recapture.year - release.year) + (recapture.month > 6) - (release.month > 6) == 1]
    from_class = (88.5 + width * ((once["release_length"] - 88.5) // width)).rename("from_class")
    return (once["recapture_length"] - once["release_length"]).groupby([once["sex"], from_class]).mean()


def increment_errors(results, truth, least_released):
    """The relative error of the mean increment in each class with enough releases."""
    table = results.tables["increments"].set_index(["sex", "from_class"])
    table = table[table["released"] >= least_released]
    return table["increment"] / truth.reindex(table.index) - 1


def moult_matrix(edges, mean, sd, jump, distribution):
    """Written with SciPy and loops, as a check on the model's own."""
    matrix = np.zeros((len(edges), len(edges)))
    matrix[-1, -1] = 1
    for i in range(len(edges) - 1):
        middle = (edges[i] + edges[i + 1]) / 2
        m, s = mean(middle), sd(middle)
        law = stats.norm(m, s) if distribution == "normal" else stats.gamma((m / s) ** 2, scale=s**2 / m)
        top = min(i + jump, len(edges) - 1)
        matrix[i, i : top + 1] = np.diff([0, *law.cdf(edges[i + 1 : top + 1] - middle), 1])
    return matrix


def chain_tags(rng, edges, january, july, size):
    """Animals that move by the matrices on 1 January and 1 July, at large over one to four moults."""
    start = rng.integers(len(edges) - 1, size=size)
    half, moults, end = rng.integers(2, size=size), rng.integers(1, 5, size=size), start
    cumulative = np.cumsum([january, july], axis=-1)
    for moult in range(1, 5):
        moved = (rng.random(size)[:, None] > cumulative[(half + moult) % 2, end, :-1]).sum(1)
        end = np.where(moult <= moults, moved, end)
    middles = edges + np.append(np.diff(edges), edges[-1] - edges[-2]) / 2
    released = 2000.25 + half / 2
    columns = {"release_length": middles[start], "recapture_length": middles[end]}
    return pd.DataFrame({**columns, "release_time": released, "recapture_time": released + moults / 2})
