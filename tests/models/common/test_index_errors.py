import numpy as np
import pandas as pd
import pytest

from assess import Findings, Number, Table
from assess.inputs.reader import read_table
from assess.inputs.schema import Source
from assess.inputs.study import load_study
from assess_models.common.observations.indices import ERRORS, log_variances, standard_errors, warn_of_wrong_scale

VALUES = np.array([2.0, 3, 4, 5, 6])


def table_of(**columns):
    return read_table("index", Table({"value": Number(), **ERRORS}), Source(), pd.DataFrame(columns))


@pytest.mark.parametrize("header", ["se_log", "log_se", "SD log", "logSD"])
def test_each_row_may_state_the_same_error_its_own_way(header):
    blank, sd = np.nan, np.sqrt(np.log(1.25))
    table = table_of(value=[8.0] * 3, se=[4, blank, blank], cv=[blank, 0.5, blank], **{header: [blank, blank, sd]})
    np.testing.assert_allclose(log_variances(table), sd**2)
    np.testing.assert_allclose(standard_errors(table), 4)


@pytest.mark.parametrize(
    ("values", "column", "errors", "doubted"),
    [
        (100 * VALUES, "se", VALUES / 20, True),
        (VALUES / 1000, "se", VALUES / 20, True),
        (VALUES, "se", 0.2, True),
        (VALUES, "se", VALUES / 5, False),
        (100 * VALUES, "se", 20 * VALUES, False),
        (VALUES, "cv", 20.0, True),
        (VALUES, "cv", 0.2, False),
    ],
)
def test_errors_on_another_scale_are_doubted(values, column, errors, doubted):
    warn_of_wrong_scale(table_of(value=values, **{column: errors}), column, "it", out := Findings())
    assert bool(out._warnings) == doubted


def test_additional_variance_takes_the_sd_of_logs_as_it_is():
    legs = pd.DataFrame({"year": 2001, "leg": [1, 2], "value": [300.0, 500.0], "se_log": 0.4})
    model = load_study({"model": "additional_variance", "data": {"legs": legs}}).model
    assert model.legs["cv"].tolist() == [0.4, 0.4]
    np.testing.assert_allclose(model.legs["se"], legs["value"] * np.sqrt(np.exp(0.16) - 1))
