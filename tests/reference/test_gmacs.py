"""`size_structured` against two stored runs of GMACS."""

import numpy as np
import pytest
from crab_stocks import bristol_bay, read, st_matthew
from helpers import derived_errors_at, problem_of
from size_models import evaluated, model_and_start

import assess

pytestmark = pytest.mark.outside

ST_MATTHEW, BRISTOL_BAY = "st_matthew_gmacs", "bristol_bay_gmacs"


class Stored:
    """GMACS's estimates, on their own scale."""

    def __init__(self, stock):
        self.stock, self.table = stock, read(stock, "parameters")

    def __call__(self, pattern):
        return self.table["estimate"][self.table["name"].str.contains(pattern)].to_numpy()

    def exp(self, pattern):
        return np.exp(self(pattern))

    def common(self, declared, sigma, corrected):
        f = read(self.stock, "reference_f").query("sex == 'male'").set_index(["fleet", "year"])["f"]
        cells = list(zip(declared["free_F"].by["fleet"], declared["free_F"].by["year"], strict=True))
        # The table of F has few digits, so it only says which estimate is whose.
        exact = {
            (fleet, year): self.exp(f"Log_fbar_{fleet}")[0] * self.exp(f"Log_fdev_{fleet}_year_{year}")[0]
            for fleet, year in cells
        }
        assert list(exact.values()) == pytest.approx(f[cells].tolist(), abs=1e-8)
        deviations = self("Rec_dev_est") + corrected * sigma**2 / 2
        return {"free_F": list(exact.values()), "recruitment_deviations": deviations}


def st_matthew_estimates(declared):
    stored = Stored(ST_MATTHEW)
    return stored.common(declared, np.exp(0.2), np.arange(46) > 0) | {
        "R0": stored.exp("Rbar"),
        "initial_numbers": stored.exp("Initial_logN"),
        "M": stored("^M_"),
        "pot": stored.exp("Sel_Pot"),
        "nmfs": stored.exp("Sel_NMFS"),
        "adfg": stored.exp("Sel_ADFG"),
        "ADFG_Pot_q": stored("q_survey_2"),
    }


def bristol_bay_estimates(declared):
    stored = Stored(BRISTOL_BAY)
    shares = np.append(1, stored.exp("Scaled_logN"))
    p = stored.common(declared, 0.9, 1) | {
        "R0": 2 * stored.exp("Rbar"),
        "initial_numbers": stored.exp("Rinitial") * shares / shares.sum(),
        "sex_ratio_deviations": stored("Logit_rec"),
        "recruit_scale": stored("rb-males") * np.append(1, stored.exp("rb-females")),
        "M": stored("M_base_male"),
        "M_rise": np.append(1, stored.exp("^M_male")),
        "M_female": stored.exp("M_base_female"),
        "growth_scale": stored("Gscale"),
        "moult_midpoint": stored("probability_mu"),
        "moult_width": stored("probability_mu") * stored("probability_CV"),
        "NMFS_Trawl_q": stored("q_survey_1"),
        "BSFRF_added_sd": np.sqrt(np.log1p(stored.exp("cvt_survey_2") ** 2)),
    }
    curves = {"trawl": "Sel_Trawl", "fixed_gear": "Sel_Fixed", "nmfs": "Sel_NMFS", "bsfrf": "Sel_BSFRF", "kept": "Ret_"}
    for name, fleet in {"pot": "Pot_Fishery", "tanner": "Bairdi_Fishery_Bycatch"}.items():
        curves |= {f"{name}_{sex}": f"Sel_{fleet}_{sex}" for sex in ("male", "female")}
        p[f"{name}_female_ratio"] = stored.exp(f"foff_{fleet}")
        p[f"{fleet}_female_deviations"] = stored(f"fdov_{fleet}")
    for name, theirs in curves.items():
        p |= {f"{name}_midpoint": stored.exp(f"{theirs}.*_mean"), f"{name}_width": stored.exp(f"{theirs}.*_cv")}
    return p


@pytest.mark.parametrize(
    ("stock", "config", "estimates"),
    [
        (ST_MATTHEW, st_matthew, st_matthew_estimates),
        pytest.param(BRISTOL_BAY, bristol_bay, bristol_bay_estimates, marks=pytest.mark.slow),
    ],
)
def test_the_stored_run_at_its_own_estimates(stock, config, estimates):
    model, p = model_and_start(config())
    p |= {name: np.reshape(value, p[name].shape) for name, value in estimates(model.parameters()).items()}
    components, derived, _, observations = evaluated(model, p)
    assert derived["spawning_biomass"] == pytest.approx(read(stock, "reference_timeseries")["mmb_t"], rel=1e-7)

    # Less the constants that GMACS leaves out: ln(catch) from a lognormal, and ln(2π)/2 from the others.
    ours = {"catch": [], "index": [], "size_comp": []}
    for name, observation in observations.items():
        seen = observation.values[observation.weight > 0]
        kind = {"index": "index", "sizes": "size_comp"}.get(name.partition("_")[0], "catch")
        constant = np.log(seen).sum() if kind == "catch" else seen.size * np.log(2 * np.pi) / 2
        ours[kind].append(components[name] - constant)
    theirs = read(stock, "reference_likelihood").groupby("component")["value"]
    assert sum(ours["catch"]) == pytest.approx(theirs.sum()["catch"], abs=1e-4)
    # GMACS adds 1e-8 to every proportion.
    for kind in ("index", "size_comp"):
        assert sorted(ours[kind]) == pytest.approx(sorted(theirs.get_group(kind)), abs=2e-3)

    points = read(stock, "reference_points").groupby("quantity")["estimate"].first()
    assert derived["unfished_spawning_biomass"] == pytest.approx(points["unfished_mmb_t"], rel=1e-6)
    if stock == BRISTOL_BAY:
        assert derived["f_spr"] == pytest.approx(points["fmsy"], rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stock", "config", "estimates"),
    [(ST_MATTHEW, st_matthew, st_matthew_estimates), (BRISTOL_BAY, bristol_bay, bristol_bay_estimates)],
)
def test_standard_errors_at_its_estimates(stock, config, estimates):
    problem = problem_of(config())
    layout, stored = problem.layout, {}
    for name, values in estimates(problem.model.parameters()).items():
        stored |= zip(layout.names[layout.slices[name]], np.ravel(values), strict=True)
    x = layout.starting_from(stored)
    # In each run one estimate rests on a bound, which ADMB's transformation only approaches.
    at_bound = layout.estimated & (np.minimum(layout.upper - x, x - layout.lower) < 1e-3)
    assert at_bound.sum() == 1
    errors = derived_errors_at(problem, x, hold=at_bound)["spawning_biomass"]
    np.testing.assert_allclose(errors, read(stock, "reference_timeseries")["se_mmb_t"], rtol=5e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stock", "config", "tolerance"), [(ST_MATTHEW, st_matthew, 1e-4), (BRISTOL_BAY, bristol_bay, 2e-5)]
)
def test_a_fit_from_ordinary_starts(stock, config, tolerance):
    results = assess.fit(config())
    ours, theirs = results.estimates.query("name == 'spawning_biomass'"), read(stock, "reference_timeseries")
    value, se = (ours[a].to_numpy() / theirs[b].to_numpy() - 1 for a, b in (("value", "mmb_t"), ("se", "se_mmb_t")))
    print(f"{stock}: largest differences of {np.abs(value).max():.1e} in biomass and {np.abs(se).max():.1e} in its SE")
    assert results.converged
    assert np.abs(value).max() < tolerance
    assert np.abs(se).max() < tolerance
