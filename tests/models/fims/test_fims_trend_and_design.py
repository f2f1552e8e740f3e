import numpy as np
import pandas as pd
import pytest
from scipy.stats import linregress

import assess


def trend_of(values, **settings):
    index = pd.DataFrame({"year": 2000 + np.arange(len(values)), "value": values})
    return assess.estimate({"model": "fims_trend", "data": {"index": index}, "settings": settings})


def test_the_trend_is_least_squares_and_skips_blanks_and_other_years():
    results = trend_of([0.0, 5.0, np.nan, 4.0, 4.4, 2.0], first_year=2001)
    expected = linregress([1, 3, 4, 5], np.log([5.0, 4.0, 4.4, 2.0]))
    assert (results.value("slope"), results.se("slope")) == pytest.approx((expected.slope, expected.stderr))
    assert results.tables["trend"]["p_value"][0] == pytest.approx(expected.pvalue)


@pytest.mark.parametrize(("values", "message"), [([1, 0, 2, 3], "zero has no logarithm"), ([1, 2], "three years")])
def test_a_series_with_no_trend_to_give_is_refused(values, message):
    with pytest.raises(assess.InputError, match=message):
        trend_of(values)


def test_the_best_split_follows_the_source_of_variance_and_keeps_whole_stations():
    sigmas = pd.DataFrame(
        {"zone": ["calm", "fickle"], "sigma_add": [0.0, 1.0], "sigma_sampling": 0.2, "legs": 3, "stations": [20, 2]}
    )
    results = assess.estimate({"model": "fims_design", "data": {"sigmas": sigmas}})
    assert list(results.table("best_legs")["value"]) == [1, 6]
    assert results.value("cv", zone="fickle", legs=3) == pytest.approx(np.sqrt(np.expm1(1.04) / 3))
