"""The arrays of monthly_length against a plain loop over months and cohorts, and against closed forms."""

import jax
import numpy as np
import pytest
from helpers import problem_of
from monthly import BINS, MONTHS, YEARS, derived, small_config, table
from scipy.special import expit
from scipy.stats import norm

from assess import Output, Plan

STEPS = [(month - 7) % 12 for month in MONTHS]


def by_looping(p, f, grid, settings, region, sex):
    """One stock, cohort by cohort, from 150 years before the data. It borrows only the cells of length."""
    groups = settings.growth_groups
    quantiles = norm.ppf((np.arange(groups) + 0.5) / groups)
    offsets = quantiles / quantiles.std() * 0.75**0.5 if groups > 1 else np.zeros(1)
    linf, kappa, first = p["linf"][sex, region], p["kappa"][sex, region], p["recruit_length"]
    selected = expit((grid.centres - p["selectivity_length"][sex]) / p["selectivity_width"][sex])
    weight = 4.83e-7 * grid.centres**3
    born, numbers = np.zeros(0), np.zeros((0, groups))

    def in_cells(time):
        grown_to = time if settings.moult_months is None else time // 6 * 6
        age = np.where(time // 12 - born // 12 >= 4, 4, (grown_to - born) / 12)[:, None, None]
        grown = 1 - np.exp(-kappa * age)
        sd = (1 - grown) * p["recruit_cv"] * first + grown * p["linf_cv"][sex] * linf
        mean = first + grown * (linf - first) + offsets[:, None] * sd
        return np.diff(norm.cdf((np.append(grid.edges, np.inf) - mean) / (sd * (0.5 if groups > 1 else 1))))

    catches, biomass, eggs = [], [], []
    for time in range(-12 * 150, 12 * len(YEARS)):
        year, step = divmod(time, 12)
        legal = grid.edges >= (102 if year >= 3 else 98.5)
        if step in (0, 6):
            deviation = p["recruitment_deviations"][region, year, int(step == 0)] if year >= 0 else None
            size = p["mean_recruits"][region] * np.exp(p["initial_deviation"][region] if year < 0 else deviation)
            born, numbers = np.append(born, time), np.vstack([numbers, np.full(groups, size / 4 / groups)])
        z = p["M"] / 12
        if step in STEPS:
            month = STEPS.index(step)
            now = f[year, month] if year >= 0 else p["initial_F"][region] * f[:, month].sum() / f.sum()
            if year >= 0 and month == 0:
                at_length = np.einsum("cg,cgl->l", numbers, in_cells(time))
                biomass.append(at_length @ (weight * legal))
                eggs.append(at_length @ (0.15 * grid.centres**3 * expit((grid.centres - 98.5) / 9)))
            shares = in_cells(time + 0.5)
            z = z + now * shares @ (selected * np.where(legal, 1, 0.2))
            if year >= 0:
                catches.append(now * np.einsum("cg,cgl->l", numbers * (1 - np.exp(-z)) / z, shares) * selected * legal)
        numbers = numbers * np.exp(-z)
    return np.reshape(catches, (len(YEARS), len(STEPS), -1)), np.array(biomass), np.array(eggs)


def with_closure_and_gap(config):
    catch, lengths = table(config, "catch"), table(config, "lengths")
    catch.loc[4, ["catch_weight", "catch_number", "effort"]] = 0.0
    catch.loc[7, "effort"] = np.nan
    config["data"]["lengths"]["path"] = lengths.query("not (year == 2001 and month == 12)")
    return config


@pytest.mark.parametrize("settings", [{}, {"growth_groups": 3, "between_groups": 0.75, "moult_months": [1, 7]}])
def test_catches_lengths_and_stock_match_a_plain_loop(settings):
    config = with_closure_and_gap(small_config(**settings))
    problem = problem_of(config)
    layout, grid = problem.layout, problem.model.grid
    x = layout.start + layout.estimated * np.random.default_rng(1).normal(0, 0.1, layout.size)
    p, effort = layout.unpack(x), table(config, "catch")["effort"].to_numpy()
    f = np.zeros(effort.size)
    f[effort > 0] = np.exp(p["f_deviations"]) * effort[effort > 0]
    f = f.reshape(2, len(YEARS), 3) * p["q"].reshape(2, 1, 3)
    f.flat[7] = p["free_F"][0]
    stocks = [[by_looping(p, f[r], grid, problem.model.settings, r, sex) for r in range(2)] for sex in range(2)]
    catch, biomass, eggs = (np.array([[stock[part] for stock in sex] for sex in stocks]) for part in range(3))

    fitted, yearly = problem.distributions(problem.evaluate(x)), derived(problem, x)
    np.testing.assert_allclose(fitted["catch_number"].median, catch.sum((0, -1)), rtol=1e-7)
    np.testing.assert_allclose(fitted["catch_weight"].median, catch.sum(0) @ (4.83e-7 * grid.centres**3), rtol=1e-7)
    np.testing.assert_allclose(yearly["biomass_by_region"], biomass.sum(0), rtol=1e-7)
    np.testing.assert_allclose(yearly["egg_production"], eggs[1].sum(0), rtol=1e-7)
    pooled = np.add.reduceat(catch[0, 1, -1, 0], np.append(0, np.searchsorted(grid.edges, BINS[1:])))
    expected = fitted["lengths"].expected.reshape(2, 2, len(YEARS), 3, -1)[0, 1, -1, 0]
    np.testing.assert_allclose(expected, pooled / pooled.sum(), atol=1e-5)


def steady(**parameters):
    config = small_config(legal_size=98.5)
    table(config, "catch")["effort"] = 1000.0
    config["parameters"] |= {"mean_recruits": 1e4, "release_mortality": 0, **parameters}
    return problem_of(config)


def test_an_unfished_stock_does_not_drift():
    zero = {"value": 0, "fixed": True}
    problem = steady(q=zero, initial_F=zero)
    yearly = derived(problem, problem.layout.start)
    for name in ("biomass", "egg_production", "recruitment"):
        np.testing.assert_allclose(yearly[name], yearly[name][0], rtol=1e-12)
    assert not yearly["exploitation_rate"].any()


def test_a_stock_that_recruits_at_legal_size_has_the_closed_form():
    everything = {"recruit_length": 135, "recruit_cv": 0.02, "linf_cv": 0.02, "selectivity_length": 10}
    problem = steady(q=1e-4, initial_F=0.3, **everything)
    yearly = derived(problem, problem.layout.start)
    # On 1 November the winter cohort is 4 months old; the summer one, 10 months old, missed all but February.
    numbers = 1e4 * (np.exp(-0.15 * 4 / 12) + np.exp(-0.15 * 10 / 12 - 0.1)) / (1 - np.exp(-0.45))
    np.testing.assert_allclose(yearly["legal_numbers"], numbers, rtol=1e-7)
    np.testing.assert_allclose(yearly["recruitment"], 2e4, rtol=1e-3)


@pytest.fixture(scope="module")
def projected():
    problem = steady(q=1e-4, initial_F=0.3)

    def project(kind, x, amounts):
        out = Output()
        problem.model.project(problem.layout.unpack(x, jax.numpy), Plan(kind, amounts, jax.random.key(0)), out)
        return out._derived

    return problem, jax.jit(project, static_argnums=0, compiler_options={"xla_backend_optimization_level": 0})


def test_a_projection_at_the_same_f_stays_in_equilibrium(projected):
    problem, project = projected
    past, future = derived(problem, problem.layout.start), project("F", problem.layout.start, np.full(3, 0.3))
    assert future["biomass"].shape == (4,)
    for name in ("biomass", "catch", "recruitment"):
        np.testing.assert_allclose(future[name], past[name][-1], rtol=1e-10)


def test_a_projection_takes_each_catch_or_as_much_as_it_can(projected):
    problem, project = projected
    x = problem.layout.start.copy()
    x[problem.layout.slices["recruitment_deviations"]] = np.random.default_rng(0).normal(0, 0.5, 24)
    future = project("catch", x, np.array([0.0, 5000.0, 20_000.0, 1e9]))
    np.testing.assert_allclose(future["catch"][:3], [0, 5000, 20_000], rtol=1e-9)
    assert future["F"][3] == pytest.approx(5.0)
    assert 0 < future["catch"][3] < 1e6
