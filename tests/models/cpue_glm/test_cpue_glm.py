import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix

import assess
from assess.inputs.study import load_study


@pytest.fixture(scope="module")
def records():
    rng, count = np.random.default_rng(0), 400
    frame = pd.DataFrame(
        {
            "year": rng.integers(2001, 2005, count),
            "region": rng.choice(["north", "south"], count),
            "vessel": rng.integers(1, 5, count),
            "depth": rng.uniform(10, 90, count),
            "traps": rng.integers(5, 20, count),
        }
    )
    return frame.assign(catch=1.0 + rng.poisson(frame["traps"] * np.exp(0.2 * frame["vessel"] - frame["depth"] / 90)))


def config(frame, formula, data=None, **settings):
    settings = {"formula": formula, "effort": "traps", **settings}
    return {"model": "cpue_glm", "data": {"records": frame, **(data or {})}, "settings": settings}


def model_of(*arguments, **settings):
    return load_study(config(*arguments, **settings)).model


def test_the_area_weighted_index_and_its_se_are_those_of_dense_least_squares(records):
    areas = pd.DataFrame({"region": ["south", "north"], "area": [3.0, 1.0]})
    settings = {"region": "region", "delta_fraction": 0.05, "reference": {"vessel": 3}, "standard": {"depth": 40}}
    formula = "catch ~ year * region + C(vessel) + log(depth)"
    results = assess.fit({**config(records, formula, {"areas": areas}, **settings), "fit": {"method": "reml"}})

    cpue = records["catch"] / records["traps"]
    delta, dense = 0.05 * cpue.mean(), model_matrix("C(year) * region + C(vessel) + log(depth)", records)
    beta, squares, *_ = np.linalg.lstsq(dense, np.log(cpue + delta))
    covariance = squares / (len(records) - len(beta)) * np.linalg.inv(dense.T @ dense)
    for year in range(2001, 2005):
        rows = dense.model_spec.get_model_matrix(areas.assign(year=year, vessel=3, depth=40.0)).to_numpy()
        gradient = (areas["area"] * np.exp(rows @ beta)) @ rows
        assert results.value("index", year=year) == pytest.approx(areas["area"] @ (np.exp(rows @ beta) - delta))
        assert results.se("index", year=year) == pytest.approx(np.sqrt(gradient @ covariance @ gradient), rel=1e-5)
    table = results.tables["coefficients"].set_index(["term", "level"])
    assert list(table.loc[("vessel", "3"), ["value", "status"]]) == [0, "reference"]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("0 + region + C(vessel)", None),
        ("region / C(vessel)", None),
        ("region:C(vessel)", None),
        ("(region + C(vessel) + depth)**2", None),
        ("region:depth + I(depth**2 / 100)", None),
        ("band(depth, 25) + cut(traps, [8, 12])", "C(depth // 25) + C(1 * (traps >= 8) + (traps >= 12))"),
    ],
)
def test_the_design_spans_what_formulaic_builds(records, ours, theirs, monkeypatch):
    monkeypatch.setattr("assess_models.cpue_glm.design._MOST_COMBINATIONS", 5)
    model, dense = model_of(records, f"catch ~ {ours}"), model_matrix(theirs or ours, records).to_numpy(dtype=float)
    assert model.matrix.width == dense.shape[1]
    expected = dense @ np.linalg.lstsq(dense, np.log(model.observed))[0]
    np.testing.assert_allclose(model.predictor(np.append(model.start, 0)), expected, atol=1e-9)


def test_aliased_levels_are_named_and_a_year_that_they_hide_gets_no_index(records):
    frame = records.assign(vessel=np.where(records["year"] == 2003, 9, records["vessel"]))
    results = assess.fit(config(frame, "catch ~ year + C(vessel)", family="poisson", relative=True))
    assert results.converged
    assert any("vessel 9 (with year 2003)" in warning for warning in results.warnings)
    assert any("no index for 2003" in warning for warning in results.warnings)
    assert list(results.tables["index"]["year"]) == [2001, 2002, 2004]
    assert results.tables["index"]["value"].mean() == pytest.approx(1)
    assert list(results.tables["coefficients"].query("status == 'aliased'")["level"]) == ["9"]


