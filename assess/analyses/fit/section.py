"""The tables and charts of a fit, built from what its model declares."""

from typing import Any

import numpy as np
import pandas as pd

from assess.analyses.fit.bias_corrected import add_bias_corrected
from assess.analyses.fit.correlations import add_correlations
from assess.analyses.fit.observations import add_observations
from assess.analyses.fit.stock_status import add_stock_status
from assess.distributions.compositions import Composition
from assess.fit_warnings.collect import warn_about_fit
from assess.inference.fit import Fit
from assess.inference.likelihood import likelihood_summary
from assess.inference.problem import Problem
from assess.inputs.parameter_blocks import Block
from assess.inputs.user_errors import users_code, warn_on_failure
from assess.modelling.findings import Estimates, Findings
from assess.report.sections import Section
from assess.results.assemble import assemble, finite_or_none
from assess.results.results import Results


def fit_results(fit: Fit) -> Results:
    problem, verdict, out = fit.problem, fit.verdict, Findings()
    for text in verdict.failures + verdict.warnings:
        out.warn(text)
    warn_about_fit(fit, out)
    _note_scale_of_densities(problem, out)
    out.table("components", pd.DataFrame(fit.components.items(), columns=["component", "value"]))
    add_correlations(fit, out)
    with warn_on_failure("The bias correction", out.warn):
        add_bias_corrected(fit, out)
    one_step = _one_step_residuals(fit, out)
    for number, observation in enumerate(problem.trace.observations.values(), start=1):
        with warn_on_failure(f"Tabulating the fit to '{observation.name}'", out.warn):
            add_observations(fit, observation, number, one_step.get(observation.name), out)
    if np.isfinite(fit.objective):
        with warn_on_failure("The model's `summarise`", out.warn), users_code(problem.study.source.name):
            problem.model.summarise(Estimates(fit.estimates, fit.converged, fit.objective), out)
    status: dict[str, float | None] = {}
    with warn_on_failure("Finding the status, the catch and the years of the data", out.warn):
        status = add_stock_status(fit, out)
    summary = {
        "method": problem.options.method,
        "iterations": fit.iterations,
        "free_parameters": int(fit.surface.free.size),
        "random_effects": int(problem.layout.integrated.sum()),
        "at_bound": [fit.layout.names[i] for i in fit.surface.free[verdict.at_bound]],
        "bound_warnings": verdict.warnings,
        "status": status,
        "unidentified": verdict.unidentified,
        "log_determinant": finite_or_none(verdict.log_determinant),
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


def _one_step_residuals(fit: Fit, out: Findings) -> dict[str, np.ndarray]:
    """Return one-step-ahead residuals if the model has random effects. Compositions are left to `diagnose`."""
    single = [name for name, data in fit.problem.trace.observations.items() if not issubclass(data.family, Composition)]
    if single and fit.layout.random.any():
        from assess.inference.one_step.residuals import one_step

        with warn_on_failure("Finding the one-step-ahead residuals", out.warn):
            found = one_step(fit)
            for note in found.notes:
                out.note(note)
            return {name: found.residuals(name) for name in single if name in found.filtered}
    return {}
