"""Both growth models on outside tag returns, through a config alone."""

import numpy as np
import pytest
from helpers import outside_data
from tag_returns import config

import assess


@pytest.mark.outside
def test_abalone_matches_fabens():
    """Collected by IMAS, University of Tasmania."""
    results = assess.fit(config("tag_growth", str(outside_data("abalone/tags.csv")), method="fabens"))
    assert results.converged
    assert results.objective == pytest.approx(291.1691, abs=5e-5)
    estimates = [results.value(name) for name in ("linf", "kappa", "sigma")]
    assert estimates == pytest.approx([173.968, 0.265300, 3.58612], rel=2e-6)


@pytest.mark.outside
def test_rig_matches_grotag():
    """Francis and Francis (1992)."""
    results = assess.fit(config("tag_growth", str(outside_data("rig/tags.csv")), reference_lengths=[70, 100]))
    assert results.converged
    assert results.objective == pytest.approx(256.0591, abs=1e-4)
    growth = [results.value(name, sex=sex) for name in ("g_alpha", "g_beta") for sex in ("female", "male")]
    published = [5.87, 3.67, 2.52, 1.73, 1.57, 0.58]
    assert [*growth, results.value("s"), results.value("nu")] == pytest.approx(published, rel=0.007)
    assert results.quantities["linf"]["unit"] == "cm"


CLASSES = {"first": 38, "width": 4, "count": 15}


@pytest.mark.parametrize(
    ("model", "settings", "quantity"),
    [
        ("tag_growth", {"outliers": True, "season": True, "measurement_bias": True}, "linf"),
        ("moult_growth", {"classes": CLASSES, "moults": {"march": "03-01", "november": "11-01"}}, "mean_increment"),
    ],
)
def test_raw_western_rock_lobster_returns_fit_with_errors(model, settings, quantity):
    """Collected by the University of Western Australia. One recapture length is the code -9999."""
    results = assess.fit(config(model, str(outside_data("western_rock_lobster/tag_recaptures.csv")), **settings))
    assert results.converged
    parameters = results.estimates.query("kind == 'parameter'")
    assert np.all(parameters["se"] > 0) and np.all(results.table(quantity)["se"] > 0)
    assert any("zero or negative: 1 row" in warning and "(row 1459)" in warning for warning in results.warnings)
    counts = results.tables["tag_counts"].groupby("treatment")["returns"].sum()
    assert counts["read"] == 1574 == counts["fitted"] + counts["left out"]
