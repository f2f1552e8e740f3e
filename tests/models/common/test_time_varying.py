"""Parameters that vary over the years: each kind against its equation, and every parameter of both models."""

import numpy as np
import pandas as pd
import plain_size_model
import pytest
from age_parts import CATCH, CURVE, PARTS, YEARS, config, sexed_with_discards
from scipy import stats
from size_models import evaluated, model_and_start

from assess import Estimates, Findings, InputError, Output, Parameter
from assess.inputs.study import load_study
from assess.modelling.findings import Estimate
from assess_models.common.time_varying import TimeVarying, Varying, by_year

TEMPERATURE = np.array([0.3, -1.0, 0.5, 2.0, 0.0, -0.4])
COVARIATES = pd.DataFrame({"name": "warm", "year": YEARS, "value": TEMPERATURE})
STEPS, WALK = np.array([1.0, -2.0, 0.5]), np.array([0, 1.0, -1.0, -0.5, 0, 0])


def varied(settings, base=None, **values):
    table = load_study(config({}, CURVE, covariates=COVARIATES)).data["covariates"]
    varying = TimeVarying({"x": Varying(**settings)}, {"x": base or Parameter(0.2)}, YEARS, table, [])
    assert {name: one.shape for name, one in varying.parameters.items()} == {k: np.shape(v) for k, v in values.items()}
    p = varying.values({"x": np.full(base.shape if base else (), 0.2)} | {k: np.array(v) for k, v in values.items()})
    (out := Output())._parameters = p
    varying.record(p, out)
    return np.asarray(by_year(p, "x")), out


@pytest.mark.parametrize(
    ("settings", "values", "expected"),
    [
        ({"blocks": {2002: "high", 2004: "base"}}, {"x_high": 0.5}, [0.2, 0.2, 0.5, 0.5, 0.2, 0.2]),
        ({"blocks": [2003], "block_effect": "multiply"}, {"x_2003": np.log(2)}, [0.2] * 3 + [0.4] * 3),
        (
            {"blocks": [2002, 2004], "block_effect": "accumulate"},
            {"x_2002": 0.1, "x_2004": 0.3},
            [0.2, 0.2, 0.3, 0.3, 0.6, 0.6],
        ),
        ({"trend": [2001, 2004]}, {"x_trend": 0.1}, [0.2, 0.2, 0.3, 0.4, 0.5, 0.5]),
        ({"covariates": ["warm"], "effect": "multiply"}, {"x_warm": 0.7}, 0.2 * np.exp(0.7 * TEMPERATURE)),
        ({"covariates": ["warm"], "effect": "logit"}, {"x_warm": 0.7}, 1 / (1 + 4 * np.exp(-0.7 * TEMPERATURE))),
        ({"deviations": [2001, 2003]}, {"x_deviations": STEPS, "x_sd": 0.1}, [0.2, 0.3, 0.0, 0.25, 0.2, 0.2]),
        ({"deviations": [2001, 2003], "process": "random_walk"}, {"x_deviations": STEPS, "x_sd": 0.1}, 0.2 + WALK / 10),
        (
            {"deviations": [2001, 2003], "deviation_effect": "random_walk", "keep_last": True},
            {"x_deviations": STEPS, "x_sd": 0.1},
            [0.2, 0.3, 0.1, 0.15, 0.15, 0.15],
        ),
    ],
)
def test_each_kind_follows_its_equation(settings, values, expected):
    found, _ = varied(settings, **values)
    np.testing.assert_allclose(found, [*expected, expected[-1]], atol=1e-15)


def test_ar1_deviations_of_chosen_elements():
    base = Parameter(0.2, by={"fleet": ["net", "pot", "line"]})
    settings, deviations = {"deviations": [2001, 2003], "process": "ar1", "elements": ["net", "line"]}, [STEPS, -STEPS]
    found, out = varied(settings, base, x_deviations=deviations, x_sd=0.1, x_rho=0.6)
    np.testing.assert_allclose(found[1:4].T, 0.2 + 0.1 * np.array([STEPS, 0 * STEPS, -STEPS]), atol=1e-15)
    density = stats.multivariate_normal(cov=0.6 ** np.abs(np.subtract.outer(range(3), range(3)))).logpdf(deviations)
    assert out._components["x_deviations"] == pytest.approx(-density.sum())


