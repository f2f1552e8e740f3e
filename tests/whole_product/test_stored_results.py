"""What each command of an earlier release saved opens whole. That release is installed from the git history."""

import pickle
import shlex
from functools import partial

import pandas as pd
import pytest
from interface import COMMITS

import assess
from assess.report.page import render_report

BOUNDED = "schaefer.yaml --set parameters.K.lower=1000 --set parameters.K.upper=100000 --out all"
COMMANDS = [
    *(f"init {name}" for name in ("schaefer", "delagoae", "fims_index", "simulator")),
    f"fit {BOUNDED} --admb",
    f"profile {BOUNDED} r",
    f"profile {BOUNDED} r K --grid 0.3:0.4:3 --grid 10000:13000:3",
    f"sample {BOUNDED}",
    f"diagnose {BOUNDED} --jitters 2 --peels 2 --refits 20",
    "sweep schaefer.yaml --vary parameters.r.upper=0.3,2 --out sweep",
    "project delagoae.yaml --catch 0,2 --years 5 --draws 100 --out delagoae",
    "compare all delagoae --out compare",
    "estimate fims_index.yaml --out estimate",
    "simulate simulator.yaml --out simulate",
]
SECTIONS = {
    "all": {"fit", "profile", "sample", "diagnose"},
    "delagoae": {"fit", "project"},
    **{name: {name} for name in ("sweep", "compare", "estimate", "simulate")},
}
# What 0.2.0 added: harvest rules, SMC, the bootstrap, and the residuals of random effects.
LATER_COMMANDS = [
    "init state_space",
    "fit state_space.yaml --out random",
    "mse delagoae.yaml --rules delagoae_rules.yaml --draws 50 --out mse",
    f"sample {BOUNDED} --method smc --out smc",
    "project schaefer.yaml --catch 0 --years 3 --draws 50 --uncertainty bootstrap --refits 50 --out bootstrap",
]
LATER_SECTIONS = {"random": {"fit"}, "mse": {"fit", "mse"}, "smc": {"fit", "sample"}, "bootstrap": {"fit", "project"}}
CONTENTS = """
def contents(results):
    names = "model", "converged", "objective", "max_gradient", "components", "warnings", "quantities", "config"
    plain = {name: getattr(results, name) for name in (*names, "provenance")}
    for name, section in results.sections.items():
        plain[name] = [getattr(section, key) for key in ("title", "ok", "notes", "warnings", "summary", "shown")]
        plain[name] += [section.files, [(chart.title, len(chart.layers)) for chart in section.charts]]
    return plain, dict(results.tables)
"""


def contents(results):
    exec(CONTENTS, scope := {})
    return scope["contents"](results)


@pytest.mark.slow
@pytest.mark.parametrize("version", COMMITS)
def test_the_results_of_every_command_open_as_that_release_opened_them(version, installed, tmp_path):
    python = partial(installed(version).python, cwd=tmp_path)
    commands, folders = COMMANDS, SECTIONS
    if version != "0.1.0":
        commands, folders = commands + LATER_COMMANDS, folders | LATER_SECTIONS
    for command in commands:
        python("-m", "assess", *shlex.split(command))
    dump = "import assess, pickle, sys; pickle.dump(contents(assess.load(sys.argv[1])), sys.stdout.buffer)"
    for folder, sections in folders.items():
        plain, tables = pickle.loads(python("-c", CONTENTS + dump, folder))
        results = assess.load(tmp_path / folder)
        assert results.provenance["versions"]["assess"] == version and sections <= set(results.sections)
        assert render_report(results).count("<img") >= (tmp_path / folder / "report.html").read_text().count("<img")
        results.save(tmp_path / "again" / folder, report=False)
        for opened in (results, assess.load(tmp_path / "again" / folder)):
            now, own_tables = contents(opened)
            assert now == plain and own_tables.keys() == tables.keys()
            for name, table in tables.items():
                pd.testing.assert_frame_equal(own_tables[name], table, check_exact=True)
