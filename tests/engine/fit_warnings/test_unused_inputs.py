"""Inputs that change nothing are named, and those that any part of a model uses are not."""

import re

import pandas as pd
import pytest
from helpers import CONFIGS, write_model

import assess
from assess.fit_warnings.read_tracking import ReadTracker

MODEL = """
from assess import Settings

class Block(Settings):
    used: float = 1.0
    idle: float = 1.0

class Mine(Model):
    self_contained = True
    stock_measure = "level"
    columns = {"year": Year(), "y": Number(), "se": Number(optional=True)}
    tables = {"t": Table(columns, key=["year"]), "extra": Table(columns, optional=True)}

    class Settings(Settings):
        weighted: bool = False
        floor: float = 0.0
        blocks: dict[str, Block] = {}
        remark: str = ""
        future: float = 1.0

    def parameters(self):
        names = ["shift", "dead", "shown", "growth"]
        return {"mu": Parameter(1.0), **{name: Parameter(0.0, fixed=True) for name in names}}

    def evaluate(self, p, out):
        t, settings = self.data["t"].select([True, True, True]), self.settings
        sd = t["se"] + settings.floor if settings.weighted else 1.0
        _ = 2 * p["dead"]
        mean = p["mu"] + p["shift"] + sum(block.used for block in settings.blocks.values())
        out.observe("y", t["y"], Normal(mean, sd), by={"year": t["year"]})

    def summarise(self, fit, out):
        out.note(f"{self.settings.remark} {fit.value('shown')}")

    def project(self, p, plan, out):
        out.derive("level", p["growth"] * self.settings.future * plan.amounts)
"""
TABLE = pd.DataFrame({"year": [2001, 2002, 2003], "y": [1.0, 3.0, 2.0]})


@pytest.fixture
def config(tmp_path):
    return {"model": write_model(tmp_path, MODEL), "data": {"t": TABLE}}


def unused_keys(results):
    return [re.match(r"(.*?) ha(?:s|ve) no effect", text)[1] for text in results.warnings if "no effect" in text]


def test_what_any_part_of_the_model_uses_is_not_idle(config):
    config["settings"] = {"remark": "hello", "future": 2, "floor": 0.0, "blocks": {"a": {"used": 2}}}
    config["parameters"] = {"shift": 1, "shown": 1, "growth": 1, "dead": 0}
    assert assess.fit(config).warnings == assess.check(config).warnings == []


def test_idle_tables_columns_settings_and_parameters(config):
    config["data"] = {"t": TABLE.assign(se=1.0), "extra": TABLE}
    config |= {"settings": {"floor": 0.1, "blocks": {"a": {"used": 2, "idle": 2}}}, "parameters": {"dead": 3}}
    always = ["data.extra", "settings.blocks.a.idle", "parameters.dead"]
    assert set(unused_keys(assess.fit(config))) == {"data.t: the column 'se'", "settings.floor", *always}
    assert unused_keys(assess.fit(config, overrides={"settings.weighted": True})) == always
    assert any("settings.floor" in note for note in assess.check(config).sections["check"].notes)


def test_columns_of_numbers_get_a_warning_and_remarks_a_note(config):
    config["data"] = {"t": TABLE.assign(discards=[1.5, 2, 0], comment=["", "revised", "see 2002"])}
    for results in (assess.fit(config), assess.check(config)):
        assert unused_keys(results) == ["data.t: the column 'discards'"]
        assert "data.t: not used: 'comment'." in next(iter(results.sections.values())).notes


def test_an_ignored_column_is_not_read_and_not_mentioned(config):
    config["data"] = {"t": {"path": TABLE.assign(discards=1.0, se=1.0), "ignore": ["Discards", "se"]}}
    results = assess.check(config)
    assert list(results.tables["data_t"]) == ["year", "y"]
    assert results.warnings == results.sections["check"].notes == []


def test_a_stock_is_checked_without_a_fit_and_a_rerun_rehearses_nothing(monkeypatch):
    changes = {"settings.catch_penalty": [5.0], "settings.compositions": "dirichlet_multinomial"}
    expected = ["settings.catch_penalty", "settings.compositions"]
    assert unused_keys(assess.check(CONFIGS / "delagoae.yaml", overrides=changes)) == expected
    assert unused_keys(assess.check(CONFIGS / "delagoae.yaml", overrides=changes)) == expected
    assert assess.check(CONFIGS / "delagoae.yaml").warnings == []
    monkeypatch.delattr(ReadTracker, "model")
    results = assess.check(CONFIGS / "delagoae.yaml")
    assert results.warnings == results.sections["check"].notes == []


def test_a_setting_behind_a_cached_property_is_not_idle():
    assert unused_keys(assess.check(CONFIGS / "cpue_glm.yaml")) == []


def test_an_estimator_names_its_idle_inputs():
    assert unused_keys(assess.estimate(CONFIGS / "fims_trend.yaml", overrides={"data.index.ignore": []})) == [
        "data.index: the column 'se'"
    ]


def test_the_workings_in_our_own_results_get_only_a_note(tmp_path):
    assess.estimate(CONFIGS / "fims_index.yaml", out=tmp_path, report=False)
    results = assess.check(CONFIGS / "fims_assessment.yaml", overrides={"data.index": str(tmp_path / "index.csv")})
    assert unused_keys(results) == []
    assert any("'stations'" in note for note in results.sections["check"].notes)
