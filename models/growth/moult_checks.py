"""Warnings that the tag returns do not suit the settings or the assumptions of `moult_growth`."""

import numpy as np

from assess import Estimates, Findings

from .liberty_trend import decline_warning, growth_decline
from .moult_samples import MoultSamples
from .moult_settings import MoultGrowthSettings
from .tags import Tags

_REMEDY = "Set settings.own_linf to true, or settings.max_moults to 1."


def check_returns(tags: Tags, samples: MoultSamples, settings: MoultGrowthSettings, out: Findings) -> None:
    if settings.largest_jump is None:
        out.note(f"The largest jump is {samples.jump} classes.")
    if samples.capped > 0.01 * samples.sizes.sum():
        out.warn(
            f"{samples.capped:,} animals grew more than settings.largest_jump allows, so growth is underestimated. "
            "Raise it, or add a moult."
        )
    if samples.unexplained >= max(5, 0.1 * samples.unmoulted):
        out.warn(
            f"{samples.unexplained:,} of the {samples.unmoulted:,} animals that passed no moult date rose a class. "
            "They moult at other times than settings.moults says, and that growth is left out of the fit."
        )
    for group, name in enumerate(tags.groups.names):
        low, high = samples.edges[samples.released(group) > 0][[0, -1]]
        if low > samples.edges[0] or high < samples.edges[-2]:
            out.note(
                f"Releases ({name}) span only the classes from {low:g} to {high:g}. The others take the increments "
                "of the nearest of those."
            )
    if settings.objective == "sum_of_squares":
        out.note("A sum of squares is not a likelihood, so its standard errors are approximate.")


def check_growth(
    fit: Estimates, tags: Tags, samples: MoultSamples, settings: MoultGrowthSettings, out: Findings
) -> None:
    """Warn of a trend with time at liberty, or else of a misfit at one moult. The two usually have one cause."""
    fitted = fit.value("mean_increment").reshape(tags.groups.count, len(samples.matrices), -1)
    at_first_moult = fitted[samples.group, samples.first, samples.start][samples.sample]
    chained = None if settings.own_linf else _chained_growth(fit, fitted.shape[:2], samples)
    for group, name in enumerate(tags.groups.names):
        own = (samples.group == group)[samples.sample]
        if chained is not None and (fall := _decline(samples, own, *chained)):
            out.warn(decline_warning(name, fall, _REMEDY))
            continue
        # The animals that moulted once show the increment directly, with neither classes nor a chain of matrices.
        once = own & (samples.moults == 1)[samples.sample]
        if once.sum() < 30:
            continue
        excess = (samples.increment - at_first_moult)[once]
        mean = at_first_moult[once].mean()
        if abs(excess.mean()) > max(0.05 * mean, 3 * excess.std() / np.sqrt(once.sum())):
            out.warn(
                f"The {once.sum():,} animals ({name}) that passed one moult date grew {mean + excess.mean():.3g} on "
                f"average, but the fit gives them {mean:.3g}. The classes may be too wide, or the moult dates wrong."
                + ("" if settings.own_linf else f" Or slow growers stay slow. {_REMEDY}")
            )


def _chained_growth(fit: Estimates, shape: tuple[int, ...], samples: MoultSamples) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and SD [animal] of growth between class midpoints, under the fitted transition matrices."""
    classes = len(samples.edges)
    gained = np.arange(classes) - np.arange(classes)[:, None]
    matrices = np.zeros((*shape, classes, classes))
    matrices[..., (gained >= 0) & (gained <= samples.jump)] = fit.value("transition").reshape(*shape, -1)
    shares = np.eye(classes)[samples.start]
    for step in range(samples.moults.max()):
        on = step < samples.moults
        met = matrices[samples.group[on], (samples.first[on] + step) % shape[1]]
        shares[on] = np.einsum("si,sij->sj", shares[on], met)
    growth = samples.midpoints - samples.midpoints[samples.start, None]
    mean = (shares * growth).sum(1)
    variance = (shares * (growth - mean[:, None]) ** 2).sum(1)
    # With the rounding of lengths to classes, so that a class with almost no variance cannot dominate the test.
    sd = np.sqrt(variance + np.diff(samples.edges).mean() ** 2 / 12)
    return mean[samples.sample], sd[samples.sample]


def _decline(samples: MoultSamples, own: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> float | None:
    sample, mean, sd = samples.sample[own], mean[own], sd[own]
    start = samples.midpoints[samples.start[sample]]
    residual = (samples.midpoints[samples.end[own]] - start - mean) / sd
    refitted = mean[:, None] * np.vander(start / start.mean() - 1, 3)
    return growth_decline(residual, mean, sd, samples.moults[sample], refitted)
