"""The tables, charts, verdict and netCDF file of draws from the posterior."""

import numpy as np
import pandas as pd

from assess.analyses.sample.chains import Chains, Judge
from assess.analyses.sample.charts import chart_series, chart_traces
from assess.analyses.sample.netcdf import POSTERIOR_FILE, Variable, write_groups
from assess.analyses.sample.posterior import has_prior
from assess.analyses.sample.prior_influence import compare_with_priors
from assess.analyses.sample.saved_draws import CHAINS_FILE
from assess.analyses.sample.stated_priors import closed_forms, state_priors
from assess.analyses.sample.verdict import MIXING_COLUMNS, mixing
from assess.common.wording import listed
from assess.inference.fit import Fit
from assess.inputs.user_errors import warn_on_failure
from assess.modelling.findings import Findings
from assess.modelling.labels import element_names
from assess.modelling.recording import Observation
from assess.programs.threads import in_threads
from assess.report.sections import Section


def sample_section(fit: Fit, chains: Chains, judge: Judge, bare: bytes) -> tuple[Section, list[str]]:
    """Return the section and the failed checks. The draws are always kept: as netCDF or, failing that, as `bare`."""
    failed_checks: list[str] = []
    section, files, failures = Section("MCMC: NOT JUDGED", ok=False), {CHAINS_FILE: bare}, list[str]()
    with warn_on_failure("Summarising the draws", failures.append):
        posterior, log_likelihood = _evaluated(fit, chains)
        with warn_on_failure(f"Writing {POSTERIOR_FILE}", failures.append):
            observed = {name: _present(data, data.values, 0) for name, data in fit.problem.trace.observations.items()}
            statistics = {name: Variable(values, (), {}) for name, values in chains.statistics.items()}
            groups = {"posterior": posterior, "log_likelihood": log_likelihood, "sample_stats": statistics}
            files = {POSTERIOR_FILE: write_groups(groups | {"observed_data": observed})}
        section, failed_checks = _judged(fit, chains, judge, posterior)
    section.files = files
    section.warnings += [f"{failure} The draws are in {next(iter(files))}." for failure in failures]
    return section, failed_checks


def _judged(fit: Fit, chains: Chains, judge: Judge, posterior: dict[str, Variable]) -> tuple[Section, list[str]]:
    problem, out = fit.problem, Findings()
    table = _summary(fit, posterior)
    judged = table.loc[table.pop("judged")].set_index("element")
    figures = judged[MIXING_COLUMNS].copy()
    figures.loc["the log density"] = mixing(chains.statistics["lp"][..., None])[0]
    verdict = judge(figures)
    for text in verdict.notes:
        out.note(text)
    for text in verdict.failures + verdict.cautions:
        out.warn(text)

    measure = (table["name"] == problem.model.stock_measure) & ~table.duplicated("name", keep="last")
    key = table[(table["element"] == table["name"]) | measure | _short_parameter(table)]
    shown = key[["element", "estimate", "median", "lower", "upper", *MIXING_COLUMNS]].rename(
        columns={"element": "name"}
    )
    shown = shown.round({"r_hat": 3, "ess_bulk": 0, "ess_tail": 0})
    out.table("posterior_main", shown, title="Posterior medians and 95% intervals, beside the fit's estimates")
    out.table("posterior", table.drop(columns="element"))
    _compare_with_fit(fit, chains, key, out)
    state_priors(fit, out)
    chart_series(fit, table, out)
    compare_with_priors(fit, chains, not verdict.failures, out)
    chart_traces(fit, chains, judged, verdict.chain, out)
    for name, frame in verdict.tables.items():
        out.table(name, frame)

    title = verdict.method + f": THE {verdict.chain.upper()}S FAIL" * bool(verdict.failures)
    summary = verdict.summary | {"seed": problem.study.config.seed}
    return Section.of(title, out, ok=not verdict.failures, summary=summary), verdict.failures


def _evaluated(fit: Fit, chains: Chains) -> tuple[dict[str, Variable], dict[str, Variable]]:
    """Parameters and derived quantities, and the log likelihood of each observation, in every draw."""
    problem, layout, trace, by_draw = fit.problem, fit.layout, fit.problem.trace, chains.x.shape[:2]
    natural, derived = np.empty_like(chains.x), np.empty((*by_draw, fit.evaluation.derived.size))
    pointwise = {name: np.empty((*by_draw, *values.shape)) for name, values in fit.evaluation.pointwise.items()}
    draws = list(np.ndindex(by_draw))
    evaluate = problem.evaluator(len(draws))

    def fill(batch: list[tuple[int, ...]]) -> None:
        for draw in batch:
            evaluation = evaluate(chains.x[draw])
            natural[draw], derived[draw] = layout.natural(chains.x[draw]), evaluation.derived
            for name, values in evaluation.pointwise.items():
                pointwise[name][draw] = problem.options.weights.get(name, 1.0) * values

    in_threads(fill, [draws[first : first + 50] for first in range(0, len(draws), 50)])
    posterior = {
        name: Variable(
            natural[..., layout.slices[name]].reshape(by_draw + b.shape), b.shape, b.labels, b.declaration.unit
        )
        for name, b in layout.blocks.items()
        if b.phase.any()
    }
    for name, q in trace.quantities.items():
        posterior[name] = Variable(
            derived[..., trace.slices[name]].reshape(by_draw + q.shape), q.shape, q.labels, q.unit
        )
    return posterior, {name: _present(trace.observations[name], values, 2) for name, values in pointwise.items()}


