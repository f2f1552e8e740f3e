"""Each form against noise-free catches from the paper's equations, written out separately."""

import numpy as np
import pandas as pd
import pytest
from plain_qr import BIOLOGY, RATES, RECRUITS, WEIGHTS, YEARS, age_model, config, delay_difference, fitted

import assess

EFFORT = 1e6 * (1 + 0.3 * np.cos(0.7 * np.arange(14)))
NOISY = age_model(RECRUITS, RATES)
NOISY[["catch_weight", "catch_number"]] *= np.random.default_rng(1).lognormal(0, 0.01, (14, 2))


def assert_recovered(results, recruits=RECRUITS, rates=RATES):
    assert results.converged, results.warnings
    np.testing.assert_allclose(fitted(results, "recruitment"), recruits, rtol=1e-6)
    np.testing.assert_allclose(fitted(results, "exploitation_rate"), rates, rtol=1e-6)


@pytest.fixture(scope="module")
def exact():
    return assess.fit(config(age_model(RECRUITS, RATES), smoothing=0))


def test_the_age_form_returns_the_truth(exact):
    assert_recovered(exact)
    for name in ("biomass", "egg_production"):
        np.testing.assert_allclose(fitted(exact, name), age_model(RECRUITS, RATES)[name], rtol=1e-6)
    # An exact fit hands each year's error on, so even here the last year is all but unknown.
    vague, warning = exact.warnings
    assert "do not determine" in vague and "[1996]" in vague
    assert exact.se("biomass", year=1996) > exact.value("biomass", year=1996) and "Biomass in 1996" in warning


@pytest.mark.parametrize("values", [(0.5, 1, 1, 0), (0.05, 0.6, 0.5, 1), (0.3, 1, 0.3, 0)])
def test_the_starts_serve_other_biology(values):
    biology = dict(zip(BIOLOGY, values, strict=True))
    assert_recovered(assess.fit(config(age_model(RECRUITS, RATES, biology=biology), parameters=biology, smoothing=0)))


def test_the_steady_state_returns_each_years_truth():
    years = [age_model([r], [u]) for r, u in zip(RECRUITS, RATES, strict=True)]
    assert_recovered(assess.fit(config(pd.concat(years).assign(year=YEARS), form="steady_state")))


def test_the_delay_difference_form_returns_the_truth_and_agrees_with_the_age_form():
    weights = 3.0 - 2.5 * 0.85 ** np.arange(60)
    catch = delay_difference(RECRUITS, RATES, 0.5, 0.45, 0.85, 0.15)
    delayed, by_age = (
        assess.fit(config(catch, weights, {"M": 0.15}, form=form, smoothing=0)) for form in ("delay_difference", "age")
    )
    assert (delayed.value("alpha"), delayed.value("rho")) == pytest.approx((0.45, 0.85), rel=1e-10)
    assert_recovered(delayed)
    assert_recovered(by_age)
    for name in ("biomass", "egg_production", "recruitment"):
        np.testing.assert_allclose(delayed.table(name)[["value", "se"]], by_age.table(name)[["value", "se"]], rtol=1e-6)

    partly_legal = age_model(RECRUITS, RATES, weights)
    assert_recovered(assess.fit(config(partly_legal, weights, form="delay_difference", smoothing=0)))


def test_the_effort_form_returns_the_truth():
    q = {"q0": 3e-7, "q1": 4e-9, "qE": -4e-14}
    rates = (q["q0"] + q["q1"] * np.arange(1, 15) + q["qE"] * EFFORT) * EFFORT
    catch = age_model(RECRUITS, rates, before=(8e3, 0.25)).assign(effort=EFFORT)
    catch.loc[6, "effort"] = np.nan
    results = assess.fit(config(catch, form="effort", catchability_terms=list(q), initial_state="estimated"))
    assert_recovered(results, rates=rates)
    for name, value in {**q, "R0": 8e3, "U0": 0.25}.items():
        assert results.value(name) == pytest.approx(value, rel=1e-6, abs=0)
    assert results.table("U")["year"].tolist() == [1989]


def test_the_exact_fits_errors_are_those_of_the_catches_carried_through_the_equations(exact):
    def log_catches(x):
        return np.log(age_model(x[:14], x[14:])[["catch_weight", "catch_number"]].to_numpy().ravel())

    x = np.append(RECRUITS, RATES)
    jacobian = np.transpose([(log_catches(x + h) - log_catches(x - h)) / (2 * h.sum()) for h in np.diag(1e-5 * x)])
    errors = np.append(exact.table("recruitment")["se"], exact.table("exploitation_rate")["se"])
    np.testing.assert_allclose(errors, 0.02 * np.linalg.norm(np.linalg.inv(jacobian), axis=1), rtol=1e-4)


