"""Users' models against ADMB, TMB and published answers."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import CONFIGS, ROOT, outside_data

import assess

pytestmark = pytest.mark.outside

MODELS = Path(__file__).parent / "models"


def test_catage_matches_admb():
    folder = outside_data("catage")
    effort = {"path": folder / "effort.csv", "columns": {"effort": "effort_thousands"}}
    fit = assess.fit(
        {"model": str(MODELS / "catage.py"), "data": {"catch": folder / "catch_at_age.csv", "effort": effort}}
    )
    assert fit.converged
    assert fit.objective == pytest.approx(330.404, abs=1e-3)
    reference = pd.read_csv(folder / "reference.csv")
    # pred_B needs weights at age, which the data do not include.
    for name, expected in reference[reference["name"] != "pred_B"].groupby("name"):
        np.testing.assert_allclose(fit.table(name)["value"], expected["estimate"], rtol=5e-5, err_msg=name)
        np.testing.assert_allclose(fit.table(name)["se"], expected["se"], rtol=5e-3, err_msg=name)


def test_nz_lobster_matches_with_the_shipped_schaefer_model():
    fit = assess.fit(CONFIGS / "schaefer.yaml", overrides={"data.fishery": outside_data("nz_lobster/catch_cpue.csv")})
    residuals = np.log(fit.tables["fit_cpue"]["observed"] / fit.tables["fit_cpue"]["expected"])
    assert fit.converged
    assert np.sqrt(np.mean(residuals**2)) == pytest.approx(0.20695, abs=5e-6)
    assert fit.value("r") == pytest.approx(0.0494, abs=5e-5)
    assert fit.value("K") == pytest.approx(142_356, rel=1e-4)


def test_thetalog_matches_tmb():
    folder = outside_data("thetalog")
    fit = assess.fit({"model": str(ROOT / "benchmarks/models/thetalog.py"), "data": {"series": folder / "series.csv"}})
    assert fit.converged
    assert fit.objective == pytest.approx(2.97119305, abs=1e-5)
    assert sum(fit.components.values()) == pytest.approx(fit.objective)
    for row in pd.read_csv(folder / "reference_fixed.csv").itertuples():
        assert fit.value(row.name) == pytest.approx(row.estimate, abs=1e-4)
        assert fit.se(row.name) == pytest.approx(row.se, rel=1e-3)
    states = pd.read_csv(folder / "reference_random.csv")
    np.testing.assert_allclose(fit.table("x")["value"], states["estimate"], atol=1e-4)
    np.testing.assert_allclose(fit.table("x")["se"], states["se"], rtol=1e-3)


def test_pink_ling_matches_through_a_config_alone():
    folder = outside_data("pink_ling")
    fit = assess.fit(
        {
            "model": "age_structured",
            "data": {
                "catch": folder / "catch_cpue.csv",
                "index": folder / "catch_cpue.csv",
                "at_age": {"path": folder / "at_age.csv", "columns": {"weight": "weight_kg"}},
            },
            "settings": {"scale": "R0", "indices": {"cpue": {"measure": "biomass", "timing": 0.5}}},
            "parameters": {"M": {"value": 0.225, "fixed": True}, "steepness": {"value": 0.75, "fixed": True}},
        }
    )
    assert fit.converged
    assert np.log(fit.value("R0")) == pytest.approx(13.79741, abs=1e-4)
    assert fit.value("index_sigma") == pytest.approx(0.19743, abs=5e-6)
    assert fit.value("unfished_spawning_biomass") == pytest.approx(6274.8, rel=1e-4)
    assert fit.value("depletion_spawning_biomass", year=2017) == pytest.approx(0.710, abs=5e-4)
