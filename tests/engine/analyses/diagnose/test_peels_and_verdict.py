"""Peels end as the full assessment does, and the verdict rests on quantities that matter."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from diagnosing import MEAN, tiny, verdict
from helpers import problem_of, write_model

import assess
from assess.analyses.diagnose.truncation import table_lags, truncated

STOCKS = Path(__file__).parent / "stocks"

SERIES = """
class Series(Model):
    columns = {"series": Text(), "year": Year(), "y": Number()}
    key = ["series", "year"]
    tables = {"catch": Table(columns, key=key), "index": Table(columns, key=key, optional=True)}
    stock_measure = "level"

    def parameters(self):
        return {"mu": Parameter(1.0)}

    def evaluate(self, p, out):
        t, years = self.data["index"], np.unique(self.data["catch"]["year"])
        out.observe("y", t["y"], Normal(p["mu"], 1.0), by={"series": t["series"], "year": t["year"]})
        out.derive("level", p["mu"] * np.ones(len(years)), by={"year": years})
"""


def rho(results, name):
    return results.tables["mohns_rho"].set_index("name").loc[name, "rho"]


def series(folder, catch, index):
    def table(years):
        rows = [(name, year, float(year - 2000)) for name, own in years.items() for year in own]
        return pd.DataFrame(rows, columns=["series", "year", "y"])

    return {"model": write_model(folder, SERIES), "data": {"catch": table(catch), "index": table(index)}}


def test_each_series_keeps_the_lag_that_is_right_for_it(tmp_path):
    catch = {"open": range(2001, 2011), "closed": range(2001, 2010)}
    index = {"ahead": range(2001, 2012), "late": range(2001, 2010), "level": range(2001, 2011)}
    index |= {"ended": range(2001, 2008), "biennial": range(2001, 2010, 2)}
    full = problem_of(series(tmp_path, catch, index))
    peel = truncated(full, 2007, table_lags(full)).study.data
    ends = {name: data.frame.groupby("series")["year"].max().to_dict() for name, data in peel.items()}
    assert ends["catch"] == {"open": 2007, "closed": 2007}
    assert ends["index"] == {"ahead": 2008, "late": 2006, "level": 2007, "ended": 2007, "biennial": 2007}


def test_a_column_that_is_blank_in_the_last_year_is_so_in_each_peel(tmp_path):
    # The full fit has 2, 8 and 32, whose geometric mean is 8. The peel to 2003 has only the first two.
    results = assess.diagnose(tiny(tmp_path, MEAN, [2.0, 8.0, 32.0, np.nan]), checks="retrospective", peels=1)
    assert rho(results, "level") == pytest.approx(4 / 8 - 1)
    assert "data.t, y (-1)" in verdict(results, "retrospective")[1]


def test_a_peel_sees_the_series_that_runs_ahead_and_a_hindcast_does_not(tmp_path):
    config = series(tmp_path, {"a": range(2001, 2006)}, {"survey": range(2001, 2007)})
    results = assess.diagnose(config, checks="retrospective,hindcast", peels=1)
    assert rho(results, "level") == pytest.approx(np.mean([1, 2, 3, 4, 5]) / 3.5 - 1)
    predicted = results.tables["hindcast"].dropna(subset="predicted")
    assert predicted[["year", "predicted"]].to_numpy().tolist() == [[2005, pytest.approx(np.mean([1, 2, 3, 4]))]]


@pytest.mark.slow
def test_peels_keep_the_survey_of_the_assessment_year():
    results = assess.diagnose(STOCKS / "retro_assessment_year_survey/stock.yaml", checks="retrospective", peels=4)
    assert rho(results, "spawning_biomass") == pytest.approx(0.164, abs=5e-4)


@pytest.mark.slow
def test_the_verdict_covers_spawning_biomass():
    results = assess.diagnose(STOCKS / "retro_verdict_on_depletion/stock.yaml", checks="retrospective", peels=5)
    status, reason = verdict(results, "retrospective")
    assert rho(results, "depletion_spawning_biomass") == pytest.approx(0.169, abs=5e-4)
    assert status == "warn"
    assert "0.260 for spawning_biomass" in reason


def test_the_verdict_covers_each_measure_that_the_model_names(tmp_path):
    # The level falls from 2 to 1.9 as the last year is added, and its fourth power by 23%.
    config = tiny(tmp_path, (*MEAN, 'out.derive("power", p["mu"] ** 4 * ones, by=by)'), [2.0, 2.0, 1.9**3 / 4])
    model = Path(config["model"])
    model.write_text(model.read_text().replace('= "level"', '= "level"\n    retrospective_measures = ["power"]'))
    reason = f"Mohn's rho over 1 peel is {(2 / 1.9) ** 4 - 1:.3f} for power, outside -0.15 to 0.20."
    assert verdict(assess.diagnose(config, checks="retrospective"), "retrospective") == ("warn", reason)


@pytest.mark.parametrize("derived", [True, False])
def test_with_no_measure_the_verdict_is_not_on_logarithms(tmp_path, derived):
    lines = ['out.observe("y", t["y"], Normal(p["u"], 1.0), by=by)', 'out.penalise("walk", jnp.diff(p["u"]) ** 2)']
    lines += ['out.derive("log_size", p["u"], by=by)', *['out.derive("size", jnp.exp(p["u"]), by=by)'] * derived]
    config = tiny(tmp_path, ('{"u": Parameter(10.0, by=by)}', *lines), [10.0, 11.0, 12.0, 10.0])
    model = Path(config["model"])
    model.write_text(model.read_text().replace('stock_measure = "level"', ""))
    status, reason = verdict(assess.diagnose(config, checks="retrospective", peels=1), "retrospective")
    assert status == ("warn" if derived else "not applicable")
    assert ("for size, outside" if derived else "stock_measure") in reason
