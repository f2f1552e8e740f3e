"""The benchmarks' rows, as Markdown tables, a CSV file and a plot."""

import csv

from matplotlib.figure import Figure
from measuring import Row

_WIN, _LOSS = "#0072B2", "#D55E00"


def duration(seconds):
    return f"{1e3 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def cells(row):
    beside = row.tmb_seconds is not None
    return {
        "Case": row.case,
        "Work": row.work,
        "assess": duration(row.seconds),
        "TMB": duration(row.tmb_seconds) if beside else "",
        "TMB / assess": f"{row.tmb_seconds / row.seconds:.2g}" if beside else "",
        "Peak MB": " / ".join(f"{peak:,.0f}" for peak in (row.megabytes, row.tmb_megabytes) if peak),
        "Note": row.note,
    }


def write(heading, parts, folder):
    tables = [f"## {title}\n\n{_table(rows)}" for title, rows in parts.items()]
    (folder / "benchmarks.md").write_text("\n\n".join([heading, *tables]) + "\n", encoding="utf-8")
    with (folder / "benchmarks.csv").open("w", newline="", encoding="utf-8") as file:
        lines = [(title, *row) for title, rows in parts.items() for row in rows]
        csv.writer(file).writerows([("part", *Row._fields), *lines])
    _plot(heading, [row for rows in parts.values() for row in rows], folder / "benchmarks.png")


def _table(rows):
    texts = [cells(row) for row in rows]
    columns = [name for name in texts[0] if any(text[name] for text in texts)]
    lines = [columns, ["---"] * len(columns), *([text[name] for name in columns] for text in texts)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _plot(heading, rows, path):
    """The ratios to TMB; or, where there are none, our own times."""
    beside = [row for row in rows if row.tmb_seconds is not None]
    shown = beside or rows
    values = [row.tmb_seconds / row.seconds if beside else row.seconds for row in shown]
    figure = Figure(figsize=(8, 1.2 + 0.23 * len(shown)), layout="constrained")
    axes, places, origin = figure.subplots(), range(len(shown)), 1 if beside else min(values) / 2
    colours = [_WIN if value >= origin else _LOSS for value in values]
    axes.hlines(places, origin, values, colours, linewidth=6)
    for place, value in enumerate(values):
        text = f"{value:.2g}" if beside else duration(value)
        axes.annotate(text, (max(value, origin), place), (4, 0), textcoords="offset points", va="center", size=8)
    axes.axvline(origin, color="#333333", linewidth=0.8)
    axes.set_yticks(places, [f"{row.case}: {row.work}" for row in shown], size=8)
    label = "TMB's time over that of assess" if beside else "seconds"
    axes.set(xscale="log", xlabel=label, ylim=(len(shown) - 0.4, -0.6))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_title(heading, size=9)
    figure.savefig(path, dpi=110)
