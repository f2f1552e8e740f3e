"""The two survey models that take large tables, each as `assess fit --no-report` on a simulated CSV file."""

import json

import numpy as np
import pandas as pd
from measuring import Row, apart, assess, scratch

TITLE = "Surveys"
POTS, RECORDS = 10_000, 1_000_000
FORMULA = "catch ~ year + C(month) + C(zone) + C(vessel) + C(gear) + log(depth)"
FAMILIES = {"lognormal": {"delta_fraction": 0.05}, "poisson": {}, "negative_binomial": {}}


def write_lobsters(path):
    """Two and a half to a pot, in days, in licences."""
    rng = np.random.default_rng(1)
    pot = np.sort(np.append(np.arange(POTS), rng.integers(0, POTS, POTS * 3 // 2)))
    day = np.sort(rng.integers(0, POTS // 4, POTS))[pot]
    levels = {"licence": day // 25, "day": day, "pot": pot}
    effects = sum(rng.normal(0, 4, codes.max() + 1)[codes] for codes in levels.values())
    pd.DataFrame({**levels, "value": 115 + effects + rng.normal(0, 14, pot.size)}).to_csv(path, index=False)


def write_catches(path):
    rng, sizes = np.random.default_rng(1), {"year": 30, "month": 12, "zone": 8, "vessel": 50, "gear": 3}
    records = pd.DataFrame({name: rng.integers(0, size, RECORDS) for name, size in sizes.items()})
    predictor = sum(rng.normal(0, 0.3, size)[records[name]] for name, size in sizes.items())
    records = records.assign(year=1990 + records["year"], depth=rng.integers(20, 300, RECORDS))
    records["traps"] = rng.integers(10, 80, RECORDS)
    records["catch"] = rng.poisson(records["traps"] * np.exp(predictor) * rng.gamma(3, 1 / 3, RECORDS))
    records.to_csv(path, index=False)


def fit(config, records, options):
    with scratch() as folder:
        (folder / "config.yaml").write_text(json.dumps({**config, "data": {"records": str(records)}}))
        return assess("fit", folder / "config.yaml", options, "--no-report")


def rows(options):
    with scratch() as folder:
        apart(write_lobsters, records := folder / "records.csv")
        levels = {"levels": ["licence", "day", "pot"]}
        config = {"model": "variance_components", "settings": levels, "fit": {"method": "reml"}}
        yield Row("variance_components", f"{POTS:,} pots, by REML", *fit(config, records, options))
        apart(write_catches, records)
        for family, more in FAMILIES.items():
            config = {
                "model": "cpue_glm",
                "settings": {"formula": FORMULA, "effort": "traps", "family": family, **more},
            }
            yield Row(f"cpue_glm, {family}", f"{RECORDS:,} records, 100 coefficients", *fit(config, records, options))
