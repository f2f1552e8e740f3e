"""The tables, charts and warnings of projections."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from assess.analyses.project.draws import Draws, bias_warnings
from assess.analyses.project.projection import Futures, Projector, missed, sustainable_catch
from assess.analyses.project.scenarios import Kind, Scenario
from assess.common.progress import progress_bar
from assess.inference.fit import Fit
from assess.modelling.charts import Chart, Layer
from assess.modelling.findings import Findings
from assess.modelling.recording import Quantity
from assess.report.display import axis_label, cell
from assess.report.sections import Section
from assess.results.assemble import finite_or_none

_FIGURES = ["estimate", "median", "lower", "upper"]
Values = dict[str, np.ndarray]

_FEWEST_ROOTS = 100
_ROOT_WORK = 1e9


def projection_section(
    fit: Fit,
    projectors: dict[Kind, Projector],
    scenarios: Sequence[Scenario],
    draws: Draws,
    seeds: np.ndarray,
    threshold: float | None,
) -> Section:
    out, by_catch = Findings(), projectors["catch"]
    measure, years = by_catch.quantities[by_catch.measure], by_catch.years
    central, drawn = by_catch.at(fit.x, seeds), Futures(draws.x, seeds[: len(draws.x)])
    for text in draws.notes:
        out.note(text)
    for text in draws.warnings:
        out.warn(text)
    if len(central.seeds) > 1:
        out.note(f"The future is random, so each `estimate` is the median of {len(seeds)} runs at the fit's estimates.")
    series, risks, rows, finite = [], [], [], True
    with progress_bar("Projecting", len(scenarios) + 1) as done:
        for scenario in scenarios:
            projector = projectors[scenario.kind]
            best, spread = projector(central, scenario.amounts), projector(drawn, scenario.amounts)
            series += [_series(scenario, q, best[name], spread[name]) for name, q in projector.quantities.items()]
            risks.append(risk := _risk(scenario, spread[measure.name], spread["catch"], years, threshold))
            final = {name: values[-1] for name, values in _figures(best[measure.name], spread[measure.name]).items()}
            row = {"scenario": scenario.name, **final, **risk.iloc[-1].drop(["scenario", "year"])}
            rows.append(row | {"p_catch_taken": risk["p_catch_taken"].iloc[-2]})
            _warn_of_shortfall(scenario, best["catch"], spread["catch"], years, out)
            finite &= _warn_unless_finite(scenario, np.vstack([best[measure.name], spread[measure.name]]), out)
            done()
        sustainable = _sustainable(by_catch, central, drawn, out)
    start = float(np.median(best[measure.name][:, 0]))
    if draws.ok:
        for text in bias_warnings(draws, spread[measure.name][:, 0], start):
            out.warn(text)
    table = pd.concat(series, ignore_index=True)
    out.table("projection", table[[*table.columns.drop([*_FIGURES, "unit"]), *_FIGURES, "unit"]])
    out.table("projection_risk", pd.concat(risks))
    title = f"{_with_unit(measure)} at the start of {years[-1]}, from an estimate of {cell(start)} in {years[0]}"
    unit = by_catch.quantities["catch"].unit
    if unit and any(scenario.kind == "catch" for scenario in scenarios):
        title += f"; catches in {unit}"
    out.table(
        "projection_main", pd.DataFrame(rows), title=title + f"; threshold {threshold or 0:g}" * (threshold is not None)
    )
    title = (
        f"The largest constant {_with_unit(by_catch.quantities['catch'])} with no decline in the stock by {years[-1]}"
    )
    out.table("sustainable_catch", pd.DataFrame([{**sustainable, "unit": unit}]), title=title)
    _add_charts(fit, by_catch, threshold, bool(len(draws.x)), out)
    summary = {
        "measure": measure.name,
        "catch_unit": unit,
        "first_year": years[0].item(),
        "years": by_catch.horizon,
        "threshold": threshold,
        **draws.summary,
        "sustainable_catch": {name: finite_or_none(value) for name, value in sustainable.items()},
        "seed": fit.problem.study.config.seed,
    }
    return Section.of("Projections", out, ok=draws.ok and finite, summary=summary)


def _figures(best: np.ndarray, spread: np.ndarray) -> Values:
    """Return the estimate, median and 95% limits over the draws (rows). A NaN draw makes the quantiles NaN."""
    with np.errstate(all="ignore"):
        ends = (
            np.quantile(spread, [0.5, 0.025, 0.975], axis=0) if len(spread) else np.full((3, *best.shape[1:]), np.nan)
        )
        return dict(zip(_FIGURES, [np.median(best, axis=0), *ends], strict=True))


def _series(scenario: Scenario, quantity: Quantity, best: np.ndarray, spread: np.ndarray) -> pd.DataFrame:
    labels = {
        label: along if label == "year" else pd.Series(along.tolist(), dtype=object)
        for label, along in quantity.labels.items()
    }
    named = {"scenario": scenario.name, "name": quantity.name, "unit": quantity.unit}
    return pd.DataFrame({**named, **labels, **_figures(best, spread)})


def _share(happens: np.ndarray) -> Any:
    return happens.mean(axis=0) if len(happens) else np.full(happens.shape[1:], np.nan)


def _risk(
    scenario: Scenario, stock: np.ndarray, taken: np.ndarray, years: np.ndarray, threshold: float | None
) -> pd.DataFrame:
    columns = {"scenario": scenario.name, "year": years, "p_not_shrunk": _share(stock >= stock[:, :1] * (1 - 1e-12))}
    if threshold is not None:
        columns["p_above_threshold"] = _share(stock > threshold)
    so_far = _share(~np.logical_or.accumulate(missed(taken, scenario.amounts), axis=1))
    return pd.DataFrame(columns | {"p_catch_taken": np.append(so_far, np.nan) if scenario.kind == "catch" else np.nan})


def _warn_of_shortfall(
    scenario: Scenario, best: np.ndarray, spread: np.ndarray, years: np.ndarray, out: Findings
) -> None:
    if scenario.kind != "catch":
        return
    typical, failing = np.median(best, axis=0), missed(spread, scenario.amounts).any(axis=1)
    parts = [f"in {failing.sum()} of {failing.size} draws"] if failing.any() else []
    if (short := np.flatnonzero(missed(typical, scenario.amounts))).size:
        share = typical.sum() / scenario.amounts.sum()
        parts.insert(0, f"at the estimates (first in {years[short[0]]}; {share:.0%} of the total is taken)")
    if parts:
        out.warn(f"'{scenario.name}': the stock cannot yield the catch {' and '.join(parts)}.")


def _warn_unless_finite(scenario: Scenario, stock: np.ndarray, out: Findings) -> bool:
    if broken := int((~np.isfinite(stock)).any(axis=1).sum()):
        out.warn(
            f"'{scenario.name}': the model's projection is not finite in {broken} of {len(stock)} runs. "
            "The figures that they touch are blank, and the probabilities count them as failures."
        )
    return not broken


def _sustainable(projector: Projector, central: Futures, drawn: Futures, out: Findings) -> dict[str, float]:
    # Each root takes about ten projections, which in a large model would dwarf the scenarios themselves.
    most = max(_FEWEST_ROOTS, int(_ROOT_WORK / projector.work))
    if max(len(central.seeds), len(drawn.seeds)) > most:
        out.note(f"The model is large, so the sustainable catch is solved for in the first {most} draws only.")
        central, drawn = central.select(slice(most)), drawn.select(slice(most))
    first = sustainable_catch(projector, central.select(slice(1)), 1.0, 1e-8)
    guess = 1.5 * first[0] if first[0] > 0 else 1.0
    best = first if len(central.seeds) == 1 else sustainable_catch(projector, central, guess, 1e-3)
    spread = sustainable_catch(projector, drawn, guess, 1e-3)
    if np.median(best) == 0:
        out.warn("At the estimates the stock does not grow even with no catch.")
    elif zero := int((spread == 0).sum()):
        out.note(f"In {zero} of {spread.size} draws the stock does not grow even with no catch; those count as 0.")
    if np.isnan(best).any() or np.isnan(spread).any():
        out.warn(f"In some runs no catch was found at which '{projector.measure}' just stops growing.")
    return {name: float(value) for name, value in _figures(best, spread).items()}


def _with_unit(quantity: Quantity) -> str:
    return f"{quantity.name} ({quantity.unit})" if quantity.unit else quantity.name


def _in_words(quantity: Quantity) -> str:
    return axis_label(quantity.name, quantity.description, quantity.unit)


def _threshold_text(lines: list[float]) -> str:
    return "".join(f" The horizontal dotted line is the threshold, {at:g}." for at in lines)


def _add_charts(fit: Fit, projector: Projector, threshold: float | None, uncertain: bool, out: Findings) -> None:
    measure, catch = projector.quantities[projector.measure], projector.quantities["catch"]
    where, lines = {"name": measure.name}, [] if threshold is None else [threshold]
    axes: dict[str, Any] = {"x_label": "year", "from_zero": True}
    past = []
    if measure.name in fit.estimates and list(fit.estimates[measure.name].labels) == ["year"]:
        past = [Layer("estimates", "year", "value", where=where, label="fitted")]
    future = Layer("projection", "year", "estimate", group=["scenario"], where=where)
    out.chart(
        Chart(
            "Projections at the estimates",
            [*past, future],
            y_label=_in_words(measure),
            x_lines=[projector.years[0].item()],
            y_lines=lines,
            caption=_threshold_text(lines).strip(),
            **axes,
        )
    )
    if not uncertain:
        return
    column, event = (
        ("p_not_shrunk", "has not declined") if threshold is None else ("p_above_threshold", f"is above {threshold:g}")
    )
    layer = Layer("projection_risk", "year", column, group=["scenario"])
    out.chart(Chart(f"Probability that the stock {event}", [layer], y_label="probability", y_lines=[1], **axes))
    for title, quantity, marked in (("Projected stock", measure, lines), ("Catch taken", catch, [])):
        where = {"name": quantity.name}
        layers = [
            Layer("projection", "year", "median", lower="lower", upper="upper", where=where, label="median"),
            Layer("projection", "year", "estimate", kind="dashed", where=where, label="at the estimates"),
        ]
        caption = "The band holds 95% of the draws."
        panels: dict[str, Any] = {"panels": ["scenario"], "shared_y": True, "y_label": _in_words(quantity)}
        out.chart(Chart(title, layers, y_lines=marked, caption=caption + _threshold_text(marked), **panels, **axes))
