"""What the report of a user's model opens with."""

import copy
import html
import re

import numpy as np
import pandas as pd
import pytest
from helpers import write_model

import assess
from assess.modelling.labels import grouped_bins
from assess.report.page import render_report
from assess.report.parts import page_parts
from assess.report.sections import Section

MODEL = """
import assess

YEARS = np.arange(2000, 2012)
BINS = ["female 26", "female 28.5", "male 26", "male 28.5"]

class Stock(Model):
    columns = {"year": Year(), "catch": Number(), "cpue": Number(missing=True)}
    tables = {"fishery": Table(columns, key=["year"])}
    stock_measure = "biomass"
    kobe_measures = ("b_ratio", "f_ratio")

    class Settings(assess.Settings):
        status: list[str] = []

    def prepare(self):
        self.status_measures = self.settings.status

    def parameters(self):
        return {"level": Parameter(1.0)}

    def evaluate(self, p, out):
        table, by = self.data["fishery"], {"year": YEARS[:10]}
        out.observe("cpue", table["cpue"], Normal(p["level"], 1.0), by=by)
        shares = np.tile([0.25, 0.25, 0.25, 0.25], (10, 1))
        counts = np.tile([3.0, 3.0, 2.0, 2.0], (10, 1))
        out.observe("lengths", counts, Multinomial(shares), by={**by, "length": BINS})
        rows = {"year": np.repeat([2000, 2001], 30), "row": np.arange(60)}
        out.observe("records", np.zeros(60), Normal(0.0, 1.0), by=rows)
        out.observe("sizes", np.zeros((2, 30)), Normal(0.0, 1.0), by={"year": [2000, 2005], "age": np.arange(30)})
        out.derive("biomass", p["level"] * (YEARS - 1990), by={"year": YEARS}, unit="t", description="<b>Biomass</b>")
        out.derive("b_ratio", p["level"] / 4 * np.ones(12), by={"year": YEARS}, plot=False)
        out.derive("f_ratio", p["level"] / 2 * np.ones(11), by={"year": YEARS[:11]}, plot=False)
"""
# Four values with an SD of 1: the level is their mean, 3.1234, and its SE is 0.5.
CPUE = [2.1234, 4.1234, 3.1234, *[np.nan] * 6, 3.1234]


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    fishery = pd.DataFrame({"year": np.arange(2000, 2010), "catch": np.arange(10.0) + 0.5, "cpue": CPUE})
    return {"model": write_model(tmp_path_factory.mktemp("opening"), MODEL), "data": {"fishery": fishery}}


@pytest.fixture(scope="module")
def fitted(config):
    return assess.fit(config)


@pytest.fixture
def results(fitted):
    return copy.deepcopy(fitted)


def parts(results):
    return {part.id: part for part in page_parts(results)}


def test_the_opening_comes_first_and_the_contents_list_every_heading(results):
    results.sections["later"] = Section("Some <i>later</i> command", ok=False, warnings=["It went wrong."])
    page = render_report(results)
    headings = re.findall(r'<h2 id="(\w+)">(.*?)</h2>', page)
    assert [name for name, _ in headings][:4] == ["status", "catch", "checklist", "years"]
    assert len(headings) == page.count("<h2")
    assert re.findall(r'href="#(\w+)".*?>(.*?)</a>', re.search("<nav.*</nav>", page, re.DOTALL)[0]) == headings
    assert page.index("Did not pass") < page.index("<nav")
    assert "<i>" not in page and "<b>Biomass" not in page and html.escape("<b>Biomass</b>") in page


def test_the_status_is_of_the_year_after_the_data_and_not_of_a_forecast(results):
    table = parts(results)["status"].tables[0]
    assert table.columns[:5] == ["quantity", "year", "estimate", "95% interval", "SE"]
    assert table.rows[0][1:5] == ["2010", "62", "43 to 82", "10"]
    assert results.value("biomass", year=2010) == pytest.approx(20 * 3.1234)


def test_a_model_may_name_the_years_of_its_status_and_is_told_of_slips(config):
    results = assess.fit(config, overrides={"settings.status": ["f_ratio[2003]", "level", "biomas", "b_ratio[1900]"]})
    assert results.sections["fit"].summary["status"] == {"f_ratio": 2003, "level": None}
    assert "no 'biomas'" in " ".join(results.warnings) and "no year 1900" in " ".join(results.warnings)


def test_the_kobe_plot_ends_with_the_data_and_has_both_intervals(results):
    last = results.tables["kobe"].iloc[-1]
    ends = 3.1234 + 0.5 * 1.959964 * np.array([-1, 1])
    assert last["year"] == 2009
    assert last[["b_ratio_lower", "b_ratio_upper"]].tolist() == pytest.approx(ends / 4)
    assert last[["f_ratio_lower", "f_ratio_upper"]].tolist() == pytest.approx(ends / 2)
    assert [chart.kobe for chart in parts(results)["status"].charts] == [False, True]


