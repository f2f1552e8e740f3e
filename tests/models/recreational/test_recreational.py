import numpy as np
import pandas as pd
import pytest

import assess

STAGES = pd.DataFrame(
    {"year": 2005, "stage": [1, 2], "start": ["2005-04-01", "2005-04-16"], "end": ["2005-04-15", "2005-04-30"]}
)
SALES = pd.DataFrame(
    {"year": 2005, "start": ["2005-03-01", "2005-04-01"], "end": ["2005-03-31", "2005-04-30"], "sold": [1000, 600]}
)
INTERVIEWS = pd.DataFrame(
    [(1, 0, 0, ""), (1, 4, 2, "A"), (1, 8, 2, "A"), (1, None, 1, "A"), (2, 1, 1, "B"), (2, 3, 3, "B")],
    columns=["stage", "catch", "days", "zone"],
).assign(year=2005)


def catch_of(method, interviews=INTERVIEWS, stages=STAGES, sales=SALES, **settings):
    data = {"interviews": interviews, "stages": stages, "sales": sales}
    settings = {"method": method, "mean_weight": 0.5, **settings}
    return assess.estimate({"model": "recreational", "data": data, "settings": settings})


@pytest.mark.parametrize(("method", "permits"), [("permits", [1300, 1600]), ("adjusted_permits", [1150, 1450])])
def test_permits_times_the_mean_catch(method, permits):
    results = catch_of(method)
    np.testing.assert_allclose(results.tables["stages"]["permits"], permits)
    assert results.value("catch_number") == pytest.approx(np.dot(permits, [4, 2]))
    assert results.se("catch_number") ** 2 == pytest.approx(np.square(permits) @ [16 / 3, 2 / 2])
    assert results.value("catch") == pytest.approx(results.value("catch_number") * 0.5e-3)
    assert "blank answer: 1 row" in results.sections["estimate"].notes[0]


def test_cpue_is_the_mean_of_the_zones_means():
    assert catch_of("cpue_effort").value("catch_number") == pytest.approx((3 + 1) / 2 * (1300 * 4 / 3 + 1600 * 2))


def test_the_variance_of_cpue_times_effort_is_that_of_repeated_surveys():
    rng, years, count = np.random.default_rng(0), np.arange(1700, 2200), 80
    interviews = pd.DataFrame({"year": np.repeat(years, 2 * count), "stage": np.tile([1, 2], len(years) * count)})
    days, zone = rng.poisson(0.6 * interviews["stage"]), rng.integers(0, 2, len(interviews))
    catch = rng.poisson(days * (1 + 3 * zone) * rng.gamma(1, 1, len(days)))
    stages = interviews.drop_duplicates().assign(permits=lambda rows: 1000 * rows["stage"])
    table = catch_of("cpue_effort", interviews.assign(days=days, zone=zone, catch=catch), stages).table("catch_number")
    assert table["value"].mean() == pytest.approx(2.5 * (600 + 2400), rel=0.02)
    assert np.sqrt(np.mean(table["se"] ** 2)) == pytest.approx(table["value"].std(), rel=0.08)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"interviews": INTERVIEWS[:5]}, "at least two complete interviews"),
        ({"interviews": INTERVIEWS.assign(stage=3)}, "no such stage"),
        ({"interviews": INTERVIEWS.assign(days=0)}, "no day fished"),
        ({"interviews": INTERVIEWS.replace({"zone": {"B": ""}})}, "needs a zone"),
        ({"stages": STAGES.assign(end="2005-04-16")}, "the period before has not ended"),
        ({"interviews": INTERVIEWS.rename(columns={"catch": "Catch (kg)"})}, "takes it in numbers"),
        ({"interviews": INTERVIEWS.rename(columns={"days": "days (hours)"})}, "takes it in days"),
        ({"sales": SALES.assign(year=2004)}, "no such year"),
        ({"method": {2004: "permits"}}, "no method for this year"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(assess.InputError, match=message):
        catch_of(**{"method": "cpue_effort", **change})
