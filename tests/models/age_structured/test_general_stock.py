"""Every option at once, against the plain NumPy version of the equations."""

import re

import numpy as np
import pandas as pd
import plain_age_model as plain
import pytest
from helpers import CONFIGS, assert_derivatives_match_differences, problem_of
from scipy import stats

import assess
from assess.inference.fit import Fit

AGES, YEARS, EDGES = np.arange(1, 13), np.arange(2000, 2015), np.arange(20, 70, 10)
LENGTH = 70 - 65 * np.exp(-0.25 * (AGES + 0.5))
WEIGHT = 1e-8 * LENGTH**3
SPAWNING = 1e-8 * (70 - 65 * np.exp(-0.25 * AGES)) ** 3 * plain.logistic(AGES, 4, 0.5)
SURVEY = np.linspace(0.3, 1, len(AGES))
SELECTIVITY = np.array([plain.logistic(AGES, 5, 0.8), plain.logistic(AGES, 3, 0.5)])
M, R0, STEEPNESS = 0.2, 1e6, 0.7


def tables(seed, catch_scale=1.0):
    rng = np.random.default_rng(seed)
    catch = catch_scale * rng.uniform(0.2, 1, (len(YEARS), 2)) * [1e5, 90]
    catch[3, 0] = catch[7] = 0
    index = pd.DataFrame(
        {"series": np.repeat(["a", "b", "c", "d"], 5), "year": np.tile(YEARS[::3], 4), "cv": rng.uniform(0.1, 0.4, 20)}
    )

    def samples(fleet, column, bins):
        rows = pd.MultiIndex.from_product([[fleet], [2004, 2010], bins], names=["fleet", "year", column]).to_frame()
        return rows.assign(count=rng.poisson(3, len(rows)))

    return {
        "catch": pd.DataFrame(
            {"fleet": np.repeat(["line", "trawl"], 15), "year": [*YEARS] * 2, "catch": catch.T.ravel()}
        ),
        "index": index.assign(value=rng.lognormal(0, 0.3, 20)),
        "lengths": samples("trawl", "length", EDGES),
        "ages": samples("survey", "age", np.arange(2, 9)),
        "selectivity": pd.DataFrame({"fleet": "survey", "age": AGES, "selectivity": SURVEY}),
    }


def config(data, deviations=0.0):
    return {
        "model": "age_structured",
        "data": data,
        "settings": {
            "min_age": 1,
            "max_age": 12,
            "scale": "R0",
            "maturity": "logistic",
            "catch_weight_offset": 0.5,
            "recruitment_deviations": True,
            "compositions": "dirichlet_multinomial",
            "fleets": {"line": {"catch_in": "numbers"}, "survey": {"timing": 0.25}},
            "indices": {
                "a": {"fleet": "trawl", "sigma": "given"},
                "b": {"fleet": "survey", "measure": "numbers", "timing": 0.25},
                "c": {"measure": "spawning_biomass", "timing": 0, "q": "estimated", "sigma": "given_plus_estimated"},
                "d": {"measure": "spawning_biomass", "timing": 0, "q_ratio_of": "c", "sigma": "estimated"},
            },
        },
        "parameters": {
            "R0": R0,
            "M": M,
            "steepness": STEEPNESS,
            "linf": 70,
            "kappa": 0.25,
            "length_at_zero": 5,
            "weight_a": 1e-5,
            "weight_b": 3,
            "maturity_age": 4,
            "maturity_width": 0.5,
            "length_cv": 0.12,
            "selectivity_age": [5, 3],
            "selectivity_width": [0.8, 0.5],
            "sigma_r": 0.4,
            "theta": [2, 0.5],
            "q": 1e-3,
            "q_ratio": 1.3,
            "sigma": [0.2, 0.35],
            "recruitment_deviations": deviations,
        },
    }


def at_start(config):
    problem = problem_of(config)
    evaluation = problem.evaluate(problem.layout.start)
    derived = {
        name: evaluation.derived[problem.trace.slices[name]].reshape(quantity.shape)
        for name, quantity in problem.trace.quantities.items()
    }
    return problem, derived, dict(zip(problem.trace.components, evaluation.components, strict=True))


