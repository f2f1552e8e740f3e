"""Reading the returns, and the rules that decide which are fitted. Nothing here compiles."""

import numpy as np
import pandas as pd
import pytest
from tag_returns import config

from assess import InputError
from assess.inputs.study import load_study

DATED = ["release_length", "recapture_length", "release_date", "recapture_date"]
CLASSES = {"classes": [80, 90, 100, 110, 120], "mean_degree": 0, "sd_degree": 0}


def model_of(name, tags, **settings):
    model = load_study(config(name, tags, **settings)).model
    model.parameters()
    return model


def few(**changes):
    columns = {"release_length": [85.0, 95, 105], "recapture_length": [95.0, 103, 111], "years_at_liberty": 1.0}
    return pd.DataFrame({name: value for name, value in (columns | changes).items() if value is not None})


def test_dates_decimal_years_and_years_at_liberty_agree():
    dates = few(years_at_liberty=None, release_date="2001-04-02", recapture_date="2002-10-02")
    decimals = few(years_at_liberty=None, release_time=2001.25, recapture_time=2002.75)
    by_date, by_decimal, by_span = (
        model_of("tag_growth", t).tags for t in (dates, decimals, few(years_at_liberty=1.5))
    )
    for tags in (by_date, by_decimal, by_span):
        np.testing.assert_allclose(tags.years, 1.5, atol=1 / 365)
    np.testing.assert_allclose(by_date.times, by_decimal.times, atol=1 / 365)


def test_unusable_rows_are_left_out_and_counted():
    tags = pd.DataFrame(
        {
            "sex": ["m", "m", "m", "m", None, "m", "m"],
            "release_length": [85, 95, None, 90, 90, 90, 90],
            "recapture_length": [95, 94, 99, -9999, 99, 99, 90],
            "years_at_liberty": [1, 1, 1, 1, 1, None, 0.01],
        }
    )
    kept = model_of("tag_growth", tags, min_days_at_liberty=10).tags
    assert kept.increment.tolist() == [10, -1]
    assert [count for _, _, count in kept.account] == [1] * 5


@pytest.mark.parametrize(
    ("release", "recapture", "first", "moults"),
    [
        ("2000-06-30", "2000-07-01", "winter", 1),
        ("2001-06-30", "2001-07-01", "winter", 1),
        ("2000-07-01", "2001-01-01", "summer", 1),
        ("2000-02-29", "2001-06-30", "winter", 2),
        ("1999-12-31", "2002-01-01", "summer", 5),
    ],
)
def test_a_moult_opens_its_day_in_leap_years_too(release, recapture, first, moults):
    tags = pd.DataFrame([(85, 95, release, recapture)], columns=DATED)
    samples = model_of("moult_growth", tags, matrices="separate", **CLASSES).samples
    assert (samples.matrices[samples.first[0]], samples.moults[0]) == (first, moults)


@pytest.mark.parametrize(("rule", "stayed"), [("no_growth", 2), ("leave_out", 1)])
def test_each_awkward_animal_meets_its_rule(rule, stayed):
    once, never, thrice = (("2001-03-01", date) for date in ("2001-08-01", "2001-04-01", "2002-08-01"))
    rows = [
        (70, 85, *once),
        (125, 130, *once),
        (89, 91, *never),
        (85, 85, *never),
        (85, 105, *thrice),
        (95, 94, *once),
        (91, 89, *once),
        (85, 115, *once),
        (80, 90, *once),
    ]
    tags = pd.DataFrame(rows, columns=DATED)
    model = model_of("moult_growth", tags, largest_jump=2, max_moults=2, shrunk=rule, **CLASSES)
    assert [count for _, _, count in model.tags.account] == [1] * 8
    blank = np.nan
    np.testing.assert_array_equal(model.samples.counts, [[0, 1, 1, blank, blank], [blank, stayed, 0, 0, blank]])


@pytest.mark.parametrize(
    ("shares", "expected"),
    [
        (None, [0.25, 0.25, 0.5]),
        ({"male": 3, "female": 1}, [0.125, 0.125, 0.75]),
        ({"north, female": 1, "female,south": 0, "male": 1}, [0.5, 0, 0.5]),
    ],
)
def test_shares_of_the_groups(shares, expected):
    tags = pd.concat([few(), few().head(1)]).assign(sex=list("ffmm"), region=["north", "south", "north", "north"])
    model = model_of("tag_growth", tags, weights={"recruit_length": 90, "weight_a": 1e-6, "shares": shares})
    assert model.weights.shares == pytest.approx(expected)


TIMED = few(years_at_liberty=None, release_time=2000.2, recapture_time=2001.2)
WEIGHTS = {"recruit_length": 90, "weight_a": 1e-6}


@pytest.mark.parametrize(
    ("model", "tags", "settings", "cause"),
    [
        ("tag_growth", few(years_at_liberty=None), {}, "time at liberty is needed"),
        ("tag_growth", TIMED.assign(recapture_time=[2001, 1999, 2001]), {}, "recapture_time.*before the release"),
        ("tag_growth", few(years_at_liberty=365), {}, "Is it in days"),
        ("tag_growth", few(), {"season": True}, "needs the time of year"),
        ("tag_growth", few(), {"min_days_at_liberty": 400}, "no return can be used"),
        ("tag_growth", few(release_length=90.0), {}, "one length"),
        ("tag_growth", few(), {"reference_lengths": [100, 70]}, "below the second"),
        ("tag_growth", few(), {"shared": ["linf"]}, "the parameters are g_alpha, g_beta, s, nu"),
        ("tag_growth", few(), {"by": ["zone"]}, "zone"),
        ("tag_growth", few(age="a"), {"by": ["age"]}, "cannot name a group"),
        ("tag_growth", few(sex=list("mmf")), {"weights": {**WEIGHTS, "shares": {"male": 1}}}, "'female' needs one"),
        ("tag_growth", few(sex="m"), {"weights": {**WEIGHTS, "shares": {"mail": 1}}}, "no group is 'mail'"),
        ("moult_growth", few(), CLASSES, "needs the time of year"),
        ("moult_growth", TIMED, {"classes": [80, 100, 90]}, "rising"),
        ("moult_growth", TIMED, {"classes": [8, 9, 10]}, "released in the open class: 3"),
        ("moult_growth", TIMED, {**CLASSES, "mean_degree": 3}, "degree 3 needs 4"),
        ("moult_growth", TIMED, {**CLASSES, "moults": {"a": "02-30"}}, "not a date"),
        ("moult_growth", TIMED, {**CLASSES, "moults": {"a": "02-01", "b": "02-01"}}, "same date"),
        (
            "moult_growth",
            TIMED,
            {"classes": {"first": 80, "width": 1, "count": 100}, "curve_years": 50, "matrices": "separate"}
            | {"moults": {"a": "01-01", "b": "05-01", "c": "09-01"}},
            "the limit is",
        ),
    ],
)
def test_bad_input_is_refused_with_its_cause(model, tags, settings, cause):
    with pytest.raises(InputError, match=cause):
        model_of(model, tags, **settings)


def test_lengths_in_two_units_are_refused():
    tags = few().rename(columns={"release_length": "release_length_mm", "recapture_length": "recapture_length_cm"})
    with pytest.raises(InputError, match=r"recapture_length_cm.*it is in cm"):
        model_of("tag_growth", tags)
