"""Results are saved whole or not at all, beside files that are not ours, and load again."""

import errno
import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import assess
from assess import Chart, InputError, Layer
from assess.report.sections import Section, estimates_table
from assess.results import transaction
from assess.results.results import Results

AWKWARD = pd.DataFrame(
    {
        "label": ["007", "", "NA", "=1+1", "'=x", 'a,"b"\nc', "Sète"],
        "number": [0.1 + 0.2, np.nan, np.inf, -1e-300, 1 / 3, 0.0, 2.0],
        "whole": [2**62 + 1, *range(6)],
        "flag": [True, False] * 3 + [True],
        "day": pd.date_range("1996-03-04", periods=7, unit="us"),
    }
)


def results(value=1.0, *, later=(), base="fit", inputs="a", seed=1, objective=5.0, files=None, config=None):
    row = {"name": "M", "index": {}, "kind": "parameter", "status": "estimated", "value": value, "se": 0.1}
    sections = {base: Section("Base", tables={"catch": pd.DataFrame({"value": [value]})}, files=files or {})}
    sections |= {name: Section(name, tables={name: pd.DataFrame({"value": [value]})}) for name in later}
    return Results(
        "model",
        True,
        objective,
        0.0,
        {"all": objective},
        estimates_table([{**row, "lower": None, "upper": None}]),
        {"M": {"labels": [], "unit": "", "description": "", "plot": True}},
        {"name": "a", "versions": {"assess": "0"}, "seed": seed, "inputs": {"config": inputs}},
        config or {"model": "model", "data": {}},
        sections,
    )


def save(folder, *arguments, **options):
    results(*arguments, **options).save(folder, report=False)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file() and path.name[0] != "."}


def test_results_load_again_exactly(tmp_path):
    saved = results(0.1 + 0.2, files={"a.par": b"\x00\r\n"})
    saved.sections["fit"].tables |= {"awkward": AWKWARD, "nothing": pd.DataFrame(), "no_rows": AWKWARD[["whole"]][:0]}
    saved.sections["fit"].charts.append(Chart("A", [Layer("awkward", "whole", "number")]))
    saved.save(tmp_path, report=False)
    loaded = assess.load(tmp_path)
    for name, table in saved.tables.items():
        pd.testing.assert_frame_equal(loaded.tables[name], table, check_exact=True)
    assert (loaded.config, loaded.provenance) == (saved.config, saved.provenance)
    assert loaded.sections["fit"].files == {"a.par": b"\x00\r\n"}
    assert loaded.sections["fit"].charts[0].layers[0].y == "number"
    json.loads((tmp_path / "results.json").read_text(), parse_constant=pytest.fail)


def test_other_commands_sections_and_admb_files_stay_for_the_same_fit(tmp_path):
    save(tmp_path, files={"a.par": b"1"})
    save(tmp_path, later=["profile"])
    save(tmp_path, 1 + 1e-5, later=["sample"], seed=2)
    loaded = assess.load(tmp_path)
    assert (list(loaded.sections), loaded.sections["fit"].files) == (["fit", "profile", "sample"], {"a.par": b"1"})
    assert loaded.sections["profile"].notes == ["Kept from an earlier run, with seed 1."]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({}, {"inputs": "b"}),
        ({}, {"objective": 4.0}),
        ({}, {"value": -1.0}),
        ({}, {"base": "estimate"}),
        ({"base": "simulate"}, {"base": "simulate", "seed": 2}),
    ],
)
def test_they_go_with_their_files_once_it_is_another_fit(tmp_path, before, after):
    save(tmp_path, later=["profile"], files={"a.par": b"1"}, **before)
    save(tmp_path, **after)
    assert set(contents(tmp_path)) == {"results.json", "resolved_config.yaml", "estimates.csv", "catch.csv"}


def test_a_stale_report_never_sits_beside_new_results(tmp_path, monkeypatch):
    monkeypatch.setattr("assess.results.folder._report", lambda results: b"page")
    results().save(tmp_path)
    (tmp_path / "report.html").write_text("edited")
    save(tmp_path, 2.0)
    assert not (tmp_path / "report.html").exists()


def test_files_that_are_not_ours_are_left_alone(tmp_path):
    (tmp_path / ".checkpoints").mkdir()
    for name in ("notes.txt", "index.csv", ".checkpoints/1"):
        (tmp_path / name).write_text("mine")
    save(tmp_path, later=["profile"])
    (tmp_path / "profile.csv").write_text("mine")
    save(tmp_path, inputs="b")
    assert {(tmp_path / n).read_text() for n in ("notes.txt", "index.csv", "profile.csv", ".checkpoints/1")} == {"mine"}


@pytest.mark.parametrize("name", ["catch.csv", "results.json", "resolved_config.yaml"])
def test_a_file_that_is_not_ours_is_never_overwritten(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match=name):
        save(tmp_path)
    assert contents(tmp_path) == {name: b"{}"}


@pytest.mark.parametrize("name", ["catch.csv", "truth.csv"])
def test_nor_is_one_of_ours_replaced_or_removed_if_it_is_an_input(tmp_path, name):
    save(tmp_path, base="simulate", later=["truth"])
    before = contents(tmp_path)
    with pytest.raises(InputError, match="is an input of this run"):
        save(tmp_path, 2.0, config={"model": "model", "data": {"catch": {"path": str(tmp_path / name)}}})
    assert contents(tmp_path) == before


