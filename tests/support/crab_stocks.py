"""Two Alaskan crab assessments, as configs of `size_structured`.

The outside tables are reshaped as they are read. Starts are round numbers, not GMACS's estimates.
"""

import numpy as np
import pandas as pd
from helpers import outside_data

# The variance of the initial numbers' logs that gives GMACS's penalty, the plain sum of their squares.
_INITIAL_SD = 0.5**0.5


def read(stock, name):
    return pd.read_csv(outside_data(stock) / f"{name}.csv")


def fixed(value):
    return {"value": value, "fixed": True}


def _crab_tables(stock):
    catch = read(stock, "catch")
    amount = catch["catch"].mask((catch["catch"] == 0) & (catch["effort"] > 0))
    classes = read(stock, "size_classes").assign(name="mature").rename(columns={"lower_mm": "size", "mature": "value"})
    weights = read(stock, "weights").assign(name="weight", year=lambda t: pd.to_numeric(t["year"], errors="coerce"))
    given = [classes[["name", "sex", "size", "value"]], _long(weights, ["name", "sex", "year"])]
    return given, {
        "catch": catch[["fleet", "year", "season", "type", "cv", "effort"]].assign(
            sex=catch["sex"].replace("both", ""),
            catch_weight=amount.where(catch["units"] == "tonnes"),
            catch_number=amount.where(catch["units"] == "numbers"),
        ),
        "index": read(stock, "indices")[["fleet", "year", "season", "sex", "index", "cv"]].rename(
            columns={"fleet": "series"}
        ),
        "sizes": read(stock, "size_comps").drop(columns="kind"),
        "seasons": read(stock, "m_share_by_season")
        .rename(columns=lambda header: header.removeprefix("season_"))
        .melt("year", var_name="season", value_name="share"),
    }


def _long(wide, keys):
    long = wide.melt(keys, var_name="size")
    return long.assign(size=long["size"].str[1:].astype(float))


def st_matthew():
    stock = "st_matthew_gmacs"
    given, data = _crab_tables(stock)
    matrix = read(stock, "growth_matrix")
    data["catch"] = data["catch"].drop(columns="effort")
    data |= {"at_size": pd.concat(given), "transitions": matrix.assign(from_class=[90, 105, 120])}
    estimated = {"f": "estimated", "retention": 0}
    free = {"upper": 1, "phase": 2}
    settings = {
        "classes": [90, 105, 120],
        "sexes": ["male"],
        "seasons": 5,
        "spawning_season": 5,
        "weight_unit": "t",
        "maturity": "mature",
        "moult_probability": "moult",
        "start": {"state": "free"},
        "recruitment": {
            "deviations": {
                "bias_correction": {"none_until": 1978, "full_from": 1979, "full_until": 2030, "none_from": 2031}
            }
        },
        "curves": {
            "M": {"form": "constant", "blocks": {1998: "high", 1999: "base"}},
            "moult": {"form": "declining_logistic"},
            "pot": {"form": "free", "blocks": [2009]},
            "kept": {"form": "logistic_95"},
            "trawl": {"form": "logistic_95", "relative_to": "last"},
            "fixed_gear": {"form": "logistic_95", "relative_to": "last"},
            "nmfs": {"form": "free", "relative_to": "last"},
            "adfg": {"form": "free"},
        },
        "fleets": {
            "Pot_Fishery": {**estimated, "selectivity": "pot", "retention": "kept", "handling_mortality": 0.2},
            "Trawl_Bycatch": {**estimated, "selectivity": "trawl", "handling_mortality": 0.8},
            "Fixed_bycatch": {**estimated, "selectivity": "fixed_gear", "handling_mortality": 0.5},
            "NMFS_Trawl": {"selectivity": "nmfs"},
            "ADFG_Pot": {"selectivity": "adfg"},
        },
        "indices": {"NMFS_Trawl": {"q": "estimated"}, "ADFG_Pot": {"q": "estimated", "measure": "numbers"}},
        "compositions": "robust_normal",
    }
    parameters = {
        "R0": 6.5e5,
        "initial_numbers": [2e6, 1.2e6, 7e5],
        "sigma_r": float(np.exp(0.2)),
        "rho_r": 0.01,
        "M": {"value": {"base": 0.23, "high": 1.6}, "fixed": {"base": True}, "upper": 2, "phase": 2},
        "moult_midpoint": fixed(121.5),
        "moult_width": fixed(121.5 * 0.06),
        "pot": {**free, "value": [[0.4, 0.7, 1], [0.4, 1, 1]], "fixed": {"base,120": True, "2009,120": True}},
        "nmfs": {**free, "value": [0.7, 1, 0.9], "fixed": {120: True}},
        "adfg": {**free, "value": [0.4, 1, 1], "fixed": {120: True}},
        "kept_midpoint": fixed(120),
        "kept_at_95": fixed(123),
        "trawl_midpoint": fixed(20),
        "trawl_at_95": fixed(60),
        "fixed_gear_midpoint": fixed(40),
        "fixed_gear_at_95": fixed(60),
        "NMFS_Trawl_q": fixed(1),
        "ADFG_Pot_q": 0.003,
    }
    return {"model": "size_structured", "data": data, "settings": settings, "parameters": parameters}