def test_the_smoothed_fit_minimises_the_stated_sum_of_squares():
    from scipy.optimize import least_squares
    from scipy.special import expit, logit

    def residuals(x):
        names = ["catch_weight", "catch_number"]
        misses = age_model(np.exp(x[:14]), expit(x[14:]))[names] / NOISY[names] - 1
        return np.append(misses, 0.1 * np.diff(x[14:]))

    best = least_squares(residuals, np.append(np.log(RECRUITS), logit(RATES)), xtol=1e-13, ftol=1e-13, gtol=1e-13).x
    assert_recovered(assess.fit(config(NOISY)), np.exp(best[:14]), expit(best[14:]))


def test_under_reporting_lowers_recruitment_and_leaves_the_rate():
    honest = assess.fit(config(NOISY))
    short = NOISY.assign(catch_weight=0.8 * NOISY["catch_weight"], catch_number=0.8 * NOISY["catch_number"])
    assert_recovered(assess.fit(config(short)), 0.8 * fitted(honest, "R"), fitted(honest, "U"))


def test_units_change_only_biomass(exact):
    catch = age_model(RECRUITS, RATES)
    catch["catch_weight"] /= 0.45359237
    results = assess.fit(config(catch, WEIGHTS / 1000, smoothing=0, catch_unit="lb", weight_unit="t"))
    assert_recovered(results)
    np.testing.assert_allclose(fitted(results, "biomass") * 0.45359237, fitted(exact, "biomass"), rtol=1e-6)


@pytest.mark.parametrize(
    ("mean_weight", "messages"),
    [
        (0.99 * WEIGHTS[0], ["catch in 1996", "Check the units", "U is below 0.001 in 1996"]),
        (None, ["U is above 0.95"]),
    ],
)
def test_an_exact_fit_that_cannot_exist_says_so_and_gives_no_false_certainty(mean_weight, messages):
    catch = age_model(RECRUITS, RATES)
    catch.loc[13, ["catch_weight", "catch_number"]] *= 10
    if mean_weight:
        catch.loc[13, "catch_weight"] = mean_weight * catch.loc[13, "catch_number"]
    results = assess.fit(config(catch, smoothing=0))
    assert 0 < results.table("exploitation_rate")["value"].min() < results.table("exploitation_rate")["value"].max() < 1
    assert not (results.table("exploitation_rate")["se"] == 0).any()
    warnings = " ".join(results.warnings)
    for words in (*messages, "not exact"):
        assert words in warnings


def test_other_series_are_drawn_but_not_fitted(exact):
    catch = age_model(RECRUITS, RATES).assign(effort=RATES * 1e5)
    data = {
        "truth": pd.DataFrame({"year": YEARS, "recruitment": RECRUITS / 0.9}),
        "indices": pd.DataFrame({"year": YEARS - 1, "pre_recruit_index": RECRUITS * 1e-4}),
    }
    results = assess.fit(config(catch, data=data, smoothing=0, pre_recruit_lag=1))
    assert results.objective == exact.objective
    agreement, overlays = results.tables["agreement"].set_index("series"), results.tables["overlays"]
    assert agreement.loc["truth", "bias"] == pytest.approx(-0.1)
    assert agreement.loc[["truth", "pre-recruit index", "effort"], "correlation"].tolist() == pytest.approx([1, 1, 1])
    np.testing.assert_allclose(overlays.query("series == 'pre-recruit index'")["value"], RECRUITS, rtol=1e-6)
    assert "Biomass and the CPUE" in [chart.title for chart in results.sections["fit"].charts]


@pytest.mark.slow
def test_reml_estimates_the_catch_cv_without_the_bias_of_maximum_likelihood():
    rng, estimates = np.random.default_rng(2), {"ml": [], "reml": []}
    for _ in range(30):
        catch = age_model(RECRUITS, 3e-7 * EFFORT).assign(effort=EFFORT)
        catch[["catch_weight", "catch_number"]] *= rng.lognormal(0, 0.01, (14, 2))
        case = config(catch, form="effort", catch_cv="estimated", likelihood="lognormal")
        for method, found in estimates.items():
            results = assess.fit({**case, "fit": {"method": method}})
            assert results.converged
            assert any("reml" in warning for warning in results.warnings) == (method == "ml")
            found.append(results.value("catch_cv") ** 2)
    # With 13 degrees of freedom in each of 30 fits, the mean variance has a CV of 7%.
    assert np.mean(estimates["reml"]) == pytest.approx(1e-4, rel=0.2)
    assert np.mean(estimates["ml"]) == pytest.approx(13 / 28 * 1e-4, rel=0.2)
