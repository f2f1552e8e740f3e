import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import CONFIGS

import assess

STRATA = pd.DataFrame({"stratum": ["a", "b"], "area": [30.0, 10.0]})


def stations(*rows, columns=("year", "leg", "stratum", "catch")):
    return pd.DataFrame(rows, columns=list(columns))


def index_of(records, strata=STRATA, **settings):
    data = {"stations": records, "strata": strata}
    return assess.estimate({"model": "fims_index", "data": data, "settings": settings})


def test_the_papers_formulas_on_a_worked_example():
    records = stations(
        *[(2000, 1, "a", 2, 1), (2000, 1, "a", 6, 3), (2000, 2, "a", 1, 1), (2000, 2, "a", 3, 3)],
        *[(2000, 1, "b", 10, 1), (2000, 1, "b", 20, 1), (2000, 2, "b", 0, 1), (2000, 2, "b", 2, 1)],
        columns=["year", "leg", "stratum", "catch", "area"],
    )
    results = index_of(records)
    # Leg by leg, a has means 5 and 2.5 with variances 8 × 10/16 and 2 × 10/16; b has 15 and 1 with 25 and 1.
    legs = results.tables["legs"]
    np.testing.assert_allclose(legs["value"], [0.75 * 5 + 0.25 * 15, 0.75 * 2.5 + 0.25 * 1])
    np.testing.assert_allclose(legs["se"] ** 2, [0.75**2 * 5 + 0.25**2 * 25, 0.75**2 * 1.25 + 0.25**2 * 1])
    assert results.value("index", year=2000) == pytest.approx(0.75 * 3.75 + 0.25 * 8)
    assert results.se("index", year=2000) ** 2 == pytest.approx(0.75**2 * 6.25 / 4 + 0.25**2 * 26 / 4)
    assert index_of(records, scale="total").value("index") == pytest.approx(40 * results.value("index"))


def test_failed_traps_are_not_zero_catches_in_either_layout():
    by_trap = stations(
        *[(2000, "a", 1, 4, "ok"), (2000, "a", 1, 0, "Lost"), (2000, "a", 1, 0, "ok"), (2000, "a", 1, 1, "open")],
        *[(2000, "a", 2, 6, ""), (2000, "a", 2, None, "ok"), (2000, "a", 3, 0, "unset")],
        columns=["year", "stratum", "station", "catch", "status"],
    )
    by_station = stations(
        *[(2000, "a", 4, 4, 1, 1), (2000, "a", 6, 1, 0, 0), (2000, "a", 0, 2, 2, 0)],
        columns=["year", "stratum", "catch", "traps", "lost", "open"],
    )
    for records in (by_trap, by_station):
        results = index_of(records, STRATA[:1])
        assert (results.value("index"), results.se("index")) == pytest.approx((4, 2))
        assert "not counted as zero" in results.sections["estimate"].notes[0]
    with pytest.raises(assess.InputError, match=r"row 2.*torn.*failed_status"):
        index_of(by_trap.assign(status="torn"))
    with pytest.raises(assess.InputError, match="no trap that worked"):
        index_of(by_station.assign(catch=1))


@pytest.mark.parametrize(
    ("second_year", "borrow", "kind", "sd"),
    [((10, 30), "auto", "cv", 8 / 2**0.5), ((19, 21), "auto", "sd", 2**0.5), ((10, 30), "sd", "sd", 11 / 2**0.5)],
)
def test_a_single_station_borrows_the_steadier_measure_and_is_flagged(second_year, borrow, kind, sd):
    rows = [(2000, 1, "a", 1), (2000, 1, "a", 3), *((2001, 1, "a", c) for c in second_year), (2002, 1, "a", 8)]
    results = index_of(stations(*rows), STRATA[:1], borrow=borrow)
    assert results.se("index", year=2002) == pytest.approx(sd)
    assert list(results.tables["strata_by_leg"]["borrowed"]) == ["", "", kind]
    assert list(results.tables["index"]["borrowed"]) == [False, False, True]
    assert "year 2002" in results.warnings[0]


def test_strata_of_one_station_must_be_pooled():
    records = stations((2000, 1, "a", 1), (2000, 1, "b", 5))
    with pytest.raises(assess.InputError, match=r"stratum a; stratum b.*settings\.pool"):
        index_of(records)
    results = index_of(records, pool={"both": ["a", "b"]}, scale="total")
    assert (results.value("index"), results.se("index")) == pytest.approx((120, 80))


def test_a_pool_can_be_kept_to_one_zone():
    records = pd.concat(stations(*[(2000, 1, s, c) for s in "ab" for c in (1, 2)]).assign(zone=z) for z in "NS")
    strata = index_of(records, pool={"both": {"zone": "N", "strata": ["a", "b"]}}).tables["strata"]
    assert list(strata["zone"] + strata["stratum"]) == ["Nboth", "Sa", "Sb"]


def test_a_stratum_that_was_missed_is_named():
    records = stations(*[(y, 1, s, c) for y, s in [(2000, "a"), (2000, "b"), (2001, "a")] for c in (1, 3)])
    results = index_of(records)
    assert results.value("index", year=2001) == 2
    assert "Not sampled: year 2001, leg 1, stratum b" in results.warnings[0]


@pytest.mark.parametrize(
    ("stratum", "pool", "message"),
    [
        ("c", {}, "gives no area"),
        ("a", {"p": ["a", "z"]}, "no stratum z"),
        ("a", {"p": ["a"], "q": ["a", "b"]}, "pooled twice"),
        ("a", {"b": ["a"]}, "outside the pool has that name"),
    ],
)
def test_strata_that_do_not_add_up_are_refused(stratum, pool, message):
    with pytest.raises(assess.InputError, match=message):
        index_of(stations((2000, 1, stratum, 1), (2000, 1, "a", 2)), pool=pool)


def test_no_estimator_imports_jax():
    names = ["fims_index", "fims_trend", "fims_design", "pot_survey", "pot_design", "recreational"]
    script = "import sys, assess; [assess.estimate(c) for c in sys.argv[1:]]; sys.exit('jax' in sys.modules)"
    subprocess.run([sys.executable, "-c", script, *(CONFIGS / f"{name}.yaml" for name in names)], check=True)
