"""Weights by year, purpose, fleet and sex, from a table."""

import numpy as np
import pandas as pd

from assess import Data, InputError

from ..common.dimensions import rule_in_force
from .fishery import Fishery

_PURPOSES = ["stock", "catch", "spawning_output"]


def read_weights(table: Data, fishery: Fishery) -> dict[tuple[str, str], np.ndarray]:
    """By purpose and fleet, an array by year, sex and age. The years run to the one after the last catch."""
    table.refuse(~np.isin(table["purpose"], _PURPOSES), "purpose", f"choose from {', '.join(_PURPOSES)}.")
    dimensions = fishery.dimensions
    ages, span = dimensions.ages, f"{dimensions.ages[0]}-{dimensions.ages[-1]}"
    table.refuse(~np.isin(table["age"], ages), "age", f"outside the model's ages, {span}.")
    if "fleet" in table:
        fishery.fleet_of_rows(table.select(table["fleet"] != ""))
        table.refuse((table["fleet"] != "") & (table["purpose"] != "catch"), "fleet", "only a catch has a fleet.")
    if "sex" in table:
        table.refuse(~np.isin(table["sex"], ["", *dimensions.sexes]), "sex", "it needs settings.sexes.")
    keys = [key for key in ("purpose", "fleet", "sex", "year") if key in table]
    frame = pd.DataFrame({key: table[key] for key in keys})
    row, rules = frame.groupby(keys, sort=False).ngroup().to_numpy(), frame.drop_duplicates()
    values = np.full((len(rules), len(ages)), np.nan)
    values[row, table["age"] - ages[0]] = table["weight"]
    table.refuse(np.isnan(values).any(1)[row], "purpose", f"these weights need every age, {span}.")

    weights, years = {}, np.append(fishery.years, fishery.years[-1] + 1)
    for purpose, fleet in [("stock", ""), ("spawning_output", ""), *(("catch", name) for name in fishery.fleets)]:
        sexes = dimensions.sexes[:1] if purpose == "spawning_output" else dimensions.sexes
        cells = pd.MultiIndex.from_product([years, sexes], names=["year", "sex"]).to_frame(index=False)
        found = rule_in_force(rules, cells.assign(purpose=purpose, fleet=fleet), ["purpose", "fleet", "sex"])
        if (found < 0).all():
            continue
        if (found < 0).any():
            year, sex = cells[found < 0].iloc[0]
            what = ", ".join(filter(None, (purpose, fleet, sex)))
            raise InputError(f"{table.source}: there are no weights ({what}) for {year}, or for an earlier year.")
        by_year = values[found].reshape(len(years), len(sexes), -1)
        weights[purpose, fleet] = by_year[:1] if (by_year == by_year[0]).all() else by_year
    return weights