@pytest.mark.parametrize("seed", [1, 2])
def test_dynamics_and_likelihood_match_the_plain_version(seed):
    data, deviations = tables(seed), np.random.default_rng(seed).normal(0, 0.3, len(YEARS) - 1)
    problem, derived, components = at_start(config(data, deviations.tolist()))
    catch = data["catch"]["catch"].to_numpy().reshape(2, -1).T
    per_animal = np.array([np.ones(len(AGES)), WEIGHT])
    numbers, f = plain.run(catch, SELECTIVITY, per_animal, SPAWNING, R0, M, STEEPNESS, 1, [*deviations, 0])
    z = M + f @ SELECTIVITY

    np.testing.assert_allclose(derived["predicted_catch"], catch, rtol=1e-11)
    np.testing.assert_allclose(derived["fleet_F"], f, atol=1e-9)
    np.testing.assert_allclose(derived["spawning_biomass"], numbers @ SPAWNING, rtol=1e-9)
    np.testing.assert_allclose(derived["recruitment"], numbers[:, 0], rtol=1e-9)

    (a, b, c, d), cv = (data["index"][column].to_numpy().reshape(4, 5) for column in ("value", "cv"))
    given, start = np.log(1 + cv**2), numbers[:-1:3]
    a = np.log(a / ((start * np.exp(-z[::3] / 2)) @ (SELECTIVITY[1] * WEIGHT)))
    b = np.log(b / ((start * np.exp(-z[::3] / 4)) @ SURVEY))
    index = (
        stats.norm.logpdf(a, np.average(a, weights=1 / given[0]), np.sqrt(given[0]))
        + stats.norm.logpdf(b, b.mean(), b.std())
        + stats.norm.logpdf(np.log(c), np.log(1e-3 * start @ SPAWNING), np.sqrt(given[2] + 0.2**2))
        + stats.norm.logpdf(np.log(d), np.log(1.3e-3 * start @ SPAWNING), 0.35)
    )
    assert components["index"] == pytest.approx(-index.sum(), rel=1e-8)
    assert components["recruitment"] == pytest.approx(-stats.norm.logpdf(deviations, 0, 0.4).sum())

    def dirichlet_multinomial(table, expected, theta):
        counts = table["count"].to_numpy().reshape(2, -1)
        return -sum(
            stats.dirichlet_multinomial.logpmf(row, theta * row.sum() * shares / shares.sum(), row.sum())
            for row, shares in zip(counts, expected, strict=True)
        )

    caught = (numbers[:-1] * SELECTIVITY[1] * (1 - np.exp(-z)) / z)[[4, 10]]
    lengths = [plain.at_length(row, LENGTH, 0.12, EDGES) for row in caught]
    assert components["lengths_trawl"] == pytest.approx(dirichlet_multinomial(data["lengths"], lengths, 2), rel=1e-8)
    ages = np.add.reduceat((numbers[:-1] * SURVEY * np.exp(-z / 4))[[4, 10]], [0, 2, 3, 4, 5, 6, 7], axis=1)
    assert components["ages_survey"] == pytest.approx(dirichlet_multinomial(data["ages"], ages, 0.5), rel=1e-8)

    assert_derivatives_match_differences(problem, problem.layout.start, seed=seed)


@pytest.mark.parametrize("lag", [0, 1])
def test_an_unfished_stock_does_not_drift(lag):
    unfished = config(tables(3, catch_scale=0.0))
    unfished["settings"]["recruitment_lag"] = lag
    _, derived, _ = at_start(unfished)
    for name in ("numbers", "biomass", "spawning_biomass", "exploitable_biomass"):
        np.testing.assert_allclose(derived[f"depletion_{name}"], 1.0, rtol=1e-12)


def test_impossible_catches_keep_the_objective_finite_and_sloping_back():
    problem = problem_of(config(tables(1)))
    for recruits in (1e5, 1e4, 1e2):
        fit = Fit(problem, problem.layout.starting_from({"R0": recruits}))
        assert np.isfinite(fit.objective)
        assert fit.components["catch_shortfall"] > 0
        assert fit.gradient[0] < 0


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        ("index", lambda t: t.assign(year=t["year"] + 5), "outside the model's years"),
        ("index", lambda t: t.drop(columns="cv"), "needs a column cv or se"),
        ("lengths", lambda t: t.assign(fleet="pot"), "not one of the fleets"),
        ("lengths", lambda t: t.assign(count=0), "all zero"),
        ("lengths", lambda t: t.assign(count=0.2), "sample_size column is needed"),
        ("lengths", lambda t: t.assign(count=[20.2, 19.9, 20, 20, 20] * 2), "percentages, so a sample_size"),
        ("lengths", lambda t: t.assign(sample_size=range(1, 11)), "differs within one sample"),
        ("catch", lambda t: t[:15].drop(columns="fleet"), "which of line, survey took the catch"),
        ("catch", lambda t: t.replace({"fleet": {"line": "lines"}}), "fleets.line.catch_in.*Check the spelling"),
        ("ages", lambda t: t.assign(age=t["age"] + 11), "outside the model's ages"),
        ("catch", lambda t: t.drop(index=4), "skips the year before|gap|skip"),
        ("catch", lambda t: t.rename(columns={"catch": "Catch (kg)"}), "kg"),
        ("selectivity", lambda t: t[1:], "no row for age 1"),
    ],
)
def test_inconsistent_tables_are_refused(table, change, message):
    data = tables(1)
    with pytest.raises(assess.InputError, match=message):
        assess.check(config({**data, table: change(data[table])}))


