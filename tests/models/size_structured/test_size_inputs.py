"""What `size_structured` refuses, and the tables that it takes from elsewhere."""

import numpy as np
import pandas as pd
import plain_size_model as plain
import pytest
from size_models import model_and_start

import assess

SAMPLE = {"fleet": "pot", "region": "north", "year": 2001, "season": "a"}
TAG = {"release_size": 55, "recapture_size": 65}


def catch_with(**changes):
    table = plain.config()["data"]["catch"]
    for column, value in changes.items():
        table.loc[0, column] = value
    return table


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"data.catch": catch_with(season="d")}, "only a, b, c; see settings.seasons"),
        ({"data.catch": catch_with(fleet="net")}, "not in the model, which has pot, trawl"),
        ({"data.catch": catch_with(catch_weight=np.nan)}, "Write 0 for no fishing"),
        ({"data.catch": catch_with(fleet="trawl")}, "no retained catch of these animals"),
        ({"data.catch": catch_with().rename(columns={"catch_weight": "Catch (kg)"})}, "takes it in t"),
        ({"settings.season_shares": [0.4, 0.1, 0.5]}, "share of M must be 0"),
        ({"settings.season_shares": [0.4, 0, 0.5]}, "sum to 1"),
        ({"settings.curves.M.blocks": [2010]}, "2010 is after the last year"),
        ({"settings.growth": None}, "either settings.growth or data.transitions"),
        ({"settings.moult_probability": 1.5}, "not a probability"),
        ({"data.index": pd.DataFrame([{"series": "pot", "year": 2005, "season": "a", "value": 1}])}, "very start of"),
        ({"data.tags": pd.DataFrame([{**TAG, "moults": 1}])}, "depends on a sex"),
        ({"data.tags": pd.DataFrame([{**TAG, "sex": "male", "moults": 0}])}, "passed no moult"),
        (
            {"data.tags": pd.DataFrame([{**TAG, "release_date": "2001-01-20", "recapture_date": "2002-01-20"}])},
            "moult_dates",
        ),
        (
            {
                "data.sizes": pd.DataFrame(
                    [{**SAMPLE, "sex": sex, "sample_size": 50, "60": 0.5, "70": 0.5} for sex in ("male", "female")]
                ),
                "settings.samples": {"pot": {"joint": ["sex"]}},
            },
            "their ratio is lost",
        ),
    ],
)
def test_bad_input_is_refused_with_its_cause(overrides, message):
    with pytest.raises(assess.InputError, match=message):
        model_and_start(plain.config(), overrides)


def test_a_catch_of_the_type_total_is_data():
    catch = plain.config()["data"]["catch"].assign(sex="")
    total = catch[catch["fleet"] == "pot"].assign(type="total")
    model, _ = model_and_start(plain.config(), {"data.catch": pd.concat([catch, total])})
    assert len(model.data["catch"]) == len(catch) + len(total)


def test_growth_from_the_transitions_of_moult_growth(tmp_path):
    rows = [
        (sex, plain.EDGES[start], plain.EDGES[end], end - start, matrix[start, end])
        for sex, matrix in (("male", plain.growth("male")), ("female", plain.growth("male")))
        for start, end in zip(*np.triu_indices(5), strict=True)
        if start < 4
    ]
    table = pd.DataFrame(rows, columns=["sex", "from_class", "to_class", "jump", "probability"])
    table.assign(se=0.01, lower=0, upper=1).to_csv(tmp_path / "transitions.csv", index=False)
    config = plain.config()
    del config["settings"]["growth"], config["settings"]["curves"]["increment"]
    del config["parameters"]["increment_intercept"], config["parameters"]["increment_slope"]
    model, p = model_and_start(config, {"data.transitions": str(tmp_path / "transitions.csv")})
    growth = model.stock.biology.growth
    male, female = np.asarray(growth.matrices(p))[growth.index[0, 0, [0, 2]]]
    assert male == pytest.approx(plain.growth("male"))
    assert female[:4] == pytest.approx(plain.growth("female")[:4])
