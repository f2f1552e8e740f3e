"""How well do the age-based and the length-based models recover biomass? The question that McGarvey et al. leave open.

    python benchmarks/three_models.py FOLDER [--models NAME ...] [--seeds 1 2 ...]

Each model is fitted, with its example's config, to the same simulated fisheries: two regions, cyclical settlement, and
growth with a CV of 0.3. FOLDER keeps each seed's tables and each fit's estimates, and nothing in it is computed twice;
delete a model's subfolder to fit it again. The table covers every model that FOLDER holds for those seeds.
"""

import argparse
from collections.abc import Callable, Mapping
from pathlib import Path

import pandas as pd
from size_tables import size_tables

import assess

CONFIGS = Path(__file__).resolve().parents[1] / "configs"
SIMULATION = CONFIGS / "data" / "monthly_length" / "simulation.yaml"
RETURNS = 2000
"""The tag returns from which qR's weights are estimated."""

Tables = Mapping[str, pd.DataFrame]


def beside_truth(fit: assess.Results, name: str, truth: pd.DataFrame) -> pd.DataFrame:
    """A row for each year: the estimate, its 95% interval, and the true biomass as that model defines it."""
    rows = fit.table(name)[["year", "value", "lower", "upper"]].astype({"year": int})
    return rows.merge(truth[["year", "biomass"]].rename(columns={"biomass": "truth"})).assign(converged=fit.converged)


def monthly_length(tables: Tables) -> pd.DataFrame:
    data = {"data.catch": tables["monthly_catch"], "data.lengths": tables["lengths"]}
    return beside_truth(assess.fit(CONFIGS / "monthly_length.yaml", overrides=data), "biomass", tables["truth"])


def qr(tables: Tables, weights: pd.DataFrame | None = None) -> pd.DataFrame:
    """With the simulator's own weights at age, unless others are given."""
    data = {"data.catch": tables["catch"], "data.weights": tables["weights"] if weights is None else weights}
    return beside_truth(assess.fit(CONFIGS / "qr_age.yaml", overrides=data), "biomass", tables["qr_truth"])


def qr_from_tags(tables: Tables) -> pd.DataFrame:
    """The paper's own route. Every seed gives the same number of usable returns, so the fit is compiled once."""
    tags = tables["tags"]
    ends = (pd.DatetimeIndex(tags[column]) for column in ("release_date", "recapture_date"))
    released, recaptured = (2 * date.year + (date.month > 6) for date in ends)
    usable = tags[(tags["release_length"] > 98.5) & (recaptured > released)].sample(RETURNS, random_state=0)
    growth = assess.fit(CONFIGS / "tag_growth.yaml", overrides={"data.tags": usable})
    return qr(tables, growth.tables["weights"])


def size_structured(tables: Tables) -> pd.DataFrame:
    data = {f"data.{name}": table for name, table in size_tables(tables).items()}
    fit = assess.fit(CONFIGS / "size_structured.yaml", overrides=data)
    return beside_truth(fit, "legal_biomass", tables["truth"])


def tags_at(f: float, seed: int) -> pd.DataFrame:
    """As many tags, on animals that grow alike but have long been fished at another F. A small stock will do."""
    other = {"settings.fishing.F": f, "settings.settlement.mean": 40_000}
    return assess.simulate(SIMULATION, seed=seed, overrides=other).tables["tags"]


TAGGED_AT = {"size_structured_tags_at_low_f": 0.15, "size_structured_tags_at_high_f": 0.9}
MODELS: dict[str, Callable[[Tables], pd.DataFrame]] = {
    **dict.fromkeys(["size_structured", *TAGGED_AT], size_structured),
    "monthly_length": monthly_length,
    "qr": qr,
    "qr_from_tags": qr_from_tags,
}


def simulated(folder: Path, seed: int) -> Tables:
    place = folder / "simulated" / f"seed_{seed}"
    if not (place / "truth.csv").exists():
        assess.simulate(SIMULATION, seed=seed, out=place, report=False)
    return {path.stem: pd.read_csv(path) for path in place.glob("*.csv")}


def print_table(folder: Path, seeds: list[int]) -> None:
    """A seed's error is its mean estimate over its mean truth, less one. Every fit is counted."""
    print(
        "| Model | Converged | Bias, % | SD among seeds, % | Range, % | RMS error of a year, % | 95% intervals hold |"
    )
    print("|---" * 7 + "|")
    for name in MODELS:
        paths = [folder / name / f"seed_{seed}.csv" for seed in seeds]
        if not (fits := [pd.read_csv(path) for path in paths if path.exists()]):
            continue
        errors = pd.Series([100 * (fit["value"].mean() / fit["truth"].mean() - 1) for fit in fits])
        years = pd.concat(fits)
        cells = [
            f"{sum(fit['converged'].all() for fit in fits)}/{len(fits)}",
            f"{errors.mean():+.1f}",
            f"{errors.std():.1f}",
            f"{errors.min():+.1f} to {errors.max():+.1f}",
            f"{100 * ((years['value'] / years['truth'] - 1) ** 2).mean() ** 0.5:.1f}",
            f"{years['truth'].between(years['lower'], years['upper']).mean():.0%}",
        ]
        print("|", " | ".join([name, *cells]), "|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="where the tables and estimates are kept")
    parser.add_argument("--models", nargs="*", choices=MODELS, default=list(MODELS), help="those to fit; default all")
    parser.add_argument("--seeds", nargs="+", type=int, default=list(range(1, 11)), help="default 1 to 10")
    options = parser.parse_args()
    for name in options.models:
        (options.folder / name).mkdir(parents=True, exist_ok=True)
        for seed in options.seeds:
            if not (path := options.folder / name / f"seed_{seed}.csv").exists():
                tags = {"tags": tags_at(TAGGED_AT[name], seed)} if name in TAGGED_AT else {}
                MODELS[name]({**simulated(options.folder, seed), **tags}).to_csv(path, index=False)
    print_table(options.folder, options.seeds)


if __name__ == "__main__":
    main()
