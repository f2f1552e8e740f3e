"""How far the data move each element from its prior."""

import numpy as np
import pandas as pd

from assess.analyses.sample.chains import Chains
from assess.analyses.sample.element_priors import ElementPrior, element_priors
from assess.common.wording import listed
from assess.inference.fit import Fit
from assess.modelling.charts import Chart, Layer
from assess.modelling.findings import Findings
from assess.programs.layout import Layout

# With normals, the prior then holds half of the posterior's precision.
_DECIDING_WIDTH = 0.5**0.5
_CONFLICT_TAIL = 0.005
_MOST_PANELS = 30
_BINS = 30


def compare_with_priors(fit: Fit, chains: Chains, sound: bool, out: Findings) -> None:
    """Tabulate and plot each posterior against its prior. Warn only if the chains converged (`sound`)."""
    layout, priors = fit.layout, element_priors(fit.problem)
    natural = layout.to_natural(chains.x).reshape(-1, layout.size)
    influence = {i: _influence(natural[:, i], prior, layout.is_log[i]) for i, prior in priors.items()}
    rows = [(layout.names[i], *figures) for i, figures in influence.items()]
    table = pd.DataFrame(rows, columns=["name", "relative_width", "prior_below_median"])
    if rows:
        out.table("prior_influence", table)
    if rows and sound:
        _warn(table, np.array([prior.declared for prior in priors.values()]), out)
    _chart(layout, natural, priors, out)


def _chart(layout: Layout, natural: np.ndarray, priors: dict[int, ElementPrior], out: Findings) -> None:
    free, sizes = np.flatnonzero(layout.estimated), [block.value.size for block in layout.blocks.values()]
    lengths = np.repeat(sizes, sizes)
    chosen = sorted(sorted(free.tolist(), key=lambda i: (layout.random[i], lengths[i], i not in priors))[:_MOST_PANELS])
    histograms = [
        _histogram(natural[:, i], priors.get(i), layout.is_log[i]).assign(
            name="ln " * int(layout.is_log[i]) + layout.names[i]
        )
        for i in chosen
    ]
    out.table("posterior_histograms", pd.concat(histograms)[["name", "value", "share", "prior"]])
    layers = [Layer("posterior_histograms", "value", "share", kind="bars", label="posterior")]
    caption = "Where the bars follow the line, the data add little to the prior."
    if priors:
        layers.append(Layer("posterior_histograms", "value", "prior", label="prior"))
    if any(i not in priors for i in chosen):
        caption += " There is no line for a prior that is improper, has a weight, or is the model's own density."
    if free.size > _MOST_PANELS:
        caption += f" {_MOST_PANELS} of {free.size:,} elements are drawn."
    out.chart(
        Chart("Priors and posteriors", layers, x_label="value", y_label="probability", panels=["name"], caption=caption)
    )


def _influence(draws: np.ndarray, prior: ElementPrior, in_logs: bool) -> tuple[float, float]:
    """The posterior's width over the prior's, and the share of the prior below the posterior's median.

    Width is the exponential of entropy. It is in proportion to the SD for normals, but two sharp modes are narrow.
    """
    from scipy.stats import differential_entropy

    with np.errstate(all="ignore"):
        both = np.array([draws, prior.quantile((np.arange(draws.size) + 0.5) / draws.size)])
        after, before = differential_entropy(np.log(both) if in_logs else both, axis=1)
        return float(np.exp(after - before)), float(prior.cdf(np.median(draws)))


def _warn(table: pd.DataFrame, declared: np.ndarray, out: Findings) -> None:
    if len(decided := table[table["relative_width"] > _DECIDING_WIDTH]):
        widths = (f"{row.name} ({row.relative_width:.0%})" for row in decided.itertuples())
        out.warn(
            "The prior, more than the data, decides these, whose posterior keeps most of the prior's width: "
            f"{listed(widths)}. Try other priors or bounds before advice rests on them."
        )
    if len(names := table.loc[declared & ((table["prior_below_median"] - 0.5).abs() > 0.5 - _CONFLICT_TAIL), "name"]):
        out.warn(
            f"The data and the prior disagree on {listed(names)}: the posterior's median is outside the prior's "
            f"central {1 - 2 * _CONFLICT_TAIL:.0%}."
        )


def _histogram(draws: np.ndarray, prior: ElementPrior | None, in_logs: bool) -> pd.DataFrame:
    """It spans the prior too, unless that would leave the posterior only a few bars."""
    forth, back = (np.log, np.exp) if in_logs else (np.asarray, np.asarray)
    with np.errstate(all="ignore"):
        values = forth(draws)
        values = values[np.isfinite(values)]
        span = np.array([values.min(), values.max()])
        if prior is not None:
            wider = np.append(span, forth(prior.quantile(np.array([0.005, 0.995]))))
            span = np.array([wider.min(), wider.max()]) if np.ptp(wider) < 4 * np.ptp(span) else span
    counts, edges = np.histogram(values, 1 if np.ptp(span) <= 1e-9 * np.abs(span).max() else _BINS, tuple(span))
    shares = np.nan if prior is None else np.diff(prior.cdf(back(edges)))
    return pd.DataFrame({"value": (edges[1:] + edges[:-1]) / 2, "share": counts / draws.size, "prior": shares})
