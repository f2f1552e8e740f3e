"""Projections of small models whose answers are known."""

import numpy as np
import pandas as pd
import pytest
from helpers import CONFIGS, run_cli, write_model
from scipy import stats

import assess

# The stock starts at 10 ± 1 and gains 2 ± 0.5 a year; it cannot go below zero.
LINEAR = """
class Linear(Model):
    stock_measure = "stock"

    def parameters(self):
        fixed = {name: Parameter(0.0, fixed=True) for name in ("noise", "bend")}
        return {"start": Parameter(5.0), "gain": Parameter(1.0), **fixed}

    def evaluate(self, p, out):
        out.observe("start_seen", [10.0], Normal(p["start"], 1.0))
        out.observe("gain_seen", [2.0], Normal(p["gain"], 0.5))
        out.penalise("cliff", p["bend"] * jnp.minimum(p["start"] - 9.5, 0.0) ** 2 + p["bend"] * (p["gain"] - 2) ** 8)

    def project(self, p, plan, out):
        def year(stock, drivers):
            stock = stock + p["gain"] + p["noise"] * drivers[1]
            catch = jnp.minimum(drivers[0], stock) if plan.kind == "catch" else drivers[0] * stock
            return stock - catch, (stock - catch, catch)

        drivers = plan.amounts, jax.random.normal(plan.key, plan.amounts.shape)
        _, (stock, catch) = jax.lax.scan(year, p["start"], drivers)
        years = 2020 + np.arange(len(catch) + 1)
        out.derive("catch", catch, by={"year": years[:-1]}, unit="t")
        out.derive("stock", jnp.append(p["start"], stock), by={"year": years}, unit="t")
        out.derive("halves", jnp.stack([stock, stock]) / 2, by={"sex": ["f", "m"], "year": years[1:]})
"""
DRAWS = 4000


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    path = tmp_path_factory.mktemp("linear") / "linear.yaml"
    path.write_text(f"model: {write_model(path.parent, LINEAR)}\n")
    return path


@pytest.fixture(scope="module")
def projected(config):
    return assess.project(config, catch=[0, 2.5, 5], f=0.5, years=4, threshold=7, draws=DRAWS)


def rows(results, scenario, name):
    return results.tables["projection"].query("scenario == @scenario and name == @name").set_index("year")


def near_probability(p):
    return pytest.approx(p, abs=4 * np.sqrt(p * (1 - p) / DRAWS))


def test_intervals_and_probabilities_are_those_of_the_normal(projected):
    final, exact = rows(projected, "catch 2.5", "stock").loc[2024], stats.norm(8, np.sqrt(1 + 16 * 0.25))
    assert final["estimate"] == pytest.approx(8)
    for column, level in (("lower", 0.025), ("median", 0.5), ("upper", 0.975)):
        assert exact.cdf(final[column]) == near_probability(level)
    main = projected.tables["projection_main"].set_index("scenario")
    assert main.loc["catch 2.5", "p_above_threshold"] == near_probability(exact.sf(7))
    assert main.loc["catch 2.5", "p_not_shrunk"] == near_probability(stats.norm.sf(1))
    assert main.loc["catch 5", "p_catch_taken"] == near_probability(stats.norm(-2, np.sqrt(5)).sf(-0.005))
    assert projected.ok
    assert projected.sections["project"].summary["refused_share"] == 0


def test_constant_f_and_further_labels(projected):
    assert rows(projected, "F 0.5", "catch")["estimate"].tolist() == pytest.approx([6, 4, 3, 2.5])
    halves = rows(projected, "catch 0", "halves").loc[2021]
    assert halves[["sex", "estimate"]].to_numpy().tolist() == [["f", pytest.approx(6)], ["m", pytest.approx(6)]]


def test_the_sustainable_catch_is_the_yearly_gain(projected):
    found = projected.tables["sustainable_catch"].iloc[0]
    assert found["estimate"] == pytest.approx(2, rel=1e-7)
    for column, level in (("lower", 0.025), ("median", 0.5), ("upper", 0.975)):
        assert stats.norm(2, 0.5).cdf(found[column]) == near_probability(level)


def test_a_catch_that_cannot_be_taken_is_reported(projected):
    assert rows(projected, "catch 5", "catch")["estimate"].tolist() == pytest.approx([5, 5, 5, 3])
    expected = "'catch 5': the stock cannot yield the catch at the estimates (first in 2023; 90% of the total is taken)"
    assert any(text.startswith(expected) for text in projected.warnings)
    assert not any("'catch 0'" in text for text in projected.warnings)


def test_random_futures_widen_the_interval_and_are_shared_by_scenarios(config):
    results = assess.project(config, catch=[0, 1], years=4, draws=DRAWS, overrides={"parameters.noise.value": 1})
    unfished, fished = (rows(results, name, "stock").loc[2024] for name in ("catch 0", "catch 1"))
    assert stats.norm(18, 3).cdf(unfished["upper"]) == near_probability(0.975)
    assert stats.norm(18, 2).cdf(unfished["estimate"]) == near_probability(0.5)
    assert unfished["median"] - fished["median"] == pytest.approx(4)
    assert any("The future is random" in text for text in results.sections["project"].notes)


