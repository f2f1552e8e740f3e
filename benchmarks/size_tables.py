"""The simulator's tables, as configs/size_structured.yaml reads them. Run it to write that example's data again."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

import assess

CONFIGS = Path(__file__).parents[1] / "configs"
SEASONS = dict.fromkeys([10, 11, 12], "spring") | dict.fromkeys([1, 2, 3, 4], "summer")


def size_tables(simulated: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Months are summed into the seasons before and after the January moult."""

    def by_season(name: str, *keys: str) -> pd.DataFrame:
        table = simulated[name].assign(season=simulated[name]["month"].map(SEASONS)).drop(columns="month")
        return table.groupby(["region", "year", "season", *keys]).sum()

    sizes = by_season("lengths", "sex", "length")["count"].unstack().rename(columns="{:g}".format)
    tags = simulated["tags"]
    within_a_year = pd.to_datetime(tags["recapture_date"]) - pd.to_datetime(tags["release_date"]) <= pd.Timedelta(
        days=366
    )
    return {
        "catch": by_season("monthly_catch").round(1).reset_index(),
        "sizes": sizes.rename_axis(columns=None).reset_index(),
        "tags": tags[within_a_year].round({"release_length": 1, "recapture_length": 1}),
    }


if __name__ == "__main__":
    for name, table in size_tables(assess.simulate(CONFIGS / "data/monthly_length/simulation.yaml").tables).items():
        table.to_csv(CONFIGS / "data" / "size_structured" / f"{name}.csv", index=False)
