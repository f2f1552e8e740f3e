"""A table as the page shows it."""

from dataclasses import dataclass

import pandas as pd

from assess.report.digits import cells
from assess.report.display import numeric_columns
from assess.report.sections import Contents, Section

_MOST_ROWS = 400
_MOST_OPEN_ROWS = 24
_CAPITALS = {"se", "sd", "cv", "cpue", "mase", "aic"}
_HEADINGS = {
    "f_ratio": "F ratio",
    "r_hat": "R-hat",
    "ess_bulk": "bulk ESS",
    "ess_tail": "tail ESS",
    "p_not_shrunk": "P(no decline)",
    "p_above_threshold": "P(above threshold)",
    "p_catch_taken": "P(catch taken)",
    "catch_change": "catch variability (AAV)",
    "risk_mean": "mean P(below limit)",
    "risk_ever": "P(ever below limit)",
    "p_closure": "P(closure)",
    "p_shortfall": "P(shortfall)",
}


@dataclass(frozen=True)
class PageTable:
    title: str
    columns: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    folded: bool = False
    more: int = 0
    """The rows that are only in `file`."""
    file: str = ""


def page_table(title: str, table: pd.DataFrame, file: str, verbatim: bool = False, folded: bool = False) -> PageTable:
    """`verbatim` keeps headings that are the user's own labels."""
    filled = (table.notna() & table.ne("")).any()
    # A missing end of an interval says something while the other end is there.
    ends = table.columns.isin(["lower", "upper"])
    table = table.loc[:, filled.to_numpy(dtype=bool) | (ends & filled[ends].any())]
    return PageTable(
        title,
        [name if verbatim else _heading(str(name)) for name in table.columns],
        numeric_columns(table),
        cells(table.head(_MOST_ROWS)),
        folded or len(table) > _MOST_OPEN_ROWS,
        max(len(table) - _MOST_ROWS, 0),
        file,
    )


def shown_table(section: Section, name: str, verbatim: bool = False) -> PageTable:
    return page_table(section.shown[name], section.tables[name], f"{name}.csv", verbatim)


def estimates_table(title: str, results: Contents, named: pd.DataFrame, folded: bool = False) -> PageTable:
    """With what each name means, on its first row."""
    names = pd.Series([name.partition("[")[0] for name in named["name"]], index=named.index, dtype=object)
    meanings = names.map(lambda name: sentence(results.quantities.get(name, {}).get("description", "")))
    named = named.assign(meaning=meanings.where(~names.duplicated(), ""))
    return page_table(title, named, "estimates.csv", folded=folded)


def sentence(text: str) -> str:
    """Capitalised, unless it starts with what may be a name in the model."""
    first, space, _ = text.partition(" ")
    return text[0].upper() + text[1:] if space and first.isalpha() and first.islower() and len(first) > 1 else text


def _heading(column: str) -> str:
    return _HEADINGS.get(column) or " ".join(word.upper() if word in _CAPITALS else word for word in column.split("_"))
