"""The tables and charts of a fit, built from what its model declares."""

from typing import Any

import numpy as np
import pandas as pd

from assess.analyses.fit.bias_corrected import add_bias_corrected
from assess.analyses.fit.correlations import add_correlations
from assess.analyses.fit.opening import add_opening
from assess.charts import Chart, Layer
from assess.compositions import Composition
from assess.distributions.base import expected_values
from assess.doubts.raising import doubt_fit
from assess.findings import Estimates, Findings
from assess.inference.fit import Fit
from assess.inference.likelihood import likelihood_summary
from assess.inference.problem import Problem
from assess.inputs.parameter_blocks import Block
from assess.inputs.user_errors import salvaging, users_code
from assess.labels import grouped_bins
from assess.recording import Observation
from assess.report.display import axis_label
from assess.results.assemble import assemble, known
from assess.results.results import Results
from assess.sections import Section

_MOST_SAMPLES = 9


def fit_results(fit: Fit) -> Results:
    problem, verdict, out = fit.problem, fit.verdict, Findings()
    for text in verdict.failures + verdict.warnings:
        out.warn(text)
    doubt_fit(fit, out)
    _note_scale_of_densities(problem, out)
    out.table("components", pd.DataFrame(fit.components.items(), columns=["component", "value"]))
    add_correlations(fit, out)
    with salvaging("The bias correction", out.warn):
        add_bias_corrected(fit, out)
    one_step = _one_step_residuals(fit, out)
    for number, observation in enumerate(problem.trace.observations.values(), start=1):
        with salvaging(f"Tabulating the fit to '{observation.name}'", out.warn):
            _add_observations(fit, observation, number, one_step.get(observation.name), out)
    if np.isfinite(fit.objective):
        with salvaging("The model's `summarise`", out.warn), users_code(problem.study.source.name):
            problem.model.summarise(Estimates(fit.estimates, fit.converged, fit.objective), out)
    status: dict[str, float | None] = {}
    with salvaging("Finding the status, the catch and the years of the data", out.warn):
        status = add_opening(fit, out)
    summary = {
        "method": problem.options.method,
        "iterations": fit.iterations,
        "free_parameters": int(fit.surface.free.size),
        "random_effects": int(problem.layout.integrated.sum()),
        "at_bound": [fit.layout.names[i] for i in fit.surface.free[verdict.at_bound]],
        "bound_warnings": verdict.warnings,
        "status": status,
        "unidentified": verdict.unidentified,
        "log_determinant": known(verdict.log_determinant),
        "likelihood": likelihood_summary(fit) if np.isfinite(fit.objective) else {},
    }
    results = assemble(
        problem.study,
        "fit",
        Section.of("Fit", out, ok=fit.converged, summary=summary),
        fit.estimates | out._estimates,
        objective=fit.objective,
        max_gradient=verdict.max_gradient,
        components=fit.components,
    )
    results.config["parameters"] = {name: _parameter_config(block) for name, block in fit.layout.blocks.items()}
    return results


def _note_scale_of_densities(problem: Problem, out: Findings) -> None:
    """A user's density on the wrong scale gives a fit that converges, and nothing in it shows the fault."""
    declared = {process.name for process in problem.trace.processes}
    for name, block in problem.layout.blocks.items() if problem.study.source.text else ():
        if block.random and block.phase.any() and block.scale != "linear" and not (block.prior or name in declared):
            out.note(
                f"{name} is integrated over its {block.scale}, so the model must give the density of its "
                f"{block.scale}, not of {name} itself"
                + (": a Normal, not a Lognormal." if block.scale == "log" else ".")
            )


def _parameter_config(block: Block) -> dict[str, Any]:
    def compact(values: np.ndarray) -> Any:
        return values[0].item() if len(set(values.tolist())) == 1 else values.tolist()

    return {
        "value": compact(block.value),
        "lower": compact(block.lower),
        "upper": compact(block.upper),
        "tie": (block.leader + 1).tolist() if (block.leader != np.arange(block.leader.size)).any() else False,
        "scale": block.scale,
        "fixed": compact(block.phase == 0),
        "phase": compact(np.maximum(block.phase, 1)),
        "prior": block.prior.model_dump(exclude_none=True) if block.prior else None,
        "random": block.random,
    }


def observation_table_name(name: str, number: int) -> str:
    """A data set's name may come from a user's file, so only a plain one goes into a file's name."""
    plain = name.isascii() and name.isidentifier() and name.islower() and len(name) <= 40
    return f"fit_{name if plain else number}"


def _one_step_residuals(fit: Fit, out: Findings) -> dict[str, np.ndarray]:
    """Of single observations, where there are random effects. Those of compositions wait for `diagnose`."""
    single = [name for name, data in fit.problem.trace.observations.items() if not issubclass(data.family, Composition)]
    if single and fit.layout.random.any():
        from assess.inference.one_step.residuals import one_step

        with salvaging("Finding the one-step-ahead residuals", out.warn):
            found = one_step(fit)
            for note in found.notes:
                out.note(note)
            return {name: found.residuals(name) for name in single if name in found.filtered}
    return {}


