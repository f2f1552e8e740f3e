"""The package as it is installed, away from the checkout."""

import os
import subprocess
import sys

import pytest
from helpers import ROOT, run_cli

import assess


def test_the_version_is_printed(capsys):
    assert run_cli("--version") == 0
    assert capsys.readouterr().out == f"assess {assess.__version__}\n"


def test_help_waits_for_no_heavy_library():
    code = "import sys, assess.cli.app; print({'jax', 'pandas', 'numpy', 'matplotlib', 'pydantic'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_every_public_name_exists():
    assert all(callable(getattr(assess, name)) for name in assess.__all__)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_new_environment_copies_and_fits_an_example(source, tmp_path):
    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    scripts = tmp_path / "venv" / ("Scripts" if os.name == "nt" else "bin")
    run(sys.executable, "-m", "venv", "venv")
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(scripts / "pip", "wheel", "--no-deps", package)
        (package,) = tmp_path.glob("stock_assess-*.whl")
    run(scripts / "pip", "install", package)
    run(scripts / "assess", "init", "delagoae")
    assert run(scripts / "assess", "fit", "delagoae.yaml").startswith("Converged")
    assert round(assess.load(tmp_path / "results" / "delagoae").value("K")) == 855_388
    assert (tmp_path / "results" / "delagoae" / "report.html").exists()
