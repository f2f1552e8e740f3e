import numpy as np
import pandas as pd
import pytest
from helpers import CONFIGS, problem_of, run_cli

import assess
from assess.inference.fit import fit_problem

YEARS, CV = 17, 0.2


def legs_of(logs, **columns):
    index = np.exp(np.ravel(logs))
    frame = {"year": np.repeat(1993 + np.arange(YEARS), 2), "leg": np.tile([1, 2], YEARS), "index": index}
    return pd.DataFrame({**frame, "se": CV * index, **columns})


def config(legs, method="reml", **settings):
    return {"model": "additional_variance", "data": {"legs": legs}, "settings": settings, "fit": {"method": method}}


def simulated(rng, sigma_add):
    return rng.normal(3, 1, (YEARS, 1)) + rng.normal(0, np.hypot(CV, sigma_add), (YEARS, 2))


@pytest.mark.parametrize(("method", "ddof"), [("ml", 0), ("reml", 1)])
def test_equal_cvs_have_a_closed_form_and_zones_are_apart(method, ddof):
    noisy, calm = simulated(np.random.default_rng(0), 0.6), np.tile([1.0, 1.05], (YEARS, 1))
    results = assess.fit(config(pd.concat([legs_of(noisy, zone="b"), legs_of(calm, zone="a")]), method))
    assert results.converged
    assert results.value("sigma_add", zone="b") ** 2 == pytest.approx(noisy.var(axis=1, ddof=ddof).mean() - CV**2)
    assert results.value("sigma_add", zone="a") == 0
    assert np.isnan(results.se("sigma_add", zone="a"))
    assert "estimated as zero in zone a" in results.sections["fit"].notes[0]
    index = results.tables["index"].set_index("series")
    np.testing.assert_allclose(index.loc["a", "se"], index.loc["a", "sampling_se"])
    assert (index.loc["b", "se"] > index.loc["b", "sampling_se"]).all()


def test_reml_removes_the_bias_of_ml():
    """With two legs a year, ML halves the total variance: it expects (0.25 + 0.04)/2 - 0.04 = 0.105."""
    rng = np.random.default_rng(1)
    draws = [np.exp(simulated(rng, 0.5)).ravel() for _ in range(120)]
    for method, expected in (("ml", 0.105), ("reml", 0.25)):
        problem = problem_of(config(legs_of(np.log(draws[0])), method))
        fits = [fit_problem(problem.with_observations({"legs": (draw, np.ones(draw.size))})) for draw in draws]
        assert all(fit.converged for fit in fits)
        variances = [fit.x[fit.layout.slices["sigma_add_squared"]][0] for fit in fits]
        print(
            f"{method}: mean additional variance {np.mean(variances):.4f} ± {np.std(variances) / len(draws) ** 0.5:.4f}"
        )
        assert np.mean(variances) == pytest.approx(expected, abs=2.5 * np.std(variances) / len(draws) ** 0.5)


def test_outliers_and_the_yearly_standard_error():
    legs = legs_of(simulated(np.random.default_rng(2), 0.4))
    legs.loc[1, ["index", "se"]] = 0.0
    with pytest.raises(assess.InputError, match=r"row 2.*settings\.outliers"):
        assess.fit(config(legs))
    outliers = [{"year": 1993, "leg": 2}]
    out, kept = (assess.fit(config(legs, outliers=outliers, outliers_in_index=keep)) for keep in (False, True))
    # Under REML a year with one leg says nothing of the variance.
    expected = np.log(legs["index"][2:]).groupby(legs["year"]).var().mean() - CV**2
    assert out.value("sigma_add") == kept.value("sigma_add") == pytest.approx(np.sqrt(expected))
    assert out.value("index", year=1993) == legs["index"][0] == 2 * kept.value("index", year=1993)

    rng, means = np.random.default_rng(3), legs["index"].to_numpy()[2:4]
    errors = rng.normal(1, CV, (400_000, 2)) * rng.lognormal(-expected / 2, np.sqrt(expected), (400_000, 2))
    assert out.se("index", year=1994) == pytest.approx((means * errors).mean(axis=1).std(), rel=0.005)


def test_what_cannot_be_estimated_is_refused():
    legs = legs_of(np.zeros((YEARS, 2)))
    with pytest.raises(assess.InputError, match="a year with two legs"):
        assess.fit(config(legs[legs["leg"] == 1]))
    with pytest.raises(assess.InputError, match="no row with year 1993, leg 3"):
        assess.fit(config(legs, outliers=[{"year": 1993, "leg": 3}]))
    with pytest.raises(assess.InputError, match="standard error above zero"):
        assess.fit(config(legs.assign(se=0.0)))


@pytest.mark.slow
def test_station_records_reach_an_assessment_with_no_editing(tmp_path):
    steps = [
        ("estimate", "fims_index", []),
        ("fit", "fims_additional_variance", ["--set", f"data.legs={tmp_path}/fims_index/legs.csv"]),
        ("fit", "fims_assessment", ["--set", f"data.index={tmp_path}/fims_additional_variance/index.csv"]),
        ("estimate", "fims_design", ["--set", f"data.sigmas={tmp_path}/fims_additional_variance/sigmas.csv"]),
        ("estimate", "fims_trend", ["--set", f"data.index={tmp_path}/fims_index/index.csv"]),
    ]
    for command, name, more in steps:
        assert run_cli(command, CONFIGS / f"{name}.yaml", "--out", tmp_path / name, "--no-report", *more) == 0
    for name, quantity, truth in (
        ("fims_additional_variance", "sigma_add", [0.35, 0.2]),
        ("fims_assessment", "K", 3e7),
    ):
        table = assess.load(tmp_path / name).table(quantity)
        assert ((table["lower"] < truth) & (truth < table["upper"])).all()
