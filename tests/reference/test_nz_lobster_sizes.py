"""`size_structured` on a real rock lobster stock, CRA 3. There is no stored answer to match."""

import json

import numpy as np
import pytest
from crab_stocks import fixed, read
from helpers import outside_data

import assess

STOCK = "nz_cra3_lobster"


def tables():
    catch, cpue, sizes, tags = (read(STOCK, name) for name in ("catch", "cpue", "size_comps", "tags"))
    rules, when = read(STOCK, "regulations"), ["region", "year", "season"]
    catch = catch.assign(legal=catch["commercial_t"] + catch["recreational_t"], other=catch["not_size_limited_t"])
    # The two kinds of female always have the same legal size.
    rules = rules.rename(columns={"mls_male_mm": "male", "mls_mature_female_mm": "female"})
    sizes["sample_size"] = sizes.groupby([*when, "source"])["weight"].transform("sum")
    sizes["maturity"] = sizes["sex"].str.rpartition("_")[0]
    sizes["sex"] = sizes["sex"].str.rpartition("_")[2]
    tags = tags.rename(columns={"release_mm": "release_size", "recapture_mm": "recapture_size"})
    return {
        "catch": catch.melt(when, ["legal", "other"], "fleet", "catch_weight"),
        "index": cpue[["series", *when, "cpue"]].assign(se_log=np.hypot(cpue["sd"], cpue["process_sd"])),
        "sizes": sizes.drop(columns=["n", "weight"])
        .rename(columns={"source": "series"})
        .assign(fleet="legal", type="total"),
        "tags": tags[["sex", "recapture_year", "years_at_liberty", "release_size", "recapture_size"]],
        "regulations": rules.melt([*when, "handling_mortality"], ["male", "female"], "sex", "legal_size"),
    }


def config():
    given = json.loads((outside_data(STOCK) / "settings.json").read_text())
    pots = ["pots", "vulnerability"]
    settings = {
        "classes": {"first": 30, "width": 2, "count": 31},
        "seasons": ["AW", "SS"],
        "moult_seasons": ["AW", "SS"],
        "maturing": {"female": "maturing"},
        "growth": {"distribution": "normal", "increment": "increment", "sd": "increment_sd"},
        "recruitment": {
            "seasons": ["AW", "SS"],
            "sizes": "normal",
            "deviations": {"first_year": 1960, "last_year": 2016},
        },
        "curves": {
            "weight": {"form": "power", "by": ["sex"]},
            "maturing": {},
            "increment": {"form": "interpolated", "at": [40, 50, 60, 80], "by": ["sex"]},
            "increment_sd": {"form": "constant", "by": ["sex"]},
            "pots": {"form": "double_normal", "by": ["region", "sex"]},
            "vulnerability": {"form": "constant", "by": ["region", "sex", "season"]},
        },
        "fleets": {"legal": {"selectivity": pots}, "other": {"selectivity": pots, "regulated": False}},
        "indices": {str(series): {"fleet": "legal", "type": "retained"} for series in range(1, 5)},
        "samples": {source: {"joint": ["sex", "maturity"]} for source in ("catch_sampling", "logbook")},
    }
    parameters = {
        "R0": 2e6,
        "M": {"value": 0.12, "prior": {"lognormal": dict(zip(("median", "sd"), given["pri_M"], strict=True))}},
        "sigma_r": given["fpar_rec_sd"],
        "recruit_mean": fixed(given["fpar_rec_size_mu"]),
        "recruit_sd": fixed(given["fpar_rec_size_sd"]),
        "recruit_season_ratio": fixed(1),
        "weight_a": given["fpar_weight_alpha_rs"][0][:2],
        "weight_b": given["fpar_weight_beta_rs"][0][:2],
        "maturing_midpoint": 45,
        "increment": {"value": 1.5, "prior": {"lognormal": {"median": 1.5, "sd": 1}}},
        "increment_sd": 1.5,
        "pots_peak": 55,
        "pots_left_sd": 5,
        "pots_right_sd": fixed(200),
        "vulnerability": {"value": 1, "fixed": {"1,male,AW": True, "2,male,AW": True}},
    }
    return {"model": "size_structured", "data": tables(), "settings": settings, "parameters": parameters}


@pytest.mark.slow
def test_it_converges_and_can_be_diagnosed():
    results = assess.diagnose(config(), jitters=2, peels=1, refits=2)
    assert results.converged
    biomass = results.estimates.query("name == 'legal_biomass'")
    assert ((biomass["se"] > 0) & (biomass["se"] < biomass["value"])).all()
    assert results.estimates.query("name == 'least_catch_taken'")["value"].item() == pytest.approx(1)
    print(results.tables["checklist"].to_csv())
