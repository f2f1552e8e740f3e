"""The summary that a command prints: about one screen."""

import shutil
import sys
import textwrap

import pandas as pd

from assess.cli.text import printable
from assess.report.digits import cells
from assess.report.display import headline, key_estimates, numeric_columns, without_ties
from assess.results.results import Results

_MOST_ESTIMATES = 16
_MOST_ROWS = 16


def print_summary(results: Results) -> None:
    (first, base), *later = results.sections.items()
    most = _MOST_ROWS if results.folder else sys.maxsize
    lines = [_coloured(printable(headline(results)), results.converged)]
    if not later:
        if first == "fit":
            terms = pd.DataFrame([results.components])
            pairs = (f"{name} {value}" for name, value in zip(terms, cells(terms)[0], strict=True))
            lines += _paragraph("Components: " + ", ".join(pairs))
        estimates = without_ties(key_estimates(results))
        meanings = [results.quantities[name.partition("[")[0]]["description"] for name in estimates["name"]]
        lines += _table(
            estimates.assign(meaning=meanings) if any(meanings) else estimates, _MOST_ESTIMATES, "estimates.csv"
        )
    for section in filter(lambda section: section.title, results.sections.values()):
        if section is not base:
            lines += ["", _coloured(printable(section.title), section.ok)]
        # A fit's own tables, and those beside estimates, would not fit on the screen; the report has them.
        if section is not base or (not later and results.estimates.empty):
            for name, title in section.shown.items():
                lines += ["", printable(title), *_table(section.tables[name], most, f"{name}.csv")[1:]]
        remarks = [f"Warning: {warning}" for warning in section.warnings]
        # After a later command, the fit's notes shrink to what the reader skipped or assumed.
        remarks = [n for n in section.notes if section is not base or not later or n.startswith("data.")] + remarks
        lines += [""] * bool(remarks) + [line for remark in remarks for line in _paragraph(remark)]
    if results.folder is not None:
        page = results.folder / "report.html"
        lines += ["", f"Report: {printable(page)}" if page.exists() else f"Results: {printable(results.folder)}"]
    print("\n".join(lines))


def _coloured(text: str, ok: bool) -> str:
    if not sys.stdout.isatty():
        return text
    import typer

    return typer.style(text, fg="green" if ok else "red", bold=True)


def _paragraph(text: str) -> list[str]:
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else 10_000
    return textwrap.wrap(printable(text), width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)


def _table(table: pd.DataFrame, most: int, file: str) -> list[str]:
    if table.empty:
        return []
    rows = [[printable(cell).replace("\n", " ") for cell in row] for row in [list(table), *cells(table.head(most))]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    justify = [str.rjust if numeric else str.ljust for numeric in numeric_columns(table)]
    lines = ["  " + "  ".join(j(c, w) for j, c, w in zip(justify, row, widths, strict=True)).rstrip() for row in rows]
    return ["", *lines, *([f"  ... and {len(table) - most} more in {file}"] if len(table) > most else [])]
