"""Four stocks imported from Stock Synthesis, against that program's own results."""

import jax
import numpy as np
import pandas as pd
import pytest
from helpers import derived_errors_at, outside_data, problem_of
from ruamel.yaml import YAML
from scipy.special import gammaln, xlogy

import assess
from assess.inference.problem import Problem
from assess.programs.priors import prior_log_density
from assess_models.common.recruitment import corrected_shares
from assess_models.importers.ss3.run_files import read_summary

pytestmark = pytest.mark.outside

HALF_LOG_2PI = np.log(2 * np.pi) / 2
STOCKS = ["empirical", "hake", "simple", "discard"]
GROUPS = {
    "Survey": "index",
    "Discard": "discards",
    "Mean_body_wt": "mean_sizes",
    "Length_comp": "lengths",
    "Age_comp": "ages",
    "Size_at_age": "sizes_at_age",
}
# The relative differences that docs/validation.md gives, for a value and for its SE.
AT_THEIR_ESTIMATES = {
    "spawning_biomass": (2e-5, 4e-5),
    "unfished_spawning_biomass": (2e-5, 4e-5),
    "recruitment": (3e-5, 2e-4),
    "msy": (6e-6, 6e-3),
    "other reference points": (6e-6, 6e-3),
}
FITTED = {
    "spawning_biomass": (2e-5, 2e-5),
    "unfished_spawning_biomass": (2e-5, 2e-5),
    "recruitment": (2e-4, 4e-4),
    "msy": (6e-6, 6e-3),
    "other reference points": (2e-5, 6e-3),
}


def imported(stock, folder, estimates):
    assess.import_model("ss3", outside_data(f"ss3_{stock}"), folder, estimates=estimates)
    return folder / "assessment.yaml"


def assert_agree(ours, folder, column, limits):
    """`ours` gives a quantity's values or SEs by its name. A series of ours may run on past theirs."""
    theirs = pd.read_csv(folder / "data/other_results.csv")
    assert {"spawning_biomass", "recruitment", "msy"} <= set(theirs["quantity"])
    for name, rows in theirs.groupby("quantity"):
        limit = limits.get(name, limits["other reference points"])[column == "se"]
        found = np.asarray(ours(name))[: len(rows)]
        print(f"{name} {column}: {np.abs(found / rows[column] - 1).max():.2e}")
        np.testing.assert_allclose(found, rows[column], rtol=limit, equal_nan=False, err_msg=f"{column} of {name}")


def constant(observation, problem: Problem):
    """What our log density has and theirs lacks."""
    family, values, weight = observation.family.__name__, observation.values, observation.weight
    if family == "DirichletMultinomial":
        return 0.0
    if family == "Multinomial":
        size = next(one.size for one in problem.study.model.samples if one.name == observation.name)
        shares = np.nan_to_num(values / np.nansum(values, 1, keepdims=True))
        counts = shares * size[:, None]
        return -(gammaln(size + 1).sum() - gammaln(counts + 1).sum() + xlogy(counts, shares).sum())
    if family == "StudentT":
        df = problem.study.model.settings.mean_size_df
        return weight.sum() * (gammaln(df / 2) - gammaln((df + 1) / 2) + np.log(df * np.pi) / 2)
    return weight.sum() * HALF_LOG_2PI


def fixed_priors(stock):
    """The normal priors of the parameters that their control file fixes, which the import leaves out."""
    (control,) = outside_data(f"ss3_{stock}").glob("*control.*")
    rows = [line.split("#")[0].split() for line in control.read_text().splitlines()]
    value, mean, sd, kind, phase = np.array([row[2:7] for row in rows if len(row) == 14], dtype=float).T
    held = (kind == 6) & (phase < 0)
    return (((value - mean)[held] / sd[held]) ** 2).sum() / 2


def prior_constant(prior):
    """Their priors are 0 at their centres."""
    if beta := prior.beta:
        centre = beta.lower + (beta.upper - beta.lower) * beta.a / (beta.a + beta.b)
        # Their symmetric beta is centred without its margins.
        margins = -2 * (beta.a - 1) * np.log((beta.upper - beta.lower) / (beta.upper - beta.lower - 2e-4))
        return -prior_log_density(prior, centre) - margins * (beta.a == beta.b)
    centre = prior.normal.mean if prior.normal else prior.lognormal.median * np.exp(-(prior.lognormal.sd**2))
    return -prior_log_density(prior, centre)


