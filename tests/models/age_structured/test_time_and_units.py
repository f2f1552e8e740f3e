"""Each fleet sees the animals as they are at its own time of year, and is projected in its own unit."""

import jax
import numpy as np
import pandas as pd
import plain_age_model as plain
import pytest
from helpers import problem_of

from assess import Findings, Output, Plan
from assess.inputs.study import load_study
from assess.modelling.findings import Estimates

AGES, YEARS, EDGES, M = np.arange(1, 9), np.arange(2000, 2006), np.array([20, 30, 40, 50]), 0.2
SELECTIVITY = np.array([plain.logistic(AGES, 4, 0.8), plain.logistic(AGES, 2, 0.5)])
CATCH = np.column_stack([np.linspace(20, 60, 6), np.full(6, 3e4)])
RAMP = {"none_until": 2001, "full_from": 2003, "full_until": 2003, "none_from": 2005, "maximum": 0.8}


def length(time):
    return 70 - 65 * np.exp(-0.25 * (AGES + time))


def weight(time):
    return 1e-8 * length(time) ** 3


def config(data=None, **settings):
    catch = pd.DataFrame({"fleet": np.repeat(["a", "b"], 6), "year": [*YEARS] * 2, "catch": CATCH.T.ravel()})
    index = {"series": ["cpue"] * 2 + ["survey"] * 3, "year": [2001, 2004, 2002.25, 2002.75, 2005.5], "value": 1.0}
    lengths = pd.DataFrame({"fleet": "s", "year": np.repeat([2003.75, 2006], 4), "length": [*EDGES] * 2, "count": 9})
    selectivity = {
        "fleet": np.repeat(["a", "b", "s"], 8),
        "age": [*AGES] * 3,
        "selectivity": [*SELECTIVITY.flat, *[1] * 8],
    }
    tables = {"catch": catch, "index": index, "lengths": lengths, "selectivity": selectivity}
    biology = {"linf": 70, "kappa": 0.25, "length_at_zero": 5, "weight_a": 1e-5, "weight_b": 3, "maturity_age": 3}
    return {
        "model": "age_structured",
        "data": {name: pd.DataFrame(table) for name, table in (tables | (data or {})).items()},
        "settings": {
            "min_age": 1,
            "max_age": 8,
            "scale": "R0",
            "fleets": {"a": {"timing": 0.6}, "b": {"catch_in": "numbers"}, "s": {}},
            "indices": {"cpue": {"fleet": "a"}, "survey": {"fleet": "s"}},
            "recruitment_deviations": {"first_year": 1950, "bias_correction": RAMP},
            **settings,
        },
        "parameters": {"R0": 1e6, "M": M, "steepness": 0.7, "length_cv": 0.1, "sigma_r": 0.6, **biology},
        "fit": {"compilation": "quick"},
    }


@pytest.fixture(scope="module")
def truth():
    corrections = -0.18 * np.array([0, 0.4, 0.8, 0.4, 0, 0])
    per_animal, spawning = np.array([weight(0.6), np.ones(8)]), weight(0) * (AGES >= 3)
    numbers, f = plain.run(CATCH, SELECTIVITY, per_animal, spawning, 1e6, M, 0.7, 1, corrections)
    return numbers, f, M + f @ SELECTIVITY


