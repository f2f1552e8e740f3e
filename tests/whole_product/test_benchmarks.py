"""The benchmarks still run. Nothing here is timed."""

import subprocess
import sys

import pandas as pd
import pytest
from helpers import ROOT, outside_data, problem_of


def test_without_tmb_it_writes_our_figures_alone(tmp_path):
    options = ["tmb", "--cases", "thetalog", "--no-tmb", "--no-cold", "--repeats", "1", "--out", tmp_path]
    done = subprocess.run([sys.executable, ROOT / "benchmarks" / "run.py", *options], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    table = pd.read_csv(tmp_path / "benchmarks.csv")
    assert list(table["work"]) == ["second run, whole process", "fit with SEs"] and table["tmb_seconds"].isna().all()
    assert "| thetalog | fit with SEs |" in (tmp_path / "benchmarks.md").read_text()
    assert (tmp_path / "benchmarks.png").read_bytes().startswith(b"\x89PNG")


def test_a_process_is_charged_for_its_own_memory_alone(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    from measuring import process

    held_here = b"x" * 2**28
    small, large = (process([sys.executable, "-c", f"print(len(b'x' * {size}))"]) for size in (1, len(held_here)))
    assert small[1] < 64 and 256 < large[1] < 256 + 64 and small[2] == "1\n"
    with pytest.raises(SystemExit, match="status 1:\nthe cause"):
        process([sys.executable, "-c", "raise SystemExit('the cause')"])


@pytest.mark.parametrize("case", ["delagoae", "monthly", "st_matthew", "state_space"])
def test_a_built_in_model_still_gives_its_twin_every_parameter(case, tmp_path, monkeypatch):
    """The twins' inputs come from the models' internals, so a change there can break them unseen."""
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    import cases

    if case == "st_matthew":
        outside_data("st_matthew_gmacs")
    problem = problem_of(cases.config_of(case, tmp_path))
    twin = cases.export(case, problem)
    assert sum(values.size for values in twin["parameters"].values()) == problem.layout.estimated.sum()
    source = (ROOT / "benchmarks" / "tmb" / f"{case}.cpp").read_text()
    assert all(f"({name})" in source for name in [*twin["data"], *twin["parameters"]])
