import json
import re

import numpy as np
import pytest
from helpers import CONFIGS, run_cli, write_model

import assess
from assess.report.estimate_charts import estimate_charts

SCHAEFER = CONFIGS / "schaefer.yaml"
AT_START = {"fit.max_iterations": 0}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("schaefer")
    assert run_cli("fit", SCHAEFER, "--admb", "--out", folder) == 0
    return folder


def test_results_json_has_the_documented_shape(folder):
    stored = json.loads((folder / "results.json").read_text(), parse_constant=pytest.fail)
    assert (stored["format"], stored["converged"]) == (1, True)
    assert stored["objective"] == pytest.approx(sum(stored["components"].values()))
    assert set(stored["provenance"]["inputs"]) == {"config", "model", "data.fishery"}
    row = stored["estimates"][3]
    assert (row["name"], row["index"], row["kind"]) == ("biomass", {"year": 1987}, "derived")
    assert row["lower"] < row["value"] < row["upper"]


def test_the_simulated_truth_is_inside_the_intervals(folder):
    fit = assess.load(folder)
    assert abs(fit.value("r") - 0.35) < 2 * fit.se("r")
    assert abs(fit.value("K") - 12_000) < 2 * fit.se("K")


def test_the_resolved_config_gives_the_same_fit(folder):
    assert assess.fit(folder / "resolved_config.yaml").objective == pytest.approx(assess.load(folder).objective)


def test_admb_files_read_by_word_position(folder):
    fit = assess.load(folder)
    header = (folder / "schaefer.par").read_text().splitlines()[0].split()
    assert (int(header[5]), float(header[10])) == (2, pytest.approx(fit.objective))
    assert float(header[15]) < 1e-4
    rows = [line.split() for line in (folder / "schaefer.std").read_text().splitlines()[1:]]
    assert [row[1] for row in rows] == fit.estimates["name"].tolist()
    np.testing.assert_allclose([float(row[3]) for row in rows], fit.estimates["se"], rtol=1e-4)
    lines = (folder / "schaefer.cor").read_text().splitlines()
    assert "The logarithm of the determinant of the hessian =" in lines[0]
    correlation = fit.tables["correlations"]["correlation"][0]
    assert [float(word) for word in lines[3].split()[4:]] == pytest.approx([correlation, 1], abs=1e-4)
    # The first biomass is K itself.
    assert lines[4].split()[5] == "1.0000"


@pytest.mark.parametrize("name", ["", "schaefer.par"])
def test_a_fit_starts_from_a_results_folder_or_a_par_file(folder, name):
    assert assess.fit(SCHAEFER, overrides=AT_START, start=folder / name).converged


@pytest.mark.parametrize("text", ["0.3 9000\n", "# K\n9000\n# r:\n 0.3 # per year\n"])
def test_a_pin_file_is_read_by_name_or_in_order(tmp_path, text):
    (tmp_path / "a.pin").write_text(text)
    fit = assess.fit(SCHAEFER, overrides=AT_START, start=tmp_path / "a.pin")
    assert [fit.value("r"), fit.value("K")] == pytest.approx([0.3, 9000])


@pytest.mark.parametrize(
    ("text", "message"),
    [("1 2 3", "holds 3 numbers"), ("# r:\n1 2", "r has 2 values"), ("# x:\n1", "none of the"), ("1 x", "line 1")],
)
def test_a_pin_file_that_does_not_fit_is_refused(tmp_path, text, message):
    (tmp_path / "a.pin").write_text(text)
    with pytest.raises(assess.InputError, match=message):
        assess.fit(SCHAEFER, start=tmp_path / "a.pin")


def test_a_users_model_gets_a_self_contained_report_with_the_verdict_first(folder):
    page = (folder / "report.html").read_text()
    order = [page.index(text) for text in ("Converged", "Kobe plot", "Main estimates", "Objective by", "Fit to cpue")]
    assert order == sorted(order)
    assert page.count("<img") == 5
    assert all(target.startswith(("data:", "#")) for target in re.findall(r'(?:src|href)="([^"]*)"', page))


SAMPLES = """
from assess import Multinomial

COUNTS = np.arange(1.0, 37.0).reshape(2, 6, 3) ** 2

class Samples(Model):
    def parameters(self):
        return {"R": Parameter(np.ones(6), by={"year": np.arange(2000, 2006)})}

    def evaluate(self, p, out):
        by = {"sex": ["f", "m"], "year": np.arange(2000, 2006), "age": [1, 2, 3]}
        out.observe("ages", COUNTS, Multinomial(np.broadcast_to([0.2, 0.3, 0.5], COUNTS.shape)), by=by)
        out.observe("survey", np.arange(6.0), Normal(p["R"], 1.0))
        out.derive("recruits", p["R"], by={"year": by["year"]}, description="young of the year")
"""


def test_many_samples_are_pooled_and_a_series_with_two_names_is_drawn_once(tmp_path):
    write_model(tmp_path, SAMPLES)
    (tmp_path / "a.yaml").write_text("model: model.py")
    results = assess.fit(tmp_path / "a.yaml")
    totals = (np.arange(1.0, 37.0).reshape(2, 6, 3) ** 2).sum(axis=1)
    pooled = results.tables["pooled_fit_ages"]
    assert list(pooled["observed"]) == pytest.approx((totals / totals.sum(axis=1, keepdims=True)).ravel())
    assert list(pooled["expected"]) == pytest.approx([0.2, 0.3, 0.5] * 2, abs=1e-4)
    assert [chart.title for chart in estimate_charts(results)] == ["young of the year"]


def test_a_ridge_too_narrow_for_the_grid_is_not_contoured_as_islands():
    def kinds(grid):
        charts = [
            chart
            for section in assess.profile(SCHAEFER, "r", "K", grid=grid).sections.values()
            for chart in section.charts
        ]
        return [layer.kind for chart in charts if chart.title.startswith("Joint") for layer in chart.layers]

    assert kinds(["0.33:0.39:5", "11100:12500:5"]) == ["points"]
    assert kinds(["0.359:0.361:3", "11730:11750:3"]) == ["contour", "points"]
