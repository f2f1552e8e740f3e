"""qR against the individual-based simulator, and the labels and weights of its table of ages."""

import numpy as np
import pandas as pd
import pytest
from helpers import CONFIGS
from plain_qr import fitted

import assess

EXAMPLE, WEIGHTS = CONFIGS / "qr_age.yaml", pd.read_csv(CONFIGS / "data" / "qr" / "weights.csv")


@pytest.mark.parametrize(("pattern", "seed"), [("cyclical", 11), ("spike", 12)])
def test_it_recovers_the_stock_as_it_counts_it(pattern, seed):
    settings = {"settlement": {"pattern": pattern}, "tagging": {"releases": 0}}
    tables = assess.simulate({"model": "simulator", "settings": settings}, seed=seed).tables
    data = {"data.catch": tables["catch"], "data.weights": tables["weights"], "data.truth": tables["qr_truth"]}
    results = assess.fit(EXAMPLE, overrides=data)
    agreement = results.tables["agreement"].query("series == 'truth'").set_index("quantity")
    assert results.converged
    assert agreement.loc[["biomass", "recruitment"], "bias"].abs().max() < 0.1
    assert agreement.loc["recruitment", "correlation"] > 0.85


def test_an_open_last_age_is_a_plus_group_and_stock_weights_change_only_biomass():
    few = WEIGHTS[:6]
    by_setting = assess.fit(EXAMPLE, overrides={"data.weights": few, "settings.plus_group": True})
    labelled = few.assign(age=[*"12345", "6+"], stock_weight=0.9 * few["weight"])
    by_label = assess.fit(EXAMPLE, overrides={"data.weights": labelled})
    for name, factor in (("recruitment", 1), ("exploitable_biomass", 1), ("biomass", 0.9)):
        np.testing.assert_allclose(fitted(by_label, name), factor * fitted(by_setting, name), rtol=1e-6)


@pytest.mark.parametrize("ages", [["1", "2", "3-5"], ["<2", "2", "3"]])
def test_a_range_of_ages_is_refused(ages):
    with pytest.raises(assess.InputError, match="each row must be a single age"):
        assess.fit(EXAMPLE, overrides={"data.weights": WEIGHTS[:3].assign(age=ages)})
