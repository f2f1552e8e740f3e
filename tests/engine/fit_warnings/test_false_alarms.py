"""How often data simulated from a model get a doubt. `pytest -m slow -s tests/engine/doubts` prints the figures."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from diagnosing import tiny
from helpers import CONFIGS, problem_of

from assess.fit_warnings.collect import warn_about_fit
from assess.inference.fit import fit_problem
from assess.modelling.findings import Findings

FITS = 400
FIRST_SEED = 10_000
"""The thresholds were tried on seeds below 1,000."""


def example(name):
    """The truth is the example's own fit."""

    def build(folder):
        problem = problem_of(CONFIGS / f"{name}.yaml")
        truth = fit_problem(problem).x
        return problem, lambda rng: truth

    return build


def stock(compositions):
    """Thirty years, a survey with a stated CV, age samples, and new recruitments each time."""

    def build(folder):
        years, ages = np.arange(1991, 2021), np.arange(1, 11)
        catch = np.interp(years, [1991, 2005, 2020], [50, 330, 150])
        samples = pd.MultiIndex.from_product([years[5:], ages], names=["year", "age"]).to_frame(index=False)
        at_age = {"age": ages, "weight": 3 * (1 - np.exp(-0.3 * ages)) ** 3, "maturity": 1 / (1 + np.exp(4.0 - ages))}
        parameters = {"R0": 1e6, "M": {"value": 0.2, "fixed": True}, "steepness": {"value": 0.7, "fixed": True}}
        config = {
            "model": "age_structured",
            "data": {
                "catch": pd.DataFrame({"year": years, "catch": catch}),
                "index": pd.DataFrame({"year": years, "value": np.linspace(5, 2, 30), "cv": 0.2}),
                "ages": samples.assign(count=10.0),
                "at_age": pd.DataFrame(at_age),
            },
            "settings": {"min_age": 1, "scale": "R0", "recruitment_deviations": True, "compositions": compositions},
            "parameters": parameters | {"sigma_r": 0.4, "selectivity_age": 3, "selectivity_width": 0.6},
        }
        problem = problem_of(config, {"settings.indices.survey.sigma": "given"})
        return problem, with_drawn(problem, "recruitment_deviations", lambda rng, size: rng.normal(0, 0.4, size))

    return build


def walk(sd):
    """A random walk of 40 steps, as random effects, seen with an error as large as its step."""
    model = (
        '{"u": Parameter(0.0, by=by, random=True), "step": Parameter(0.3, scale="log")'
        + (', "sd": Parameter(0.3, scale="log")}' if "p[" in sd else "}"),
        f'out.observe("y", t["y"], Normal(p["u"], {sd}), by=by)',
        'out.penalise("walk", -Normal(0.0, p["step"]).log_density(jnp.diff(p["u"])))',
    )

    def build(folder):
        problem = problem_of(tiny(folder, model, np.zeros(40)))
        return problem, with_drawn(problem, "u", lambda rng, size: rng.normal(0, 0.3, size).cumsum())

    return build


def rare_counts(folder):
    model = ('{"rate": Parameter(0.3, scale="log")}', 'out.observe("y", t["y"], Poisson(p["rate"] * t["x"]), by=by)')
    problem = problem_of(tiny(folder, model, np.zeros(30), x=np.geomspace(0.01, 10, 30)))
    return problem, lambda rng: problem.layout.start


def with_drawn(problem, name, draw):
    def truth(rng):
        x, place = problem.layout.start.copy(), problem.layout.slices[name]
        x[place] = draw(rng, x[place].size)
        return x

    return truth


CASES = {
    "schaefer": example("schaefer"),
    "delagoae_lengths": example("delagoae_lengths"),
    "qr_age": example("qr_age"),
    "multinomial_ages": stock("multinomial"),
    "dirichlet_ages": stock("dirichlet_multinomial"),
    "walk_with_stated_sd": walk("0.3"),
    "walk_with_estimated_sd": walk('p["sd"]'),
    "rare_counts": rare_counts,
}


def doubts_of_refits(problem, truth, seeds):
    """A list of warnings for each refit that converged."""
    for seed in seeds:
        rng = np.random.default_rng(seed)
        x = truth(rng)
        drawn = {}
        for name, distribution in problem.distributions(problem.evaluate(x)).items():
            weight = problem.trace.observations[name].weight
            drawn[name] = np.where(weight > 0, distribution.sample(rng), np.nan), weight
        if (fit := fit_problem(problem.with_observations(drawn), x, phased=False)).converged:
            warn_about_fit(fit, out := Findings())
            yield out._warnings


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_under_5_percent_of_fits_to_simulated_data_are_doubted(case, tmp_path):
    found = list(doubts_of_refits(*CASES[case](tmp_path), range(FIRST_SEED, FIRST_SEED + FITS)))
    doubted = sum(map(bool, found))
    kinds = Counter(" ".join(text.split()[:6]) for warnings in found for text in warnings)
    print(f"\n{case}: {doubted} of {len(found)} converged fits ({doubted / len(found):.1%}) {dict(kinds)}")
    assert len(found) > 0.8 * FITS
    assert doubted < 0.05 * len(found)
