"""Resuming, Dask and memory."""

import shutil

import pandas as pd
import pytest
from closed_loops import REFIT, TARGET, run
from helpers import CONFIGS

from assess.analyses.mse import evaluation
from assess.analyses.mse.loop import Loop

RULE = "from helper import FLOOR\n\ndef rule(seen, share=0.9):\n    return max(share * seen.last, FLOOR)\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "rule.py").write_text(RULE)
    (tmp_path / "helper.py").write_text("FLOOR = 500\n")
    for file in (CONFIGS / "schaefer.py", CONFIGS / "data/schaefer/fishery.csv"):
        shutil.copy(file, tmp_path)
    return tmp_path


def run_in(folder, design=None, share=0.9, **options):
    config = {"model": str(folder / "schaefer.py"), "data": {"fishery": str(folder / "fishery.csv")}}
    rules = {"mine": {"type": str(folder / "rule.py"), "share": share}, "last": TARGET}
    return run(rules, config, design, **{"out": folder / "out", "report": False, **options})


def interrupt(folder, monkeypatch):
    """After the first rule."""
    whole = Loop.run

    def until_the_last(self, task):
        if task.rule == "last":
            raise KeyboardInterrupt
        return whole(self, task)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Loop, "run", until_the_last)
        run_in(folder)


def resumed(results):
    return any("interrupted run" in note for note in results.sections["mse"].notes)


def assert_same(one, other):
    for name in ("performance", "closed_loop_futures"):
        pd.testing.assert_frame_equal(one.tables[name], other.tables[name], rtol=1e-9)


def test_an_interrupted_run_goes_on_where_it_stopped(folder, monkeypatch):
    interrupt(folder, monkeypatch)
    results = run_in(folder)
    assert resumed(results) and not (folder / "out" / ".checkpoints").exists()
    assert_same(results, run_in(folder, out=None))


@pytest.mark.parametrize(
    ("edit", "options"),
    [
        (("rule.py", "max(", "min("), {}),
        (("helper.py", "500", "600"), {}),
        (("fishery.csv", "1.491", "1.492"), {}),
        pytest.param(("schaefer.py", "there - 0.01", "there - 0.02"), {}, marks=pytest.mark.slow),
        (None, {"share": 0.8}),
        pytest.param(None, {"seed": 5}, marks=pytest.mark.slow),
        (None, {"design": {"data": {"series": {"cpue": {"sd": 0}}}}}),
        pytest.param(None, {"design": {"performance": {"limit": 0.3}}}, marks=pytest.mark.slow),
    ],
)
def test_nothing_is_reused_once_anything_has_changed(edit, options, folder, monkeypatch):
    interrupt(folder, monkeypatch)
    if edit:
        (folder / edit[0]).write_text((folder / edit[0]).read_text().replace(*edit[1:]))
    assert not resumed(run_in(folder, **options))


def test_nothing_is_reused_of_a_rule_that_reads_a_file(folder, monkeypatch):
    (folder / "floor.txt").write_text("500")
    (folder / "helper.py").write_text(
        f"import pathlib\nFLOOR = int(pathlib.Path({str(folder / 'floor.txt')!r}).read_text())"
    )
    interrupt(folder, monkeypatch)
    assert not resumed(run_in(folder))


def test_the_batches_and_the_thinning_of_the_fans_leave_the_statistics_alone(monkeypatch):
    rules, design = {"r": TARGET}, {"implementation": {"sd": 0.1}}
    whole = run(rules, design=design)
    monkeypatch.setattr("assess.analyses.mse.operating_model._WIDEST", 8)
    monkeypatch.setattr(evaluation, "MOST_SHOWN", 2)
    thinned = run(rules, design=design)
    pd.testing.assert_frame_equal(whole.tables["performance"], thinned.tables["performance"], rtol=1e-12)
    assert set(thinned.tables["closed_loop_futures"]["future"]) == {1, 20}


@pytest.mark.slow
def test_dask_workers_give_the_same(folder):
    tune = {"parameter": "target", "between": [0.5, 3], "statistic": "stock_growth", "to": 1.1}
    rules = {"file": {"type": str(folder / "rule.py")}, "given": lambda seen: 700, "refit": REFIT}
    rules["tuned"] = TARGET | {"tune": tune}
    assert_same(run(rules, workers=2), run(rules))
