"""How often the intervals of delagoae's projections hold a known truth. All the CPUE here is simulated."""

import numpy as np
import pandas as pd
import pytest
from helpers import CONFIGS

from assess.analyses.project.bootstrap import bootstrap_draws
from assess.analyses.project.draws import covariance_draws
from assess.analyses.project.projection import Futures, Projector, sustainable_catch
from assess.inference.fit import Fit, fit_problem
from assess.inference.problem import Problem
from assess.inputs.study import load_study
from assess.many_fits.runner import ManyFits
from assess.replicates.observation_sources import ObservationSources

CONFIG = CONFIGS / "delagoae.yaml"
YEARS, CATCH = 30, 2.0
# The 2nd and 78th of 79 draws hold 95% of a distribution, on average.
DRAWS = 79
# How each truth differs from the best fit. The second is a stock that the catches barely touched.
TRUTHS = {"best fit": {}, "large stock": {"K": 3e6, "M": 0.12}}
DATA_SETS = {"best fit": 60, "large stock": 25}


def quantities(projector, layout, x):
    futures = Futures(x, np.zeros(len(x), dtype=np.int64))
    depletion = projector(futures, np.full(YEARS, CATCH))[projector.measure]
    columns = {name: layout.to_natural(x)[:, layout.names.index(name)] for name in ("K", "M")}
    columns |= {"depletion 2010": depletion[:, 0], "depletion 2040": depletion[:, -1]}
    return pd.DataFrame(columns | {"sustainable catch": sustainable_catch(projector, futures, 5.0, 1e-2)})


def trial(real, sources, projector, truth, seed):
    """A row for each method and quantity. One with no interval counts as a miss."""
    rng, problem = np.random.default_rng(seed), real.problem
    median, sd = Fit(problem, truth).distributions["index"].median, real.distributions["index"].sd
    simulated = problem.with_observations({"index": (rng.lognormal(np.log(median), sd), np.ones(sd.shape))})
    simulated.study = load_study(CONFIG, None, seed)
    fit, true = fit_problem(simulated), quantities(projector, problem.layout, truth[None]).iloc[0]
    with ManyFits(simulated, planned=sum(DATA_SETS.values()) * DRAWS) as fits:
        methods = bootstrap_draws(fit, sources, fits, DRAWS, DRAWS, rng), covariance_draws(fit, DRAWS, rng)
    for draws in methods:
        ends = np.full((2, true.size), np.nan)
        if draws.ok:
            ends = np.quantile(quantities(projector, problem.layout, draws.x), [0.025, 0.975], 0, method="weibull")
        for (name, value), lower, upper in zip(true.items(), *ends, strict=True):
            outcome = {"covered": lower <= value <= upper, "too_high": lower > value, "too_low": upper < value}
            failed = draws.details.get("failed_refits", 0) / DRAWS
            yield {"method": draws.source, "name": name, **outcome, "none": not draws.ok, "failed_refits": failed}


@pytest.mark.slow
@pytest.mark.parametrize("case", TRUTHS)
def test_coverage_on_delagoae(case):
    real = fit_problem(Problem(load_study(CONFIG), refits=DRAWS))
    natural = dict(zip(real.layout.names, real.layout.natural(real.x), strict=True))
    truth = real.layout.starting_from(natural | TRUTHS[case])
    shared = (
        real,
        ObservationSources(real),
        Projector(real.problem, "catch", YEARS, real.problem.model.stock_measure),
        truth,
    )
    first = 1000 * (1 + list(TRUTHS).index(case))
    rows = pd.DataFrame([row for seed in range(first, first + DATA_SETS[case]) for row in trial(*shared, seed)])
    table = rows.groupby(["method", "name"], sort=False).mean()
    table.insert(1, "error", np.sqrt(table["covered"] * (1 - table["covered"]) / DATA_SETS[case]))
    print(
        f"\n{case}: {quantities(shared[2], real.layout, truth[None]).iloc[0].to_dict()}\n{table.round(3).to_string()}"
    )
    assert table.loc["bootstrap", "none"].max() <= 0.1
    assert table.loc["bootstrap", "covered"].mean() > table.loc["covariance", "covered"].mean()
