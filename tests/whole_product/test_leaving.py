"""The program ends quickly, and loses nothing by it."""

import subprocess
import sys

from helpers import CONFIGS, write_model

import assess

LOGGING = """
LOG = open("log.txt", "w")

class Mine(Model):
    def parameters(self):
        LOG.write("never closed")
        return {"a": Parameter(1.0)}

    def evaluate(self, p, out):
        out.penalise("square", p["a"] ** 2)
"""


def run(folder, *arguments):
    command = [sys.executable, "-m", "assess", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout


def test_what_is_printed_to_a_pipe_and_saved_is_whole(tmp_path):
    printed = run(tmp_path, "estimate", CONFIGS / "fims_trend.yaml", "--no-report")
    assert printed.splitlines()[-1].startswith("Results:")
    assert len(assess.load(tmp_path / "results" / "fims_trend").table("slope")) == 4


def test_a_file_that_a_users_model_leaves_open_is_written(tmp_path):
    write_model(tmp_path, LOGGING)
    (tmp_path / "a.yaml").write_text("model: model.py")
    run(tmp_path, "check", "a.yaml")
    assert "never closed" in (tmp_path / "log.txt").read_text()
