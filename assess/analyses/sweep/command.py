"""assess sweep"""

from collections.abc import Iterable, Mapping
from typing import Any

from assess.analyses.destination import Folder, check_destination, deliver
from assess.analyses.fit.fitting import FIT_TABLES, fit_study
from assess.analyses.fit.starts import Start, starting_point
from assess.analyses.shared import Overrides
from assess.analyses.sweep.grid import Grid, sweep_section
from assess.common.errors import InputError
from assess.common.process import float64
from assess.inference.problem import REFITS_TO_A_FIT
from assess.inputs.config import ConfigLike
from assess.inputs.study import Study, load_study
from assess.many_fits.execution import Execution
from assess.many_fits.jobs import Job, Outcome, failure
from assess.many_fits.runner import ManyFits
from assess.programs.compilation import on_device
from assess.results.results import Results

_TABLES = (*FIT_TABLES, "sweep", "sweep_summary", "sweep_estimates")


@float64()
def sweep(
    config: ConfigLike,
    vary: Mapping[str, Iterable[Any]],
    *,
    overrides: Overrides = None,
    start: Start | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    batched: bool = False,
    out: Folder = None,
    report: bool = True,
    seed: int | None = None,
    device: str = "cpu",
) -> Results:
    """Run a sensitivity analysis: fit the base config, then every combination of the values in `vary`.

    `vary` maps dotted config keys to lists of values. `tables["sweep"]` has a row for each combination, even one that
    failed, and `tables["sweep_estimates"]` has all their estimates.

    The fits run in this process by default. `workers` runs them in that many local Dask processes, `scheduler` on the
    Dask cluster at that address, and `batched` as one vectorised batch. The other arguments are as in `fit`.
    """
    execution, base = Execution(workers, scheduler, batched, device), load_study(config, overrides, seed)
    check_destination(base, out, report, _TABLES, long=True)

    grid = Grid(vary)
    studies: list[Study | None] = []
    outcomes: dict[int, Outcome] = {}
    for number, change in enumerate(grid.changes):
        kept = {key: value for key, value in (overrides or {}).items() if key not in change}
        try:
            studies.append(load_study(config, kept | change, seed))
        except InputError as error:
            if len(outcomes) + 1 == len(grid.changes):
                raise
            studies.append(None)
            outcomes[number] = failure(error)

    with on_device(device):
        fit, results = fit_study(base, start, refits=REFITS_TO_A_FIT * len(studies), out=out)
        layout, values = fit.layout, None
        if start is not None:
            natural = layout.natural(starting_point(start, layout)[0])
            values = {name: float(natural[i]) for i, name in enumerate(layout.names) if layout.estimated[i]}
        refits = REFITS_TO_A_FIT * (grid.cases_per_model - 1)
        jobs = {i: Job(study=s, refits=refits, start=values, summarise=True) for i, s in enumerate(studies) if s}
        with ManyFits(fit.problem, execution, out, "sweep") as many:
            outcomes |= zip(jobs, many.run(list(jobs.values()), "Sweep"), strict=True)
            if not any(outcome.ran for outcome in outcomes.values()):
                raise InputError(f"No fit of the sweep could be run. With {grid.labels[0]}: {outcomes[0].reason}")
            section = sweep_section(grid, studies, [outcomes[i] for i in sorted(outcomes)], fit.problem, results)
            section.notes += many.notes
            results.sections["sweep"] = section
            return deliver(results, out, report)
