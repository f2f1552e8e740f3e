"""The edges of each row's bin, from its label and from the other bins of its sample."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from assess.inputs.reading.bin_labels import BinLabel
from assess.modelling.data import Data, rows_of
from assess.modelling.tables import Integer, Number, Table

_DIGITS = 9


def label_array(labels: Sequence[BinLabel]) -> np.ndarray:
    """A row of lower, upper, step and excludes_lower for each."""
    return np.array([label[:4] for label in labels], dtype=float)


def with_edges(data: Data, table: Table, name: str, labels: np.ndarray) -> Data:
    """`labels` is a `label_array` with a row for each of `data`. The rows come back in order of sample and bin."""
    kind = table.columns[name]
    assert isinstance(kind, Number)
    others = [column for column in table.key if column != name and column in data]
    sample = data.frame.groupby(others, dropna=False).ngroup().to_numpy() if others else np.zeros(len(data), int)
    is_keyed = name in table.key
    amount = data[table.wide[1]] if table.wide and table.wide[0] == name else np.ones(len(data))
    bins = pd.DataFrame(labels, columns=["lower", "upper", "step", "excludes"]).assign(sample=sample, amount=amount)
    if isinstance(kind, Integer):
        bins["lower"] += bins["excludes"]
        bins["upper"] += bins["excludes"]
    if is_keyed:
        bins = bins.sort_values(["sample", "lower", "excludes"], kind="stable")
    else:
        bins["sample"] = np.arange(len(bins))
    bins = _without_blanks_before_plus_group(bins)
    bins["upper"] = _upper_edges(bins)
    bins = _without_empty_overlaps(bins)
    data = rows_of(data, bins.index.to_numpy())
    bins = bins.reset_index(drop=True)
    data = _start_plus_groups(data, name, bins, isinstance(kind, Integer))
    lower, upper = bins["lower"].to_numpy(), bins["upper"].to_numpy()
    data.refuse(upper <= lower, name, "a bin must end above where it starts.")
    overlaps = (upper > _next(bins, "lower")) & (lower != _next(bins, "lower"))
    data.refuse(overlaps, name, "this bin overlaps the next of its sample, so some would be counted twice.")
    if not kind.edges:
        if name not in (table.wide or ()):
            data.refuse(np.isfinite(upper), name, "the model takes one number here, and not a range.")
        data.refuse(lower == -np.inf, name, "this model takes a bin by its lower edge, so give one, such as 0.")
        data = replace(data, warnings=(*data.warnings, *_lost_without_edges(data, name, bins)))
    values = np.where(lower == -np.inf, kind.minimum or 0, lower)
    return replace(
        data,
        frame=data.frame.assign(**{name: values}),
        # One NaN, since the bytes are hashed.
        bin_edges=data.bin_edges | {name: np.column_stack([lower, np.where(np.isnan(upper), np.nan, upper)])},
    )


def _next(bins: pd.DataFrame, column: str, by: int = 1) -> np.ndarray:
    """Return `column` of the bin `by` places later in the same sample, or NaN if there is none."""
    return bins.groupby("sample")[column].shift(-by).to_numpy()


def _is_unnumbered(bins: pd.DataFrame) -> pd.Series:
    return bins["lower"].isna() & (bins["upper"] == np.inf)


def _without_blanks_before_plus_group(bins: pd.DataFrame) -> pd.DataFrame:
    """'+gp' holds all that is past the last bin with a value."""
    filled, unnumbered = bins["amount"].notna(), _is_unnumbered(bins)
    has_group = (unnumbered & filled).groupby(bins["sample"]).transform("any")
    last = bins["lower"].where(filled).groupby(bins["sample"]).transform("max")
    return bins[~(has_group & (bins["lower"] > last))].copy()


def _upper_edges(bins: pd.DataFrame) -> np.ndarray:
    """50-54 ends at 55 before 55-59, and 50-55 at 55 before 55-60. A bin with no such neighbour follows the rest."""
    upper, step, following = bins["upper"].to_numpy(), bins["step"].to_numpy(), _next(bins, "lower")
    with np.errstate(invalid="ignore"):
        gap = np.round(following - upper, _DIGITS)
    touches = gap == 0
    # Halves too: 50-54.5 before 55-59.5.
    steps = (gap > 0) & (gap <= np.where(step < 1, 5 * step, step))
    usual = np.zeros_like(step) if touches.sum() > steps.sum() else step
    if steps.any() and usual.any():
        usual = np.where(step == np.median(step[steps]), np.median(gap[steps]), step)
    return np.round(upper + np.where(touches | steps, gap, usual), _DIGITS)


def _without_empty_overlaps(bins: pd.DataFrame) -> pd.DataFrame:
    """A wide table with both 7+ and 10+ leaves blank, or 0, the columns that a sample does not use."""
    following = _next(bins, "lower")
    clashing = bins["sample"][(bins["upper"] > following) | (bins["lower"] == following)]
    suspects = bins[bins["sample"].isin(clashing)]
    if (suspects["amount"] > 0).all():
        return bins
    # Values first, then zeros, then blanks; and of each the narrowest.
    ranked = suspects.assign(
        rank=-np.sign(suspects["amount"].abs()).fillna(-1), width=(suspects["upper"] - suspects["lower"]).fillna(0)
    ).sort_values(["rank", "width"], kind="stable")
    kept: dict[int, list[tuple[float, float]]] = {}
    dropped = []
    for row, sample, lower, upper, rank in ranked[["sample", "lower", "upper", "rank"]].itertuples():
        end, others = np.fmax(upper, np.nextafter(lower, np.inf)), kept.setdefault(sample, [])
        if rank >= 0 and (lower, end) not in others and any(lower < b and a < end for a, b in others):
            dropped.append(row)
        else:
            others.append((lower, end))
    return bins.drop(index=dropped)


def _start_plus_groups(data: Data, name: str, bins: pd.DataFrame, whole: bool) -> Data:
    """Fills in `bins`: '+gp' starts where the bin before it ends."""
    before, end = _next(bins, "lower", -1), _next(bins, "upper", -1)
    if whole:
        doubtful = (bins["excludes"] > 0) & (bins["upper"] == np.inf) & np.isnan(end) & (bins["lower"] - before == 2)
        data.refuse(doubtful, name, "it leaves out the number that it names. Write the first that it holds, as in 10+.")
    unnumbered = _is_unnumbered(bins).to_numpy()
    if not unnumbered.any():
        return data
    widths = np.unique(np.round(np.diff(np.unique(bins["lower"][np.isfinite(bins["lower"])])), _DIGITS))
    width = widths[0] if len(widths) == 1 else 1 if whole and (not len(widths) or widths[0] == 1) else np.nan
    start = np.where(np.isnan(end), np.round(before + width, _DIGITS), end)
    data.refuse(unnumbered & ~np.isfinite(start), name, "the other bins do not show where it starts. Write it as 10+.")
    bins.loc[unnumbered, "lower"] = start[unnumbered]
    starts = " or ".join(f"{edge:g}+" for edge in np.unique(start[unnumbered]))
    return data.with_notes(f"the plus group with no number is read as {starts}.")


def _lost_without_edges(data: Data, name: str, bins: pd.DataFrame) -> list[str]:
    """A model that has only lower edges must take each bin to end where the table's next one starts."""
    lower, upper = bins["lower"].to_numpy(), bins["upper"].to_numpy()
    starts = np.unique(lower[~np.isnan(lower)])
    following = np.append(starts, np.nan)[np.searchsorted(starts, lower, side="right")]
    filled = bins["amount"].notna()
    sampled = filled.groupby(bins["sample"]).transform("any")
    causes = {
        "is a plus group below other samples' bins": (upper == np.inf) & np.isfinite(following),
        "does not end where the table's next bin starts": np.isfinite(upper + following) & (upper != following),
        "is a blank plus group, whose contents may be in a lower bin": (upper == np.inf) & sampled & ~filled,
    }
    return [
        f"{data.place(name, int(np.argmax(found)))} {cause}, but the model reads only lower edges, and may misread it. "
        f"Give every sample the same bins; or declare the column with `edges=True`, and use `edges('{name}')`."
        for cause, found in causes.items()
        if found.any()
    ]
