"""The choice of where draws of the parameters come from, for every command that looks ahead."""

import os
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import numpy as np

from assess.analyses.arguments import whole_number
from assess.analyses.destination import Folder
from assess.analyses.project.bootstrap import bootstrap_draws
from assess.analyses.project.draws import WORRYING_SHARE, Draws, covariance_draws, mcmc_draws
from assess.analyses.sample.netcdf import POSTERIOR_FILE
from assess.analyses.sample.saved_draws import chains_of_the_same_model
from assess.common.errors import InputError, suggestion
from assess.common.progress import tell
from assess.inference.fit import Fit
from assess.inputs.study import Study
from assess.many_fits.batched import is_small
from assess.many_fits.execution import Execution
from assess.many_fits.runner import ManyFits
from assess.replicates.observation_sources import ObservationSources
from assess.results.results import Results, load

Chains = bool | str | os.PathLike[str] | Results
METHODS = ("auto", "covariance", "bootstrap")
_REFITS = 200
_REFITS_IF_SMALL = 400
_MOST_NUMBERS = 100_000_000


class Uncertainty:
    """The source of parameter draws: covariance, bootstrap or MCMC. It checks its options before the fit starts."""

    def __init__(
        self, study: Study, method: str, mcmc: Chains, refits: int | None, out: Folder, execution: Execution
    ) -> None:
        if method not in METHODS:
            advice = "For MCMC draws, use --mcmc." if method == "mcmc" else suggestion(str(method), METHODS)
            raise InputError(f"--uncertainty must be auto, covariance or bootstrap, not '{method}'. {advice}")
        from_chains = mcmc is not False and mcmc is not None
        if from_chains and method != "auto":
            raise InputError(f"--mcmc and --uncertainty {method} are different sources of draws: choose one.")
        if refits is not None and (from_chains or method == "covariance"):
            other = "--mcmc" if from_chains else "--uncertainty covariance"
            raise InputError(f"--refits counts the bootstrap's refits, and {other} makes none.")
        self._method, self._out, self._execution = method, out, execution
        self._refits = None if refits is None else whole_number("refits", refits, 10, 100_000)
        self._sampled = _sampled(study, out if mcmc is True else mcmc) if from_chains else None  # type: ignore[arg-type]

    def check(self, fit: Fit, results: Results, count: int) -> None:
        """Make the checks that need the fit: that MCMC draws are from this model, and that the counts are feasible."""
        if self._sampled is not None:
            chains_of_the_same_model(self._sampled, results)
        if count * fit.x.size > _MOST_NUMBERS:
            raise InputError(f"The draws would hold {count * fit.x.size:,} numbers; the limit is {_MOST_NUMBERS:,}.")
        if self._refits is not None and self._refits > count:
            raise InputError(f"{count} draws cannot use {self._refits} refits. Raise --draws, or lower --refits.")

    def draw(self, fit: Fit, count: int) -> tuple[Draws, np.ndarray]:
        """Up to `count` draws of the parameters, and `count` seeds for whatever is random in their futures."""
        parameters, futures = np.random.default_rng(fit.problem.study.config.seed).spawn(2)
        if self._sampled is not None:
            draws = mcmc_draws(fit, self._sampled.sections["sample"], count)
        else:
            by_method = {"auto": self._auto, "covariance": covariance_draws, "bootstrap": self._bootstrap}
            draws = by_method[self._method](fit, count, parameters)
        return draws, futures.integers(2**63, size=count)

    def _auto(self, fit: Fit, count: int, rng: np.random.Generator) -> Draws:
        """Each method starts from the same random numbers, so it gives what it would if asked for by name."""
        normal = covariance_draws(fit, count, deepcopy(rng), most_refused=WORRYING_SHARE)
        if normal.refused_share <= WORRYING_SHARE:
            return normal
        reason = f"{normal.refusal}, so the bootstrap is used in their place."
        tell(
            f"{reason} It fits the model {self._refit_count(fit, count)} times or more; see --refits and --uncertainty."
        )
        draws = self._bootstrap(fit, count, deepcopy(rng))
        if draws.ok:
            return replace(draws, refused_share=normal.refused_share, notes=[reason, *draws.notes])
        normal = covariance_draws(fit, count, rng)
        tried = [f"The bootstrap was tried in their place. {text}" for text in draws.warnings]
        return replace(normal, warnings=normal.warnings + tried, details=draws.details)

    def _refit_count(self, fit: Fit, count: int) -> int:
        return self._refits or min(count, _REFITS_IF_SMALL if is_small(fit.problem) else _REFITS)

    def _bootstrap(self, fit: Fit, count: int, rng: np.random.Generator) -> Draws:
        refits = self._refit_count(fit, count)
        # A small model's refits are batched, and that program is their own.
        problem = fit.problem if is_small(fit.problem) else fit.problem.ready_for(refits)
        with ManyFits(problem, self._execution, self._out, "bootstrap", planned=refits) as fits:
            return bootstrap_draws(fit, ObservationSources(fit), fits, refits, count, rng)


def _sampled(study: Study, source: Folder | Results) -> Results:
    if source is None:
        raise InputError("mcmc=True reads the folder `out`. Give one, or give mcmc the Results of `assess.sample`.")
    results: Results | None
    if isinstance(source, Results):
        place, results = "the Results given", source
    else:
        place, results = os.fspath(source), load(source) if (Path(source) / "results.json").exists() else None
    if results is None or "sample" not in results.sections or POSTERIOR_FILE not in results.sections["sample"].files:
        raise InputError(f"There are no MCMC draws in {place}. Run `assess sample` first, with the same config.")
    theirs = results.provenance.get("inputs", {})
    if changed := sorted(name for name in theirs.keys() | study.hashes if theirs.get(name) != study.hashes.get(name)):
        raise InputError(
            f"The MCMC draws in {place} are for other inputs ({', '.join(changed)}). Run `assess sample` again."
        )
    return results
