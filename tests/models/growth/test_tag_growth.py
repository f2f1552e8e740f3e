import jax
import numpy as np
import pandas as pd
import pytest
from helpers import CONFIGS
from scipy import stats
from tag_returns import config, simulated_tags

import assess
from assess.inputs.study import load_study
from assess_models.growth.likelihoods import NormalWithOutliers
from assess_models.growth.von_bertalanffy import AnnualGrowth

SPREADS = {
    "linear": lambda mean, p: p["nu"] * mean,
    "power": lambda mean, p: p["nu"] * mean ** p["tau"],
    "exponential": lambda mean, p: p["tau"] * (1 - np.exp(-p["nu"] * mean)),
}


def francis_tags(p, variability, size=3000):
    """Francis's equations as he writes them, with reference lengths 60 and 100."""
    rng = np.random.default_rng(3)
    length, released, years = rng.uniform(50, 110, size), rng.uniform(2000, 2002, size), rng.uniform(0, 2, size)
    phi = [p["u"] * np.sin(2 * np.pi * (t - p["w"])) / (2 * np.pi) for t in (released, released + years)]
    ga, gb = p["g_alpha"], p["g_beta"]
    mean = ((100 * ga - 60 * gb) / (ga - gb) - length) * (1 - (1 + (ga - gb) / (60 - 100)) ** (years + phi[1] - phi[0]))
    increment = rng.normal(mean, SPREADS[variability](mean, p)) + rng.normal(p["m"], p["s"], size)
    increment = np.where(rng.random(size) < p["p"], rng.uniform(-20, 50, size), increment)
    columns = {"release_length": length, "recapture_length": length + increment}
    return pd.DataFrame({**columns, "release_time": released, "recapture_time": released + years})


@pytest.mark.parametrize(
    ("variability", "spread"),
    [
        pytest.param("linear", {"nu": 0.25, "w": 0.3}, marks=pytest.mark.slow),
        ("power", {"nu": 0.7, "tau": 0.6, "w": 0.8}),
        pytest.param("exponential", {"nu": 0.1, "tau": 4.0, "w": 0.55}, marks=pytest.mark.slow),
    ],
)
def test_grotag_recovers_every_parameter(variability, spread):
    truth = {"g_alpha": 14.0, "g_beta": 6.0, "s": 0.8, "m": -0.3, "u": 0.6, "p": 0.03, **spread}
    options = {"season": True, "outliers": True, "measurement_bias": True, "reference_lengths": [60, 100]}
    results = assess.fit(config("tag_growth", francis_tags(truth, variability), variability=variability, **options))
    assert results.converged
    for name, value in (truth | {"linf": 130.0, "kappa": -np.log(0.8)}).items():
        assert results.value(name) == pytest.approx(value, abs=3.5 * results.se(name)), name
    assert results.se("g_alpha") < 0.2 and not results.warnings
    assert stats.kstest(results.tables["fit_increment"]["residual"], "norm").pvalue > 0.01


def test_the_outlier_mixture_samples_what_its_density_says():
    mixture = NormalWithOutliers(np.full(20_000, 3.0), 1.5, 0.2, -10.0, 40.0)
    draws = mixture.sample(np.random.default_rng(0))
    normal, uniform = stats.norm(3, 1.5), stats.uniform(-10, 40)
    assert stats.kstest(draws, lambda x: 0.8 * normal.cdf(x) + 0.2 * uniform.cdf(x)).pvalue > 0.01
    assert stats.kstest(mixture.residual(draws), "norm").pvalue > 0.01
    density = 0.8 * normal.pdf(draws) + 0.2 * uniform.pdf(draws)
    np.testing.assert_allclose(jax.jit(mixture.log_density)(draws), np.log(density))


def test_growth_is_smooth_where_it_stops_slowing():
    slopes = np.array([-0.3, -1.1e-5, -0.9e-5, 0.9e-5, 0.1])
    increment = jax.jit(lambda slope: AnnualGrowth(5.0, slope).increment(10.0, 2.5))
    np.testing.assert_allclose(increment(slopes), (5 + 10 * slopes) * ((1 + slopes) ** 2.5 - 1) / slopes, rtol=1e-9)
    np.testing.assert_allclose(increment(0 * slopes), 12.5)


PLAIN = {"method": "grotag", "by": ["sex"], "reference_lengths": [95, 125]}
WEIGHTS = {"recruit_length": 98.5, "weight_a": 4.83e-7, "shares": {"male": 0.5, "female": 0.5}}


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """The example's animals, whose growth varies widely, as if all had one linf."""
    plain = config("tag_growth", str(CONFIGS / "data/tags/tags.csv"), **PLAIN, weights=WEIGHTS)
    return assess.fit(plain, out=tmp_path_factory.mktemp("tags"), report=False)


def test_one_linf_for_animals_that_differ_draws_both_warnings(example):
    assert example.converged
    assert sum("slows with time at liberty" in text and "laslett" in text for text in example.warnings) == 2
    assert any(text.startswith("linf (male)") and "laslett" in text for text in example.warnings)


