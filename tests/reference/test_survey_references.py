"""The survey models against R and published estimates, on outside data, through configs alone."""

import numpy as np
import pandas as pd
import pytest
from helpers import outside_data

import assess

pytestmark = pytest.mark.outside


@pytest.mark.parametrize(("method", "metafor"), [("reml", 0.511462), ("ml", 0.289232)])
def test_additional_variance(method, metafor):
    data = {"legs": str(outside_data("fims_legs/legs.csv"))}
    results = assess.fit({"model": "additional_variance", "data": data, "fit": {"method": method}})
    assert results.converged
    assert results.value("sigma_add") == pytest.approx(metafor, abs=2e-6)


def test_the_slope_crab_survey():
    """Hauls by NMFS; estimates by ADF&G."""
    folder = outside_data("slope_crab_survey")
    bands = {f"band {band}": [10 * subarea + band for subarea in (2, 3, 4)] for band in range(1, 6)}
    inside = {"stratum": [stratum for strata in bands.values() for stratum in strata]}
    columns = {"catch": "mature_male_kg", "effort": "area_swept_km2"}
    data = {
        "stations": {"path": str(folder / "hauls.csv"), "columns": columns, "where": inside},
        "strata": {"path": str(folder / "strata.csv"), "columns": {"area": "area_km2"}, "where": inside},
    }
    results = assess.estimate({"model": "fims_index", "data": data, "settings": {"scale": "total", "pool": bands}})
    index, reference = results.tables["index"], pd.read_csv(folder / "reference.csv")
    assert list(index["year"]) == list(reference["survey_year"])
    np.testing.assert_allclose(index[["value", "cv"]], reference[["biomass", "cv_biomass"]], rtol=2e-7)


def glm(path, **settings):
    results = assess.fit({"model": "cpue_glm", "data": {"records": str(outside_data(path))}, "settings": settings})
    assert results.converged
    return results


def test_lognormal_trawl_cpue():
    """Simulated shots and their analysis by M. Haddon."""
    formula = "catch_kg ~ Year + C(Zone) + band(Depth, 25) + C(Vessel) + C(Month) + DayNight"
    results = glm("trawl_cpue/records.csv", formula=formula, effort="Effort")
    assert len(results.table("coefficient")) == 63
    assert results.value("deviance") == pytest.approx(11115.70, abs=0.005)
    reference = pd.read_csv(outside_data("trawl_cpue/reference_year_index.csv"))
    np.testing.assert_allclose(results.tables["year_effects"]["relative"], reference["plus_DayNight"], atol=5e-5)


def test_gamma_trawl_cpue():
    """R 4.2: glm(catch_kg/Effort ~ factor(Year)*factor(Zone) + log(Depth), Gamma("log")), and MASS::gamma.shape."""
    formula = "catch_kg ~ Year * C(Zone) + log(Depth)"
    results = glm("trawl_cpue/records.csv", formula=formula, effort="Effort", family="gamma")
    assert results.value("deviance") == pytest.approx(10760.386938, abs=5e-4)
    assert results.value("shape") == pytest.approx(1.2179613)
    assert results.value("coefficient", term="log(Depth)") == pytest.approx(-0.3853510)
    assert results.value("coefficient", term="Year:Zone", level="2010:3") == pytest.approx(1.3774510)


def test_poisson_pot_catches():
    """Pot lifts by the University of Western Australia, here and below."""
    results = glm("western_rock_lobster/pots.csv", formula="n_lobsters ~ C(trip) + location", family="poisson")
    assert results.value("deviance") == pytest.approx(14830.92, abs=0.005)
    found = [read("coefficient", term="trip", level="1") for read in (results.value, results.se)]
    assert found == pytest.approx([-0.294502, 0.049784], abs=2e-6)
    assert any("negative_binomial" in warning for warning in results.warnings)


def test_negative_binomial_pot_catches():
    """R 4.2: MASS::glm.nb(n_lobsters ~ factor(trip) + location)."""
    formula = "n_lobsters ~ C(trip) + location"
    results = glm("western_rock_lobster/pots.csv", formula=formula, family="negative_binomial")
    found = [results.value("size"), results.objective, results.value("deviance")]
    assert found == pytest.approx([0.80670845, 5812.899846, 2411.394181], rel=1e-7)
    assert results.value("coefficient", term="trip", level="1") == pytest.approx(-0.5935887)


def test_variance_components_of_pot_catches():
    config = {
        "model": "variance_components",
        "data": {"records": str(outside_data("western_rock_lobster/pots.csv"))},
        "settings": {"response": "n_lobsters", "levels": ["location", "date"], "record_level": "pot"},
    }
    results = assess.fit({**config, "fit": {"method": "reml"}})
    assert results.converged
    # lme4 stops its search at about this precision.
    np.testing.assert_allclose(results.table("variance")["value"], [28.7629, 28.9479, 54.6353], rtol=1e-4)
    assert results.value("mean") == pytest.approx(8.91608, abs=2e-5)
    # R 4.2: logLik(lmer(n_lobsters ~ (1 | location/date), REML = FALSE)).
    assert assess.fit(config).objective == pytest.approx(7499.935857, abs=1e-5)
