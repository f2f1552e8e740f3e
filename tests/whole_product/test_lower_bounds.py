"""The package works with the lowest version of each library that it declares."""

import json
import os
import subprocess
import sys
import tomllib

import pandas as pd
import pytest
from helpers import ROOT, write_model
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version
from table_files import xls

import assess

EFFECTS = """
class Walk(Model):
    def parameters(self):
        return {"sd": Parameter(1.0, scale="log"), "u": Parameter(np.zeros(600), random=True)}

    def evaluate(self, p, out):
        out.observe("y", np.random.default_rng(0).normal(size=600).cumsum(), Normal(p["u"], 0.5))
        out.penalise("steps", -Normal(0.0, p["sd"]).log_density(jnp.diff(p["u"])))
"""


@pytest.mark.slow
def test_the_lower_bounds_install_and_run(tmp_path):
    scripts = tmp_path / "venv" / ("Scripts" if os.name == "nt" else "bin")

    def run(program, *arguments, status=(0,)):
        done = subprocess.run([scripts / program, *arguments], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode in status, done.stderr
        return done.stdout

    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    run("pip", "install", "uv")
    lowest = ["--python", scripts / "python", "--resolution", "lowest-direct", "--only-binary", ":all:"]
    run("uv", "pip", "install", *lowest, "--extra", "dask", "-r", ROOT / "pyproject.toml")
    run("pip", "install", "--no-deps", f"git+{ROOT.as_uri()}")

    # A later Python has no wheels of the oldest versions.
    if sys.version_info[:2] == (3, 11):
        listed = json.loads(run("pip", "list", "--format", "json"))
        installed = {canonicalize_name(package["name"]): Version(package["version"]).release for package in listed}
        project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
        for wanted in map(Requirement, project["dependencies"] + project["optional-dependencies"]["dask"]):
            (bound,) = (Version(limit.version) for limit in wanted.specifier if limit.operator == ">=")
            assert Version(".".join(map(str, installed[canonicalize_name(wanted.name)]))) == bound, wanted.name

    run("assess", "fit", "--help")
    run("assess", "fit", status=(2,))
    for example in ("schaefer", "cpue_glm"):
        run("assess", "init", example)
    table = pd.read_csv(tmp_path / "data" / "schaefer" / "fishery.csv", comment="#")
    table.to_excel(tmp_path / "fishery.xlsx", index=False)
    (tmp_path / "fishery.xls").write_bytes(xls(fishery=[list(table), *table.fillna("").to_numpy().tolist()]))
    table.assign(remark="улов за год").to_csv(tmp_path / "fishery.csv", index=False, encoding="cp1251")
    write_model(tmp_path, EFFECTS)
    (tmp_path / "walk.yaml").write_text("model: model.py")
    schaefer = ["schaefer.yaml", "--no-report"]
    for command in (
        ["fit", "walk.yaml", "--no-report"],
        ["fit", "cpue_glm.yaml", "--no-report"],
        ["fit", *schaefer, "--set", "data.fishery=fishery.xlsx", "--set", "fit.optimizer=lbfgsb"],
        ["check", "schaefer.yaml", "--set", "data.fishery=fishery.csv"],
        ["check", "schaefer.yaml", "--set", "data.fishery=fishery.xls"],
        ["sweep", *schaefer, "--vary", "parameters.r.upper=1,2", "--workers", "1"],
    ):
        run("assess", *command)
    run("assess", "sample", "schaefer.yaml", "--draws", "50", "--warmup", "50", status=(0, 3))
    results = assess.load(tmp_path / "results" / "schaefer")
    assert results.value("K") == pytest.approx(assess.fit(tmp_path / "schaefer.yaml").value("K"), rel=1e-6)
    assert "posterior.nc" in results.sections["sample"].files
    assert not [warning for warning in results.warnings if "failed, so" in warning]
    assert (tmp_path / "results" / "schaefer" / "report.html").exists()