@pytest.mark.parametrize("several", [lambda path: [path], lambda path: {"catch": path}])
def test_a_table_kept_in_several_files(tmp_path, several):
    config = {"model": "model", "data": {"catch": {"path": several(str(tmp_path / "catch.csv"))}}}
    save(tmp_path, config=config)
    assert assess.load(tmp_path).config == config
    with pytest.raises(InputError, match="is an input of this run"):
        save(tmp_path, config=config)


def test_nor_is_the_config_of_the_run(tmp_path):
    save(tmp_path)
    rerun = results(2.0)
    rerun.config_file = str(tmp_path / "resolved_config.yaml")
    with pytest.raises(InputError, match="is an input of this run"):
        rerun.save(tmp_path, report=False)


def test_names_never_lead_out_of_the_folder(tmp_path):
    (tmp_path / "mine.csv").write_text("mine")
    with pytest.raises(InputError, match="cannot name a file"):
        save(tmp_path / "out", files={"../mine.csv": b""})
    (tmp_path / "out" / "results.json").write_text('{"format": 1, "files": ["../mine.csv"]}')
    with pytest.raises(InputError, match="damaged"):
        save(tmp_path / "out")
    assert (tmp_path / "mine.csv").read_text() == "mine"


def fail_at(monkeypatch, step, error, for_good):
    """Fail the disk operation number `step`; `for_good` fails all later ones too, which is what a kill leaves."""
    steps = iter(range(10_000))

    def failing(operation):
        def attempt(*arguments, **options):
            if (number := next(steps)) == step or (for_good and number > step):
                raise error
            return operation(*arguments, **options)

        return attempt

    for name in ("replace", "fsync", "unlink", "rmdir"):
        monkeypatch.setattr(os, name, failing(getattr(os, name)))


@pytest.mark.parametrize("killed", [False, True], ids=["full disk", "kill"])
def test_a_failure_at_any_step_leaves_one_whole_run(tmp_path, monkeypatch, killed):
    save(tmp_path / "old", 1.0, later=["profile"])
    save(tmp_path / "new", 2.0, later=["sample"])
    runs, outcomes = {1.0: contents(tmp_path / "old"), 2.0: contents(tmp_path / "new")}, []
    for step in range(24):
        folder = shutil.copytree(tmp_path / "old", tmp_path / str(step))
        with monkeypatch.context() as patch:
            fail_at(patch, step, OSError(errno.ENOSPC, "No space left on device"), killed)
            try:
                save(folder, 2.0, later=["sample"])
                expected = 2.0
            except InputError as error:
                assert "the disk is full" in str(error)
                expected = 1.0
        loaded = assess.load(folder)
        assert {table["value"][0] for table in loaded.tables.values()} == {expected}
        assert any(contents(folder).items() <= run.items() for run in runs.values())
        if not killed or (folder / "results.json").exists():
            assert contents(folder) == runs[expected]
        save(folder, 2.0, later=["sample"])
        assert contents(folder) == runs[2.0]
        assert not (folder / transaction.WORKSPACE).exists()
        outcomes.append(expected)
    assert set(outcomes) == {1.0, 2.0}


def test_saves_at_the_same_time_lose_nothing(tmp_path):
    names = [f"part_{number}" for number in range(6)]
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda name: save(tmp_path, later=[name]), names))
    assert set(assess.load(tmp_path).sections) == {"fit", *names}


def test_folders_that_cannot_take_results(tmp_path, monkeypatch):
    (tmp_path / "file").write_text("")
    with pytest.raises(InputError, match="is not a folder"):
        save(tmp_path / "file" / "out")
    monkeypatch.setattr(os, "access", lambda *arguments: False)
    with pytest.raises(InputError, match="no permission"):
        save(tmp_path / "out")


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("results.json", lambda content: content[:100], "is damaged"),
        ("results.json", lambda content: content.replace(b'"format": 1', b'"format": 2'), "newer release"),
        ("results.json", lambda content: content.replace(b'"quantities"', b'"other"'), "are damaged"),
        ("results.json", None, "not a results folder"),
        ("catch.csv", lambda content: content.replace(b"1.25", b"1.3"), "catch.csv has changed"),
        ("catch.csv", None, "catch.csv cannot be read"),
        ("resolved_config.yaml", lambda content: b"a: [", "not valid YAML"),
    ],
)
def test_damage_is_named(tmp_path, name, change, message):
    save(tmp_path, 1.25)
    path = tmp_path / name
    path.write_bytes(change(path.read_bytes())) if change else path.unlink()
    with pytest.raises(InputError, match=message):
        assess.load(tmp_path)


def test_a_rerun_repairs_a_folder_and_keeps_its_sound_sections(tmp_path):
    save(tmp_path, later=["profile", "sample"])
    for name in ("catch.csv", "profile.csv"):
        (tmp_path / name).unlink()
    save(tmp_path)
    assert list(assess.load(tmp_path).sections) == ["fit", "sample"]


def test_a_newer_format_is_not_overwritten(tmp_path):
    (tmp_path / "results.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match="newer release"):
        save(tmp_path)


def test_a_project_can_move_and_have_its_line_ends_changed(tmp_path):
    config = {"model": "model", "data": {"catch": {"path": str(tmp_path / "a" / "catch.csv")}}}
    save(tmp_path / "a" / "out", config=config)
    (tmp_path / "a").rename(tmp_path / "b")
    table = tmp_path / "b" / "out" / "catch.csv"
    table.write_bytes(table.read_bytes().replace(b"\r\n", b"\n"))
    assert assess.load(table.parent).config["data"]["catch"]["path"] == str(tmp_path / "b" / "catch.csv")
