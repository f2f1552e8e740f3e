"""assess sample"""

import math
from contextlib import ExitStack

from assess.analyses.arguments import whole_number
from assess.analyses.destination import Folder, check_destination, deliver, try_now
from assess.analyses.fit.fitting import FIT_TABLES, fit_study
from assess.analyses.fit.starts import Start
from assess.analyses.sample.chains import SamplerOptions
from assess.analyses.sample.netcdf import POSTERIOR_FILE, write_groups
from assess.analyses.sample.smc_suitability import why_not_smc
from assess.analyses.sample.verdict import import_arviz
from assess.analyses.shared import Overrides
from assess.common.errors import InputError
from assess.common.process import float64
from assess.inference.fit import Fit
from assess.inference.problem import Problem
from assess.inputs.config import ConfigLike
from assess.inputs.study import load_study
from assess.programs.compilation import on_device
from assess.report.sections import Section
from assess.results.folder_index import check_space
from assess.results.results import Results

_MOST_NUMBERS = 200_000_000
_TABLES = (
    *FIT_TABLES,
    *("posterior", "posterior_main", "posterior_traces", "posterior_histograms"),
    *("priors", "prior_influence", "smc_stages"),
)


@float64()
def sample(
    config: ConfigLike,
    *,
    method: str = "auto",
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 500,
    target_accept: float = 0.9,
    max_depth: int = 10,
    overrides: Overrides = None,
    start: Start | None = None,
    out: Folder = None,
    report: bool = True,
    seed: int | None = None,
    device: str = "cpu",
) -> Results:
    """Fit a model, then draw from its posterior.

    `method` is 'nuts', the No-U-Turn sampler; 'smc', tempered sequential Monte Carlo, which also gives the marginal
    likelihood; or 'auto', which is NUTS, and SMC if that fails and the problem suits it. Each of the `chains`, or
    independent runs of SMC, keeps `draws`. NUTS first tunes itself for `warmup` transitions; a higher `target_accept`
    takes smaller steps, at most 2**`max_depth` for each draw. The other arguments are those of `fit`. The summary is
    `tables["posterior"]`, and the draws are the netCDF file `sections["sample"].files["posterior.nc"]`. Draws that
    fail are returned too: look at `ok` and `warnings`.
    """
    if method not in ("auto", "nuts", "smc"):
        raise InputError(f"--method must be auto, nuts or smc, not {method!r}.")
    chains, draws = whole_number("chains", chains, 2, 64), whole_number("draws", draws, 10, 1_000_000)
    warmup, max_depth = whole_number("warmup", warmup, 50, 100_000), whole_number("max_depth", max_depth, 1, 15)
    if not 0 < target_accept < 1:
        raise InputError(f"--target-accept must be above 0 and below 1, not {target_accept}.")
    study = load_study(config, overrides, seed)
    check_destination(study, out, report, _TABLES, files=[POSTERIOR_FILE], long=True)

    options = SamplerOptions(chains, draws, warmup, target_accept, max_depth)
    # BlackJAX is slow to import, and a fault in the config should not wait for it.
    from assess.analyses.sample.methods import Sampling

    try_now("Loading ArviZ", import_arviz)
    try_now("Loading the netCDF libraries", lambda: write_groups({}))

    def check(problem: Problem) -> None:
        if method == "smc" and (refusal := why_not_smc(problem)):
            raise InputError(f"{refusal} Use --method nuts.")
        problem.check_dense("MCMC")

    with on_device(device), ExitStack() as kept:
        fit, results = fit_study(study, start, check=check, out=out)
        if not fit.layout.estimated.any():
            raise InputError("Every parameter is fixed, so there is nothing to sample.")
        if not math.isfinite(fit.objective):
            why = "Chains cannot start where the objective is not finite."
            results.sections["sample"] = Section("MCMC: NOT RUN", ok=False, warnings=[why])
            return deliver(results, out, report)
        _check_size(fit, options, out)
        sampling = Sampling(fit, options, out, kept)
        results.sections["sample"] = {"auto": sampling.auto, "nuts": sampling.nuts, "smc": sampling.smc}[method]()
        return deliver(results, out, report)


def _check_size(fit: Fit, options: SamplerOptions, out: Folder) -> None:
    evaluation = fit.evaluation
    width = 4 * fit.x.size + evaluation.derived.size + sum(values.size for values in evaluation.pointwise.values())
    if (count := options.chains * max(options.draws * width, options.warmup * fit.x.size)) > _MOST_NUMBERS:
        raise InputError(f"The draws would hold {count:,} numbers; the limit is {_MOST_NUMBERS:,}. Ask for fewer.")
    if out is not None:
        check_space(out, 8 * options.chains * options.draws * width)
