"""Assessments inside the loop."""

import numpy as np
import pandas as pd
import pytest
from closed_loops import DRAWS, REFIT, SCHAEFER, courses, figure, run
from helpers import CONFIGS

import assess
from assess.analyses.mse.assessment import Assessor, Refit
from assess.inputs.study import load_study
from assess.many_fits.data_template import DataTemplate

IN_LOGS = ("RelativeIndex(biomass[:-1])", 'RelativeIndex(biomass[:-1] * np.log(1e4 + table["catch"]))')


def spying(assessment, given):
    def spy(seen):
        given.append(seen)
        # A closed year must not upset the next assessment.
        return 0 if seen.year == 2021 and len(given) % 2 else 0.1 * seen.estimate()

    return {"type": spy, "assessment": assessment, "every": 5}


def changed_model(folder, change):
    (folder / "m.py").write_text((CONFIGS / "schaefer.py").read_text().replace(*change))
    return str(folder / "m.py")


@pytest.mark.parametrize("in_logs", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_refit_is_the_fit_of_the_data_that_the_rule_sees(in_logs, tmp_path):
    given, model = [], changed_model(tmp_path, IN_LOGS) if in_logs else str(CONFIGS / "schaefer.py")
    config = {"model": model, "parameters": {"r": {"lower": 0.01, "upper": 2}}}
    results = run(
        {"r": spying(REFIT["assessment"] | {"config": config}, given)}, design={"data": {"catch": {"sd": 0.1}}}
    )
    assert figure(results, "r", "failed_refits")["median"] == 0
    assert {seen.year for seen in given} == {2021, 2026} and {seen.catch[-1] == 0 for seen in given[-2:]} == {
        True,
        False,
    }
    for seen in given[-2:]:
        table = pd.DataFrame({"year": seen.years, "catch": seen.catch, "cpue": seen.series["cpue"]})
        fit = assess.fit(config | {"data": {"fishery": table}})
        assert [seen.estimate(), seen.estimate("msy")] == pytest.approx(
            [fit.value("biomass", year=2026), fit.value("msy")], rel=1e-5
        )


@pytest.mark.slow
def test_a_trace_is_reused_only_if_the_data_enter_it_unchanged(tmp_path):
    def reused(change):
        study = load_study(SCHAEFER, {"model": changed_model(tmp_path, change)})
        table = study.data["fishery"]

        def build(values):
            frame = table.frame.assign(catch=values[0], cpue=values[1])
            return study.with_data({"fishery": type(table)(frame, table.source, table.lines)})

        return DataTemplate(build, np.array([table["catch"], table["cpue"]])).reused

    assert reused(("", ""))
    assert not reused(IN_LOGS)
    assert not reused(("1000 * below", 'float(table["catch"].max()) * below'))
    assert not reused(
        (
            'Parameter(0.2, scale="log")',
            'Parameter(0.2, scale="log"), "c": Parameter(self.data["fishery"]["catch"][-1], fixed=True)',
        )
    )


@pytest.fixture
def failing(monkeypatch):
    """In the first future the first assessment fails, and in the second future the second."""

    def refit(self, year, data, rows, starts):
        for row in rows:
            fails = len(rows) > 1 and (row, year) in ((0, 2021), (1, 2026))
            yield Refit(None, None, "No luck.") if fails else Refit({"biomass": year - 2000.0, "K": 1.0}, {})

    monkeypatch.setattr(Assessor, "refit", refit)


@pytest.mark.parametrize(
    ("policy", "first", "second"),
    [("keep", [797, 52], [21, 21]), ("last_fit", [797, 52], [21, 42]), ("close", [0, 52], [21, 0])],
)
def test_failed_refits_are_counted_and_handled_as_declared(policy, first, second, failing):
    def rule(seen):
        return seen.estimate() * (1 if seen.year == 2021 else 2)

    results = run({"r": {"type": rule, "every": 5, "assessment": REFIT["assessment"] | {"failed": policy}}})
    assert courses(results, "r", "advice")[:3, [0, 5]].tolist() == [first, second, [21, 52]]
    assert figure(results, "r", "failed_refits")["median"] == 1 / DRAWS
    (warning,) = results.sections["mse"].warnings
    assert f"2 of {2 * DRAWS} assessments failed" in warning and "No luck." in warning


def test_a_failed_refit_may_stop_the_run(failing):
    with pytest.raises(assess.InputError, match=r"an assessment for 2021 failed\. No luck"):
        run({"r": REFIT | {"assessment": REFIT["assessment"] | {"failed": "stop"}}})


@pytest.mark.slow
def test_an_assessment_that_cannot_converge_really_fails(tmp_path):
    model = changed_model(tmp_path, ('"r": Parameter(', '"idle": Parameter(1.0), "r": Parameter('))
    results = run({"r": REFIT | {"every": 9, "assessment": REFIT["assessment"] | {"config": {"model": model}}}})
    assert figure(results, "r", "failed_refits")["median"] == 1
    assert (courses(results, "r", "advice") == 797).all() and "idle" in results.sections["mse"].warnings[0]


@pytest.mark.slow
def test_delagoae_can_be_refitted_to_its_own_futures():
    given, config = [], CONFIGS / "delagoae.yaml"
    tables = {"catch": {"catch": "catch"}, "index": {"value": ["first", "second"]}}
    rule = spying({"config": str(config), "tables": tables}, given)
    results = run({"r": rule}, config, {"data": {"series": {"second": {}}}})
    assert given[0].estimate() == pytest.approx(results.value("depletion_spawning_biomass", year=2010), rel=1e-5)
    seen = given[-1]
    index = pd.concat(
        pd.DataFrame({"series": s, "year": seen.years, "value": v}).dropna() for s, v in seen.series.items()
    )
    data = {"data.catch": pd.DataFrame({"year": seen.years, "catch": seen.catch}), "data.index": index}
    assert seen.estimate("K") == pytest.approx(assess.fit(config, overrides=data).value("K"), rel=1e-4)