def _add_observations(
    fit: Fit, observation: Observation, number: int, one_step: np.ndarray | None, out: Findings
) -> None:
    distribution, values = fit.distributions[observation.name], observation.values
    composition = isinstance(distribution, Composition)
    with np.errstate(all="ignore"):
        observed = values / np.nansum(values, axis=-1, keepdims=True) if composition else values
        columns = {
            "observed": observed,
            "expected": expected_values(distribution),
            "residual": distribution.residual(values),
        }
    columns |= {} if one_step is None else {"one_step_residual": one_step}
    columns = {name: np.broadcast_to(column, values.shape).ravel() for name, column in columns.items()}
    by = dict(observation.labels)
    if composition and "group" not in by and (grouped := grouped_bins(by[bins := list(by)[-1]])):
        del by[bins]
        by["group"], by[bins] = grouped
    table = pd.DataFrame({**by, **columns})
    name = observation_table_name(observation.name, number)
    out.table(name, table[observation.weight.ravel() > 0])
    labels = [label for label in by if table[label].nunique() > 1] or list(by)
    if labels and observation.weight.any():
        if composition:
            _add_pooled(observation, name, labels, table, out)
        draw = _composition_charts if composition else _series_charts
        for chart in draw(observation, name, labels, table):
            out.chart(chart)


def _series_charts(data: Observation, name: str, labels: list[str], table: pd.DataFrame) -> list[Chart]:
    title = data.description or data.name.replace("_", " ")
    x = "year" if "year" in labels else labels[-1]
    panels = [label for label in labels if label != x]
    y_label = axis_label(data.name, data.description.removeprefix("the "), data.unit)
    # Records with no order of their own, or too many series to draw apart, are set against their expectation.
    if table.duplicated(labels).any() or len(table) > 1000 or (panels and table.groupby(panels).ngroups > 24):
        x, panels, y_label = "expected", [], axis_label("observed", "", data.unit)
    fitted = [
        Layer(name, x, "observed", kind="points", label="observed"),
        Layer(name, x, "expected", label="expected"),
    ]
    column, kind = "residual", "Residuals"
    if "one_step_residual" in table:
        column, kind = "one_step_residual", "One-step-ahead residuals"
    residuals = [Layer(name, x, column, kind="points")]
    axes: dict[str, Any] = {"x_label": axis_label(x, "", data.unit if x == "expected" else ""), "panels": panels}
    return [
        Chart(f"Fit to {title}", fitted, y_label=y_label, **axes),
        Chart(f"{kind} of {title}", residuals, y_label="residual (SD)", y_lines=[-2, 0, 2], shared_y=True, **axes),
    ]


def _add_pooled(data: Observation, name: str, labels: list[str], table: pd.DataFrame, out: Findings) -> None:
    """Samples too many to look at one by one, added up within each sex, region or other named group."""
    bins, used = list(data.labels)[-1], data.weight.ravel() > 0
    rows = [label for label in labels if label != bins]
    if not rows or len(table[used].drop_duplicates(rows)) <= _MOST_SAMPLES:
        return
    groups = [label for label in rows if table[label].dtype.kind not in "iuf"]
    size = np.broadcast_to(np.nansum(data.values, axis=-1, keepdims=True), data.values.shape).ravel()
    counts = table[["observed", "expected"]].mul(size, axis=0)[used]
    pooled = counts.groupby([table.loc[used, label] for label in (*groups, bins)]).sum()
    pooled /= pooled.groupby(groups).transform("sum") if groups else pooled.sum()
    out.table(f"pooled_{name}", pooled.reset_index())
    out.chart(
        Chart(
            f"Fit to {data.description or data.name.replace('_', ' ')}, all samples together",
            _bars_and_line(f"pooled_{name}", bins),
            x_label=axis_label(bins, "", data.unit),
            y_label="proportion",
            panels=groups,
            caption="Each sample counts by its total in the data.",
        )
    )


def _bars_and_line(table: str, bins: str) -> list[Layer]:
    return [
        Layer(table, bins, "observed", kind="bars", label="observed"),
        Layer(table, bins, "expected", label="expected"),
    ]


def _composition_charts(data: Observation, name: str, labels: list[str], table: pd.DataFrame) -> list[Chart]:
    title, bins = data.description or data.name.replace("_", " "), list(data.labels)[-1]
    rows = [label for label in labels if label != bins]
    bin_label = axis_label(bins, "", data.unit)
    charts = [
        Chart(f"Fit to {title}", _bars_and_line(name, bins), x_label=bin_label, y_label="proportion", panels=rows)
    ]
    if rows:
        x = "year" if "year" in rows else rows[-1]
        charts.append(
            Chart(
                f"Residuals of {title}",
                [Layer(name, x, bins, kind="bubbles", z="residual")],
                x_label=x.replace("_", " "),
                y_label=bin_label,
                panels=[label for label in rows if label != x],
                caption="Pearson residuals. White is more than expected and grey is less.",
            )
        )
    return charts
