"""Each model's one-year step, taken year by year as `mse` takes it, against its projection and its own fit."""

from types import SimpleNamespace

import age_parts
import monthly
import numpy as np
import pandas as pd
import plain_size_model
import pytest
from helpers import CONFIGS, problem_of

from assess.analyses.mse.evaluation import evaluate_rules, prepare
from assess.analyses.mse.operating_model import CompiledOperatingModel
from assess.analyses.mse.rules_file import read_rules
from assess.analyses.project.draws import Draws
from assess.analyses.project.projection import Futures, Projector
from assess.many_fits.execution import Execution

YEARS, QUICK = 4, {"fit.compilation": "quick"}
SEXES, SECTORS, WEIGHTS = age_parts.PARTS.values()
DEVIATIONS = {"settings.recruitment_deviations": True, "parameters.sigma_r": 0.5}
TWO_FLEETS = {
    "data.catch": pd.concat([age_parts.CATCH, age_parts.CATCH.assign(fleet="pot", catch=2e4)]),
    "settings.fleets": {"pot": {"catch_in": "numbers"}},
    "parameters.selectivity_age": [2, 4],
}
MODELS = {
    "sectors, spawning time, two fleets": (SECTORS, DEVIATIONS | TWO_FLEETS),
    "qr": (CONFIGS / "qr_delay_difference.yaml", {}),
    "sexes, growth, discards": (SEXES, DEVIATIONS),
    "changing weights": (WEIGHTS, DEVIATIONS),
    "qr by age": (CONFIGS / "qr_effort.yaml", {}),
    "monthly_length": (monthly.small_config(), {}),
    "size_structured": (plain_size_model.config(), {}),
}