def _present(data: Observation, values: np.ndarray, leading: int) -> Variable:
    """Without what is missing, which cross-validation would count. A composition's likelihood is by row."""
    shape, labels, present = values.shape[leading:], data.labels, data.weight > 0
    if shape != present.shape:
        labels = {label: along[:: present.shape[-1]] for label, along in list(labels.items())[:-1]}
        present = np.asarray(present.any(axis=-1))
    if present.all() or not shape:
        return Variable(values, shape, labels)
    kept = {label: along[present.ravel()] for label, along in labels.items()}
    return Variable(values[..., present], (int(present.sum()),), kept)


def _summary(fit: Fit, posterior: dict[str, Variable]) -> pd.DataFrame:
    """R-hat and ESS are slow, so among derived quantities only scalars and the stock measure get them."""
    tables, judged_draws = [], []
    for name, variable in posterior.items():
        estimate, draws = fit.estimates[name], variable.values.reshape(*variable.values.shape[:2], -1)
        with np.errstate(all="ignore"):
            lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=(0, 1))
            mean, sd = draws.mean(axis=(0, 1)), draws.std(axis=(0, 1), ddof=1)
        if estimate.kind == "parameter":
            judged = ~fit.layout.fixed[fit.layout.slices[name]]
        else:
            judged = (upper - lower > 1e-9 * np.abs(median)) & (
                not variable.shape or name == fit.problem.model.stock_measure
            )
        judged_draws.append(draws[..., judged])
        labels = {label: pd.Series(along.tolist(), dtype=object) for label, along in variable.labels.items()}
        figures = {"estimate": estimate.value, "mean": mean, "sd": sd, "median": median, "lower": lower, "upper": upper}
        about = {"name": name, "kind": estimate.kind, "element": element_names(name, variable.labels), "judged": judged}
        tables.append(pd.DataFrame(labels | about | figures))
    table = pd.concat(tables, ignore_index=True)
    table[MIXING_COLUMNS] = np.nan
    table.loc[table["judged"], MIXING_COLUMNS] = mixing(np.concatenate(judged_draws, axis=-1))
    last = [*figures, *MIXING_COLUMNS]
    return table[list(dict.fromkeys(["name", "kind", *table.columns.drop(last), *last]))]


def _short_parameter(table: pd.DataFrame) -> pd.Series:
    return (table["kind"] == "parameter") & (table.groupby("name")["name"].transform("size") <= 4)


def _compare_with_fit(fit: Fit, chains: Chains, key: pd.DataFrame, out: Findings) -> None:
    """Warn where the posterior lies away from the best fit, since the priors may then dominate the data."""
    layout = fit.layout
    held = [layout.names[i] for i in np.flatnonzero(fit.status == "at_bound")]
    outside = (key["estimate"] < key["lower"]) | (key["estimate"] > key["upper"])
    # A closed-form sigma is least at the best fit, so nearly every draw is above it.
    sigmas = [fit.evaluation.distributions[name]["sd"].ravel() for name in closed_forms(fit)]
    outside &= ~np.isclose(key[["estimate"]], np.concatenate([[], *sigmas]), rtol=1e-9, atol=0).any(axis=1)
    if len(names := key.loc[outside & key["r_hat"].notna() & ~key["element"].isin(held), "element"]):
        out.warn(
            f"The fit's estimate is outside the posterior's 95% interval for {listed(names)}. Most of the posterior "
            "lies away from the best fit, where the fit is worse but the priors leave more room."
        )
    flat = layout.estimated & ~layout.random & ~layout.is_logit & ~has_prior(fit.problem)
    elements = np.flatnonzero(flat & np.isfinite(layout.upper - layout.lower))
    share = (chains.x[..., elements] - layout.lower[elements]) / (layout.upper - layout.lower)[elements]
    # A posterior that is still flat at a bound has 5% of its draws in that 5% of the range, or more.
    pressed = (np.abs(share - 0.5) > 0.45).mean(axis=(0, 1)) > 0.02
    pressed &= np.minimum(share, 1 - share).min(axis=(0, 1)) < 0.05 * share.std(axis=(0, 1))
    if pressed.any():
        out.warn(
            f"The draws reach the bounds of {listed(layout.names[i] for i in elements[pressed])}. The data do not "
            "rule those values out, so the posterior depends on where the bounds are."
        )
