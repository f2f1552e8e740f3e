"""Series that were not fitted, drawn over the estimates as in figures 5.1 to 5.7."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from assess import Chart, Data, Estimates, Findings, InputError, Layer

from .series import Catches
from .settings import QRSettings, tables


class Overlay(NamedTuple):
    quantity: str
    name: str
    values: pd.Series
    """By year."""
    relative: bool


def check(data: Mapping[str, Data]) -> None:
    for name in ("indices", "truth"):
        columns = [column for column in tables()[name].columns if column != "year"]
        if name in data and not any(column in data[name] for column in columns):
            raise InputError(f"{data[name].source} needs at least one of the columns {', '.join(columns)}.")


def draw(settings: QRSettings, data: Mapping[str, Data], catches: Catches, fit: Estimates, out: Findings) -> None:
    landed = data["catch"].frame[["year", "catch_weight"]].rename(columns={"catch_weight": "catch"})
    out.table("catch_history", landed.assign(unit=settings.catch_unit))
    observed = pd.Series(catches.mean_weight, catches.years)
    out.table("observed_mean_weight", observed.dropna().rename_axis("year").reset_index(name="mean_weight"))
    points = Layer("observed_mean_weight", "year", "mean_weight", kind="points", label="observed")
    y_label = f"mean weight ({settings.catch_unit})"
    out.chart(Chart("Mean weight of the catch", [_estimate("mean_weight"), points], x_label="year", y_label=y_label))

    units = {"recruitment": " (animals)", "biomass": f" ({settings.catch_unit})", "egg_production": " (eggs)"}
    drawn, agreement = [], []
    for quantity, name, values, relative in _overlays(settings, data, catches):
        if quantity not in fit:
            continue
        estimate, title = fit.table(quantity).set_index("year")["value"], quantity.replace("_", " ").capitalize()
        both = pd.DataFrame({"estimate": estimate, "value": values}).dropna()
        if not both["value"].sum() > 0:
            out.note(f"The {name} has nothing to compare with {title.lower()} in the years of the fit.")
            continue
        ratio = both["estimate"].mean() / both["value"].mean()
        labels = {"quantity": quantity, "series": name}
        shown = values.dropna() * (ratio if relative else 1)
        drawn.append(pd.DataFrame({**labels, "year": shown.index, "value": shown.to_numpy()}))
        varies = len(both) > 2 and (both.std() > 1e-9 * both.mean()).all()
        correlation = both["estimate"].corr(both["value"]) if varies else np.nan
        agreement.append(
            {**labels, "years": len(both), "bias": np.nan if relative else ratio - 1, "correlation": correlation}
        )
        out.chart(
            Chart(
                f"{title} and the {name}",
                [_estimate(quantity), Layer("overlays", "year", "value", kind="points", where=labels, label=name)],
                x_label="year",
                y_label=title.lower() + units.get(quantity, ""),
                from_zero=True,
                caption=f"The {name} is scaled to the mean of the estimates." if relative else "",
            )
        )
    if drawn:
        out.table("overlays", pd.concat(drawn))
        out.table("agreement", pd.DataFrame(agreement), title="Agreement with other series (bias is a fraction)")


def _estimate(name: str) -> Layer:
    return Layer("estimates", "year", "value", lower="lower", upper="upper", where={"name": name}, label="estimate")


def _overlays(settings: QRSettings, data: Mapping[str, Data], catches: Catches) -> Iterator[Overlay]:
    def series(table: str, column: str) -> pd.Series | None:
        given = table in data and column in data[table]
        return pd.Series(data[table][column], data[table]["year"], dtype=float) if given else None

    for quantity in ("recruitment", "exploitation_rate", "biomass", "egg_production"):
        if (truth := series("truth", quantity)) is not None:
            yield Overlay(quantity, "truth", truth, relative=False)
    if (index := series("indices", "pre_recruit_index")) is not None:
        lagged = index.set_axis(index.index + settings.pre_recruit_lag)
        yield Overlay("recruitment", "pre-recruit index", lagged, relative=True)
    effort = pd.Series(catches.effort, catches.years)
    if (cpue := series("indices", "cpue")) is not None:
        yield Overlay("biomass", "CPUE", cpue, relative=True)
    elif (effort > 0).any():
        yield Overlay("biomass", "CPUE", catches.weight / effort.where(effort > 0), relative=True)
    if (effort > 0).any() and settings.form != "effort":
        yield Overlay("exploitation_rate", "effort", effort, relative=True)
