"""`assess import ss3`: from a folder of Stock Synthesis's files to a config and its tables."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from assess import InputError

from ..common.config_writer import Entry
from ..common.tokens import Refusals, Unreadable, refusal_messages
from .biology import Biology, translate_recruitment
from .control_file import ControlFile
from .data_file import DataFile
from .draft import Draft
from .observations import THOUSAND, Lambdas, Observations
from .run_files import Forecast, Starter, Summary, read_par, read_summary, read_weights
from .selectivity import Selectivity
from .tokens import Ss3Tokens

_SUMMARY_NAMES = {
    "SSB_Virgin": "unfished_spawning_biomass",
    "SSB_MSY": "spawning_biomass_msy",
    "Dead_Catch_MSY": "msy",
    "SPR_MSY": "spr_msy",
    "SSB_SPR": "spawning_biomass_spr_target",
    "Dead_Catch_SPR": "yield_spr_target",
    "SSB_Btgt": "spawning_biomass_depletion_target",
    "Dead_Catch_Btgt": "yield_depletion_target",
}


class Folder:
    def __init__(self, path: Path, read: Callable[[Path], str]) -> None:
        self.path = path
        self.read = read
        self.refused: Refusals = []

    def find(self, *names: str) -> Path | None:
        """Return the first of these files that exists. Names that were written on Windows may differ in case."""
        folded = {path.name.casefold(): path for path in self.path.iterdir()}
        found = (path if (path := self.path / name).is_file() else folded.get(name.casefold()) for name in names)
        return next(filter(None, found), None)

    def needed(self, *names: str) -> Path:
        if not (path := self.find(*names)):
            raise InputError(f"{self.path} has no {names[0]}.")
        return path

    def text(self, name: str) -> Ss3Tokens:
        path = self.needed(name)
        return Ss3Tokens(path.name, self.read(path), self.refused)


def translate(path: Path, read: Callable[[Path], str], estimates: bool) -> tuple[dict[str, str], list[str]]:
    """Return the text of each file to write, and a list of what was left out."""
    folder = Folder(path, read)
    unread = []
    try:
        draft = _translated(folder, estimates)
    except Unreadable as stop:
        unread = [f"The rest of {stop} was not read, so there may be more."]
    except InputError as error:
        if not folder.refused:
            raise
        unread = [f"There may be more, since reading stopped at {error}"]
    if folder.refused:
        raise InputError(*refusal_messages(folder.refused), *unread)
    return draft.files(path.resolve().name), draft.left_out


def _translated(folder: Folder, estimates: bool) -> Draft:
    starter = Starter(folder.text("starter.ss"))
    data = DataFile(folder.text(starter.data))
    control = ControlFile(folder.text(starter.control), data)
    forecast = Forecast(folder.text("forecast.ss"), data.first, data.last)
    if (estimates or starter.from_par) and not folder.refused:
        par = folder.needed("ss3.par", "ss.par")
        if problems := control.start_from(par.name, read_par(par.name, folder.read(par))):
            raise InputError(*problems)

    # A run that only evaluates its starts would leave nothing to fit.
    draft = Draft(folder.refused, starter.last_phase if starter.last_phase > 0 else 99)
    if starter.last_phase <= 0:
        draft.leave_out("The starter file estimates nothing; the config keeps the control file's phases.")
    draft.settings |= {"scale": "R0", "max_age": data.max_age, "max_f": min(control.max_f, 20.0)}
    timing = {
        "min_age": control.first_age,
        "spawning_time": data.spawning_time,
        "recruitment_time": control.settlement_time,
    }
    draft.settings |= {key: value for key, value in timing.items() if value}
    if control.first_age:
        draft.leave_out("Recruits and their deviations are dated by the year of settlement, not that of spawning.")
    draft.fleets = {number: {} for number in data.fleets}
    lambdas = _final_lambdas(control, draft, forecast)
    observations = Observations(data, control, draft, lambdas)
    biology = Biology(data, control, draft)
    initial = observations.catches()
    translate_recruitment(data, control, draft, forecast.forecasts, lambdas.get((10, 0), 1.0))
    observations.indices()
    observations.discards()
    observations.mean_sizes()
    observations.compositions("lengths")
    observations.compositions("ages")
    observations.sizes_at_age()
    observations.ageing_errors()
    sizes = [draft.tables[name] for name in ("mean_sizes", "sizes_at_age") if name in draft.tables]
    at_length = {"length_from", "length_below"} & set(draft.tables.get("ages", ()))
    weighs_samples = any("weight" in set(table["measure"]) for table in sizes)
    biology.translate(bool(sizes or at_length) or "lengths" in draft.tables, weighs_samples)
    if "sizes_at_age" in draft.tables and not control.sd_offset:
        draft.refuse("sizes at age with sd_offset 0", control.text.name)
    if (selectivity := Selectivity(data, control, draft)).translatable:
        selectivity.translate(observations.used_fleets)
        observations.likelihood_weights(selectivity.dirichlet)
    _initial_f(initial, control, draft, lambdas)
    if control.uses_wtatage and not folder.refused:
        years = range(data.first, data.last + 2)
        weights = read_weights(folder.text("wtatage.ss"), years, data.max_age, len(data.fleets))
        biology.weights(weights, observations.used_fleets)
    used = sorted(observations.used_fleets)
    draft.settings["fleets"] = {data.fleets[number].name: draft.fleets[number] for number in used}
    _reference_points(starter, forecast, data, draft)
    _penalty_weights(control, draft, lambdas)
    if summary := folder.find("ss_summary.sso"):
        _other_results(read_summary(folder.read(summary)), control, forecast, draft)
    draft.leave_out("Soft bounds, which add a slight prior to each parameter of selectivity.", starter.soft_bounds)
    draft.leave_out("The forecast's control rule, catches and allocations, and the options of reporting and MCMC.")
    draft.leave_out("The 0.1 that Stock Synthesis adds to spawning biomass in its stock-recruitment curve.")
    draft.leave_out("Numbers are animals, not thousands. F takes each catch exactly, as the hybrid method nearly does.")
    return draft


def _final_lambdas(control: ControlFile, draft: Draft, forecast: Forecast) -> Lambdas:
    """Return the lambdas that hold in the last phase of the run."""
    lines = [line for group in control.groups.values() for line in group]
    phases = [control.main_phase, control.early_phase, control.late_phase, *(line.phase for line in lines)]
    phases += [line.deviation_phase for line in lines if line.deviation_kind]
    highest = max(phases) + (forecast.forecasts and control.late_phase == 0)
    final = min(highest, draft.last_phase, control.max_lambda_phase)
    if any(row[2] > 1 for row in control.lambdas):
        draft.leave_out("Lambdas of early phases: those of the last hold throughout.")
    reached = [row for row in control.lambdas if row[2] <= final]
    return {(int(kind), int(fleet) * int(kind < 10)): value for kind, fleet, _, value, _ in reached}


def _penalty_weights(control: ControlFile, draft: Draft, lambdas: Lambdas) -> None:
    ballpark = control.ballpark_year >= control.data.first
    draft.refuse("a ballpark F that holds in the last phase", control.text.name, ballpark and lambdas.get((17, 0), 1))
    draft.leave_out("The ballpark F of early phases.", ballpark)
    if (weight := lambdas.get((11, 0), 1)) != 1:
        draft.weights |= {f"prior_{name}": weight for name, entry in draft.parameters.items() if "prior" in entry}
    if (weight := lambdas.get((12, 0), 1)) != 1:
        names = (name.removesuffix("_sd") + "_deviations" for name in draft.parameters if name.endswith("_sd"))
        draft.weights |= {name: weight for name in names if name in draft.parameters}


def _initial_f(initial: dict[int, tuple[float, float]], control: ControlFile, draft: Draft, lambdas: Lambdas) -> None:
    lines = control.groups["init_F"]
    if len(lines) != len(initial) and not draft.refused:
        raise InputError(f"{control.text.name}: it has {len(lines)} initial F, for {len(initial)} equilibrium catches.")
    fished = {}
    for (fleet, (catch, sd)), line in zip(initial.items(), lines, strict=False):
        if draft.has_effect(line):
            fished[control.data.fleets[fleet].name] = line, 0.0
            draft.fleets[fleet]["fished_before"] = True
            if weight := lambdas.get((9, fleet), 1.0):
                draft.fleets[fleet] |= {"initial_catch": catch, "initial_catch_sd": sd / weight**0.5}
    draft.put_each("initial_F", fished, True, "F before the first year")
    if fished and not control.initial_steepness:
        draft.settings["initial_recruitment"] = "unfished"


def _reference_points(starter: Starter, forecast: Forecast, data: DataFile, draft: Draft) -> None:
    """Add the settings of reference points and projections, but only those that affect this stock."""
    points: Entry = {name: target for name in ("spr", "depletion") if 0 < (target := getattr(forecast, name)) < 1}
    weights = draft.tables.get("weights", pd.DataFrame())
    fishing = [fleet for fleet in data.fleets.values() if fleet.fishes]
    if any("retention" in fleet for fleet in draft.fleets.values()):
        points["yield_of"] = "dead_catch"
    if "year" in weights and weights["year"].nunique() > 1:
        points |= {"biology_years": forecast.years["biology"], "rescale_curve": starter.rescales_curve}
        other = "depletion" in points and forecast.years["biology"] != [data.first] * 2
        draft.leave_out("The depletion target is a share of R0 at the weights of the benchmark years.", other)
    if "varying" in draft.settings:
        points["selectivity_years"] = forecast.years["selectivity"]
    if len(fishing) > 1 and forecast.shares:
        draft.settings["fleet_shares"] = {
            data.fleets[fleet].name: share for fleet, share in forecast.shares.items() if fleet in data.fleets
        }
    elif len(fishing) > 1:
        points["share_years"] = forecast.years["share"]
    draft.settings["reference_points"] = points
    if "future" in forecast.years and "varying" in draft.settings:
        draft.settings["projection_years"] = forecast.years["future"]
    draft.leave_out("The forecast file's stand-in for MSY: the true maximum is found.", not forecast.finds_msy)


def _other_results(summary: Summary, control: ControlFile, forecast: Forecast, draft: Draft) -> None:
    """Add Stock Synthesis's own results as a table, so that the report can compare them with ours."""
    wanted = {"Virgin": True, "MSY": forecast.finds_msy}
    wanted |= {"SPR": 0 < forecast.spr < 1, "Btgt": 0 < forecast.depletion < 1}
    labels = [label for label in _SUMMARY_NAMES if label in summary and wanted[label.rsplit("_", 1)[1]]]
    rows = [(_SUMMARY_NAMES[label], None, *summary[label]) for label in labels]
    # Spawning within the year after the last would depend on the forecast's catch.
    data = control.data
    for prefix, name, scale, last, lag in (
        ("SSB", "spawning_biomass", 1, data.last + (not data.spawning_time), 0),
        ("Recr", "recruitment", THOUSAND, data.last - control.first_age, control.first_age),
    ):
        years = (year for year in range(data.first, last + 1) if f"{prefix}_{year}" in summary)
        rows += [(name, year + lag, *(scale * value for value in summary[f"{prefix}_{year}"])) for year in years]  # type: ignore[misc]
    if rows:
        draft.tables["other_results"] = pd.DataFrame(rows, columns=["quantity", "year", "value", "se"])