def stepped(stepper, futures, kind, amount, recruitment=1.0):
    start = stepper.start(*futures)
    state, years = start.state, []
    for number in range(YEARS + 1):
        state, values = stepper.step(start, state, kind, np.full(len(futures.x), amount), number, recruitment)
        years.append(values)
    return start, dict(zip(stepper.quantities, np.transpose(years, (2, 1, 0)), strict=True))


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        pytest.param(name, kind, marks=[pytest.mark.slow] * (kind == "F" or name != "qr"))
        for name in MODELS
        for kind in ("catch", "F")
    ],
)
def test_a_constant_rule_is_the_projection_draw_for_draw(name, kind):
    config, overrides = MODELS[name]
    problem, rng = problem_of(config, overrides | QUICK), np.random.default_rng(1)
    layout = problem.layout
    futures = Futures(layout.start + 0.1 * layout.estimated * rng.uniform(size=(3, layout.size)), np.arange(3))
    stepper = CompiledOperatingModel(problem, [kind], YEARS, 3)
    projector = Projector(problem, kind, YEARS, problem.model.stock_measure)
    usual = 0.3 if kind == "F" else stepper.start(*futures).facts["catch"].mean()
    for amount in (0.0, usual, 30 * usual):
        projected, (_, found) = projector(futures, np.full(YEARS, amount)), stepped(stepper, futures, kind, amount)
        assert {"catch", "F", problem.model.stock_measure} <= found.keys() & projected.keys()
        for quantity in found.keys() & projected.keys():
            ours = found[quantity][:, : projected[quantity].shape[1]]
            # Only the stock measure is promised for the year after the plan.
            years = slice(None) if quantity == problem.model.stock_measure else slice(YEARS)
            np.testing.assert_allclose(ours[:, years], projected[quantity][:, years], rtol=1e-9, err_msg=quantity)
        assert all(np.isfinite(values).all() for values in found.values())
    assert stepper.uses_recruitment
    usual, failed = (stepped(stepper, futures, kind, 0.0, share)[1][stepper.stock][:, -1] for share in (1.0, 0.0))
    assert (failed < usual).all() and (failed > 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("config", [SEXES, SECTORS, WEIGHTS], ids=list(age_parts.PARTS))
def test_a_future_index_is_what_the_fit_would_expect_with_one_more_year_of_data(config):
    series = {
        "biomass": {"timing": 0.3},
        "numbers": {"measure": "numbers", "whole_year": True},
        "spawners": {"measure": "spawning_biomass", "timing": 0.4},
        "young": {"measure": "recruitment"},
    }

    def with_years(last):
        rows = pd.MultiIndex.from_product([series, range(2001, last + 1)], names=["series", "year"])
        catch = pd.DataFrame({"fleet": "net", "year": range(2000, last + 1), "catch": 20.0})
        data = {"data.index": rows.to_frame(index=False).assign(value=1.0, cv=0.2), "data.catch": catch}
        indices = {name: {**own, "q": "estimated", "sigma": "given"} for name, own in series.items()}
        return problem_of(config, data | QUICK | {"settings.indices": indices, "parameters.q": 0.01})

    now, later = with_years(2005), with_years(2006)
    stepper = CompiledOperatingModel(now, ["catch"], YEARS, 1)
    start, found = stepped(stepper, Futures(now.layout.start[None], np.arange(1)), "catch", 20.0)
    labels = later.trace.observations["index"].labels
    expected = later.predicted(later.layout.start, ["index"])["index"].median
    for name in series:
        ours = start.facts[f"q {name}"] * found[stepper.indices[name].follows][:, 0]
        assert ours == pytest.approx(expected[(labels["series"] == name) & (labels["year"] == 2006)], rel=1e-7), name
        assert start.facts[f"sd {name}"] == pytest.approx(np.sqrt(np.log1p(0.2**2)))


@pytest.mark.slow
def test_the_indices_of_a_size_structured_stock_go_on():
    config = plain_size_model.config()
    rows = [("survey", "", year, "a") for year in (2003, 2005)]
    rows += [("pots", region, 2004, "b") for region in plain_size_model.REGIONS]
    config["data"]["index"] = pd.DataFrame(rows, columns=["series", "region", "year", "season"]).assign(value=1, cv=0.2)
    config["settings"]["fleets"]["survey"] = {"selectivity": {"male": 1, "female": 0}}
    config["settings"]["indices"] = {"survey": {}, "pots": {"fleet": "pot", "type": "retained"}}
    problem = problem_of(config, QUICK)
    stepper = CompiledOperatingModel(problem, ["F"], YEARS, 1)
    start, found = stepped(stepper, Futures(problem.layout.start[None], np.arange(1)), "F", 0.3)
    assert {"survey", "pots[north]", "pots[south]"} <= set(stepper.indices)
    # The survey of 2005, at the very start of the first future year, is in both.
    expected = problem.predicted(problem.layout.start, ["index_survey"])["index_survey"].median[-1]
    assert start.facts["q survey"] * found["index_survey"][:, 0] == pytest.approx([expected])


@pytest.mark.slow
@pytest.mark.parametrize("example", ["monthly_length", "size_structured"])
def test_cpue_follows_the_catch_for_each_unit_of_f(example):
    problem = problem_of(CONFIGS / f"{example}.yaml", QUICK)
    stepper = CompiledOperatingModel(problem, ["F"], YEARS, 1)
    _, found = stepped(stepper, Futures(problem.layout.start[None], np.arange(1)), "F", 0.3)
    per_f = found["index_cpue"] / (found["catch"] / 0.3)
    # The size model's F is here summed over its two regions, as its effort is.
    np.testing.assert_allclose(per_f, 0.5 if example == "size_structured" else 1.0)
    harder = stepped(stepper, Futures(problem.layout.start[None], np.arange(1)), "F", 1.0)[1]["mean_length"]
    assert (harder > 102).all() and (harder < found["mean_length"]).all()


@pytest.mark.slow
def test_the_levels_of_a_stock_in_regions_are_those_of_the_whole():
    problem = problem_of(plain_size_model.config(), QUICK)
    x = problem.layout.start
    levels = {name: problem.evaluate(x).derived[problem.trace.slices[name]] for name in problem.trace.slices}
    f = levels["f_spr"].mean()
    rules = {name: {"type": "constant_f", "f": share * f} for name, share in (("less", 0.99), ("more", 1.01))}
    fit, draws = SimpleNamespace(problem=problem, x=x), Draws("given", np.tile(x, (3, 1)))
    loop = prepare(fit, read_rules({"rules": rules}), YEARS, 3, "cpu")
    table = evaluate_rules(fit, loop, draws, np.arange(3), Execution(), None).tables["performance"]
    found = table.set_index(["rule", "statistic"])["median"]
    assert [found[rule, "p_below_f_target"] for rule in rules] == [1, 0] and len(levels["f_spr"]) == 2
    unfished = found["less", "final_stock"] / found["less", "final_status"]
    assert unfished == pytest.approx(levels["unfished_spawning_biomass"].sum())
