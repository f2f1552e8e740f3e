"""The stock-recruit curves of `size_structured`, and the options that it shares with `age_structured`."""

import jax
import numpy as np
import pandas as pd
import plain_size_model as plain
import pytest
from scipy import stats
from size_models import evaluated, model_and_start, quickly

import assess

R0 = np.array([4e5, 2e5])
CURVES = {
    "beverton_holt": ({"steepness": 0.6}, lambda d: 0.8 * 0.6 * d / (0.2 * 0.4 + 0.4 * d)),
    "ricker": ({"ricker_beta": 0.9}, lambda d: d * np.exp(0.9 * (1 - d))),
}


def on_a_curve(curve, lag, **settings):
    config = plain.config()
    config["settings"] |= {"stock_recruitment": curve, "recruitment_lag": lag, "spawning_sexes": ["male"], **settings}
    config["settings"]["curves"]["M"]["blocks"] = None
    config["parameters"] |= {"M": [0.2, 0.4], "initial_F": [0.1, 0.05], **CURVES[curve][0]}
    return config


@pytest.mark.parametrize(("curve", "lag", "season"), [("beverton_holt", 2, "c"), ("ricker", 0, "b")])
def test_recruits_come_from_the_spawners_of_their_own_region_and_year(curve, lag, season):
    derived = evaluated(*model_and_start(on_a_curve(curve, lag, spawning_season=season))).derived
    depletion = derived["regional_spawning_biomass"] / derived["unfished_spawning_biomass"]
    expected = R0 * CURVES[curve][1](depletion[: len(depletion) - lag]) * np.exp(plain.DEVIATIONS.T[lag:])
    np.testing.assert_allclose(derived["regional_recruitment"][lag:], expected, rtol=1e-10)


def test_a_fished_start_stays_where_it_is_and_msy_is_where_the_stock_settles():
    config = on_a_curve("beverton_holt", 2, recruitment_deviations=False, reference={"spr": 0.6, "depletion": 0.5})
    catch = config["data"]["catch"].query("fleet == 'pot'").assign(catch_weight=5.0)
    config["data"] = {"catch": catch}
    config["settings"]["fleets"] = {"pot": {"selectivity": "pot", "f": "estimated", "catch_cv": 0.1}}
    config["parameters"] |= {"initial_F": 0.2, "free_F": 0.1}
    del config["parameters"]["recruitment_deviations"], config["parameters"]["sigma_r"]
    model, p = model_and_start(config)
    points = evaluated(model, p).derived
    spawning = points["regional_spawning_biomass"]
    np.testing.assert_allclose(spawning, np.broadcast_to(spawning[0], spawning.shape), rtol=1e-10)
    assert points["spawning_biomass_depletion_target"] == pytest.approx(0.5 * points["unfished_spawning_biomass"])

    @quickly
    def settled(f):
        model.project(p, assess.Plan("F", f * np.ones(600), jax.random.key(0)), out := assess.Output())
        return out._derived["regional_catch"][-1], out._derived["regional_spawning_biomass"][-1]

    for region, f in enumerate(points["f_msy"]):
        (below, _), (catch, spawning), (above, _) = (settled(f * factor) for factor in (0.99, 1, 1.01))
        assert catch[region] == pytest.approx(points["msy"][region], rel=1e-7)
        assert spawning[region] == pytest.approx(points["spawning_biomass_msy"][region], rel=1e-7)
        assert below[region] < catch[region] > above[region]


@pytest.mark.parametrize("lag", [None, 0])
def test_recruits_need_a_lag_that_puts_them_after_their_parents(lag):
    with pytest.raises(assess.InputError, match="needs the years from spawning to recruitment"):
        model_and_start(on_a_curve("ricker", lag))


def test_two_series_may_share_a_q_and_a_sigma():
    config, values = plain.config(), np.array([1.0, 1.4, 0.7, 2.2, 3.0, 2.1])
    rows = {"series": np.repeat(["first", "second"], 3), "year": [2000, 2001, 2003] * 2, "value": values}
    config["data"]["index"] = pd.DataFrame(rows)
    recruits = {"measure": "recruits"}
    config["settings"]["indices"] = {
        "first": recruits,
        "second": recruits | {"q_ratio_of": "first", "sigma_of": "first"},
    }
    config["parameters"]["first_q_ratio"] = 2.0
    found = evaluated(*model_and_start(config))
    logs = np.log(values / np.outer([1, 2], found.derived["recruitment"][[0, 1, 3]]).ravel())
    assert found.components["index_first"] == pytest.approx(-stats.norm.logpdf(logs, logs.mean(), logs.std()).sum())
    np.testing.assert_allclose(found.derived["first_catchability"], np.exp(logs.mean()) * np.array([1, 2]))
