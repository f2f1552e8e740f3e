"""Time `assess mse`, given the parameter draws, and see how its memory grows with the futures.

    python benchmarks/closed_loop.py [rules] [refits] [memory] [--cold]

Each case is a process of its own. The clock covers all that follows the fit but the making of the draws: compiling
or loading the programs, the loops, and the statistics. Each case runs twice and the second is shown, unless --cold,
which shows one run with an empty cache.
"""

import argparse
import json
import sys
import tempfile
import time

from measuring import ROOT, machine, process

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


CASES = {
    "rules": [("10 rules on delagoae", "delagoae", "second", TEN_RULES, 1000)],
    "refits": [
        ("Schaefer refits on delagoae", "delagoae", "second", refitting("second"), 200),
        ("Schaefer refits on schaefer", "schaefer", "cpue", refitting("cpue"), 200),
    ],
    "memory": [("10 rules on delagoae", "delagoae", "second", TEN_RULES, 10_000)],
}


def run_one(group, place):
    import numpy as np

    from assess.analyses.fit.fitting import fit_study
    from assess.analyses.mse.evaluating import evaluate_rules, prepare
    from assess.analyses.mse.rules_file import read_rules
    from assess.analyses.project.draws import covariance_draws
    from assess.inputs.study import load_study
    from assess.many_fits.way import Way

    _, example, index, rules, futures = CASES[group][place]
    fit, rng = fit_study(load_study(CONFIGS / f"{example}.yaml"))[0], np.random.default_rng(0)
    draws = covariance_draws(fit, min(futures, 1000), rng)
    draws.x = np.resize(draws.x, (futures, fit.x.size))
    with tempfile.TemporaryDirectory() as checkpoints:
        wall, cpu = time.perf_counter(), time.process_time()
        file = read_rules({"data": {"lag": 2, "series": {index: {}}}, "implementation": {"sd": 0.1}, "rules": rules})
        loop = prepare(fit, file, YEARS, futures, "cpu")
        section = evaluate_rules(fit, loop, draws, rng.integers(2**63, size=futures), Way(), checkpoints)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    failed = section.tables["performance"].query("statistic == 'failed_refits'")["median"]
    print(json.dumps([wall, cpu, f"{failed.iloc[0]:.1%}" if len(failed) else ""]))


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("groups", nargs="*", metavar="|".join(CASES))
    parser.add_argument("--cold", action="store_true")
    parser.add_argument("--once", action="store_true", help="show the first run, with the cache as it is")
    parser.add_argument("--child", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child is not None:
        return run_one(options.groups[0], options.child)
    print(f"{machine()}\n\n| Case | Futures | Seconds | CPU seconds | Peak MB | Failed refits |\n" + "|---" * 6 + "|")
    for group in options.groups or CASES:
        for place, (title, *_, futures) in enumerate(CASES[group]):
            for _ in range(1 if options.cold or options.once else 2):
                with tempfile.TemporaryDirectory() as empty:
                    cache = {"ASSESS_CACHE_DIR": empty} if options.cold else {}
                    _, peak, text = process([sys.executable, __file__, group, "--child", place], **cache)
            wall, cpu, failed = json.loads(text.splitlines()[-1])
            print(f"| {title} | {futures:,} | {wall:.1f} | {cpu:.1f} | {peak:.0f} | {failed} |", flush=True)
    return None


if __name__ == "__main__":
    main()
