"""A stored program is never served to a model, config or table that has changed."""

import json
import subprocess
import sys

import pytest
from helpers import write_model

import assess
from assess.programs import compilation

MODEL = """
OFFSETS = np.array([0.0, 0.0])

@jax.custom_jvp
def twice(x):
    return 2 * x

twice.defjvps(lambda dx, value, x: 2 * dx)

@jax.jit
def shifted(x):
    return x + OFFSETS

class Mean(Model):
    tables = {"sample": Table({"y": Number()})}

    def parameters(self):
        return {"mu": Parameter(0.0), "sd": Parameter(1.0, fixed=True)}

    def evaluate(self, p, out):
        out.observe("y", self.data["sample"]["y"], Normal(shifted(p["mu"] * 1.0), p["sd"]))
        out.derive("double", twice(p["mu"]))
"""


@pytest.fixture(params=["traced each time", "self-contained"])
def fit(request, tmp_path, monkeypatch):
    monkeypatch.setenv("ASSESS_CACHE_DIR", str(tmp_path / "cache"))

    def run(model=MODEL, table="y\n1\n3\n", sd=1.0):
        model += f"    self_contained = {request.param == 'self-contained'}\n"
        # As in a new process, only the disk remembers.
        monkeypatch.setattr(compilation, "_loaded", type(compilation._loaded)())
        (tmp_path / "sample.csv").write_text(table)
        config = {"model": write_model(tmp_path, model), "data": {"sample": tmp_path / "sample.csv"}}
        return assess.fit(config, overrides={"parameters.sd": sd})

    return run


def test_changes_to_tables_and_config_reuse_the_stored_programs_and_give_new_answers(fit, monkeypatch):
    assert fit().value("mu") == pytest.approx(2)
    monkeypatch.setattr(compilation, "_compile", lambda *arguments: pytest.fail("it compiled again"))
    assert fit(table="y\n1\n7\n").value("mu") == pytest.approx(4)
    assert fit(sd=3.0).se("mu") == pytest.approx(3 / 2**0.5)


def test_changes_to_the_model_are_never_served_the_old_programs(fit):
    assert fit().se("double") == pytest.approx(2**0.5)
    assert fit(MODEL.replace("* 1.0", "* 1.0000001")).value("mu") == pytest.approx(2 / 1.0000001, rel=1e-12)
    assert fit(MODEL.replace("[0.0, 0.0]", "[1.0, 0.0]")).value("mu") == pytest.approx(1.5)
    assert fit(MODEL.replace("2 * dx", "4 * dx")).se("double") == pytest.approx(2 * 2**0.5)
    assert fit(MODEL.replace("twice(p", "jax.lax.stop_gradient(p")).se("double") == 0
    assert "fit_z" in fit(MODEL.replace('observe("y"', 'observe("z"')).tables


def test_changes_to_scales_and_priors_are_never_served_an_old_trace(fit):
    assert fit(sd={"fixed": False}).value("sd") == pytest.approx(1)
    assert fit(sd={"fixed": False, "scale": "log"}).value("sd") == pytest.approx(1)
    assert "prior_sd" in fit(sd={"fixed": False, "prior": {"normal": {"mean": 2, "sd": 1}}}).components


def test_a_stored_program_that_calls_lapack_runs_in_a_new_process(tmp_path):
    solving = MODEL.replace('p["mu"] * 1.0', 'jnp.linalg.solve(p["sd"] * np.eye(2), p["mu"] * np.ones(2))')
    (tmp_path / "sample.csv").write_text("y\n1\n3\n")
    model = write_model(tmp_path, solving + "    self_contained = True\n")
    (tmp_path / "mean.yaml").write_text(json.dumps({"model": model, "data": {"sample": "sample.csv"}}))
    assert assess.fit(tmp_path / "mean.yaml").converged
    command = [sys.executable, "-m", "assess", "fit", "mean.yaml", "--no-report"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0


def test_a_new_process_that_guesses_the_last_programs_is_not_served_them_for_an_edited_model(tmp_path):
    (tmp_path / "sample.csv").write_text("y\n1\n3\n")
    (tmp_path / "mean.yaml").write_text(json.dumps({"model": "model.py", "data": {"sample": "sample.csv"}}))
    for factor in (1.0, 4.0):
        write_model(tmp_path, MODEL.replace("* 1.0", f"* {factor}"))
        command = [sys.executable, "-m", "assess", "fit", "mean.yaml", "--no-report"]
        subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)
        assert assess.load(tmp_path / "results" / "mean").value("mu") == pytest.approx(2 / factor)