def test_a_year_that_missed_a_region_gets_no_index(records):
    areas = {"areas": pd.DataFrame({"region": ["north", "south"], "area": 1.0})}
    for year, region in ((2001, "north"), (2001, "south"), (2002, "north"), (2002, "south")):
        frame = records[(records["year"] != year) | (records["region"] != region)]
        index = model_of(frame, "catch ~ year * region", areas, region="region").index
        assert set(range(2001, 2005)) - set(index.years) == {year}


@pytest.mark.parametrize(
    "empty", ["year == 2001 and region == 'south'", "year == 2003 and region == 'north'", "region == 'north'"]
)
def test_a_stratum_that_caught_nothing_counts_as_zero(records, empty):
    """With a coefficient for every stratum, its Poisson rate is its catch over its effort."""
    frame = records.assign(catch=records["catch"].mask(records.eval(empty), 0))
    areas = pd.DataFrame({"region": ["north", "south"], "area": [3.0, 5.0]})
    model = model_of(frame, "catch ~ year * region", {"areas": areas}, region="region", family="poisson")
    model.index.derive(np.append(model.start, 0.0), 0.0, out := assess.Output())
    sums = frame.groupby(["year", "region"])[["catch", "traps"]].sum()
    np.testing.assert_allclose(out._derived["index"], (sums["catch"] / sums["traps"]).unstack() @ [3, 5], rtol=1e-6)


def test_rows_that_cannot_be_used_are_counted(records):
    frame = records.assign(catch=records["catch"].mask(records["vessel"] == 2, 0), depth=records["depth"][1:])
    used = model_of(frame, "catch ~ year + C(vessel) + depth", family="poisson").records
    assert len(used.table) == (records["vessel"][1:] != 2).sum()
    assert "a blank 'depth': 1 row" in used.notes[0]
    assert "Nothing was caught in vessel 2" in used.warnings[0]
    with pytest.raises(assess.InputError, match=r"cannot take a zero.*settings\.delta"):
        model_of(frame, "catch ~ year")


def test_headers_with_spaces_and_the_default_standard(records):
    frame = records.rename(columns={"depth": "depth of set", "catch": "total catch"})
    model = model_of(frame, "`total catch` ~ year + region + log(`depth of set`)")
    assert model.index.standard == {"region": records["region"].mode()[0], "depth of set": records["depth"].mean()}


@pytest.mark.parametrize(
    "term", ["print(depth)", "depth.sum()", "np.log(depth)", "I(depth[0])", "C(vessel, 1)", "I('a')", "{lambda: 0}"]
)
def test_a_formula_holds_only_the_listed_transforms(records, term):
    with pytest.raises(assess.InputError, match="is not allowed"):
        model_of(records, f"catch ~ year + {term}")


@pytest.mark.parametrize(
    ("formula", "settings", "message"),
    [
        ("log(catch) ~ year", {}, "The family takes the logarithm"),
        ("catch ~ year +", {}, "cannot be read"),
        ("catch ~ (year + region)**50", {}, "no power above 4"),
        ("catch ~ year + dept", {}, "Did you mean 'depth'"),
        ("catch ~ log(depth - 50)", {}, "is not finite"),
        ("catch ~ cut(depth, [5, 1])", {}, "rising edges"),
        ("catch ~ C(depth)", {}, "fits every record exactly"),
        ("catch ~ year + region", {"reference": {"region": "east"}}, "levels are north, south"),
        ("catch ~ year + vessel", {"reference": {"vessel": 2}}, r"write C\(vessel\)"),
        ("catch ~ year + region", {"region": "region"}, "go together"),
        ("catch ~ year", {"family": "poisson", "delta": 1}, "no delta"),
    ],
)
def test_bad_settings_are_named(records, formula, settings, message):
    with pytest.raises(assess.InputError, match=message):
        model_of(records, formula, **settings)


def test_a_mistyped_number_does_not_make_a_factor(records):
    depth = records["depth"].round().astype(str).mask(records.index == 5, "4o")
    with pytest.raises(assess.InputError, match=r"row 6.*4o"):
        model_of(records.assign(depth=depth), "catch ~ year + depth")
