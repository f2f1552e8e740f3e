"""Independent runs of SMC: their draws, their marginal likelihood, and whether they can be trusted."""

import numpy as np
import pandas as pd
from scipy import special, stats

from assess.analyses.sample.chains import Chains, GaveUp, Judgement, SamplerOptions
from assess.analyses.sample.posterior import Posterior
from assess.analyses.sample.smc import Run, particles_needed, run_once, standard_ranks
from assess.analyses.sample.stated_priors import closed_forms
from assess.analyses.sample.tempering_path import TemperingPath
from assess.analyses.sample.verdict import judge_mixing
from assess.common.progress import activity
from assess.common.wording import listed
from assess.inference.fit import Fit

_MOST_LOG_MASS_SD = 0.5
_MOST_SCATTER = 0.08
_MOST_BEYOND_REACH = 0.02
_DRAWS_NEAR_FIT = 4000


class Runs:
    """Independent SMC runs. If they disagree, they are repeated once with four times as many particles."""

    def __init__(self, fit: Fit, options: SamplerOptions, seed: int) -> None:
        self._fit, self._options, posterior = fit, options, Posterior(fit)
        self._rng, self._path = np.random.default_rng(seed), TemperingPath(posterior)
        self._first_count = particles_needed(options.draws, posterior.centre.size)
        self._run_all(self._first_count)
        if (self._scatter() > _MOST_SCATTER or self._mass_failures) and not self._out_of_reach():
            self._run_all(4 * self._first_count)
        kept = np.arange(options.draws) * self._count // options.draws
        x = posterior.to_x(np.array([run.u[kept] for run in self._runs]))
        self.chains = Chains(x, {"lp": np.array([run.log_density[kept] for run in self._runs])}, x[0, :0])

    def _run_all(self, count: int) -> None:
        chains, self._count = self._options.chains, count
        self._runs: list[Run] = []
        with activity("Sampling by SMC") as show:

            def reached(power: float) -> None:
                show(f"Sampling by SMC: run {len(self._runs) + 1} of {chains}, power {power:.2g}")

            for rng in self._rng.spawn(chains):
                try:
                    self._runs.append(run_once(self._path, count, rng, reached))
                except np.linalg.LinAlgError:
                    raise GaveUp("The particles ran off to infinity, or fell on one point. Check the priors.") from None
        self._particles = np.concatenate([run.u for run in self._runs])
        log_masses = np.array([run.log_mass for run in self._runs])
        self._log_mass, self._log_mass_sd = _log_mean(log_masses), float(log_masses.std(ddof=1))
        # The scatter of a few runs can be small by luck.
        variance = max(self._log_mass_sd**2, float(np.mean([run.log_mass_variance for run in self._runs])))
        self._log_mass_se = float(np.sqrt(variance / chains))
        self._mass_failures = self._unequal_masses() + self._missed_best_fit()

    def _scatter(self) -> float:
        """The largest SD among the means of half-runs, in standardised ranks: a quick forecast of R-hat and ESS."""
        ranks = standard_ranks(self._particles, np.concatenate([run.log_density for run in self._runs]))
        means = [half.mean(axis=0) for half in np.array_split(ranks, 2 * len(self._runs))]
        return float(np.std(means, axis=0, ddof=1).max())

    def judge(self, figures: pd.DataFrame) -> Judgement:
        options = self._options
        failures, mixing = judge_mixing(figures, options.draws, "runs")
        failures += self._mass_failures + self._out_of_reach()
        rows = [{"run": i, **stage._asdict()} for i, run in enumerate(self._runs) for stage in run.stages]
        notes = [
            f"{options.chains} independent runs of {self._count} particles, each kept as {options.draws} draws: "
            f"largest R-hat {mixing['max_r_hat']:.3f}, smallest effective sample size {mixing['min_ess']:.0f}. "
            + ("Do not use these draws." if failures else "The runs pass.")
        ]
        if self._count > self._first_count:
            notes.append(f"A first set of runs, with {self._first_count} particles each, was too rough to keep.")
        if (impossible := np.mean([run.impossible_share for run in self._runs])) > 0.001:
            notes.append(f"At {impossible:.1%} of the starting points there is no finite density; they count as 0.")
        value, words = self._marginal_likelihood(sound=not failures)
        summary = {
            "method": "smc",
            "chains": options.chains,
            "draws": options.draws,
            "particles": self._count,
            **mixing,
            "stages": max(len(run.stages) for run in self._runs),
            "evaluations": self._path.evaluations,
            "log_marginal_likelihood": value,
            "log_marginal_likelihood_se": None if value is None else self._log_mass_se,
        }
        return Judgement("SMC", "run", [*notes, words], failures, [], summary, {"smc_stages": pd.DataFrame(rows)})

    def _marginal_likelihood(self, sound: bool) -> tuple[float | None, str]:
        path, problem = self._path, self._fit.problem
        if path.stand_ins.size:
            return None, (
                f"There is no marginal likelihood: the prior of {listed(path.names[i] for i in path.stand_ins)} is "
                "improper, or has a weight. The runs started from a wide distribution around the fit in its place, so "
                "they may miss a distant mode."
            )
        if not sound:
            return None, "There is no marginal likelihood, since the runs fail."
        value = self._log_mass - _log_mean(np.array([run.log_prior_mass for run in self._runs]))
        words = f"The log marginal likelihood is {value:.3f}, with a Monte Carlo error of {self._log_mass_se:.3f}."
        priors = {f"prior_{name}" for name, block in problem.layout.blocks.items() if block.prior}
        if others := [name for name in problem.trace.components if name not in {*problem.trace.observations, *priors}]:
            words += f" Penalties count as likelihood, as they are written: {listed(others)}."
        if any(weight != 1 for name, weight in problem.options.weights.items() if name not in priors):
            words += " It is that of the weighted likelihood."
        if closed := closed_forms(self._fit):
            words += (
                f" The closed forms in {listed(map(repr, closed))} stand for improper priors, so it holds only up to a "
                "constant: compare it only among models with the same data and closed forms."
            )
        return value, words

    def _unequal_masses(self) -> list[str]:
        if self._log_mass_sd <= _MOST_LOG_MASS_SD:
            return []
        return [
            f"The runs disagree on the posterior's total mass: its log has an SD of {self._log_mass_sd:.2f} among "
            f"them, and must have at most {_MOST_LOG_MASS_SD}. More --draws gives each run more particles."
        ]

    def _missed_best_fit(self) -> list[str]:
        """All runs can miss the same narrow peak. The fit knows of one, which importance sampling can weigh."""
        posterior = self._path.posterior
        size, inverse = posterior.centre.size, np.linalg.inv(posterior.factor)
        z, limit = self._rng.normal(size=(_DRAWS_NEAR_FIT, size)), stats.chi2.ppf(0.9, size)
        proposal = stats.norm.logpdf(z).sum(axis=1) + np.linalg.slogdet(inverse)[1]
        logs = self._path.densities(posterior.centre + z @ posterior.factor).posterior - proposal - self._log_mass
        weights = np.exp(np.minimum(logs, 100)) * ((z**2).sum(axis=1) < limit)
        least = (weights.mean() - 4 * weights.std() / np.sqrt(weights.size)) * np.exp(-4 * self._log_mass_se)
        found = np.mean((((self._particles - posterior.centre) @ inverse) ** 2).sum(axis=1) < limit)
        if least <= found + 4 * np.sqrt(found * (1 - found) / len(self._particles)) + 0.01:
            return []
        due = weights.mean() / (weights.mean() + 1 - found)
        return [
            f"The runs miss mass around the best fit: {found:.1%} of their particles are there, where its height and "
            f"width call for about {due:.0%}. The peak is too narrow to be found from the prior. Narrow the bounds or "
            "priors, or ask for more --draws."
        ]

    def _out_of_reach(self) -> list[str]:
        far = self._path.stand_ins[self._path.beyond_reach(self._particles) > _MOST_BEYOND_REACH]
        if not far.size:
            return []
        return [
            f"The draws of {listed(self._path.names[i] for i in far)} run far beyond where the runs started. There "
            "may be no posterior: give a proper prior, or both bounds."
        ]


def _log_mean(logs: np.ndarray) -> float:
    return float(special.logsumexp(logs) - np.log(logs.size))
