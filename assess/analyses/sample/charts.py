"""The charts of draws from the posterior."""

import numpy as np
import pandas as pd

from assess.analyses.sample.chains import Chains
from assess.inference.fit import Fit
from assess.modelling.charts import Chart, Layer
from assess.modelling.findings import Findings
from assess.report.display import axis_label

_MOST_TRACES = 6
_TRACE_POINTS = 250


def chart_series(fit: Fit, table: pd.DataFrame, out: Findings) -> None:
    name = fit.problem.model.stock_measure
    if name not in fit.estimates or list(fit.estimates[name].labels) != ["year"] or name not in set(table["name"]):
        return
    about, where = fit.estimates[name], {"name": name}
    layers = [
        Layer("posterior", "year", "median", lower="lower", upper="upper", where=where, label="posterior median"),
        Layer("posterior", "year", "estimate", kind="dashed", where=where, label="best fit"),
    ]
    y_label = axis_label(name, about.description, about.unit)
    caption = "The band holds 95% of the draws."
    out.chart(
        Chart(about.description or name, layers, x_label="year", y_label=y_label, from_zero=True, caption=caption)
    )


def chart_traces(fit: Fit, chains: Chains, judged: pd.DataFrame, noun: str, out: Findings) -> None:
    layout = fit.layout
    worst = judged[judged["kind"] == "parameter"].sort_values("ess_bulk", na_position="first").index
    places = {name: place for place, name in enumerate(layout.names) if layout.estimated[place]}
    chosen = [places[name] for name in worst if name in places][:_MOST_TRACES]
    kept = np.arange(0, chains.x.shape[1], -(-chains.x.shape[1] // _TRACE_POINTS))
    chain, draw = np.meshgrid(np.arange(len(chains.x)), kept, indexing="ij")
    traces = []
    for i in chosen:
        values = chains.x[..., i] if not layout.is_logit[i] else layout.to_natural(chains.x)[..., i]
        name = f"ln {layout.names[i]}" if layout.is_log[i] else layout.names[i]
        traces.append(
            pd.DataFrame({"name": name, "chain": chain.ravel(), "draw": draw.ravel(), "value": values[:, kept].ravel()})
        )
    out.table("posterior_traces", pd.concat(traces))
    which = f"The {_MOST_TRACES} parameters that mix worst. " if len(places) > _MOST_TRACES else ""
    trace = Layer("posterior_traces", "draw", "value", group=["chain"])
    caption = which + f"Converged {noun}s overlap, with no trend and no flat stretch."
    out.chart(
        Chart(f"Traces of the {noun}s", [trace], x_label="draw", y_label="value", panels=["name"], caption=caption)
    )
