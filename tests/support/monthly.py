"""A small monthly_length config that uses most of its features."""

import numpy as np
import pandas as pd

YEARS = np.arange(2000, 2006)
MONTHS = [11, 12, 2]
BINS = np.arange(98.0, 160.0, 8.0)


def small_config(regions=("east", "west"), **settings):
    """Its catches and lengths are placeholders of about the right size."""
    catch = pd.MultiIndex.from_product([regions, YEARS, MONTHS], names=["region", "year", "month"]).to_frame(
        index=False
    )
    lengths = catch.merge(pd.DataFrame({"sex": ["male", "female"]}), how="cross")
    lengths = lengths.merge(pd.DataFrame({"length": BINS, "count": 50.0}), how="cross")
    effort = 1000.0 * np.array([1, 1.5, 3, 3, 1, 0.5])[catch["year"] - YEARS[0]] * np.where(catch["month"] == 2, 2, 1)
    return {
        "model": "monthly_length",
        "data": {
            "catch": {"path": catch.assign(catch_weight=900.0, catch_number=1000.0, effort=effort)},
            "lengths": {"path": lengths},
        },
        "settings": {"legal_size": {2000: 98.5, 2003: 102}, "max_age": 4, **settings},
        "parameters": {
            "linf": [[180] * len(regions), [140] * len(regions)],
            "kappa": 0.25,
            "recruit_length": 92,
            "M": 0.15,
            "weight_a": 4.83e-7,
            "release_mortality": 0.2,
            "maturity_length": 98.5,
            "maturity_width": 9,
            "fecundity_a": 0.15,
        },
        "fit": {"compilation": "quick"},
    }


def table(config, name):
    return config["data"][name]["path"]


def derived(problem, x):
    values = problem.evaluate(x).derived
    return {name: values[problem.trace.slices[name]].reshape(q.shape) for name, q in problem.trace.quantities.items()}
