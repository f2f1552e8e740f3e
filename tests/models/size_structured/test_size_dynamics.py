"""`size_structured` against plain loops, and its reference points against the long run."""

import itertools

import jax
import numpy as np
import pandas as pd
import plain_size_model as plain
import pytest
from helpers import assert_derivatives_match_differences, problem_of
from plain_size_model import GROUPS, REGIONS, WEIGHT, YEARS
from scipy import stats
from size_models import evaluated, model_and_start, quickly

import assess


def observed_config():
    config = plain.config()
    index = [("cpue", "north", 2003, "b"), ("survey", "", 2001, "a"), ("survey", "", 2005, "a")]
    index += [("late", "south", 2002, "c"), ("puerulus", "south", 1999, ""), ("puerulus", "south", 2004, "")]
    shells = {"fleet": "pot", "type": "discarded", "region": "north", "year": 2001, "season": "a", "sex": "male"}
    sizes = [{**shells, "shell": shell, "size": size, "count": 5} for shell in ("new", "old") for size in (50, 55, 70)]
    tags = [("male", 52, 75, "2000-02-01", "2001-06-01"), ("male", 61, 58, "2003-06-01", "2004-01-01")]
    tags += [("male", 61, 61, "2003-06-01", "2003-12-31"), ("male", 61, 70, "2004-06-01", "2005-06-01")]
    columns = ["sex", "release_size", "recapture_size", "release_date", "recapture_date"]
    config["data"] |= {
        "index": pd.DataFrame(index, columns=["series", "region", "year", "season"]).assign(value=1.0, cv=0.2),
        "sizes": pd.DataFrame(sizes),
        "tags": pd.DataFrame(tags, columns=columns).assign(region="south"),
    }
    config["settings"]["fleets"]["survey"] = {"selectivity": {"male": 1, "female": 0}}
    given = {"q": "estimated"}
    config["settings"] |= {
        "indices": {
            "cpue": {**given, "fleet": "pot", "type": "retained"},
            "survey": {**given, "measure": "numbers"},
            "late": {**given, "fleet": "survey", "timing": 0.25},
            "puerulus": {**given, "measure": "recruits", "lag": 2},
        },
        "samples": {"pot": {"joint": ["shell"]}},
        "tags": {"fleet": "pot", "moult_dates": ["05-01", "01-01"]},
    }
    return config


@pytest.fixture(scope="module")
def ours():
    return evaluated(*model_and_start(observed_config()))


@pytest.fixture(scope="module")
def history():
    return plain.history()


def by_year_and_region(function):
    return np.array([[function(region, year) for region in REGIONS] for year in YEARS])


def test_the_stock_and_its_fishing(ours, history):
    def mature_females(region, year):
        return sum(history[region, year, "c"][0]["female", "mature", shell] for shell in ("new", "old"))

    def legal(region, year):
        numbers = history[region, year, "a"][0]
        return sum(numbers[group] * plain.retention(year, "a", *group[:2]) @ WEIGHT for group in GROUPS)

    for name, function in {
        "spawning_biomass": lambda *cell: mature_females(*cell) @ WEIGHT,
        "egg_production": lambda *cell: mature_females(*cell) @ (2 * plain.X**2),
        "legal_biomass": legal,
        "F": lambda *cell: sum(history[*cell, season][1] for season in "ab"),
        "exploitation_rate": lambda *cell: sum(plain.landings(*cell, season) for season in "ab") / legal(*cell),
    }.items():
        assert ours.derived[f"regional_{name}"] == pytest.approx(by_year_and_region(function), rel=1e-8), name
    last = [
        sum(history[region, 2005, "a"][0][group] for region, group in itertools.product(REGIONS, groups))
        for groups in (GROUPS[:2], GROUPS[2:])
    ]
    assert ours.derived["last_numbers"] == pytest.approx(np.array(last), rel=1e-8)


def test_the_indices(ours, history):
    def males(*cell):
        return sum(history[cell][0][group] for group in GROUPS[:2])

    assert ours.expected["index_cpue"] == pytest.approx([10 / history["north", 2003, "b"][1]])
    assert ours.expected["index_survey"] == pytest.approx(
        [sum(males(r, y, "a").sum() for r in REGIONS) for y in (2001, 2005)]
    )
    survival = np.exp(-0.25 * 0.6 * np.where(plain.X < 80, 0.3, 0.5))
    assert ours.expected["index_late"] == pytest.approx([males("south", 2002, "c") * survival @ WEIGHT])
    assert ours.expected["index_puerulus"] == pytest.approx([2e5 * np.exp(0.1)])