@pytest.mark.parametrize(
    ("column", "setting"),
    [
        ("length", "catch_weight_offset"),
        ("weight", "spawning_weight_offset"),
        ("spawning_weight", "spawning_weight_offset"),
    ],
)
def test_an_offset_that_a_table_would_override_is_refused(column, setting):
    setup = config({**tables(1), "at_age": pd.DataFrame({"age": AGES, column: LENGTH})})
    setup["settings"][setting] = 0.5
    with pytest.raises(assess.InputError, match=f"{setting}: it moves along the growth curve"):
        assess.check(setup)


@pytest.mark.parametrize("setting", ["q", "sigma"])
def test_a_linked_series_cannot_have_a_method_of_its_own(setting):
    with pytest.raises(assess.InputError, match=f"second.{setting}: .*the setting of 'first' holds"):
        assess.check(CONFIGS / "delagoae.yaml", overrides={f"settings.indices.second.{setting}": "estimated"})


def test_forgotten_biology_is_an_error_and_not_a_default():
    incomplete = config(tables(1))
    del incomplete["parameters"]["kappa"]
    with pytest.raises(assess.InputError, match="must give a value for kappa"):
        assess.check(incomplete)


def test_a_shared_closed_form_q_needs_a_shared_sigma():
    with pytest.raises(assess.InputError, match="sigma_of: first"):
        assess.check(CONFIGS / "delagoae.yaml", overrides={"settings.indices.second.sigma_of": None})


@pytest.mark.slow
def test_recruitment_sigma_is_recovered_with_random_deviations():
    rng, years = np.random.default_rng(5), np.arange(1960, 2020)
    deviations, catch = rng.normal(0, 0.5, len(years)), np.full((len(years), 1), 60.0)
    numbers, _ = plain.run(catch, SELECTIVITY[1:], WEIGHT[None], SPAWNING, R0, M, STEEPNESS, 1, deviations)
    seen = numbers[:-1] * SELECTIVITY[1]
    counts = rng.multinomial(200, seen / seen.sum(1, keepdims=True))
    setup = config(
        {
            "catch": pd.DataFrame({"year": years, "catch": catch[:, 0]}),
            "index": pd.DataFrame({"year": years, "value": seen.sum(1) * rng.lognormal(0, 0.1, len(years))}),
            "ages": pd.DataFrame({"year": years.repeat(12), "age": np.tile(AGES, 60), "count": counts.ravel()}),
        }
    )
    setup["settings"] |= {
        "fleets": {"trawl": {"timing": 0}},
        "indices": {"survey": {"measure": "numbers", "timing": 0}},
        "compositions": "multinomial",
    }
    for name in ("length_cv", "theta", "q", "q_ratio", "sigma"):
        del setup["parameters"][name]
    setup["parameters"] |= {
        "selectivity_age": 4,
        "selectivity_width": 1,
        "steepness": {"value": STEEPNESS, "fixed": True},
        "sigma_r": {"value": 0.3, "phase": 2},
        "recruitment_deviations": {"random": True},
    }
    fit = assess.fit(setup)
    assert fit.converged
    assert fit.value("sigma_r") == pytest.approx(deviations[:-1].std(), abs=1.5 * fit.se("sigma_r"))
    assert np.corrcoef(fit.table("recruitment")["value"][:-3], numbers[:-3, 0])[0, 1] > 0.95


def warnings_at_start(setup):
    return " ".join(assess.fit(setup, overrides={"fit.max_iterations": 0}).warnings)


def test_cvs_are_not_left_out_in_silence():
    setup = config(tables(1))
    assert re.findall(r"The cv of '(.)' is not used", warnings_at_start(setup)) == ["b"]
    setup["settings"]["indices"]["b"]["sigma"] = "given"
    assert "is not used" not in warnings_at_start(setup)


@pytest.mark.parametrize("factor", [0.1, 1, 10])
def test_bins_in_another_unit_are_pointed_out(factor):
    data = tables(1)
    data["lengths"]["length"] = data["lengths"]["length"] * factor
    assert ("in the same unit?" in warnings_at_start(config(data))) == (factor != 1)


def test_neff_is_the_sample_size():
    data = tables(1)
    read = assess.check(config({**data, "ages": data["ages"].assign(Neff=25)})).tables["data_ages"]
    assert (read["sample_size"] == 25).all()