def test_the_catch_and_the_years_come_from_the_data(results):
    assert parts(results)["catch"].tables[0].rows == [[str(2000 + i), f"{i}.5"] for i in range(5, 10)]
    assert [strip[:4] for strip in parts(results)["years"].timeline.strips] == [
        ("cpue", True, "2000–2002, 2009", 4),
        ("lengths", True, "2000–2009", 10),
        ("records", True, "2000–2001", 60),
        ("sizes", True, "2000, 2005", 60),
        ("data.fishery: catch", False, "2000–2009", 10),
    ]


def test_catches_in_different_units_are_kept_apart(results):
    history = {"fleet": ["trawl", "pots"], "year": 2009, "catch": [1.5, 300.0], "unit": ["t", "numbers"]}
    results.sections["fit"].tables["catch_history"] = pd.DataFrame(history)
    table = parts(results)["catch"].tables[0]
    assert (table.columns, table.rows) == (["year", "trawl (t)", "pots (numbers)"], [["2009", "1.5", "300"]])


def test_the_checklist_is_that_of_diagnose_once_it_has_run(results):
    assert [row.status for row in parts(results)["checklist"].checks if row.check != "other warnings"] == [
        "pass",
        "pass",
        "not run",
    ]
    checks = pd.DataFrame(
        {"check": ["convergence", "bounds", "jitter"], "status": ["pass", "pass", "warn"], "reason": "Why."}
    )
    results.sections["diagnose"] = Section(
        "Diagnostics", tables={"checklist": checks}, shown={"checklist": "Checklist"}
    )
    results.sections["sample"] = Section("MCMC", ok=False, warnings=["No mixing."])
    assert [row[:2] for row in parts(results)["checklist"].checks[3:]] == [("jitter", "warn"), ("MCMC", "fail")]


@pytest.mark.parametrize("ok", [True, False])
def test_only_a_sound_posterior_stands_beside_the_fit(results, ok):
    drawn = pd.DataFrame(
        {"name": "biomass", "year": [2009.0, 2010.0], "median": [1.0, 80.4], "lower": 50.2, "upper": 130.7}
    )
    results.sections["sample"] = Section("MCMC", ok=ok, tables={"posterior": drawn})
    assert (parts(results)["status"].tables[0].rows[0][5:7] == ["80", "50 to 131"]) == ok


def test_a_comparison_opens_with_the_status_of_the_fits_that_converged(fitted, results):
    results.converged = False
    comparison = assess.compare({"a": fitted, "failed": results, "b": fitted})
    rows = page_parts(comparison)[0].tables[0].rows
    assert rows[:2] == [["biomass[2010]", case, "62", "10", "43", "82", "t"] for case in "ab"]
    assert len(rows) == 6


def test_the_status_of_a_failed_fit_is_not_given_as_an_estimate(config):
    results = assess.fit(config, overrides={"fit.max_iterations": 0})
    found, page = parts(results), render_report(results)
    assert "not estimates" in found["status"].warnings[0]
    assert found["checklist"].checks[0][:2] == ("convergence", "fail")
    assert page.index("NOT CONVERGED") < page.index(html.escape(results.warnings[0][:20])) < page.index("<nav")


def test_many_values_in_few_years_are_drawn_along_a_label_that_the_years_share(results):
    along = {chart.title: chart.x_label for chart in parts(results)["fit"].charts}
    assert (along["Fit to cpue"], along["Fit to sizes"], along["Fit to records"]) == ("year", "age", "expected")


def test_bins_by_sex_are_drawn_apart_and_keep_the_sex_ratio(results):
    first = results.tables["fit_lengths"][:4]
    assert list(first["group"] + " " + first["length"].map("{:g}".format)) == [
        "female 26",
        "female 28.5",
        "male 26",
        "male 28.5",
    ]
    by_sex = results.tables["pooled_fit_lengths"].groupby("group")[["observed", "expected"]].sum()
    np.testing.assert_allclose(by_sex, [[0.6, 0.5], [0.4, 0.5]])


def test_bins_are_grouped_only_if_all_are_a_name_and_a_number():
    groups, numbers = grouped_bins(np.array(["female 26", "old shell male 28.5", "fleet 2 -1"]))
    assert (list(groups), list(numbers)) == (["female", "old shell male", "fleet 2"], [26, 28.5, -1])
    for bins in (["female 26", "unsexed"], ["female 26", "male 90+"], [26, 28], ["26", "28"]):
        assert grouped_bins(np.array(bins)) is None
