"""assess sample"""

import math

from assess.analyses.arguments import whole_number
from assess.analyses.destination import Folder, check_destination, deliver, try_now
from assess.analyses.fit.fitting import FIT_TABLES, fit_study
from assess.analyses.fit.starts import Start
from assess.analyses.sample.chains import SamplerOptions
from assess.analyses.sample.keeping import chains_file, kept_meanwhile
from assess.analyses.sample.netcdf import POSTERIOR_FILE, write_groups
from assess.analyses.sample.posterior import Posterior
from assess.analyses.sample.section import sample_section
from assess.analyses.sample.verdict import import_arviz
from assess.analyses.shared import Overrides
from assess.errors import InputError
from assess.inference.fit import Fit
from assess.inputs.config import ConfigLike
from assess.inputs.study import load_study
from assess.process import float64
from assess.programs.compilation import on_device
from assess.progress import activity, progress_bar
from assess.results.folder_index import check_space
from assess.results.results import Results
from assess.sections import Section

_MOST_NUMBERS = 200_000_000
_TABLES = (*FIT_TABLES, "posterior", "posterior_main", "posterior_traces", "posterior_histograms", "priors")


@float64()
def sample(
    config: ConfigLike,
    *,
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
    """Fit a model, then draw from its posterior with the No-U-Turn sampler.

    Each chain tunes itself for `warmup` transitions and then keeps `draws`. A higher `target_accept` takes smaller
    steps, at most 2**`max_depth` for each draw. The other arguments are those of `fit`. The summary is
    `tables["posterior"]`, and the draws are the netCDF file `sections["sample"].files["posterior.nc"]`. Chains that
    fail are returned too: look at `ok` and `warnings`.
    """
    chains, draws = whole_number("chains", chains, 2, 64), whole_number("draws", draws, 10, 1_000_000)
    warmup, max_depth = whole_number("warmup", warmup, 50, 100_000), whole_number("max_depth", max_depth, 1, 15)
    if not 0 < target_accept < 1:
        raise InputError(f"--target-accept must be above 0 and below 1, not {target_accept}.")
    study = load_study(config, overrides, seed)
    check_destination(study, out, report, _TABLES, files=[POSTERIOR_FILE], long=True)

    options = SamplerOptions(chains, draws, warmup, target_accept, max_depth)
    # BlackJAX is slow to import, and a fault in the config should not wait for it.
    from assess.analyses.sample.nuts import run_chains

    try_now("Loading ArviZ", import_arviz)
    try_now("Loading the netCDF libraries", lambda: write_groups({}))

    with on_device(device):
        fit, results = fit_study(study, start, check=lambda problem: problem.check_dense("MCMC"), out=out)
        if not fit.layout.estimated.any():
            raise InputError("Every parameter is fixed, so there is nothing to sample.")
        if not math.isfinite(fit.objective):
            why = "Chains cannot start where the objective is not finite."
            results.sections["sample"] = Section("MCMC: NOT RUN", ok=False, warnings=[why])
            return deliver(results, out, report)
        _check_size(fit, options, out)
        with progress_bar("Sampling", chains * (warmup + draws)) as done:
            drawn = run_chains(Posterior(fit), options, study.config.seed, done)
        with kept_meanwhile(bare := chains_file(fit.layout, drawn), out):
            with activity("Summarising the draws"):
                results.sections["sample"] = sample_section(fit, drawn, options, bare)
            return deliver(results, out, report)


def _check_size(fit: Fit, options: SamplerOptions, out: Folder) -> None:
    evaluation = fit.evaluation
    width = 4 * fit.x.size + evaluation.derived.size + sum(values.size for values in evaluation.pointwise.values())
    if (count := options.chains * max(options.draws * width, options.warmup * fit.x.size)) > _MOST_NUMBERS:
        raise InputError(f"The draws would hold {count:,} numbers; the limit is {_MOST_NUMBERS:,}. Ask for fewer.")
    if out is not None:
        check_space(out, 8 * options.chains * options.draws * width)
