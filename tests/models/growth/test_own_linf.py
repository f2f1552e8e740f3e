"""Growth where each animal keeps its own linf: the two remedies, and the warnings of the plain models."""

import jax
import numpy as np
import pandas as pd
import pytest
from helpers import CONFIGS
from scipy import integrate, stats
from tag_returns import config, increment_errors, simulated_tags, true_increments

import assess
from assess_models.growth.liberty_trend import growth_decline
from assess_models.growth.likelihoods import LaslettIncrement, ReleaseLength

TRUTH = {"linf": 190.0, "kappa": 0.2, "linf_sd": 35.0, "mean_age": 3.0, "age_cv": 0.7}


def ages(law, p):
    if law == "gamma":
        return stats.gamma(p["age_cv"] ** -2, scale=p["mean_age"] * p["age_cv"] ** 2)
    return stats.lognorm(np.sqrt(np.log1p(p["age_cv"] ** 2)), scale=p["mean_age"] / np.sqrt(1 + p["age_cv"] ** 2))


def laslett_tags(rng, size, law="gamma", entry=90.0, p=TRUTH):
    """Animal by animal, with a measurement error of 1 and a nu of 0.15."""
    linf = stats.truncnorm((entry - p["linf"]) / p["linf_sd"], np.inf, p["linf"], p["linf_sd"]).rvs(size, rng)
    length, years = linf - (linf - entry) * np.exp(-p["kappa"] * ages(law, p).rvs(size, rng)), rng.uniform(0.1, 5, size)
    grown = (linf - length) * -np.expm1(-p["kappa"] * years) * rng.normal(1, 0.15, size) + rng.normal(0, 1, size)
    return pd.DataFrame({"release_length": length, "recapture_length": length + grown, "years_at_liberty": years})


def distributions(tags, law, p=TRUTH):
    population = p | {"entry": 90.0} | ({} if law == "gamma" else {"log_age_sd": ages(law, p).args[0]})
    population = {name: np.full(len(tags), value) for name, value in population.items()}
    length, fraction = tags["release_length"].to_numpy(), -np.expm1(-p["kappa"] * tags["years_at_liberty"].to_numpy())
    increments = LaslettIncrement(**population, release=length, fraction=fraction, s=1.0, nu=0.15, m=0.0)
    return (ReleaseLength(**population), length), (increments, tags["recapture_length"].to_numpy() - length)


@pytest.mark.parametrize(("law", "spread"), [("gamma", {}), ("lognormal", {"linf_sd": 8.0, "age_cv": 0.2})])
def test_the_likelihood_is_the_integral_over_age(law, spread):
    """The model integrates over the length still to grow, and this over A, as Laslett et al. do."""
    p = TRUTH | spread
    tags = laslett_tags(np.random.default_rng(1), 12, law, p=p)
    pairs = distributions(tags, law, p)
    ours = jax.jit(lambda: sum(distribution.log_density(x) for distribution, x in pairs))()
    age = np.geomspace(1e-3, 100, 20_000)[:, None]
    grown = -np.expm1(-p["kappa"] * age)
    linf, of_linf = 90 + (pairs[0][1] - 90) / grown, stats.norm(p["linf"], p["linf_sd"])
    mean = (linf - pairs[0][1]) * pairs[1][0].fraction
    density = ages(law, p).pdf(age) * of_linf.pdf(linf) / of_linf.sf(90) / grown
    density *= stats.norm.pdf(pairs[1][1], mean, np.hypot(1, 0.15 * mean))
    np.testing.assert_allclose(ours, np.log(integrate.simpson(density, x=age, axis=0)), atol=1e-5)


@pytest.mark.parametrize("law", ["gamma", "lognormal"])
def test_residuals_means_and_samples_agree_with_simulated_animals(law):
    rng = np.random.default_rng(2)
    for distribution, x in distributions(laslett_tags(rng, 1000, law), law):
        for values in (x, distribution.sample(rng)):
            assert stats.kstest(distribution.residual(values), "norm").pvalue > 0.001
            assert stats.ttest_1samp(values - distribution.expected, 0).pvalue > 0.001


@pytest.mark.parametrize(
    ("law", "entry", "outliers"), [("gamma", 90.0, False), pytest.param("lognormal", 0.0, True, marks=pytest.mark.slow)]
)
def test_laslett_recovers_its_parameters_and_the_weights(law, entry, outliers):
    rng = np.random.default_rng(3)
    tags = laslett_tags(rng, 600, law, entry)
    if outliers:
        tags.loc[:19, "recapture_length"] = tags["release_length"][:20] + rng.uniform(0, 130, 20)
    weights = {"recruit_length": 120, "weight_a": 1e-6, "ages": 3}
    settings = {"entry_length": entry, "release_ages": law, "outliers": outliers, "weights": weights}
    # So few animals cannot tell nu from the spread of linf.
    known = {"parameters": {"nu": {"value": 0.15, "fixed": True}}}
    results = assess.fit(config("tag_growth", tags, method="laslett", **settings) | known)
    assert results.converged and not results.warnings
    for name, value in (TRUTH | {"s": 1.0}).items():
        assert results.value(name) == pytest.approx(value, abs=3.5 * results.se(name)), name
    assert results.se("linf") < 8
    linf = stats.norm(results.value("linf"), results.value("linf_sd"))
    left = np.exp(-results.value("kappa") * 2.5)
    third = linf.expect(lambda x: 1e-6 * (x - (x - 120) * left) ** 3, lb=120, ub=600, conditional=True)
    assert results.tables["weights"]["weight"][2] == pytest.approx(third, rel=1e-6)


def test_the_test_of_slowing_seldom_fires_by_chance_and_finds_a_real_fall():
    rng, alarms = np.random.default_rng(4), np.zeros(2)
    for _ in range(400):
        length, time = rng.uniform(50, 100, 300), rng.exponential(1.5, 300)
        mean = (130 - length) * -np.expm1(-0.2 * time)
        sd, refitted = np.hypot(1, 0.3 * mean), np.column_stack([mean, mean * length])
        for case, fall in enumerate((0.0, 0.1)):
            residual = rng.normal(size=300) - fall * time * mean / sd
            alarms[case] += growth_decline(residual, mean, sd, time, refitted) is not None
    assert alarms[0] <= 8 and alarms[1] >= 390


@pytest.mark.slow
def test_the_mean_increment_holds_at_the_papers_variability():
    truth, errors = true_increments(cv=0.3, width=4), []
    for seed in range(201, 207):
        tags = simulated_tags(cv=0.3, releases=500, settlers=10_000, seed=seed)
        results = assess.fit(CONFIGS / "moult_growth.yaml", overrides={"data.tags": tags})
        assert results.converged
        errors.append(increment_errors(results, truth, least_released=150).groupby("sex").mean())
    errors = pd.DataFrame(errors)
    print(f"\n{errors.agg(['mean', 'std', 'min', 'max']).round(3)}")
    assert (errors.mean().abs() < 0.05).all()


@pytest.mark.slow
def test_the_example_gives_qr_its_biomass(tmp_path):
    growth = assess.fit(CONFIGS / "tag_growth.yaml", out=tmp_path)
    assert growth.converged and not growth.warnings
    print(f"\n{growth.tables['growth']}")
    results = assess.fit(CONFIGS / "qr_age.yaml", overrides={"data.weights": str(tmp_path / "weights.csv")})
    bias = results.tables["agreement"].query("series == 'truth'").set_index("quantity")["bias"]
    print(bias)
    assert abs(bias["biomass"]) < 0.1
