import numpy as np
import pandas as pd
import pytest
from helpers import CONFIGS
from scipy import stats
from scipy.sparse import csr_array

import assess
from assess_models.pot_sampling.ratio_estimator import ThreeStageSample, estimate_totals
from assess_models.pot_sampling.survey import moments_with_se

DAY = ["licence", "day"]


@pytest.fixture(scope="module")
def tables():
    return {name: pd.read_csv(CONFIGS / f"data/pot_sampling/{name}.csv") for name in ("pots", "lobsters", "logbook")}


def survey(tables, settings=None, **changes):
    data = {name: table for name, table in {**tables, **changes}.items() if table is not None}
    return assess.estimate({"model": "pot_survey", "data": data, "settings": settings or {}})


def printed_equations(pots, logbook):
    """3.1.1 to 3.1.4 and 3.2, a licence at a time."""
    lifts, rates, efforts = logbook.set_index(DAY)["pots"], [], []
    for licence, rows in pots.groupby("licence"):
        by_day = rows.groupby("day")["count"].mean()
        rates.append(np.average(by_day, weights=lifts[licence][by_day.index]))
        efforts.append(lifts[licence].sum())
    rates, efforts, n = np.array(rates), np.array(efforts), len(rates)
    rate, unsampled = np.average(rates, weights=efforts), 1 - n / logbook["licence"].nunique()
    variance = unsampled * np.sum(efforts**2 * (rates - rate) ** 2) / (efforts.mean() ** 2 * n * (n - 1))
    return lifts.sum() * rate, lifts.sum() * np.sqrt(variance)


def test_the_total_and_a_bin_follow_the_printed_equations(tables):
    results, pots = survey(tables), tables["pots"]
    assert (results.value("catch_number"), results.se("catch_number")) == pytest.approx(
        printed_equations(pots, tables["logbook"])
    )
    in_bin = tables["lobsters"].query("sex == 'F' and 112 <= length < 116").groupby([*DAY, "pot"]).size()
    pots = pots.assign(count=in_bin.reindex(pd.MultiIndex.from_frame(pots[[*DAY, "pot"]]), fill_value=0).to_numpy())
    found = [read("catch_at_length", sex="female", length=112) for read in (results.value, results.se)]
    assert found == pytest.approx(printed_equations(pots, tables["logbook"]))
    for name in ("lengths", "lengths_by_sex"):
        assert results.tables[name]["count"].sum() == pytest.approx(results.value("catch_number"))


def test_each_zone_is_a_survey_of_its_own(tables):
    both = {name: pd.concat([table.assign(zone="a"), table.assign(zone="b")]) for name, table in tables.items()}
    both["logbook"]["pots"] *= np.where(both["logbook"]["zone"] == "b", 2, 1)
    results, single = survey(both), survey(tables)
    np.testing.assert_allclose(results.table("catch_number")["value"], single.value("catch_number") * np.array([1, 2]))
    assert results.value("length_sd", zone="b", sex="male") == pytest.approx(single.value("length_sd", sex="male"))


def test_counts_come_from_either_table_and_measured_animals_stand_for_their_pot(tables):
    catch = survey(tables).value("catch_number")
    assert survey(tables, lobsters=None).value("catch_number") == catch
    assert survey(tables, pots=tables["pots"].drop(columns="count")).value("catch_number") == catch
    one_each = survey(tables, lobsters=tables["lobsters"].drop_duplicates([*DAY, "pot"]))
    assert one_each.tables["lengths"]["count"].sum() == pytest.approx(catch)
    assert "none was measured" in survey(tables, lobsters=tables["lobsters"][100:]).warnings[-1]


def test_lengths_in_another_unit_are_refused(tables):
    with pytest.raises(assess.InputError, match="in cm, but the model takes it in mm"):
        survey(tables, lobsters=tables["lobsters"].rename(columns={"length": "Length (cm)"}))


def test_a_logbook_of_the_volunteers_alone_needs_the_fleets_totals(tables):
    logbook = tables["logbook"]
    own = logbook[logbook["licence"].isin(tables["pots"]["licence"])]
    assert "taken for the whole fleet" in survey(tables, logbook=own).warnings[0]
    fleet = {"licences": 60, "pot_lifts": float(logbook["pots"].sum())}
    assert survey(tables, {"fleet": fleet}, logbook=own).se("catch_number") == pytest.approx(
        survey(tables).se("catch_number")
    )


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("logbook", lambda t: t[t["licence"] != 3], "no pots lifted by this licence"),
        ("logbook", lambda t: t.assign(pots=1), "more pots are sampled"),
        ("logbook", lambda t: t.drop(columns="year"), "both or neither"),
        ("lobsters", lambda t: t.assign(pot=99), "no such pot"),
        ("lobsters", lambda t: t.assign(length=t["length"] * 1e3), "more than 2000 bins"),
        ("pots", lambda t: t.assign(count=0), "more animals in this pot"),
    ],
)
def test_tables_that_disagree_are_refused(tables, name, change, message):
    with pytest.raises(assess.InputError, match=message):
        survey(tables, **{name: change(tables[name])})