def with_observations():
    index = pd.DataFrame({"series": np.repeat(["a", "b"], 6), "year": np.tile(YEARS, 2), "value": np.arange(1.0, 13)})
    lengths = pd.DataFrame([{"year": y, "length": x, "count": x / 10} for y in (2001, 2004) for x in (10, 30, 50)])
    settings = {
        "scale": "K",
        "maturity": "logistic",
        "areas": ["in", "out"],
        "movement": {},
        "fleets": {"net": {"areas": ["in"]}},
        "compositions": "dirichlet_multinomial",
        "recruitment_deviations": {"autocorrelated": True, "bias_correction": True},
        "indices": {"a": {"q": "estimated", "sigma": "estimated"}, "b": {"q_ratio_of": "a", "sigma_of": "a"}},
    }
    values = CURVE | {"K": 4e6, "length_cv": 0.1, "maturity_width": 1, "sigma_r": 0.4, "rho_r": 0.3}
    return config(settings, values | {"recruitment_deviations": 0.2}, ["R0"], index=index, lengths=lengths)


def sized_on_a_curve():
    made = plain_size_model.config()
    made["settings"] |= {"stock_recruitment": "beverton_holt", "recruitment_lag": 2}
    made["parameters"]["steepness"] = 0.8
    return made


SIZES = pd.DataFrame({"year": [2001, 2004], "measure": "weight", "mean": 0.5, "cv": 0.1})
STOCKS = {
    "growth": lambda: sexed_with_discards(mean_sizes=SIZES),
    "sectors": lambda: PARTS["sectors that mix, spawning time, M by age"],
    "observations": with_observations,
    "sizes": sized_on_a_curve,
}


@pytest.mark.parametrize("stock", STOCKS)
def test_every_parameter_is_read_by_year_wherever_it_is_used(stock):
    """A block that holds every year stands in for each parameter, whose own value is then set to something else."""
    made = STOCKS[stock]()
    model, p = model_and_start(made)
    names = [name for name, one in model.parameters().items() if "year" not in (one.by or {}) and "initial" not in name]
    settings = made["settings"] | {"varying": {name: {"blocks": {1900: "all"}} for name in names}}
    blocks = {f"{name}_all": p[name].ravel() if p[name].ndim else p[name] for name in names}
    varying = load_study(made | {"settings": settings, "parameters": {}}).model
    constant, found = evaluated(model, p), evaluated(varying, p | blocks | {name: 0.9 * p[name] for name in names})
    assert len(names) > 12
    for name, value in constant.components.items():
        assert found.components[name] == pytest.approx(value, rel=1e-9), name
    for name, values in constant.derived.items():
        np.testing.assert_allclose(found.derived[name], values, rtol=1e-6, atol=1e-9, err_msg=name)


def test_m_of_a_year_kills_in_that_year():
    settings = {"varying": {"M": {"covariates": ["warm"], "effect": "multiply"}}, "reference_points": {}}
    made = config(
        settings, CURVE | {"M_warm": 0.2, "steepness": 1.0}, covariates=COVARIATES, catch=CATCH.assign(catch=0)
    )
    natural = 0.3 * np.exp(0.2 * TEMPERATURE)
    numbers = [1e6 / -np.expm1(-natural[0])]
    for m in natural:
        numbers.append(numbers[-1] * np.exp(-m) + 1e6)
    derived = evaluated(*model_and_start(made)).derived
    np.testing.assert_allclose(derived["numbers"], numbers, rtol=1e-12)


@pytest.mark.parametrize(
    ("varying", "covariates", "message"),
    [
        ({"M": {"covariates": ["cold"]}}, COVARIATES, "has no series 'cold'"),
        ({"M": {"covariates": ["warm"]}}, COVARIATES.drop(index=[2, 3]), "'warm' has no value in 2002-2003"),
        ({"M": {"trend": [2000, 2005], "elements": ["male"]}}, COVARIATES, "'male' is not among its labels"),
        ({"M": {"trend": [2000, 2005], "blocks": {2003: "trend"}}}, COVARIATES, "already has a parameter 'M_trend'"),
        ({"recruitment_deviations": {"blocks": [2003]}}, COVARIATES, "the parameters that can vary by year are"),
    ],
)
def test_what_cannot_vary_so_is_refused(varying, covariates, message):
    with pytest.raises(InputError, match=message):
        model_and_start(config({"varying": varying, "recruitment_deviations": True}, CURVE, covariates=covariates))


def test_what_has_no_effect_or_leaves_its_range_is_named():
    table = pd.concat([COVARIATES, COVARIATES.assign(year=YEARS + 6)])
    model = load_study(config({"varying": {"M": {"blocks": [2003, 2010]}}}, CURVE, covariates=table)).model
    values = np.array([0.2, 0.2, 0.2, -0.1, -0.1, 0.2])
    estimate = Estimate("M_by_year", "derived", (6,), {"year": YEARS}, values, values, values, values)
    model.varying.summarise(Estimates({"M_by_year": estimate}, True, 0.0), out := Findings())
    late, negative, idle = out._warnings
    assert "2010 has no effect" in late and "range in 2003-2004" in negative and "warm has no effect" in idle
    assert "outside the model's years are not used: 6 rows" in out._notes[0]
