"""What the program does to the process around it, and what that may do to the program."""

import io
import os
import signal
import subprocess
import sys

import jax
import pytest
from helpers import run_cli, write_model
from line_model import least_objective, line_config

import assess


def python(code, **environment):
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_float64_is_on_in_this_process_and_not_passed_on():
    code = """
import importlib.util, os
before = dict(os.environ)
import assess
assert os.environ == before
importlib.util.find_spec("jax")
import jax.numpy as jnp
print(jnp.ones(1).dtype)
"""
    assert python(code, JAX_ENABLE_X64="0") == "float64"


def test_commands_use_float64_even_if_it_is_turned_off(tmp_path):
    config = line_config(tmp_path)
    with jax.enable_x64(False):
        assert assess.fit(config).objective == pytest.approx(least_objective(), rel=1e-12)
    jax.config.update("jax_enable_x64", False)
    try:
        assert assess.diagnose(config, checks="jitter", jitters=2).objective == pytest.approx(least_objective(), 1e-12)
        assert not jax.config.jax_enable_x64
    finally:
        jax.config.update("jax_enable_x64", True)


@pytest.mark.slow
def test_stored_programs_begin_to_link_before_pandas_is_imported_and_a_sound_fit_needs_no_scipy(tmp_path):
    config, report = str(line_config(tmp_path)), "print({'pandas', 'scipy'} & set(sys.modules))"
    start = f"import sys, assess\nfrom assess.programs import compilation\ncompilation.preload({config!r})\n"
    fit = f"assess.fit({config!r})\ncompilation.note_programs({config!r})\n"
    assert python(start + fit + report) == "{'pandas'}"
    assert python(start + "assert compilation._preloaded\n" + report) == "set()"


def test_a_default_device_given_by_name(tmp_path):
    config = str(line_config(tmp_path))
    code = f"import assess; print(assess.check({config!r}).warnings, assess.fit({config!r}).converged)"
    assert python(code, JAX_DEFAULT_DEVICE="cpu") == "[] True"


def test_a_name_that_the_console_cannot_show(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    assert run_cli("init", "schaefer", "Łeba") == 0
    assert rb"\u0141eba" in console.buffer.getvalue()


@pytest.mark.skipif(os.name == "nt", reason="it sends a POSIX signal")
def test_ctrl_c_does_not_wait_for_a_compilation(tmp_path):
    code = f"""
import signal, sys, threading
from assess.cli.app import main
from assess.programs import compilation

signal.signal(signal.SIGINT, signal.default_int_handler)
compilation._compile = lambda *arguments: (print("compiling", flush=True), threading.Event().wait())
sys.argv = ["assess", "check", {str(line_config(tmp_path))!r}]
main()
"""
    environment, pipe = os.environ | {"ASSESS_CACHE_DIR": str(tmp_path / "empty")}, subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", code], env=environment, stdout=pipe, stderr=pipe, text=True) as run:
        try:
            run.stdout.readline()
            run.send_signal(signal.SIGINT)
            assert run.communicate(timeout=60)[1] == "Interrupted.\n"
        finally:
            run.kill()
    assert run.returncode == 130


EFFECTS = """
class Groups(Model):
    def parameters(self):
        return {{"mu": Parameter(0.0), "sd": Parameter(1.0, lower=0.1), "u": Parameter(np.zeros(10), random={random})}}

    def evaluate(self, p, out):
        g, rng = np.repeat(np.arange(10), 5), np.random.default_rng(0)
        y = rng.normal(size=10)[g] + rng.normal(size=50)
        out.observe("y", y, Normal(p["mu"] + p["u"][g + {shift}], p["sd"]))
        out.penalise("effects", {sign} * Normal(0.0, 1.0).log_density(p["u"]))
"""


def test_an_index_past_the_end_is_told_first_and_the_fit_ends(tmp_path, capsys, monkeypatch):
    from assess.analyses.fit import fitting

    def fit_once_told(*arguments, fit=fitting.fit_problem, **options):
        assert "out-of-bounds" in capsys.readouterr().err
        return fit(*arguments, **options)

    monkeypatch.setattr(fitting, "fit_problem", fit_once_told)
    results = assess.fit({"model": write_model(tmp_path, EFFECTS.format(random=True, shift=1, sign=-1))})
    assert results.converged
    assert results.sections["fit"].summary["iterations"] < 30


def test_a_penalty_with_the_wrong_sign_is_named(tmp_path):
    results = assess.fit({"model": write_model(tmp_path, EFFECTS.format(random=False, shift=0, sign=1))})
    assert "'effects'. Its sign" in results.warnings[0]
