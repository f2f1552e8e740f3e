"""qR on two Alaskan king crab fisheries (ADF&G and NMFS), beside the mature male biomass of GMACS.

GMACS is another model fitted to more data, so there is no answer to match. The figures are those of the comparison in
docs/validation.md, which `pytest -s` prints.
"""

import numpy as np
import pandas as pd
import pytest
from helpers import outside_data

import assess

pytestmark = pytest.mark.outside

TONNES_PER_POUND = 0.45359237e-3
SMOOTHED = {
    "bristol_bay_crab": {"correlation": 0.88, "median": 0.91, "last": 0.31},
    "st_matthew_crab": {"correlation": 0.37, "fished": 0.55, "median": 0.44, "last": 5.96},
}


def male_weight_at_length(stock):
    weights = pd.read_csv(outside_data(f"{stock}/weight_at_length.csv")).query("sex == 'male'")
    return weights.groupby("length_lower_mm")["weight"].median()


def weights_at_age(stock):
    """Follow males from the year in which they grow into the legal sizes.

    St Matthew's own matrix has one legal stage, and so no growth to go by. Its crabs are given Bristol Bay's
    growth, with the power law through their own two smaller stages.
    """
    growth = pd.read_csv(outside_data("bristol_bay_crab/reference_transition.csv"))
    growth = growth.query("kind == 'annual' and sex == 'male'")
    matrix = growth.pivot(index="from_lower_mm", columns="to_lower_mm", values="probability").fillna(0)
    edges, matrix, weight, legal_size = matrix.index.to_numpy(), matrix.to_numpy(), male_weight_at_length(stock), 135
    if stock == "st_matthew_crab":
        power = np.log(weight[105] / weight[90]) / np.log(112.5 / 97.5)
        weight, legal_size = weight[105] * ((edges + 2.5) / 112.5) ** power, 120
    small = edges < legal_size
    identity = np.eye(small.sum())
    recruits = np.linalg.solve(identity - matrix[small][:, small].T, identity[0]) @ matrix[small] * ~small
    means = [recruits @ np.linalg.matrix_power(matrix, age) @ np.asarray(weight) for age in range(20)]
    return pd.DataFrame({"age": range(1, 21), "weight": means / recruits.sum()})


def compared(stock, last_year=9999, **settings):
    catch = pd.read_csv(outside_data(f"{stock}/fishery.csv")).rename(columns={"catch_lb": "catch_weight"})
    results = assess.fit(
        {
            "model": "qr",
            "data": {
                "catch": catch[catch["year"] <= last_year],
                "weights": weights_at_age(stock),
            },
            "settings": {"catch_cv": 0.02, "catch_unit": "lb", "weight_unit": "t", **settings},
            "parameters": {"M": 0.18},
        }
    )
    ours = results.table("biomass").set_index("year")["value"] * TONNES_PER_POUND
    theirs = pd.read_csv(outside_data(f"{stock}/reference_timeseries.csv"), index_col="year")["mature_male_biomass_t"]
    ratio, correlation = ours / theirs[ours.index], ours.corr(theirs)
    fished = ours[results.tables["fit_catch_weight"]["year"]].corr(theirs)
    print(
        f"\n{stock} {settings}: converged {results.converged}, correlation {correlation:.2f} "
        f"({fished:.2f} in years with a catch), median ratio {ratio.median():.2f}, last ratio {ratio.iloc[-1]:.2f}",
        *results.warnings,
        sep="\n  ",
    )
    return results, {"correlation": correlation, "fished": fished, "median": ratio.median(), "last": ratio.iloc[-1]}


def assert_as_documented(found, **documented):
    assert {name: found[name] for name in documented} == pytest.approx(documented, abs=0.01)


def test_bristol_bay_follows_the_gmacs_trend():
    results, found = compared("bristol_bay_crab")
    assert results.converged
    assert_as_documented(found, **SMOOTHED["bristol_bay_crab"])
    assert any("Biomass in 2020" in warning for warning in results.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(("year", "documented"), [(2004, 1.42), (2008, 2.04), (2012, 0.57), (2016, 1.53)])
def test_a_last_year_that_later_catches_revise_gets_a_warning(year, documented):
    whole, cut = (compared("bristol_bay_crab", last_year)[0] for last_year in (2020, year))
    ratio = cut.value("biomass", year=year) / whole.value("biomass", year=year)
    print(f"Biomass in {year} is {ratio:.2f} of its estimate from the whole series")
    assert ratio == pytest.approx(documented, abs=0.01)
    assert any(f"Biomass in {year}" in warning for warning in cut.warnings)


def test_st_matthew_converges_and_says_what_rests_on_assumption():
    results, found = compared("st_matthew_crab")
    rates = results.table("exploitation_rate").set_index("year")["value"]
    assert results.converged
    assert_as_documented(found, **SMOOTHED["st_matthew_crab"])
    assert (rates.loc[1999:2008] == 0).all()
    assert 0 < rates[1980] < 1
    assert any("No catch is fitted after 2015" in warning for warning in results.warnings)
    assert any("gap_recruitment_sd" in warning for warning in results.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stock", "settings"),
    [
        *(
            (stock, settings)
            for stock in ("bristol_bay_crab", "st_matthew_crab")
            for settings in ({"smoothing": 0}, {"form": "delay_difference"}, {"form": "steady_state"})
        ),
        ("st_matthew_crab", {"form": "effort"}),
    ],
)
def test_the_other_forms_converge_or_name_what_is_not_identified(stock, settings):
    results, found = compared(stock, **settings)
    assert results.converged or results.sections["fit"].summary["unidentified"]
    if settings == {"form": "delay_difference"}:
        assert_as_documented(found, **SMOOTHED[stock])
    elif (stock, settings) == ("bristol_bay_crab", {"form": "steady_state"}):
        assert_as_documented(found, correlation=-0.39)