def bristol_bay():
    stock = "bristol_bay_gmacs"
    given, data = _crab_tables(stock)
    increments = read(stock, "moult_increments").drop(columns="last_year").rename(columns={"first_year": "year"})
    data["at_size"] = pd.concat([*given, _long(increments.assign(name="increment"), ["name", "sex", "year"])])
    # Two oddities of the stored run are in its data: each sex of a joint sample is scaled to its own sample size,
    # and the samples of Tanner-crab bycatch are given the pot fishery's selectivity.
    sizes = data["sizes"]
    bins = sizes.filter(regex=r"^L\d")
    sizes[bins.columns] = bins.div(bins.sum(axis=1), axis=0).mul(sizes["sample_size"], axis=0)
    sizes["sample_size"] = sizes.groupby(["series", "year"])["sample_size"].transform("sum")
    sizes.loc[sizes["series"] == 5, "fleet"] = "Tanner_samples"

    def by_sex(name):
        return {"male": f"{name}_male", "female": [f"{name}_female", f"{name}_female_ratio"]}

    def normal(mean, sd):
        return {"prior": {"normal": {"mean": mean, "sd": sd}}}

    def normal_in_log(median, sd):
        """The same mode and curvature as a normal prior on the logarithm."""
        return {"prior": {"lognormal": {"median": median * float(np.exp(sd**2)), "sd": sd}}}

    scaled, constant, bycatch = {"relative_to": "last"}, {"form": "constant"}, {"f": "estimated", "retention": 0}
    logistics = {
        "pot_male": (120, 8, 20),
        "pot_female": (90, 8, 20),
        "trawl": (150, 15, 25),
        "tanner_male": (105, 9, 25),
        "tanner_female": (90, 2.5, 25),
        "fixed_gear": (115, 10, 25),
        "bsfrf": (80, 10, 50),
        "nmfs": (75, 10, 50),
    }
    settings = {
        "classes": {"first": 65, "width": 5, "count": 20},
        "largest_size": {"female": 140},
        "seasons": 7,
        "spawning_season": 7,
        "spawning_sexes": ["male"],
        "weight_unit": "t",
        "maturity": "mature",
        "natural_mortality": {"male": ["M", "M_rise"], "female": ["M", "M_rise", "M_female"]},
        "moult_probability": {"male": "moult", "female": 1},
        "growth": {"distribution": "gamma", "increment": "increment", "scale": "growth_scale"},
        "start": {"state": "free", "sd": _INITIAL_SD},
        "recruitment": {
            "sizes": "gamma",
            "largest_size": {"male": 95, "female": 85},
            "deviations": {"bias_correction": True},
            "sex_ratio": {"sd": 2, "balance": 10},
        },
        "curves": {
            **dict.fromkeys(logistics, scaled),
            **dict.fromkeys(["M_female", "pot_female_ratio", "tanner_female_ratio"], constant),
            "M_rise": {**constant, "blocks": {1980: "high", 1985: "base"}},
            "growth_scale": {**constant, "by": ["sex"]},
            "moult": {"form": "declining_logistic", "blocks": [1980]},
            "nmfs": {**scaled, "blocks": [1982]},
            "kept": {"blocks": [2005]},
        },
        "fleets": {
            "Pot_Fishery": {
                "f": "estimated",
                "selectivity": by_sex("pot"),
                "retention": {"male": "kept", "female": 0},
                "handling_mortality": 0.2,
                "female_deviations": True,
            },
            "Trawl_Bycatch": {**bycatch, "selectivity": "trawl", "handling_mortality": 0.8},
            "Bairdi_Fishery_Bycatch": {
                **bycatch,
                "selectivity": by_sex("tanner"),
                "handling_mortality": 0.25,
                "female_deviations": True,
            },
            "Fixed_Gear": {**bycatch, "selectivity": "fixed_gear", "handling_mortality": 0.5},
            "NMFS_Trawl": {"selectivity": ["nmfs", "bsfrf"]},
            "BSFRF": {"selectivity": "bsfrf"},
            "Tanner_samples": {"selectivity": {"male": "pot_male", "female": "pot_female"}, "timing": "average"},
        },
        "indices": {"NMFS_Trawl": {"q": "estimated"}, "BSFRF": {"q": "estimated", "added_sd": True}},
        "compositions": "robust_normal",
        "samples": {str(series): {"joint": ["sex"]} for series in range(4, 9)},
        "trailing_blanks": "plus_group",
        "reference": {"recruitment_years": [1983, 2022]},
    }
    parameters = {
        "R0": 3e7,
        "initial_numbers": 1e7,
        "sigma_r": 0.9,
        "rho_r": 0.01,
        "recruit_mean": fixed(72.5),
        "recruit_scale": {"value": 0.7, "lower": 0.1, "upper": 2},
        "M": {"value": 0.18, "lower": 0.15, "upper": 0.4, "prior": {"lognormal": {"median": 0.18, "sd": 0.04}}},
        "M_rise": {"value": {"base": 1, "high": 3}, "fixed": {"base": True}, "upper": 7.4},
        "M_female": {"value": 1, **normal_in_log(1, 0.03)},
        "growth_scale": {"value": 1, "lower": 0.5, "upper": 3},
        "moult_midpoint": 140,
        "moult_width": 10,
        "kept_midpoint": 135,
        "kept_width": {"value": 2, "lower": 1, "upper": 20},
        "pot_female_ratio": 0.1,
        "tanner_female_ratio": 1,
        "NMFS_Trawl_q": {"value": 0.9, **normal(0.896, 0.03)},
        "BSFRF_q": fixed(1),
    }
    for name, (midpoint, width, widest) in logistics.items():
        parameters[f"{name}_midpoint"] = {"value": midpoint, "lower": 30, "upper": 190}
        parameters[f"{name}_width"] = {"value": width, "lower": 0.1, "upper": widest}
    for name, prior in {
        "tanner_male_midpoint": (103.275, 30.98),
        "tanner_male_width": (8.834, 2.65),
        "tanner_female_midpoint": (91.178, 27.35),
        "tanner_female_width": (2.5, 0.75),
    }.items():
        parameters[name] |= normal(*prior)
    # Catches come first, as the robust normal has no slope far from the data.
    for name, change in parameters.items():
        if name not in ("R0", "sigma_r", "rho_r", "recruit_mean", "BSFRF_q"):
            parameters[name] = {**(change if isinstance(change, dict) else {"value": change}), "phase": 2}
    return {"model": "size_structured", "data": data, "settings": settings, "parameters": parameters}
