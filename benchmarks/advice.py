"""Time `assess mse`, given the parameter draws, and see how its memory grows with the futures.

Each case is a process with an empty cache. The clock covers all that follows the fit but the making of the draws:
compiling, the loops, and the statistics.
"""

import time

from measuring import ROOT, Row, apart, scratch

TITLE = "Harvest rules over 30 years"
CONFIGS, YEARS = ROOT / "configs", 30
PLATEAU = {"closed_below": 100, "plateau_from": 400, "plateau_to": 600, "step_width": 200, "step_height": 0.2}
ESTIMATE = {"of": ["depletion_spawning_biomass", "exploitable_biomass"], "sd": 0.3, "autocorrelation": 0.7}
FORTY_TEN = {"estimate": ESTIMATE, "trigger": 0.4, "limit": 0.1, "linear_in": "catch"}
TEN_RULES = {
    "2 t": {"type": "constant_catch", "catch": 2},
    "4 t": {"type": "constant_catch", "catch": 4},
    "F": {"type": "constant_f", "f": 0.03},
    "plateau 3": {"type": "plateau_step", "plateau": 3, **PLATEAU, "change": {"min": 0.05}},
    "plateau 6": {"type": "plateau_step", "plateau": 6, **PLATEAU, "change": {"min": 0.05}},
    "target 400": {"type": "cpue_target", "target": 400, "gain": 0.2, "change": {"max": 0.15}},
    "target 800": {"type": "cpue_target", "target": 800, "gain": 0.2, "change": {"max": 0.15}},
    "40-10 F": {"type": "hockey_stick", "f": "f_msy", **FORTY_TEN},
    "40-10 catch": {"type": "hockey_stick_catch", "harvest_rate": 0.05, "biomass": "exploitable_biomass", **FORTY_TEN},
    "rfb": {"type": "rfb", "k": 0.13, "length_ratio": 1},
}


def refitting(index):
    schaefer = {"config": str(CONFIGS / "schaefer.yaml"), "tables": {"fishery": {"catch": "catch", "cpue": index}}}
    settings = {"harvest_rate": 0.05, "biomass": "biomass", "relative_to": "K", "trigger": 0.4, "limit": 0.1}
    return {"Schaefer": {"type": "hockey_stick_catch", "assessment": schaefer, "every": 3, **settings}}


CASES = [
    ("delagoae", "10 rules", "second", TEN_RULES, 1000),
    ("delagoae", "10 rules", "second", TEN_RULES, 10_000),
    ("delagoae", "a Schaefer refit every third year", "second", refitting("second"), 200),
    ("schaefer", "a Schaefer refit every third year", "cpue", refitting("cpue"), 200),
]


def run_one(place, folder, device):
    import numpy as np

    from assess.analyses.fit.fitting import fit_study
    from assess.analyses.mse.evaluation import evaluate_rules, prepare
    from assess.analyses.mse.rules_file import read_rules
    from assess.analyses.project.draws import covariance_draws
    from assess.inputs.study import load_study
    from assess.many_fits.execution import Execution
    from assess.programs.compilation import on_device

    example, _, index, rules, futures = CASES[place]
    with on_device(device):
        fit, rng = fit_study(load_study(CONFIGS / f"{example}.yaml"))[0], np.random.default_rng(0)
        draws = covariance_draws(fit, min(futures, 1000), rng)
        draws.x, start = np.resize(draws.x, (futures, fit.x.size)), time.perf_counter()
        file = read_rules({"data": {"lag": 2, "series": {index: {}}}, "implementation": {"sd": 0.1}, "rules": rules})
        loop = prepare(fit, file, YEARS, futures, device)
        section = evaluate_rules(fit, loop, draws, rng.integers(2**63, size=futures), Execution(device=device), folder)
    failed = section.tables["performance"].query("statistic == 'failed_refits'")["median"]
    return time.perf_counter() - start, f"{failed.iloc[0]:.0%} of refits fail" if len(failed) else ""


def rows(options):
    for place, (example, title, *_, futures) in enumerate(CASES):
        with scratch() as folder:
            (seconds, note), peak = apart(
                run_one, place, folder, options.device, ASSESS_CACHE_DIR=str(folder / "cache")
            )
        yield Row(example, f"{title}, {futures:,} futures", seconds, peak, note)