@pytest.mark.parametrize("sampled", [20, pytest.param(120, marks=pytest.mark.slow)])
def test_the_estimator_and_its_variance_are_close_to_unbiased(sampled):
    """200 licences. Equation 3.2 is low when many are sampled; with all three stages it is not."""
    rng, draws = np.random.default_rng(0), 3000
    days, lifts = rng.integers(12, 31, 200), rng.integers(30, 61, (200, 30))
    lifts *= np.arange(30) < days[:, None]
    rate = rng.gamma(11, 1.45 / 11, (200, 1, 1)) * rng.gamma(4.5, 1 / 4.5, (200, 30, 1))
    catches = rng.poisson(rate * rng.gamma(1.6, 1 / 1.6, (200, 30, 60))) * (np.arange(60) < lifts[..., None])

    def choose(available, most, count):
        return np.argsort(rng.random((*available.shape, most)) + (np.arange(most) >= available[..., None]))[..., :count]

    found = []
    for _ in range(draws):
        licence = rng.choice(200, sampled, replace=False)
        day = licence[:, None], choose(days[licence], 30, 4)
        counts = np.take_along_axis(catches[day], choose(lifts[day], 60, 3), axis=-1).reshape(-1, 1)
        nesting = np.arange(sampled * 12) // 3, np.arange(sampled * 4) // 4
        sample = ThreeStageSample(*nesting, lifts[day].ravel(), lifts[licence].sum(1), days[licence], lifts.sum(), 200)
        found.append(np.ravel(estimate_totals(sample, csr_array(counts))[:3]))
    total, between, within = np.transpose(found)
    ratios = total.mean() / catches.sum(), between.mean() / total.var(), (between + within).mean() / total.var()
    print("{} licences: total {:.4f}, eq. 3.2 {:.3f}, all stages {:.3f} of the truth".format(sampled, *ratios))
    assert ratios[0] == pytest.approx(1, abs=0.005)
    assert ratios[2] == pytest.approx(1, abs=3 * np.sqrt(2 / draws))
    assert (ratios[1] > 0.85) if sampled == 20 else (ratios[1] < 0.7)


def test_the_moments_are_those_of_the_binned_lengths():
    by_licence, centres = np.random.default_rng(0).integers(0, 9, (12, 6)), 100.0 + 4 * np.arange(6)
    lengths = np.repeat(centres, by_licence.sum(axis=0))
    value, se = moments_with_se(by_licence, centres, 0.25)
    expected = [lengths.mean(), lengths.std(), stats.skew(lengths), stats.kurtosis(lengths, fisher=False)]
    np.testing.assert_allclose(value, expected)
    residuals = by_licence @ (centres - lengths.mean())
    assert se[0] == pytest.approx(np.sqrt(0.75 * 12 * residuals.var(ddof=1)) / len(lengths), rel=0.05)


def design(designs, **settings):
    variances = pd.DataFrame({"level": ["licence", "day", "pot", "lobster"], "variance": [20.0, 16.0, 12.0, 180.0]})
    settings = {"designs": {"x": designs}, **settings}
    return assess.estimate({"model": "pot_design", "data": {"variances": variances}, "settings": settings})


def test_equation_2_2():
    sampled = {"licence": 10, "day": 4, "pot": 3, "lobster": 1.5}
    results = design(sampled, population={"licence": 40, "pot": 6}, fractions={"lobster": 1})
    variance = 0.75 * 20 / 10 + 16 / 40 + 0.5 * 12 / 120
    assert results.value("standard_error") ** 2 == pytest.approx(variance)
    assert results.value("effective_sample_size") == pytest.approx(228 / variance)
    with pytest.raises(assess.InputError, match=r"designs\.x\.day: 4 is more than the 2"):
        design(sampled, population={"day": 2})
    with pytest.raises(assess.InputError, match="number sampled for day, pot, lobster"):
        design({"licence": 10})
