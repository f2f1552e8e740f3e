"""The tables that a review panel reads first: the status, the recent catch and the checklist."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from assess.common.wording import counted, listed
from assess.modelling.labels import label_text
from assess.report.checks import bounds_check, convergence_check
from assess.report.digits import cells, rounded_to_suit
from assess.report.display import named_estimates, status_rows
from assess.report.sections import Contents, Section, catch_labels
from assess.report.tables import PageTable, sentence

_RECENT_YEARS = 5


class Checked(NamedTuple):
    check: str
    status: str
    reason: str
    link: str = ""
    """The id of the part of the page that says more."""


def status_table(results: Contents) -> PageTable:
    """Tabulate stock status, with the posterior median and interval beside the fit's if MCMC has converged."""
    rows = status_rows(results)
    named, records = named_estimates(results, rows), rows.to_dict("records")
    value, se, interval = _in_words(named[["value", "lower", "upper", "se"]])
    columns = {
        "quantity": [_quantity(results, row["name"], row) for row in records],
        "year": [label_text(row["year"]) if pd.notna(row.get("year")) else "" for row in records],
        "estimate" if results.converged else "value": value,
        "95% interval": interval,
        "SE": se,
    }
    sample = results.sections.get("sample")
    if sample and sample.ok and "posterior" in sample.tables and len(rows):
        drawn = sample.tables["posterior"]
        drawn = drawn[drawn["name"].isin(rows["name"])].assign(value=drawn["median"], se=None, status="")
        drawn = named_estimates(results, drawn).set_index("name").reindex(named["name"])
        columns["posterior median"], _, columns["95% credible interval"] = _in_words(drawn[["value", "lower", "upper"]])
    about = {"unit": list(named["unit"]), "note": list(named["note"]), "name": list(rows["name"])}
    kept = {name: column for name, column in (columns | about).items() if any(column)}
    numeric = [name in columns and name != "quantity" for name in kept]
    return PageTable("", list(kept), numeric, [list(row) for row in zip(*kept.values(), strict=True)])


def _in_words(table: pd.DataFrame) -> tuple[list[str], list[str], list[str]]:
    """The values, standard errors and intervals."""
    rows = [dict(zip(table, row, strict=True)) for row in cells(table)]
    intervals = [f"{row['lower']} to {row['upper']}" if row["lower"] and row["upper"] else "" for row in rows]
    return [row["value"] for row in rows], [row.get("se", "") for row in rows], intervals


def _quantity(results: Contents, name: str, row: Mapping[Hashable, object]) -> str:
    about = results.quantities[name]
    labels = [label_text(row[label]) for label in about["labels"] if label != "year"]
    return ", ".join([sentence(about["description"] or name.replace("_", " ")), *labels])


def recent_catch(history: pd.DataFrame) -> PageTable:
    """A row for each of the last years, and a column for each fleet or other series."""
    years = np.unique(history.loc[history["catch"].notna(), "year"])[-_RECENT_YEARS:]
    recent, labels = history[history["year"].isin(years)], catch_labels(history)
    columns: dict[str, dict[float, str]] = {}
    for row in recent.to_dict("records"):
        name = ", ".join(label_text(row[label]) for label in labels) or "catch"
        name += f" ({row['unit']})" if pd.notna(row.get("unit")) and row["unit"] else ""
        columns.setdefault(name, {})[row["year"]] = rounded_to_suit(row["catch"], row.get("se", np.nan))
    rows = [[label_text(year), *(column.get(year, "") for column in columns.values())] for year in years.tolist()]
    return PageTable("Recent years", ["year", *columns], [True] * (1 + len(columns)), rows)


def checklist(results: Contents) -> list[Checked]:
    """Return the checks from `diagnose`, or else the fit's own checks, followed by each other command's result."""
    fit, diagnosed = results.sections["fit"], results.sections.get("diagnose")
    if diagnosed and "checklist" in diagnosed.tables:
        rows = [Checked(*row) for row in diagnosed.tables["checklist"].itertuples(index=False)]
    else:
        rows = _checks_of_the_fit(results)
    if not results.converged:
        rows = [row._replace(status="fail") if row.check == "convergence" else row for row in rows]
    others = [text for text in fit.warnings if not any(text in row.reason for row in rows)]
    if results.converged:
        reason = f"{counted(len(others), 'more warning')}, at the top of this page."
        calm = "None about the inputs, the model, its residuals or its standard errors."
        rows.insert(2, Checked("other warnings", "warn" if others else "pass", reason if others else calm))
    if not diagnosed:
        names = "jitter, retrospective, hindcast, residual tests, simulation test"
        rows.append(Checked(names, "not run", "Run assess diagnose with the same config and results folder."))
    later = {name: s for name, s in results.sections.items() if s.title and name not in ("fit", "diagnose")}
    return rows + [_verdict(name, section) for name, section in later.items()]


def _checks_of_the_fit(results: Contents) -> list[Checked]:
    summary = results.sections["fit"].summary
    failures = [] if results.converged else ["The fit did not converge. The top of this page says why."]
    # The first release stored only the names of the estimates that are at a bound.
    at_bound = [f"At a bound: {listed(summary['at_bound'])}."] if summary.get("at_bound") else []
    bounds = bounds_check(results.max_gradient, summary.get("bound_warnings", at_bound), "bound_warnings" in summary)
    return [Checked("convergence", *convergence_check(results.max_gradient, failures)), Checked("bounds", *bounds)]


def _verdict(name: str, section: Section) -> Checked:
    status = "fail" if not section.ok else "warn" if section.warnings else "pass"
    more = f" And {len(section.warnings) - 1} more." * (len(section.warnings) > 1)
    return Checked(section.title, status, section.warnings[0] + more if section.warnings else "No warnings.", name)
