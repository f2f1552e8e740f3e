"""The simulator against closed forms, mostly with the variation in growth turned off."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import CONFIGS

import assess

CLOCKWORK = {
    "growth": {"kappa_cv": 0, "linf_cv": 0},
    "settlement": {"time_sd": 0, "female_share": 0, "mean": 10_000},
}


def simulated(seed=1, data=None, **settings):
    small = {"years": 6, "reference_cohort": 200, "settlement": {"mean": 2000}}
    return assess.simulate({"model": "simulator", "data": data or {}, "settings": small | settings}, seed=seed).tables


def male_length(months_since_july):
    return 200 - 189 * np.exp(-0.19 * (months_since_july - 0.5) / 12)


@pytest.fixture(scope="module")
def base():
    return simulated()


def test_a_seed_gives_the_same_tables(base):
    for name, table in simulated().items():
        pd.testing.assert_frame_equal(table, base[name])
    assert not simulated(seed=2)["catch"].equals(base["catch"])


def test_sampling_and_tagging_leave_the_population_alone(base):
    other = simulated(sampling={"probability": 1}, tagging={"releases": 0})
    pd.testing.assert_frame_equal(other["truth"], base["truth"])
    lengths = other["lengths"]
    assert lengths.groupby("year")["count"].sum().tolist() == base["catch"]["catch_number"].tolist()
    weight = 4.83e-7 * (lengths["length"] + 2) ** 3 @ lengths["count"]
    assert weight == pytest.approx(base["catch"]["catch_weight"].sum(), rel=0.005)
    assert lengths["length"].min() == 98.5


def test_under_reporting_scales_only_the_reported_catch(base):
    short = simulated(fishing={"under_reporting": 0.2})
    pd.testing.assert_frame_equal(short["truth"], base["truth"])
    for name in ("catch_weight", "catch_number"):
        np.testing.assert_allclose(short["catch"][name], 0.8 * base["catch"][name])


@pytest.mark.parametrize("rates", ["probabilities", "instantaneous"])
def test_identical_animals_follow_the_expected_cohort(rates):
    tables = simulated(**CLOCKWORK, rates=rates, burn_in=30)
    alive, expected, at_age = 1e4, dict.fromkeys(["numbers", "biomass", "catch_number", "catch_weight"], 0.0), {}
    # They pass 88.5 mm before their fourth July, and the legal size at the January after it.
    for month in range(36, 12 * 40):
        length = male_length(month - month % 6)
        weight, legal = 4.83e-7 * length**3, length >= 98.5
        f, m = 0.4 / 7 * (legal and 3 <= month % 12 <= 9), 0.1 / 12
        dying = f + m if rates == "probabilities" else 1 - np.exp(-f - m)
        caught = alive * dying * f / (f + m)
        if legal and month % 12 == 3:
            expected["numbers"] += alive
            expected["biomass"] += alive * weight
        expected["catch_number"] += caught
        expected["catch_weight"] += caught * weight
        at_age[month // 12] = at_age.get(month // 12, 0) + np.array([caught * weight, caught])
        alive *= 1 - dying
    truth = tables["truth"]
    assert truth[list(expected)].mean().to_dict() == pytest.approx(expected, rel=0.012)
    assert truth["recruitment"].mean() == pytest.approx(1e4 * (1 - 0.1 / 12) ** 6, rel=0.005)
    assert truth["late_recruitment"].equals(truth["recruitment"])
    np.testing.assert_allclose(truth["exploitation_rate"], truth["catch_number"] / truth["numbers"])
    np.testing.assert_allclose(tables["weights"]["weight"], [np.divide(*at_age[age]) for age in range(3, 23)])

    # All recruit in January, so those of earlier years are the legal stock of October, and meet the whole season.
    assert truth["late_biomass"].to_numpy() == pytest.approx(truth["recruitment"] * 4.83e-7 * male_length(42) ** 3)
    f, m, qr = 0.4 / 7, 0.1 / 12, tables["qr_truth"].mean()
    monthly = 1 - f - m if rates == "probabilities" else np.exp(-f - m)
    assert qr["exploitation_rate"] == pytest.approx(f / (f + m) * (1 - monthly**7), rel=0.015)
    older = monthly**4 * np.exp(-5 * m) * (monthly**7 * np.exp(-5 * m)) ** np.arange(19)
    assert qr["biomass"] == pytest.approx(qr["recruitment"] * tables["weights"]["weight"] @ [1, *older], rel=0.012)


def test_tags_grow_by_the_moults_between_their_dates():
    tables = simulated(**CLOCKWORK, burn_in=6)
    tags, releases = tables["tags"], tables["tag_releases"]
    half_years = [2 * tags[name].dt.year + (tags[name].dt.month > 6) for name in ("release_date", "recapture_date")]
    grown = 200 - (200 - tags["release_length"]) * np.exp(-0.19 / 2 * (half_years[1] - half_years[0]))
    np.testing.assert_allclose(tags["recapture_length"], grown, atol=0.011)
    assert (tags["recapture_date"] > tags["release_date"]).all()
    assert set(tags["recapture_date"].dt.month) == {10, 11, 12, 1, 2, 3, 4}
    assert releases["release_date"].min() >= pd.Timestamp("1983-10-01")
    assert (len(releases), releases["recaptured"].sum()) == (6 * 200, len(tags))


def test_tags_from_the_burn_in_meet_its_fishing(base):
    tagging = {"first_year": 1975, "last_year": 1976, "releases": 700}
    pd.testing.assert_frame_equal(simulated(tagging=tagging)["truth"], base["truth"])
    tables = simulated(tagging=tagging, fishing={"F": {1968: 0.9, 1983: 0.1}})
    assert set(tables["tag_releases"]["release_date"].dt.year) == {1975, 1976, 1977}
    assert tables["tag_releases"]["recaptured"].agg(["size", "mean"]).tolist() == pytest.approx([1400, 0.9], abs=0.03)


def test_a_juvenile_that_moults_on_joining_is_half_a_year_ahead():
    tables = simulated(**CLOCKWORK | {"growth": CLOCKWORK["growth"] | {"moult_on_joining": True}}, burn_in=3, years=1)
    assert tables["truth"]["recruitment"][0] == 1e4 and tables["truth"]["late_recruitment"][0] == 0
    assert tables["tag_releases"]["release_length"].min() == pytest.approx(male_length(42), abs=0.006)


def test_the_examples_spike_recruits_in_the_papers_years():
    truth = assess.simulate(CONFIGS / "simulator.yaml").tables["truth"].set_index("year")
    assert truth["settlement"].idxmax() == 1985 and set(truth["recruitment"].nlargest(2).index) == {1989, 1990}


def test_the_pre_recruit_index_covers_november_to_march():
    # Identical animals are undersize only until the January moult, so in two of the five months.
    tables = simulated(**CLOCKWORK, burn_in=3, M=0)
    assert tables["indices"]["pre_recruit_index"].mean() == pytest.approx(2 / 5 * 1e4 * 4e-5, rel=0.04)
    assert tables["monthly_undersize"].groupby("year")["undersize"].sum().tolist() == [*tables["truth"]["undersize"]]


def test_settings_without_effect_are_named():
    settings = {"settlement": {"mean": 50, "cv": 0.5, "period": 10}, "fishing": {"F": {1983: 0.2, 2083: 0.5}}}
    warnings = assess.simulate({"model": "simulator", "settings": settings | {"tagging": {"releases": 0}}}).warnings
    assert [text.split()[0] for text in warnings] == ["settings.settlement.cv", "settings.fishing.F.2083"]


def test_no_animal_shrinks(base):
    assert (base["tags"]["recapture_length"] >= base["tags"]["release_length"]).all()


def test_females_mature_by_the_logistic_curve_and_then_grow_slowly():
    females = {**CLOCKWORK, "settlement": {"time_sd": 0, "female_share": 1}}
    tables = simulated(**females, burn_in=3, M=0, fecundity_a=1, fecundity_b=0, fishing={"F": 0})
    first = male_length(36)
    assert tables["truth"]["egg_production"][0] / 1e4 == pytest.approx(
        1 / (1 + np.exp(0.11 * (98.5 - first))), abs=0.015
    )
    slow = simulated(**females, maturity={"length": 1})["tags"]
    assert 140 < slow["recapture_length"].max() < 146.5


def test_the_weights_are_those_of_the_catch():
    # Every legal animal is landed each June, so the whole catch is of age 1.
    tables = simulated(ages=1, burn_in=0, years=12, settlement={"mean": 5000}, reference_cohort=5000, M=0,
                       fishing={"F": 60, "months": [6]}, rates="instantaneous")  # fmt: skip
    assert tables["weights"]["weight"][0] == pytest.approx(tables["truth"]["mean_weight"][-4:].mean(), rel=0.01)


@pytest.mark.parametrize("pattern", ["constant", "random", "cyclical", "spike"])
def test_each_pattern_has_the_stated_mean(pattern):
    settings = {"pattern": pattern, "mean": 1000, "cycle_cv": 0}
    settled = simulated(years=20, burn_in=0, settlement=settings)["truth"]["settlement"].to_numpy()
    assert settled.mean() == pytest.approx(1000, abs=0.5)
    if pattern == "spike":
        assert (settled[2], np.ptp(np.delete(settled, 2))) == (5000, 0)
    elif pattern == "cyclical":
        np.testing.assert_allclose(settled, 1000 + 500 * np.sin(np.arange(20) * np.pi / 5), atol=0.5)
    else:
        assert settled.std() / 1000 == pytest.approx(0.3 * (pattern == "random"), rel=0.5)


def test_settlement_and_effort_from_tables():
    table = pd.DataFrame({"year": range(1983, 1989), "settlement": [5, 0, 9, 70, 3, 1], "effort": [9e3, 0, *[2e4] * 4]})
    tables = simulated(data={"settlement": table[["year", "settlement"]], "effort": table[["year", "effort"]]})
    assert tables["truth"]["settlement"].tolist() == table["settlement"].tolist()
    np.testing.assert_allclose(tables["truth"]["F"], 4e-5 * table["effort"])
    assert tables["catch"].loc[1].tolist() == [1984, 0, 0, 0]


def test_catchability_has_the_stated_noise():
    tables = simulated(years=200, settlement={"mean": 5}, fishing={"effort": 1e4, "catchability_cv": 0.2})
    np.testing.assert_allclose(tables["catch"]["effort"], 1e4)
    assert (tables["truth"]["F"].mean(), tables["truth"]["F"].std()) == pytest.approx((0.4, 0.08), abs=0.015)


def test_regions_add_up_and_differ():
    slow = {"male": {"linf": 150}, "relative_settlement": 3, "relative_effort": 3}
    tables = simulated(regions={"fast": {}, "slow": slow})
    by_region, catch = tables["truth_by_region"], tables["monthly_catch"]
    np.testing.assert_allclose(by_region.groupby("year")["biomass"].sum(), tables["truth"]["biomass"])
    means = by_region.groupby("region").mean()
    assert means["settlement"].tolist() == pytest.approx([500, 1500], rel=0.06)
    assert means["F"].tolist() == pytest.approx([0.2, 0.6])
    assert means["mean_weight"]["slow"] < means["mean_weight"]["fast"]
    assert means["exploitation_rate"]["slow"] > 2 * means["exploitation_rate"]["fast"]
    totals = catch.groupby(["region", "year"]).sum().reset_index()
    np.testing.assert_allclose(totals["effort"] * by_region["catchability"], by_region["F"])
    np.testing.assert_allclose(totals["catch_weight"], by_region["catch_weight"])


def test_legal_size_release_mortality_and_selectivity(base):
    rules = {"legal_size": {1983: 98.5, 1986: 106.5}, "release_mortality": 0.5}
    tables = simulated(fishing=rules, sampling={"probability": 1})
    assert tables["lengths"].query("count > 0").groupby("year")["length"].min().tolist() == [98.5] * 3 + [106.5] * 3
    assert tables["truth"]["release_deaths"].sum() / tables["truth"]["undersize"].sum() == pytest.approx(0.5, abs=0.03)
    assert tables["truth"]["recruitment"].sum() < base["truth"]["recruitment"].sum()
    assert not base["truth"]["release_deaths"].any()
    selective = simulated(fishing={"selectivity": {"length": 130.5, "slope": 100}}, sampling={"probability": 1})
    assert selective["lengths"]["length"].min() >= 126.5


def test_an_empty_sea_is_reported(tmp_path):
    results = assess.simulate({"model": "simulator", "settings": {"years": 1, "burn_in": 0, "ages": 2}}, out=tmp_path)
    assert "No animal was of legal size" in results.warnings[0]
    assert results.tables["lengths"].empty


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"settlement": {"mean": 1e9}}, "the limit is 100,000,000"),
        ({"settlement": {"pattern": "spike", "spike_year": 1950}}, "from 1983 to 1988"),
        ({"settlement": {"pattern": "spike"}, "years": 3}, "cannot hold 5 times"),
        ({"fishing": {"F": 0.3, "effort": 1e4}}, "only one of"),
        ({"fishing": {"effort": 1e6}}, "monthly chance of death"),
        ({"fishing": {"legal_size": {1986: 102}}}, "first year, 1983"),
        ({"fishing": {"legal_size": 80}}, "juveniles cannot be caught"),
        ({"tagging": {"first_year": 1960}}, "from 1968 to 1988"),
        ({"growth": {"linf_cv": 0.6}}, "could be negative"),
        ({"data": {"effort": pd.DataFrame({"year": [1983], "effort": [1.0]})}}, "must cover 1983 to 1988"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(assess.InputError, match=message):
        simulated(**settings)


def test_it_uses_neither_jax_nor_the_code_of_an_estimator():
    script = (
        f"import assess, sys; assess.simulate({str(CONFIGS / 'simulator.yaml')!r});"
        "print({m.split('.')[1] for m in sys.modules if m.startswith('assess_models.')}, 'jax' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "{'simulator'} False"
