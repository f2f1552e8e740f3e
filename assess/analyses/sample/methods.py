"""Run the sampler that was asked for; or NUTS, and SMC if that fails."""

from contextlib import ExitStack
from functools import partial

from assess.analyses.destination import Folder
from assess.analyses.sample import nuts
from assess.analyses.sample.chains import Chains, GaveUp, Judge, SamplerOptions
from assess.analyses.sample.posterior import Posterior
from assess.analyses.sample.saved_draws import chains_file, temporary_copy
from assess.analyses.sample.section import sample_section
from assess.analyses.sample.smc_runs import Runs
from assess.analyses.sample.smc_suitability import why_not_fall_back_on_smc
from assess.analyses.sample.verdict import judge_chains
from assess.common.progress import activity, progress_bar, tell
from assess.inference.fit import Fit
from assess.report.sections import Section


class Sampling:
    """Each set of draws is on disk, in `out`, until `kept` closes."""

    def __init__(self, fit: Fit, options: SamplerOptions, out: Folder, kept: ExitStack) -> None:
        self._fit, self._options, self._out, self._kept = fit, options, out, kept
        self._seed = fit.problem.study.config.seed
        self._failures: list[str] = []
        """Of the last sampler to run."""

    def nuts(self, impatient: bool = False) -> Section:
        options = self._options._replace(impatient=impatient)
        with progress_bar("Sampling", options.chains * (options.warmup + options.draws)) as done:
            chains = nuts.run_chains(Posterior(self._fit), options, self._seed, done)
        return self._section(chains, partial(judge_chains, self._fit.problem, chains, options))

    def smc(self) -> Section:
        try:
            runs = Runs(self._fit, self._options, self._seed)
        except GaveUp as why:
            self._failures = [str(why)]
            return Section("SMC: GAVE UP", ok=False, warnings=[str(why)], summary={"method": "smc"})
        return self._section(runs.chains, runs.judge)

    def auto(self) -> Section:
        """Unless SMC passes, the result is that of NUTS alone."""
        obstacle = why_not_fall_back_on_smc(self._fit.problem, self._options)
        by_nuts: Section | None = None
        try:
            by_nuts = self.nuts(impatient=not obstacle)
            # With no failures, the chains either passed or could not be judged.
            if not self._failures:
                return by_nuts
            if obstacle:
                by_nuts.notes.append(f"SMC was not tried. {obstacle}")
                return by_nuts
            reason = self._failures[0]
        except GaveUp as why:
            reason = str(why)
        tell("NUTS failed, so turning to SMC.")
        by_smc = self.smc()
        if by_smc.ok:
            by_smc.notes.insert(
                0, f"NUTS failed, so these draws are by SMC; --method smc goes straight to it. {reason}"
            )
            return by_smc
        reason = (self._failures or by_smc.warnings)[0]
        by_nuts = by_nuts or self.nuts()
        by_nuts.warnings.append(f"SMC was tried in place of NUTS, and failed. {reason}")
        return by_nuts

    def _section(self, chains: Chains, judge: Judge) -> Section:
        self._kept.enter_context(temporary_copy(bare := chains_file(self._fit.layout, chains), self._out))
        with activity("Summarising the draws"):
            section, self._failures = sample_section(self._fit, chains, judge, bare)
        return section
