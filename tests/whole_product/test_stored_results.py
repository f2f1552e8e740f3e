"""What each command of an earlier release saved opens whole. That release is installed from the git history."""

import os
import pickle
import shlex
import subprocess
import sys

import pandas as pd
import pytest
from helpers import ROOT

import assess
from assess.report.page import render_report

RELEASES = {"0.1.0": "88102f4"}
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
@pytest.mark.parametrize("version", RELEASES)
def test_the_results_of_every_command_open_as_that_release_opened_them(version, tmp_path):
    if subprocess.run(["git", "cat-file", "-e", RELEASES[version]], cwd=ROOT).returncode:
        pytest.skip("the git history is absent")

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "old"), "ASSESS_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run([sys.executable, *arguments], cwd=tmp_path, env=environment, capture_output=True)
        assert done.returncode == 0, (arguments, done.stderr.decode()[-2000:])
        return done.stdout

    python("-m", "pip", "install", "--no-deps", "--target", "old", f"git+{ROOT.as_uri()}@{RELEASES[version]}")
    for command in COMMANDS:
        python("-m", "assess", *shlex.split(command))
    dump = "import assess, pickle, sys; pickle.dump(contents(assess.load(sys.argv[1])), sys.stdout.buffer)"
    for folder, sections in SECTIONS.items():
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
