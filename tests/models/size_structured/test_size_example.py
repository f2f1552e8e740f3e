"""The shipped example, against the truth of the simulation behind its tables."""

import pandas as pd
import pytest
from helpers import CONFIGS

import assess


@pytest.mark.slow
def test_the_example_recovers_its_simulated_biomass():
    results = assess.fit(CONFIGS / "size_structured.yaml")
    truth = pd.read_csv(CONFIGS / "data" / "monthly_length" / "truth.csv")
    assert results.converged
    assert results.table("legal_biomass")["value"].mean() == pytest.approx(truth["biomass"].mean(), rel=0.05)