def test_draws_past_a_cliff_are_refused_aloud(config):
    results = assess.project(config, years=4, uncertainty="covariance", overrides={"parameters.bend.value": 1e4})
    assert rows(results, "catch 0", "stock").loc[2020, "lower"] > 9.45
    assert results.sections["project"].summary["refused_share"] > 0.3
    assert any("mostly in the component 'cliff', and were drawn again" in text for text in results.warnings)


def test_with_hardly_any_usable_draws_there_are_no_intervals(config):
    overrides = {"parameters.bend.value": 1e17, "parameters.start.value": 10, "parameters.gain.value": 2}
    results = assess.project(config, years=4, uncertainty="covariance", overrides=overrides)
    assert results.converged
    assert not results.ok
    final = results.tables["projection_main"].iloc[0]
    assert final["estimate"] == pytest.approx(18)
    assert final[["median", "lower", "upper", "p_not_shrunk"]].isna().all()


def test_draws_keep_to_the_bounds(config):
    results = assess.project(config, years=4, overrides={"parameters.start.upper": 10.5})
    assert rows(results, "catch 0", "stock").loc[2020, "upper"] == 10.5
    assert any("set to the bound" in text for text in results.sections["project"].notes)


def test_a_table_from_the_command_line(config, tmp_path, capsys):
    (tmp_path / "plan.csv").write_text("scenario,year,catch,F\nstep,2020,4,\nstep,2021,1,\nrate,2020,,0.5\n")
    arguments = "--table", tmp_path / "plan.csv", "--catch", "0,1", "--years", 4, "--out", tmp_path / "out"
    assert run_cli("project", config, *arguments, "--threshold", 7) == 0
    results = assess.load(tmp_path / "out")
    assert results.tables["projection_main"]["scenario"].tolist() == ["catch 0", "catch 1", "step", "rate"]
    assert rows(results, "step", "stock")["estimate"].tolist() == pytest.approx([10, 8, 9, 10, 11])
    assert rows(results, "rate", "catch")["estimate"].tolist() == pytest.approx([6, 4, 3, 2.5])
    assert "'step' keeps its last catch, 1, after its table ends" in capsys.readouterr().out
    assert "Probability that the stock is above 7" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"catch": [1, -1]}, "--catch takes numbers that are zero or more, not -1"),
        ({"f": np.nan}, "--f takes numbers"),
        ({"catch": [1, 1.0]}, "'catch 1' is given twice"),
        ({"catch": range(101)}, "the limit is 100"),
        ({"years": 0}, "--years must be a whole number from 1"),
        ({"threshold": np.inf}, "--threshold must be a finite number"),
        ({"measure": "stok"}, "Did you mean 'stock'"),
        ({"measure": "halves"}, "5 values, not an array of shape"),
        ({"uncertainty": "bootstap"}, "Did you mean 'bootstrap'"),
        ({"uncertainty": "mcmc"}, "use --mcmc"),
        ({"uncertainty": "bootstrap", "mcmc": True}, "--mcmc and --uncertainty bootstrap are different sources"),
        ({"uncertainty": "covariance", "refits": 50}, "--uncertainty covariance makes none"),
        ({"refits": 1}, "--refits must be a whole number from 10"),
        ({"refits": 50, "draws": 20}, "20 draws cannot use 50 refits"),
        ({"mcmc": True}, "reads the folder `out`"),
        ({"mcmc": "nowhere"}, "no MCMC draws in nowhere"),
        ({"table": "nowhere.csv"}, "--table: there is no file"),
        ({"table": {"year": [2020]}}, "'catch' or 'F'"),
        ({"table": {"year": [2021], "catch": [1]}}, "must begin in 2020"),
        ({"table": {"year": [2020, 2022], "catch": [1, 1]}}, "the year before is missing"),
        ({"table": {"year": [2020, 2021], "catch": [1, None]}}, "Write 0 for no fishing"),
        ({"table": {"year": [2020, 2021], "catch": [1, None], "F": [None, 1]}}, "either the catch or F"),
        ({"table": {"year": range(2020, 2025), "catch": 1}}, "covers 5 years, but the projection only 4"),
    ],
)
def test_bad_requests_are_refused(config, arguments, message):
    if isinstance(arguments.get("table"), dict):
        arguments = {"table": pd.DataFrame(arguments["table"])}
    with pytest.raises(assess.InputError, match=message):
        assess.project(config, **{"years": 4, **arguments})


def test_a_model_without_a_projection_says_so(tmp_path, capsys):
    assert run_cli("project", CONFIGS / "tag_growth.yaml", "--out", tmp_path) == 2
    assert "has no `project` method" in capsys.readouterr().err


def test_the_schaefer_example_reports_its_index_and_sustains_its_surplus_production():
    results = assess.project(CONFIGS / "schaefer.yaml", draws=50)
    ratios = np.log(results.tables["fit_cpue"]["observed"] / results.table("biomass")["value"].to_numpy()[:-1])
    assert [results.value("q"), results.value("sigma")] == pytest.approx([np.exp(ratios.mean()), ratios.std(ddof=0)])
    assert results.se("sigma") == pytest.approx(results.value("sigma") / np.sqrt(2 * len(ratios)), rel=1e-3)
    r, k, biomass = results.value("r"), results.value("K"), results.value("biomass", year=2021)
    assert results.tables["sustainable_catch"]["estimate"][0] == pytest.approx(r * biomass * (1 - biomass / k))