def test_moult_dates_give_the_exact_curve_and_the_weights_of_the_catch():
    clockwork = {"growth": {"kappa_cv": 0, "linf_cv": 0}, "settlement": {"mean": 2000, "female_share": 0}}
    # The weights assume that recruits come at both moults alike, and that a season hardly depletes them.
    clockwork |= {"tagging": {"error_sd": 0.1, "releases": 1000}, "fishing": {"F": 0.03}, "years": 5}
    clockwork["settlement"]["time_sd"] = 6
    tables = assess.simulate({"model": "simulator", "settings": clockwork}, seed=1).tables
    weights = {"recruit_length": 98.5, "weight_a": 4.83e-7, "catch_months": [10, 11, 12, 1, 2, 3, 4]}
    settings = {"method": "fabens", "weights": weights, "moults": {"summer": "01-01", "winter": "07-01"}}
    results = assess.fit(config("tag_growth", tables["tags"], **settings))
    assert not results.warnings
    assert [results.value("linf"), results.value("kappa")] == pytest.approx([200, 0.19], rel=0.005)
    np.testing.assert_allclose(results.tables["weights"]["weight"], tables["weights"]["weight"], rtol=0.01)


def test_simulated_males_that_all_share_one_curve_give_it_back():
    """Where linf varies, the longest animals have the highest, and any fit to increments is flatter than the mean."""
    males = simulated_tags(cv=0, releases=500, settlers=10_000, seed=1).query("sex == 'male'")
    results = assess.fit(config("tag_growth", males, method="fabens"))
    assert [results.value("linf"), results.value("kappa")] == pytest.approx([200, 0.19], rel=0.05)


def test_weights_follow_from_the_table_of_growth(example):
    growth, weights = example.tables["growth"], example.tables["weights"]
    assert list(growth) == ["sex", "linf", "linf_se", "kappa", "kappa_se"] and list(weights) == ["age", "weight"]
    linf, kappa = growth[["linf", "kappa"]].to_numpy().T[..., None]
    lengths = linf - (linf - 98.5) * np.exp(-kappa * (np.arange(1, 21) - 0.5))
    np.testing.assert_allclose(weights["weight"], (4.83e-7 * lengths**3).mean(0))


def test_qr_reads_the_weights_as_they_are(example):
    results = assess.fit(CONFIGS / "qr_age.yaml", overrides={"data.weights": str(example.folder / "weights.csv")})
    assert results.converged


def test_monthly_length_reads_the_growth_as_it_is(example):
    study = load_study(CONFIGS / "monthly_length.yaml", {"data.growth": str(example.folder / "growth.csv")})
    linf = study.model.parameters()["linf"]
    for sex, by_region in zip(linf.by["sex"], linf.value, strict=True):
        np.testing.assert_allclose(by_region, example.value("linf", sex=sex))


def test_fabens_with_nothing_shared_is_a_fit_to_each_group():
    from scipy.optimize import curve_fit

    results = assess.fit(config("tag_growth", str(CONFIGS / "data/tags/tags.csv"), method="fabens", shared=[]))
    tags = pd.read_csv(CONFIGS / "data/tags/tags.csv", parse_dates=["release_date", "recapture_date"])
    assert list(results.tables["growth"])[:2] == ["sex", "region"]
    for sex, own in tags.groupby("sex"):
        x = own["release_length"], (own["recapture_date"] - own["release_date"]).dt.days / 365.25
        best, covariance = curve_fit(
            lambda x, linf, kappa: linf - (linf - x[0]) * np.exp(-kappa * x[1]),
            x,
            own["recapture_length"],
            [170, 0.2],
            ftol=1e-15,
            xtol=1e-15,
        )
        assert [results.value(name, sex=sex) for name in ("linf", "kappa")] == pytest.approx(best, rel=1e-5)
        assert results.se("linf", sex=sex) == pytest.approx(np.sqrt(covariance[0, 0]), rel=0.05)


def test_wrong_moult_dates_draw_a_warning():
    tags = str(CONFIGS / "data/tags/tags.csv")
    results = assess.fit(config("tag_growth", tags, method="fabens", moults={"spring": "10-01"}))
    assert any("passed no moult date grew" in text for text in results.warnings)


def straight_tags(slope):
    rng = np.random.default_rng(0)
    length = rng.uniform(50, 100, 200)
    grown = length + rng.normal(8 + slope * (length - 75), 1)
    return pd.DataFrame({"release_length": length, "recapture_length": grown, "years_at_liberty": 1.0})


def test_growth_with_no_asymptote_is_not_handed_over():
    results = assess.fit(config("tag_growth", straight_tags(0.05), variability="none"))
    assert results.converged and "does not slow" in results.warnings[0]
    assert results.tables["growth"].isna().all(axis=None)


def test_a_failed_fit_hands_nothing_over():
    stopped = config("tag_growth", straight_tags(-0.2), variability="none") | {"fit": {"max_iterations": 0}}
    results = assess.fit(stopped)
    assert not results.converged and "growth" not in results.tables
