"""Named curves, their forms and their time blocks."""

import numpy as np
import pandas as pd
import pytest

from assess import InputError
from assess_models.common.curves.forms import Axis
from assess_models.common.curves.library import CurveContext, CurveLibrary, CurveSettings
from assess_models.common.dimensions import periods, rule_in_force

X = np.array([15.0, 25, 35, 45])
CELLS = pd.DataFrame({"year": [2000, 2000, 2005, 2005], "sex": ["male", "female"] * 2})


def library(**curves):
    declared = {name: CurveSettings(**settings) for name, settings in curves.items()}
    return CurveLibrary(declared, CurveContext({"length": Axis("size", X - 5, X)}, np.arange(2000, 2006), True))


@pytest.mark.parametrize(
    ("settings", "p", "expected"),
    [
        ({"form": "constant"}, {"s": 0.3}, [0.3] * 4),
        ({"form": "linear"}, {"s_intercept": 9, "s_slope": -0.1}, 9 - 0.1 * X),
        ({"form": "power"}, {"s_a": 2, "s_b": 3}, 2 * X**3),
        ({}, {"s_midpoint": 25, "s_width": 4}, 1 / (1 + np.exp((25 - X) / 4))),
        ({"form": "logistic_95"}, {"s_midpoint": 25, "s_at_95": 35}, [0.05, 0.5, 0.95, 361 / 362]),
        ({"form": "logistic_to_last"}, {"s_width": 5}, 1 / (1 + np.exp((45 - X) / 5 + np.log(1 / 0.999 - 1)))),
        (
            {"form": "declining_logistic", "free_classes": 2},
            {"s_midpoint": 35, "s_width": 10, "s_first": [0.1, 0.2]},
            [0.1, 0.2, 0.5, 1 / (1 + np.e)],
        ),
        ({"form": "double_normal"}, {"s_peak": 25, "s_left_sd": 5, "s_right_sd": 10}, np.exp([-2, 0, -0.5, -2])),
        ({"form": "free", "relative_to": "last"}, {"s": [1, 2, 8, 4]}, [0.25, 0.5, 2, 1]),
        ({"form": "steps", "at": [30], "relative_to": 12}, {"s": [2, 6]}, [1, 1, 3, 3]),
        ({"form": "interpolated", "at": [20, 40]}, {"s": [1, 5]}, [1, 2, 4, 5]),
    ],
)
def test_each_form_follows_its_equation(settings, p, expected):
    curves = library(s=settings)
    lookup = curves.use("s", CELLS, "selectivity")
    assert {name: parameter.shape for name, parameter in curves.parameters().items()} == {
        name: np.shape(value) for name, value in p.items()
    }
    values = curves.values(lookup, {name: np.asarray(value, float) for name, value in p.items()})
    np.testing.assert_allclose(values, np.tile(expected, (4, 1)), rtol=1e-12)


def test_a_curve_has_parameters_only_where_it_is_used():
    curves = library(a={"form": "constant", "blocks": [2003], "by": ["sex"]}, b={"form": "constant"})
    lookup = curves.use({"male": ["a", "b", 0.5], "female": "b"}, CELLS, "M")
    by = curves.parameters()["a"].by
    assert (list(by["sex"]), list(by["period"])) == (["male", "male"], ["base", "2003"])
    values = curves.values(lookup, {"a": np.array([2.0, 6]), "b": np.array(10.0)})
    assert values[:, 0].tolist() == [10, 10, 30, 10]


def test_a_period_may_come_back():
    assert periods({2001: "high", 2003: "base"}, np.arange(2000, 2004)).tolist() == ["base", "high", "high", "base"]


def test_the_latest_rule_holds_and_then_the_most_particular():
    rules = pd.DataFrame({"year": [2001, 2001, 2009], "sex": ["female", "", ""]})
    assert rule_in_force(rules, CELLS, ["sex"]).tolist() == [-1, -1, 1, 0]


@pytest.mark.parametrize(
    ("use", "message"),
    [("t", "no curve 't'"), ({"male": "s"}, "no key fits female"), ({"mael": "s"}, "'mael' fits nothing"), (1, "uses")],
)
def test_a_wrong_use_is_refused(use, message):
    curves = library(s={})
    with pytest.raises(InputError, match=message):
        curves.use(use, CELLS, "selectivity")
        curves.parameters()
