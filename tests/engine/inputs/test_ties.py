"""Tied elements behave as the one parameter that they are."""

import numpy as np
import pandas as pd
import pytest
from helpers import problem_of, write_model

import assess

MODEL = """
class Means(Model):
    tables = {"series": Table({"year": Year(), "y": Number()}, key=["year"])}
    stock_measure = "level"

    def parameters(self):
        return {"mu": Parameter(1.0, scale="log", by={"year": self.data["series"]["year"]})}

    def evaluate(self, p, out):
        series = self.data["series"]
        out.observe("y", series["y"], Normal(p["mu"], 0.5), by={"year": series["year"]})
        out.derive("level", p["mu"], by={"year": series["year"]})
"""
Y = np.array([2.0, 5.0, 3.0, 7.0, 4.0, 6.0])
GROUPS = ["a", None, "a", 2, "a", 2]
MEANS, SES = np.array([3, 5, 3, 6.5, 3, 6.5]), 0.5 / np.sqrt([3, 1, 3, 2, 3, 2])


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ties")
    pd.DataFrame({"year": range(2001, 2007), "y": Y}).to_csv(folder / "series.csv", index=False)
    data = {"series": str(folder / "series.csv")}
    return {"model": write_model(folder, MODEL), "data": data, "parameters": {"mu": {"tie": GROUPS}}}


def test_a_group_has_the_estimate_error_and_interval_of_its_mean(config, tmp_path):
    fit = assess.fit(config, out=tmp_path, admb=True, report=False)
    table = fit.table("mu")
    np.testing.assert_allclose(table[["value", "se"]].T, [MEANS, SES], rtol=1e-6)
    np.testing.assert_allclose(table["upper"], MEANS * np.exp(1.959964 * SES / MEANS), rtol=1e-6)
    np.testing.assert_allclose(fit.table("level")["se"], SES, rtol=1e-6)
    assert set(fit.estimates["status"]) == {"estimated"} and fit.sections["fit"].summary["free_parameters"] == 3
    assert len(fit.tables["correlations"]) == 3
    cor = next(tmp_path.glob("*.cor")).read_text().splitlines()
    assert [float(r) for r in cor[4].split()[4:]] == [1, 0, 1]
    again = assess.fit(tmp_path / "resolved_config.yaml", start=next(tmp_path.glob("*.par")))
    assert again.objective == pytest.approx(fit.objective) and again.sections["fit"].summary["iterations"] <= 1


@pytest.mark.slow
def test_profiling_any_member_moves_the_group_even_if_it_is_fixed(config):
    for more in ({}, {"parameters.mu.fixed": {"2001": True, "2003": True, "2005": True}}):
        profile = assess.profile(config, "mu[2005]", overrides=more)
        (ends,) = next(table for name, table in profile.tables.items() if name.endswith("intervals"))[
            ["lower", "upper"]
        ].values
        assert ends == pytest.approx(3 + 1.959964 * SES[0] * np.array([-1, 1]), rel=1e-3)


def test_a_peel_keeps_the_ties_of_its_years(config):
    peels = assess.diagnose(config, checks="retrospective", peels=2).tables["retrospective"]
    last = peels.query("year == 2004 and name == 'level'").sort_values("value")["value"]
    assert last.tolist() == pytest.approx([6.5, 7, 7])


def test_a_group_shares_a_start_its_narrowest_bounds_and_one_prior(config):
    entry = {"tie": {"2001": 1, "2003": 1}, "value": {"2003": 4}, "upper": {"2001": 9}}
    problem = problem_of(config | {"parameters": {"mu": entry | {"prior": {"normal": {"mean": 0, "sd": 1}}}}})
    layout = problem.layout
    assert layout.natural(layout.start).tolist() == pytest.approx([4, 1, 4, 1, 1, 1])
    assert layout.natural_upper[[0, 2]].tolist() == [9, 9]
    assert layout.natural(layout.starting_from({"mu[2003]": 2.0}))[0] == pytest.approx(2)
    assert problem.evaluate(layout.start).components[-1] == pytest.approx((16 + 4 + 5 * np.log(2 * np.pi)) / 2)


def test_a_fixed_element_leaves_a_group_that_is_estimated(config):
    layout = problem_of(config | {"parameters": {"mu": {"tie": True, "fixed": {"2001": True}}}}).layout
    assert layout.leader.tolist() == [0, 1, 1, 1, 1, 1]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"tie": [1, 2]}, "give a group for each element"),
        ({"tie": {"1999": 1}}, "tie: there is no element '1999'"),
        ({"tie": True, "fixed": True, "value": {"2001": 2, "2002": 3}}, "fixed at other values"),
    ],
)
def test_a_bad_tie_is_refused(config, entry, message):
    with pytest.raises(assess.InputError, match=message):
        problem_of(config | {"parameters": {"mu": entry}})
