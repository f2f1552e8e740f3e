"""What `assess check` shows of a study."""

import numpy as np
import pandas as pd

from assess.common.wording import listed
from assess.inputs.study import Study
from assess.modelling.data import Data
from assess.modelling.findings import Findings
from assess.modelling.tables import Table
from assess.programs.layout import Layout

_MOST_LABELS = 6


def describe_inputs(study: Study) -> Findings:
    out, model = Findings(), study.model
    tables = model.tables_for(model.settings)
    for number, (name, data) in enumerate(study.data.items(), start=1):
        suffix = name if name.isascii() and name.isidentifier() and name.islower() and len(name) < 50 else number
        out.table(f"data_{suffix}", data.frame)
        title = f"data.{name}: {len(data):,} row{'s' * (len(data) != 1)} from {data.source}"
        out.table(
            f"read_{suffix}",
            _columns(data, tables[name]),
            title=title + (" (one for each bin)" if data.cell_headers else ""),
        )
    return out


def _columns(data: Data, declared: Table) -> pd.DataFrame:
    rows = []
    for name, values in data.frame.items():
        present = values[values.notna() & (values != "")]
        if name in data.cell_headers:
            bins = pd.unique(data.cell_headers[name])
            header = f"{bins[0]} ... {bins[-1]}"
        else:
            header = data.headers.get(name, "(default)" if name in declared.columns else name)
        rows.append((name, header, len(values) - len(present), _values(present)))
    return pd.DataFrame(rows, columns=["column", "header", "blank", "values"])


def _values(present: pd.Series) -> str:
    if present.empty:
        return ""
    if present.dtype.kind == "M":
        return f"{present.min():%Y-%m-%d} to {present.max():%Y-%m-%d}"
    if present.dtype.kind not in "iuf":
        return _listed(list(present.unique()), _MOST_LABELS)
    zeros = int((present == 0).sum())
    return _span(present.to_numpy()) + (f", with {zeros:,} zero{'s' * (zeros > 1)}" if 0 < zeros < len(present) else "")


def _span(values: np.ndarray) -> str:
    return " to ".join(dict.fromkeys(f"{value:.7g}" for value in (values.min(), values.max())))


def _listed(labels: list[str], most: int) -> str:
    return listed((label if len(label) <= 30 else label[:27] + "..." for label in labels), most)


def describe_parameters(layout: Layout) -> pd.DataFrame:
    rows = []
    for name, block in layout.blocks.items():
        free = block.phase > 0
        if free.size:
            bounds = f"{block.lower[free].min():g} to {block.upper[free].max():g}" if free.any() else "fixed"
            if block.random and free.any():
                bounds = "random"
            prior = next(iter(block.prior.model_dump(exclude_none=True))) if block.prior else ""
            rows.append((name, free.size, int(free.sum()), _span(block.value), bounds, block.scale, prior))
    table = pd.DataFrame(rows, columns=["name", "elements", "free", "start", "bounds", "scale", "prior"])
    return table.sort_values("free", key=lambda free: free == 0, kind="stable")
