"""The experiment of McGarvey et al., chapter 5, over many seeds: simulate, fit, and compare with the truth.

    python benchmarks/qr_experiment.py [--seeds 50] [--legal-fraction 0.75] [--paper-only] [--truth TABLE] [--csv FILE]

Every data set has the same shape, so each form of the model is compiled once.
"""

import argparse
from itertools import product

import pandas as pd
from rich.console import Console
from rich.progress import track

import assess

PATTERNS = ["constant", "random", "cyclical", "spike"]
QUANTITIES = {"R": "recruitment", "U": "exploitation_rate", "B": "biomass"}
FISHING = {
    "constant F": {},
    # The test that the paper left undone: effort rises and falls, and catchability varies by 10%.
    "F from effort": {
        "effort": {1983: 8000, 1985: 9000, 1987: 10500, 1989: 12000, 1991: 13000, 1993: 11000, 1995: 9500},
        "catchability_cv": 0.1,
    },
}
FITS = {
    "constant F": {"smoothed": {"form": "age"}, "exact": {"form": "age", "smoothing": 0}},
    "F from effort": {"smoothed": {"form": "age"}, "effort": {"form": "effort"}},
}


def replicate(fishing: str, pattern: str, seed: int, legal_fraction: float, truth: str) -> list[dict[str, object]]:
    settings = {"settlement": {"pattern": pattern}, "fishing": FISHING[fishing], "tagging": {"releases": 0}}
    tables = assess.simulate({"model": "simulator", "settings": settings}, seed=seed).tables
    rows = []
    for name, form in FITS[fishing].items():
        fit = assess.fit(
            {
                "model": "qr",
                "data": {"catch": tables["catch"], "weights": tables["weights"], "truth": tables[truth]},
                "settings": {**form, "catch_cv": 0.02},
                "parameters": {"legal_fraction": legal_fraction},
            }
        )
        agreement = fit.tables["agreement"].query("series == 'truth'").set_index("quantity")
        rows.append(
            {
                "fishing": fishing,
                "fit": name,
                "pattern": pattern,
                "seed": seed,
                "converged": fit.converged,
                "at_bound": bool(fit.sections["fit"].summary["at_bound"]),
                **{symbol: agreement.loc[quantity, "bias"] for symbol, quantity in QUANTITIES.items()},
                "correlation": agreement.loc["recruitment", "correlation"],
            }
        )
    return rows


def print_table(fits: pd.DataFrame) -> None:
    """Bias is the mean estimate over the mean truth, less one; ± is its SD among seeds. Every fit is counted."""
    print("| Fishing | Fit | Settlement | Converged | At a bound | R, % | U, % | Biomass, % | Correlation of R |")
    print("|---" * 9 + "|")
    for labels, group in fits.sort_values(["fishing", "fit"], ascending=False, kind="stable").groupby(
        ["fishing", "fit", "pattern"], sort=False
    ):
        biases = [f"{100 * group[symbol].mean():+.1f} ± {100 * group[symbol].std():.1f}" for symbol in QUANTITIES]
        counts = [f"{group['converged'].sum()}/{len(group)}", str(group["at_bound"].sum())]
        print("|", " | ".join([*labels, *counts, *biases, f"{group['correlation'].mean():.2f}"]), "|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=50, help="for each pattern of settlement")
    parser.add_argument("--legal-fraction", type=float, default=0.75, help="as the fits assume it")
    parser.add_argument("--paper-only", action="store_true", help="leave out the runs with F from effort")
    parser.add_argument("--truth", choices=["qr_truth", "truth"], default="qr_truth", help="the simulator's table")
    parser.add_argument("--csv", help="write a row for each fit to this file")
    options = parser.parse_args()
    cases = list(product(list(FISHING)[: 1 if options.paper_only else None], PATTERNS, range(1, options.seeds + 1)))
    progress = track(cases, "Simulating and fitting", console=Console(stderr=True), transient=True)
    fits = pd.DataFrame([row for case in progress for row in replicate(*case, options.legal_fraction, options.truth)])
    if options.csv:
        fits.to_csv(options.csv, index=False)
    print_table(fits)


if __name__ == "__main__":
    main()