def test_lengths_and_weights_are_those_of_each_time(truth):
    (numbers, f, z), problem = truth, problem_of(config())
    evaluation = problem.evaluate(problem.layout.start)
    derived = {name: evaluation.derived[place] for name, place in problem.trace.slices.items()}
    fitted = problem.distributions(evaluation)

    def alive(year, time):
        return numbers[year] * np.exp(-time * z[year])

    np.testing.assert_allclose(derived["fleet_F"], f.ravel(), rtol=1e-8)
    np.testing.assert_allclose(derived["biomass"], numbers @ weight(0), rtol=1e-8)
    cpue = [alive(year, 0.6) @ (SELECTIVITY[0] * weight(0.6)) for year in (1, 4)]
    survey = [alive(year, time) @ weight(time) for year, time in ((2, 0.25), (2, 0.75), (5, 0.5))]
    np.testing.assert_allclose(fitted["index"].abundance, cpue + survey, rtol=1e-8)
    sampled = (alive(3, 0.75), length(0.75)), (numbers[6], length(0))
    shares = np.array([plain.at_length(at_age, mean, 0.1, EDGES) / at_age.sum() for at_age, mean in sampled])
    np.testing.assert_allclose(fitted["lengths_s"].expected, shares, rtol=1e-8)

    landed = f[1:].sum(0) @ (SELECTIVITY * [weight(0.6), weight(0)]) / f[1:].sum()
    selected = f[1:].sum(0) @ SELECTIVITY / f[1:].sum()
    z = M + derived["f_msy"] * selected
    exposed = np.exp(z - np.cumsum(z)) * np.append(1 - np.exp(-z[:-1]), 1) / z
    assert derived["yield_per_recruit_msy"] == pytest.approx(derived["f_msy"] * exposed @ landed)
    assert derived["msy"] / derived["msy_numbers"] == pytest.approx(exposed @ landed / (exposed @ selected))


@pytest.mark.parametrize(
    ("settings", "measure"),
    [({}, "weight"), ({"fleet_shares": {"b": 1}}, "numbers"), ({"projection_catch_in": "numbers"}, "numbers")],
)
def test_a_projected_catch_has_the_unit_of_the_fleets_that_take_it(settings, measure):
    assert load_study(config(**settings)).model.fishery.projected_in == measure


@pytest.mark.slow
def test_a_projection_in_numbers_takes_that_many(truth):
    problem = problem_of(config(fleet_shares={"b": 1}))

    def project(x):
        plan, out = Plan("catch", np.array([5e4]), jax.random.key(0)), Output()
        problem.model.project(problem.layout.unpack(x, jax.numpy), plan, out)
        return {name: out._derived[name][0] for name in ("F", "recruitment", "catch_weight")}

    future = jax.jit(project, compiler_options={"xla_backend_optimization_level": 0})(problem.layout.start)
    fishing, numbers = future["F"] * SELECTIVITY[1], np.append(future["recruitment"], truth[0][-1, 1:])
    caught = numbers * fishing / (M + fishing) * (1 - np.exp(-M - fishing))
    assert (caught.sum(), caught @ weight(0)) == pytest.approx((5e4, float(future["catch_weight"])))


def test_tables_are_interpolated_only_when_their_time_is_known():
    table = {"age": AGES, "length": 10.0 * AGES, "weight": 1.0 * AGES, "catch_weight": 3.0 * AGES}
    fixed, moving = (load_study(config({"at_age": table}, at_age_timing=time)).model for time in (None, 0.5))
    np.testing.assert_allclose(fixed.schedules.length({}, np.array([0.75]))[0, 0], 10 * AGES)
    np.testing.assert_allclose(moving.schedules.length({}, np.array([0.75]))[0, 0], np.minimum(10 * AGES + 2.5, 80))
    np.testing.assert_allclose(moving.schedules.weight({}, np.zeros(1))[0, 0], (AGES - 0.5) / 1000)
    np.testing.assert_allclose(moving.schedules.weight({}, np.zeros(1), "catch_weight")[0, 0], 3 * AGES / 1000)
    fixed.samples[0]._review_time(out := Findings())
    assert "settings.at_age_timing" in out._warnings[0]


def test_the_catchs_offset_leaves_the_stocks_weights_alone():
    setup = config(catch_weight_offset=0.5)
    p = setup["parameters"]
    schedules = load_study(setup).model.schedules
    np.testing.assert_allclose(schedules.weight(p, np.zeros(1))[0, 0], weight(0))
    caught = schedules.weight(p, schedules.catch_times[0], "catch_weight")
    np.testing.assert_allclose(caught[:, 0], [weight(0.5)] * 3)


def test_years_that_can_have_no_deviation_are_pointed_out():
    deviations = load_study(config(recruitment_deviations={"first_year": 1950, "last_year": 2030})).model.deviations
    deviations.summarise(Estimates({}, True, 0.0), out := Findings(), "Start earlier")
    assert "first_year is 1950, but none is before 2001" in out._warnings[0]
    assert "last_year is 2030" in out._warnings[1]
