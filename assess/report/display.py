"""Wording and number formats that the terminal and the report share."""

from typing import Any

import numpy as np
import pandas as pd

from assess.modelling.findings import VALUE_COLUMNS
from assess.modelling.labels import label_text
from assess.report.sections import Contents

_LONGEST_LABEL = 40


def cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        return f"{value:,.0f}" if 1e4 <= abs(float(value)) < 1e9 else f"{value:.5g}"
    return str(value.date() if isinstance(value, pd.Timestamp) else value)


def numeric_columns(table: pd.DataFrame) -> list[bool]:
    return [dtype.kind in "iuf" for dtype in table.dtypes]


def axis_label(name: str, description: str, unit: str) -> str:
    """A quantity in words: its description, if that is short enough for an axis."""
    words = description if 0 < len(description) <= _LONGEST_LABEL else name.replace("_", " ")
    if words == description and words[1:2].islower():
        words = words[0].lower() + words[1:]
    return f"{words} ({unit})" if unit else words


def headline(results: Contents) -> str:
    command, section = next(iter(results.sections.items()))
    if command != "fit":
        return f"{results.model}: {section.title}"
    figures = [] if results.objective is None else [f"objective {results.objective:.6f}"]
    figures += [] if results.max_gradient is None else [f"largest gradient {results.max_gradient:.1e}"]
    free = section.summary["free_parameters"]
    figures.append(f"{free} free parameter{'s' * (free != 1)}")
    if count := section.summary["random_effects"]:
        figures.append(f"{count} integrated out")
    return f"{'Converged' if results.converged else 'NOT CONVERGED'}: {', '.join(figures)}"


def named_estimates(results: Contents, rows: pd.DataFrame) -> pd.DataFrame:
    """Rows of the estimates, with their labels folded into the name."""
    records, about = rows.to_dict("records"), results.quantities
    keys = [",".join(label_text(row[label]) for label in about[row["name"]]["labels"]) for row in records]
    return pd.DataFrame(
        {
            "name": [f"{row['name']}[{key}]" if key else row["name"] for row, key in zip(records, keys, strict=True)],
            **{column: rows[column].to_numpy() for column in VALUE_COLUMNS},
            "unit": [about[row["name"]]["unit"] for row in records],
            "note": [row["status"].replace("estimated", "").replace("_", " ") for row in records],
        }
    )


def without_ties(named: pd.DataFrame) -> pd.DataFrame:
    """Elements that share one estimate are shown by the first of them."""
    about = named[["value", "se"]].assign(name=[name.partition("[")[0] for name in named["name"]])
    run = (about != about.shift()).any(axis=1).cumsum()
    others = run.map(run.value_counts()) - 1
    notes = [f"and {n} alike" if n else note for note, n in zip(named["note"], others, strict=True)]
    return named.assign(note=notes)[~run.duplicated()]


def status_rows(results: Contents) -> pd.DataFrame:
    """The rows of the estimates that the model gives as its status."""
    status = results.sections["fit"].summary.get("status", {}) if "fit" in results.sections else {}
    rows = results.estimates
    chosen = [rows[(rows["name"] == name) & (year is None or rows["year"] == year)] for name, year in status.items()]
    return pd.concat(chosen) if chosen else rows[:0]


def key_estimates(results: Contents) -> pd.DataFrame:
    """The status, short parameters, the last year of the first series, the other short quantities, then the rest."""
    rows = results.estimates[results.estimates["status"] != "fixed"]
    short = rows.groupby("name")["name"].transform("size") <= 8
    parameter = rows["kind"] == "parameter"
    series = rows["name"].map(lambda name: results.quantities[name]["labels"] == ["year"]).astype(bool)
    plotted = rows["name"].map(lambda name: results.quantities[name]["plot"]).astype(bool)
    last = series & ~rows.duplicated("name", keep="last")
    latest, others = rows[last & plotted], rows[short & ~parameter & ~series]
    others = others.sort_values("name", key=lambda names: names.duplicated(keep=False), kind="stable")
    chosen = pd.concat([status_rows(results), rows[short & parameter & ~series], latest[:6], others, latest[6:]])
    return named_estimates(results, chosen[~chosen.index.duplicated()] if len(chosen) else rows)
