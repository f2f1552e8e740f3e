"""With each optional part, per-recruit results are where the dynamics settle; and samples match plain NumPy."""

import jax
import numpy as np
import pandas as pd
import pytest
from age_parts import AGES, CATCH, CLASSES, CURVE, PARTS, config, sexed_with_discards
from helpers import problem_of
from scipy.stats import multivariate_normal, norm
from size_models import evaluated, model_and_start

from assess import InputError, Output, Plan


def start_of(setup):
    problem = problem_of(setup)
    return problem.model, {name: block.value.reshape(block.shape) for name, block in problem.layout.blocks.items()}


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * ("sectors" in name)) for name in PARTS])
def test_reference_points_are_where_the_dynamics_settle(name):
    model, p = start_of(PARTS[name])

    @jax.jit
    def derived(p):
        model.evaluate(p, out := Output())
        return out._derived

    @jax.jit
    def settled(p, f):
        model.project(p, Plan("F", f * np.ones(600), jax.random.key(0)), out := Output())
        return out._derived["catch"][-1], out._derived["spawning_biomass"][-1], out._derived["recruitment"][-1]

    found = derived(p)
    for target in ("spr_target", "depletion_target", "msy"):
        expected = found["msy" if target == "msy" else f"yield_{target}"], found[f"spawning_biomass_{target}"]
        np.testing.assert_allclose(settled(p, float(found[f"f_{target}"]))[:2], expected, rtol=1e-7)
    assert all(settled(p, float(found["f_msy"]) * step)[0] < found["msy"] for step in (0.98, 1.02))
    (_, fished, recruits), (_, unfished, most) = settled(p, float(found["f_spr_target"])), settled(p, 0.0)
    assert fished / recruits / (unfished / most) == pytest.approx(0.75)
    if "weights" not in name:
        assert unfished == pytest.approx(float(found["unfished_spawning_biomass"]))
        assert found["spawning_biomass_depletion_target"] / unfished == pytest.approx(0.7)


@pytest.mark.parametrize("lag", [0, 2])
def test_a_stock_that_was_fished_before_stays_put_under_the_same_catch(lag):
    z = 0.3 + 0.2 / (1 + np.exp(2.0 - AGES))
    weight = 1e-8 * (60 - 55 * np.exp(-0.3 * AGES)) ** 3

    def alive(z):
        numbers = np.exp(-np.append(0, np.cumsum(z[:-1])))
        return numbers / np.append(np.ones(8), 1 - np.exp(-z[-1]))

    spr = (alive(z) @ (weight * (AGES >= 2))) / (alive(np.full(9, 0.3)) @ (weight * (AGES >= 2)))
    numbers = 1e6 * (2.8 * spr - 0.3) / (2.5 * spr) * alive(z)
    catch = float(numbers * (z - 0.3) / z * (1 - np.exp(-z)) @ weight)
    settings = {"recruitment_lag": lag, "fleets": {"net": {"fished_before": True, "initial_catch": catch}}}
    model, p = start_of(config(settings, CURVE | {"initial_F": 0.2}, catch=CATCH.assign(catch=catch)))

    @jax.jit
    def run(p):
        model.evaluate(p, out := Output())
        return out._derived["numbers"], out._derived["F"], out._components["initial_catch"]

    for found, expected in zip(run(p), (numbers.sum(), 0.2, 0.0), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-12)


def test_discarded_ages_at_length_match_plain_numpy():
    ages = pd.DataFrame({"year": 2000, "timing": 0.0, "part": "discarded", "sex": "male", "age": [1, 2, 4], "count": 5})
    error = pd.DataFrame({"age": AGES, "sd": 0.6})
    model, p = start_of(sexed_with_discards(ages=ages.assign(length_from=20, length_below=35), ageing_error=error))

    @jax.jit
    def expected(p):
        model.evaluate(p, out := Output())
        return out._distributions["ages"].expected

    linf = 15 + 30 / (1 - np.exp(-0.3 * 6))

    def length(age):
        return np.where(age < 1, 10 + 5 * age, linf + (15 - linf) * np.exp(-0.3 * (age - 1)))

    lorenzen = np.log(length(AGES + 0.5) / (length(AGES + 0.5) + linf * (np.exp(0.3) - 1)))
    natural = 0.3 * np.exp(0.2) * lorenzen / lorenzen[4]
    numbers = np.exp(-np.append(0, np.cumsum(natural[:-1]))) / np.append(np.ones(8), 1 - np.exp(-natural[-1]))
    mean, middle = length(AGES), CLASSES + 5
    sd = mean * np.interp(mean, [15, 45], [0.2, 0.1])
    key = np.diff(norm.cdf(CLASSES[1:], mean[:, None], sd[:, None]), prepend=0, append=1)
    discarded = 1 / (1 + np.exp((25 - middle) / 5)) * (1 - 1 / (1 + np.exp((39 - middle) / 3)))
    read_as = np.diff(norm.cdf([2, 4], AGES[:, None] + 0.5, 0.6), prepend=0, append=1)
    wanted = numbers * (key @ (discarded * [0, 1, 0.5, 0, 0, 0])) @ read_as
    np.testing.assert_allclose(expected(p)[0], wanted / wanted.sum(), rtol=1e-10)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"spawning_time": 0.5}, "recruits must then come in a later year"),
        ({"curves": {"mesh": {}}}, "No setting uses the curves mesh"),
        ({"fleets": {"net": {"selectivity": "mesh"}}}, "there is no curve 'mesh'"),
        ({"curves": {"mesh": {"over": "length"}}}, "Length needs settings.growth"),
        ({"varying": {"N": {"blocks": [2003]}}}, "the parameters that can vary by year are R0, M"),
        ({"fleets": {"net": {"retention": 2}}}, "2 is not a probability"),
        ({"fleets": {"net": {"retention": [0.2, 3]}}}, "3 is not a probability"),
        ({"maturity": "logistic_at_length"}, "needs settings.growth"),
    ],
)
def test_parts_that_do_not_fit_together_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        problem_of(config(settings, CURVE))


def test_autocorrelated_recruitment_goes_on_from_the_last_deviation():
    deviations = np.array([0.3, -0.2, 0.1, 0.6, 0.8])
    values = CURVE | {"sigma_r": 0.5, "rho_r": 0.7, "recruitment_deviations": deviations.tolist()}
    model, p = model_and_start(config({"recruitment_deviations": {"autocorrelated": True}}, values))
    covariance = 0.25 * 0.7 ** np.abs(np.subtract.outer(range(5), range(5)))
    density = multivariate_normal(cov=covariance).logpdf(deviations)
    assert evaluated(model, p).components["recruitment"] == pytest.approx(-density)
    keys = jax.random.split(jax.random.key(0), 20_000)
    drawn = np.log(jax.vmap(lambda key: model.deviations.drawn_multipliers(p, key, 2))(keys))
    decay = 0.7 ** np.arange(1, 4)
    np.testing.assert_allclose([drawn.mean(0), drawn.std(0)], [0.8 * decay, 0.5 * np.sqrt(1 - decay**2)], atol=0.012)