@pytest.mark.parametrize(
    "stock", [pytest.param(name, marks=[pytest.mark.slow] * (name in ("simple", "empirical"))) for name in STOCKS]
)
def test_at_their_estimates(stock, tmp_path):
    problem = problem_of(imported(stock, tmp_path, estimates=True))
    trace, theirs = problem.trace, read_summary(outside_data(f"ss3_{stock}/ss_summary.sso").read_text())
    found = jax.jit(trace.evaluate)(problem.layout.start, trace.inputs)
    ends = np.cumsum([quantity.size for quantity in trace.quantities.values()])
    derived = dict(zip(trace.quantities, np.split(np.asarray(found.derived), ends[:-1]), strict=True))
    assert_agree(derived.get, tmp_path, "value", AT_THEIR_ESTIMATES)

    ours, blocks = dict(zip(trace.components, np.asarray(found.components), strict=True)), problem.layout.blocks
    for label, kind in GROUPS.items():
        sets = [one for name, one in trace.observations.items() if name.startswith(kind)]
        total = sum(ours[one.name] - constant(one, problem) for one in sets)
        assert total == pytest.approx(theirs.get(label, [0])[0], abs=0.006), label

    model, sigma = problem.study.model, blocks["sigma_r"].value[0]
    years = np.concatenate(list(model.deviations.eras.values()))
    correction = model.settings.recruitment_deviations.bias_correction
    shares = corrected_shares(correction, years)
    squares = ours["recruitment"] + ours.get("late_recruitment", 0) - len(years) * (HALF_LOG_2PI + np.log(sigma))
    assert squares + shares.sum() * np.log(sigma) == pytest.approx(theirs["Recruitment"][0], abs=1e-3)
    deviations = [name for name in ours if name.endswith("_deviations")]
    squares = sum(ours[name] - blocks[name].value.size * HALF_LOG_2PI for name in deviations)
    assert squares == pytest.approx(theirs.get("Parm_devs", [0])[0], abs=1e-3)
    priors = sum(ours[f"prior_{name}"] - prior_constant(block.prior) for name, block in blocks.items() if block.prior)
    fixed = fixed_priors(stock)
    assert priors + fixed == pytest.approx(theirs["Parm_priors"][0], abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("stock", STOCKS)
def test_standard_errors_at_their_estimates(stock, tmp_path):
    problem = problem_of(imported(stock, tmp_path, estimates=True))
    assert_agree(derived_errors_at(problem, problem.layout.start).get, tmp_path, "se", AT_THEIR_ESTIMATES)


def moved_starts(config):
    """No deviations; scales three times too large; the rest a quarter of the way to the farther bound."""
    overrides = {}
    for name, entry in YAML(typ="safe").load(config)["parameters"].items():
        if "phase" not in entry or "value" not in entry:
            continue
        value = entry["value"]
        if name in ("R0", "q", "theta"):
            value = {label: 3 * value[label] for label in entry["phase"]} if isinstance(value, dict) else 3 * value
            value = entry["value"] | value if isinstance(value, dict) else value
        else:
            value += (max(entry["lower"], entry["upper"], key=lambda bound: abs(bound - entry["value"])) - value) / 4
        overrides[f"parameters.{name}.value"] = value
    return overrides


@pytest.mark.slow
@pytest.mark.parametrize("stock", STOCKS)
def test_fitted_from_far_away(stock, tmp_path):
    config = imported(stock, tmp_path, estimates=False)
    results = assess.fit(config, overrides=moved_starts(config), out=tmp_path / "fit")
    both = results.tables["other_results"].groupby("quantity")
    print(stock, *results.warnings, sep="\n")
    assert results.converged
    for column in ("value", "se"):
        assert_agree(both[column].get_group, tmp_path, column, FITTED)
    assert not [warning for warning in results.warnings if "no effect" in warning]
