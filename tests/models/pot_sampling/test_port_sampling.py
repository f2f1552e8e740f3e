import numpy as np
import pytest
from helpers import CONFIGS

import assess

EXAMPLE = CONFIGS / "port_sampling.yaml"


def test_on_board_and_in_port_by_equation_2_2():
    designs = assess.estimate(EXAMPLE).tables["designs"]
    in_port = (20.4 + 16.9) / 10 + (1 - 20 / 86.4) * (16.6 + 186.1) / 200
    assert designs["variance"].tolist() == pytest.approx([20.4 + 16.9, in_port])
    assert designs["variance_over_first"][1] == pytest.approx(in_port / 37.3)
    assert designs["sample_size"].tolist() == pytest.approx([86.4, 200])


def test_a_pooled_level_matches_draws_from_simulated_landings():
    rng = np.random.default_rng(0)
    landings = (rng.normal(0, 16.6**0.5, (20_000, 30, 1)) + rng.normal(0, 186.1**0.5, (20_000, 30, 2))).reshape(-1, 60)
    errors = rng.permuted(landings, axis=1)[:, :20].mean(axis=1) - landings.mean(axis=1)
    design = {"port": {"licence": 1, "day": 1, "pot": "pooled", "lobster": 20}}
    settings = {"designs": design, "population": {"licence": 1, "day": 1, "pot": 30, "lobster": 2}}
    data = {"variances": str(CONFIGS / "data/pot_sampling/northern_zone_length_variances.csv")}
    results = assess.estimate({"model": "pot_design", "data": data, "settings": settings})
    assert results.tables["designs"]["variance"][0] == pytest.approx(errors.var(), rel=0.03)


@pytest.mark.parametrize(("lobsters", "message"), [("pooled", "cannot be pooled"), (90, "more than the 86.4")])
def test_impossible_port_samples_are_refused(lobsters, message):
    with pytest.raises(assess.InputError, match=message):
        assess.estimate(EXAMPLE, overrides={"settings.designs.In port.lobster": lobsters})
