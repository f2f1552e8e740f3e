"""Without the outside data a reader's tests are skipped, and `.ci/run` fails."""

import os
import shutil
import subprocess

import pytest
from helpers import ROOT, outside_data


@pytest.mark.parametrize(("required", "outcome"), [("", pytest.skip.Exception), ("1", pytest.fail.Exception)])
def test_a_missing_data_set_fails_only_where_it_is_required(required, outcome, monkeypatch):
    monkeypatch.setenv("ASSESS_REQUIRE_OUTSIDE_DATA", required)
    # Both are caught, since a skip that got out would not fail this test.
    with pytest.raises((pytest.skip.Exception, pytest.fail.Exception), match="shared/data/no_such_stock") as stop:
        outside_data("no_such_stock")
    assert stop.type is outcome


@pytest.mark.skipif(os.name == "nt", reason="it is a bash script")
def test_ci_stops_before_installing_anything(tmp_path):
    shutil.copytree(ROOT / ".ci", tmp_path / "checkout" / ".ci")
    # If it went on, this stand-in for Python would end it with no message.
    environment = os.environ | {"PYTHON": "false"}
    done = subprocess.run(["bash", "checkout/.ci/run"], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 1 and "../shared/data is absent" in done.stderr
