"""monthly_length on the retained males of Bristol Bay red king crab (data: ADF&G and NMFS)."""

import numpy as np
import pytest
from helpers import outside_data

import assess


@pytest.mark.slow
@pytest.mark.parametrize("known_growth", [True, False])
def test_one_fished_month_and_no_effort_converges_with_standard_errors(known_growth):
    folder = outside_data("bristol_bay_crab")
    retained = {"fleet": "Pot_Fishery", "sex": "male", "type": "retained", "year": list(range(1990, 2021))}
    config = {
        "model": "monthly_length",
        "data": {
            "catch": {"path": str(folder / "fishery.csv"), "columns": {"catch_weight": "catch_t"}},
            "lengths": {
                "path": str(folder / "length_comps.csv"),
                "columns": {"length": "length_lower_mm", "count": "proportion", "sample_size": "input_sample_size"},
                "where": retained,
            },
        },
        "settings": {
            "sexes": ["male"],
            "fishing_month": 10,
            "catch_unit": "t",
            "max_age": 12,
            "legal_size": 120,
            "length_bins": list(range(125, 161, 5)),
        },
        "parameters": {
            "M": 0.18,
            "weight_a": 4.03e-7,
            "weight_b": 3.141,
            "recruit_length": 115,
            "selectivity_length": 135,
            "linf": {"value": 175, "fixed": known_growth},
            "kappa": {"value": 0.25, "fixed": known_growth},
            "linf_cv": 0.06,
        },
    }
    results = assess.fit(config)
    estimates = results.estimates
    rate = estimates[estimates["name"] == "exploitation_rate"]
    print(f"mean exploitation rate {rate['value'].mean():.3f}, mean CV {(rate['se'] / rate['value']).mean():.2f}")
    assert results.converged, results.warnings
    assert (estimates["name"] == "free_F").sum() == 29
    yearly = estimates[estimates["name"].isin(["biomass", "recruitment", "exploitation_rate"])]
    assert np.isfinite(yearly["se"]).all()
