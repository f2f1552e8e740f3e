"""Small `age_structured` configs, which between them use each optional part."""

import numpy as np
import pandas as pd

AGES, YEARS, CLASSES = np.arange(9), np.arange(2000, 2006), np.arange(10.0, 70, 10)
CATCH = pd.DataFrame({"fleet": "net", "year": YEARS, "catch": 20.0})
COMMON = {"R0": 1e6, "steepness": 0.7, "M": 0.3, "weight_a": 1e-5, "weight_b": 3}
CURVE = {"linf": 60, "kappa": 0.3, "length_at_zero": 5, "maturity_age": 2, "selectivity_age": 2, "selectivity_width": 1}
GROWTH = {"length_young": 15, "length_old": 55, "kappa": 0.3, "spread_young": 0.2, "spread_old": 0.1}
WEIGHTS = pd.DataFrame(
    [
        {"purpose": purpose, "year": year, "age": age, "weight": scale * (age + (purpose != "spawning_output")) / 9}
        for purpose in ("stock", "catch", "spawning_output")
        for year, scale in ((2000, 1.0), (2004, 0.7))
        for age in AGES
    ]
)


def config(settings, parameters, without=(), **data):
    values = {name: value for name, value in (COMMON | parameters).items() if name not in without}
    settings = {"scale": "R0", "max_age": 8, "reference_points": {"spr": 0.75, "depletion": 0.7}, **settings}
    return {"model": "age_structured", "data": {"catch": CATCH, **data}, "settings": settings, "parameters": values}


def sexed_with_discards(**data):
    settings = {
        "sexes": {"own": ["length_old"], "offset": ["M"]},
        "growth": {"length_classes": CLASSES.tolist(), "young_age": 1, "old_age": 7, "fecundity": "power_of_weight"},
        "maturity": "logistic_at_length",
        "natural_mortality": {"lorenzen_age": 4},
        "stock_recruitment": "ricker",
        "catch_weight_offset": 0.5,
        "curves": {"mesh": {"over": "length"}, "kept": {"over": "length", "offsets": ["midpoint"]}},
        "fleets": {"net": {"selectivity": "mesh", "retention": "kept", "discard_mortality": 0.4}},
    }
    parameters = GROWTH | {"length_old_male": 45, "M_male_offset": 0.2, "female_share": 0.4, "ricker_beta": 1.2}
    parameters |= {"maturity_length": 35, "maturity_width": 4, "fecundity_a": 1.1, "fecundity_b": 1.2}
    parameters |= {"mesh_midpoint": 25, "mesh_width": 5, "kept_midpoint": 35, "kept_width": 3, "kept_midpoint_male": 4}
    return config(settings, parameters, ["steepness"], **data)


PARTS = {
    "sexes, growth, discards, Lorenzen, Ricker": sexed_with_discards(),
    "sectors that mix, spawning time, M by age": config(
        {"sectors": {"movement": True}, "sexes": {}, "spawning_time": 0.4, "recruitment_lag": 1}
        | {"natural_mortality": {"at": [1, 5]}, "recruitment_time": 0.3},
        CURVE | {"fished_share": 0.7, "mixing": 0.2, "M_at_1": 0.5, "M_at_5": 0.2},
        ["M"],
    ),
    "sectors apart, weights by year, blocks": config(
        {"sectors": {}, "curves": {"mesh": {}}, "fleets": {"net": {"selectivity": "mesh"}}}
        | {"varying": {"mesh_midpoint": {"blocks": [2003]}}},
        {"fished_share": 0.9, "mesh_midpoint": 2, "mesh_midpoint_2003": 3},
        ["weight_a", "weight_b"],
        weights=WEIGHTS,
    ),
}
