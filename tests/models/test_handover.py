"""The files that the estimators write are read by the next model as they are."""

import numpy as np
import pytest
from helpers import CONFIGS

import assess
from assess.inputs.study import load_study


@pytest.mark.parametrize(
    ("example", "table", "reader", "name", "column"),
    [
        ("fims_index", "index", "fims_assessment", "index", "value"),
        ("fims_index", "index", "fims_trend", "index", "value"),
        ("fims_index", "legs", "fims_additional_variance", "legs", "value"),
        pytest.param("cpue_glm", "index", "fims_assessment", "index", "value", marks=pytest.mark.slow),
        ("recreational", "catch", "fims_assessment", "catch", "catch"),
        ("pot_survey", "catch", "fims_assessment", "catch", "catch"),
        ("pot_survey", "lengths", "fims_assessment", "lengths", "count"),
        pytest.param("pot_variance", "variances", "pot_design", "variances", "variance", marks=pytest.mark.slow),
    ],
)
def test_a_written_table_is_read_as_it_is(tmp_path, example, table, reader, name, column):
    command = assess.fit if example in ("cpue_glm", "pot_variance") else assess.estimate
    results = command(CONFIGS / f"{example}.yaml", out=tmp_path, report=False)
    study = load_study(CONFIGS / f"{reader}.yaml", {f"data.{name}": str(tmp_path / f"{table}.csv")})
    assert results.converged
    np.testing.assert_allclose(study.data[name][column], results.tables[table][column])