def test_discards_by_shell_condition_in_bins_of_their_own(ours, history):
    discards = [
        history["north", 2001, "a"][2][group] * (1 - plain.retention(2001, "a", "male", "")) for group in GROUPS[:2]
    ]
    binned = np.ravel([[d[0] / 2, d[0] / 2 + d[1], d[2:].sum()] for d in discards])
    assert ours.expected["sizes_pot_male"][0] == pytest.approx(binned / binned.sum())


def test_tag_returns(ours):
    m = plain.moult_probability("male", "a")
    moult = np.diag(1 - m) + np.diag(m) @ plain.growth("male")

    def chance(moults, start, end):
        row = np.linalg.matrix_power(moult, moults)[start] * plain.selectivity("south")
        return (row[end] / row.sum() + 1e-5) / (1 + 5e-5)

    # Of the other two, one passed no moult and one came back after the last year.
    assert ours.components["tags"] == pytest.approx(-np.log(chance(3, 0, 2) * chance(1, 1, 1)))


@pytest.mark.slow
def test_the_long_run_settles_at_the_reference_points():
    config = plain.config()
    config["settings"]["recruitment"]["deviations"] = False
    del config["parameters"]["recruitment_deviations"], config["parameters"]["sigma_r"]
    model, p = model_and_start(config)
    points = evaluated(model, p).derived

    def projector(kind):
        def run(amount):
            model.project(p, assess.Plan(kind, amount * np.ones(150), jax.random.key(0)), out := assess.Output())
            return {name: value[-1] for name, value in out._derived.items()}

        return quickly(run)

    at_f = projector("F")
    assert points["spawning_biomass_spr"] == pytest.approx(0.6 * points["unfished_spawning_biomass"], rel=1e-7)
    for region, f in enumerate(points["f_spr"]):
        settled = at_f(f)
        assert settled["regional_spawning_biomass"][region] == pytest.approx(points["spawning_biomass_spr"][region])
        assert settled["regional_catch"][region] == pytest.approx(points["yield_spr"][region])
    settled, recruits = at_f(0.2), np.array([4e5, 2e5])
    assert settled["regional_catch"] == pytest.approx(points["yield_per_recruit"][4] * recruits)
    assert settled["regional_egg_production"] == pytest.approx(points["eggs_per_recruit"][4] * recruits)
    assert projector("catch")(12.0)["catch"] == pytest.approx(12.0)


@pytest.mark.slow
def test_its_derivatives():
    problem = problem_of(observed_config(), {"fit.compilation": "quick"})
    x = problem.layout.start
    assert_derivatives_match_differences(problem, x)
    direction = np.random.default_rng(1).normal(size=x.size) * problem.layout.estimated * 0.1
    above, below = (problem.evaluate(x + step * direction).derived for step in (1e-4, -1e-4))
    tangent = problem.derived_tangents(x, direction[None])[0]
    np.testing.assert_allclose(tangent, (above - below) / 2e-4, rtol=1e-3, atol=1e-7)


@pytest.mark.slow
def test_a_dirichlet_multinomial_and_effort_with_a_stated_cv_have_their_densities():
    config = observed_config()
    catch = config["data"]["catch"]
    catch["effort"] = np.where(catch["fleet"] == "trawl", np.linspace(1, 3, len(catch)), np.nan)
    config["settings"]["fleets"]["trawl"] |= {"effort": "fitted", "effort_cv": 0.3}
    config["settings"]["compositions"] = "dirichlet_multinomial"
    config["parameters"]["sizes_pot_male_theta"] = 2
    config["data"]["sizes"]["type"] = "total"
    components, _, expected, _ = evaluated(*model_and_start(config))
    shares = expected["sizes_pot_male"][0]
    assert -components["sizes_pot_male"] == pytest.approx(stats.dirichlet_multinomial.logpmf([5] * 6, 60 * shares, 30))
    # F is the same in every year, so each region's q takes the mean of its log effort.
    logs = np.log(catch["effort"].dropna().to_numpy()).reshape(2, -1)
    density = stats.norm.logpdf(logs, logs.mean(1, keepdims=True), np.sqrt(np.log(1.09)))
    assert -components["trawl_effort"] == pytest.approx(density.sum())
