"""Profiles against closed forms."""

import numpy as np
import pandas as pd
import pytest
from helpers import run_cli, write_model
from line_model import DESIGN, X, Y, least_objective, line_config
from scipy import optimize, stats

import assess

RISE = stats.chi2.ppf(0.95, 1) / 2
BEST = np.linalg.lstsq(DESIGN, Y)[0]
RSS = np.sum((Y - DESIGN @ BEST) ** 2)


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    return line_config(tmp_path_factory.mktemp("line"))


def interval(results, number=0):
    return list(results.sections["profile"].summary["intervals"].values())[number]


def ends(results, number=0):
    return [interval(results, number)[key] for key in ("value", "lower", "upper")]


def remarks(results):
    return " ".join(text for section in results.sections.values() for text in section.notes + section.warnings)


def exact_interval(contrast, design=DESIGN):
    """Of a linear combination of regression coefficients."""
    best = np.linalg.lstsq(design, Y)[0]
    variance = contrast @ np.linalg.solve(design.T @ design, contrast) * np.sum((Y - design @ best) ** 2)
    half = np.sqrt(variance * np.expm1(2 * RISE / len(Y)))
    return contrast @ best + np.array([0, -half, half])


def test_a_parameter_finds_its_own_range(line):
    results = assess.profile(line, "b")
    table = results.tables["profile"]
    assert results.ok and list(table) == ["b", "objective", "y", "converged"]
    assert table["b"].is_monotonic_increasing and 15 < len(table) < 40
    assert list(table["objective"]) == pytest.approx([least_objective(Y - b * X, DESIGN[:, :1]) for b in table["b"]])
    assert (table["objective"].iloc[[0, -1]] > results.objective + 3).all()
    assert ends(results) == pytest.approx(exact_interval(np.array([0, 1])), rel=1e-4)


def test_a_coarse_grid_keeps_its_points_and_still_gives_exact_ends(line):
    results = assess.profile(line, "b", grid="-1:2:4")
    assert list(results.tables["profile"]["b"]) == [-1, 0, 1, 2]
    assert ends(results) == pytest.approx(exact_interval(np.array([0, 1])), rel=1e-4)


def test_an_interval_is_open_at_a_bound_or_the_end_of_the_grid(line):
    bounded = assess.profile(line, "b", overrides={"parameters.b": {"value": 1.0, "lower": BEST[1] - 0.02}})
    assert bounded.ok and interval(bounded)["lower"] is None and interval(bounded)["above"] == "closed"
    assert "open below" in remarks(bounded) and "its bound" in remarks(bounded)
    short = assess.profile(line, "b", grid=[0, BEST[1] + 0.01])
    assert interval(short)["above"] == "open" and "the grid goes no further" in remarks(short)


@pytest.mark.parametrize(("name", "x"), [("line", X[-1]), ("line[ 2002 ]", X[1])])
def test_a_derived_element(line, name, x):
    results = assess.profile(line, name)
    table = results.tables["profile"]
    exact = [least_objective(Y - value, (X - x)[:, None]) for value in table[name]]
    assert results.ok and list(table["objective"]) == pytest.approx(exact, abs=1e-5)
    assert list(table["y"]) == pytest.approx(list(table["objective"]))
    assert ends(results) == pytest.approx(exact_interval(np.array([1, x])), rel=1e-4)
    assert ("last year, as line[2012]" in remarks(results)) == (name == "line")


def test_an_interval_follows_a_transformation(line):
    sd, variance = (interval(assess.profile(line, name)) for name in ("sd", "variance"))
    assert [variance["lower"], variance["upper"]] == pytest.approx([sd["lower"] ** 2, sd["upper"] ** 2], rel=1e-3)


def test_a_value_that_cannot_be_reached_is_a_row_that_says_so(line):
    results = assess.profile(line, "slope_squared", grid=[-1, 0.2, 0.3])
    table = results.tables["profile"]
    assert list(table["converged"]) == [False, True, True] and table.iloc[0][["objective", "y"]].isna().all()
    assert not results.ok and "No values of the parameters" in remarks(results)


def test_a_fixed_parameter_is_measured_from_its_own_optimum(line):
    results = assess.profile(line, "bend")
    exact = exact_interval(np.array([0, 0, 1]), np.column_stack([DESIGN, X**2]))
    assert results.ok and ends(results) == pytest.approx(exact, abs=1e-5)
    assert "The config fixes bend" in remarks(results) and "better optimum" not in remarks(results)


@pytest.mark.parametrize(("second", "x", "grid"), [("a", 0, None), ("line", X[-1], ["0.3:0.7:3", "6:8:4"])])
def test_a_pair(line, second, x, grid):
    results = assess.profile(line, "b", second, grid=grid)
    table = results.tables["profile"]
    exact = [least_objective(Y - at - b * (X - x), DESIGN[:, :0]) for b, at in table[["b", second]].to_numpy()]
    assert results.ok and list(table["objective"]) == pytest.approx(exact, abs=1e-4)
    assert len(table) == table["b"].nunique() * table[second].nunique() == (12 if grid else 441)
    assert ends(results, 1) == pytest.approx(exact_interval(np.array([1, x])), rel=1e-4)


def test_reml_profiles_a_variance(line):
    table = assess.profile(line, "sd", grid="0.5:1.5:3", overrides={"fit.method": "reml"}).tables["profile"]
    exact = (len(Y) - 2) * np.log(table["sd"]) + RSS / 2 / table["sd"] ** 2
    np.testing.assert_allclose(np.diff(table["objective"]), np.diff(exact), atol=1e-7)


@pytest.mark.parametrize(
    ("names", "options", "cause"),
    [
        (["bb"], {}, "Did you mean 'b'"),
        (["line[1999]"], {}, r"line\[2001\] to line\[2012\]"),
        (["line", "line[2012]"], {}, "Both names mean"),
        (["level"], {}, "estimated in closed form"),
        (["twice_bend"], {}, "does not change with any estimated parameter"),
        (["b"], {"grid": "0:9:3"}, "from -5 to 5"),
        (["sd"], {"grid": "0:1:3"}, "short of the ends of its log scale"),
        (["b"], {"grid": ["0:1:3", "0:1:3"]}, "2 grids for 1 name"),
        (["a", "b"], {"grid": ["0:1:500", "0:1:500"]}, "the limit is 10,000"),
        *[(["b"], {"grid": bad}, "takes LO:HI:N") for bad in ("1:0:3", "0:1", "0:1:1", "0:nan:3", "0:1:999999999", [])],
        (["b"], {"overrides": {"fit.method": "reml"}}, "b is a mean parameter"),
        (["line"], {"overrides": {"fit.method": "reml"}}, "depends on mean parameters"),
    ],
)
def test_bad_input(line, names, options, cause):
    with pytest.raises(assess.InputError, match=cause):
        assess.profile(line, *names, **options)


def test_profiles_of_different_names_stay_in_the_report(line, tmp_path, capsys):
    assert (
        run_cli("profile", line, "a", "b", "--grid", "2:4:3", "--grid", "0:1:3", "--out", tmp_path, "--no-report") == 0
    )
    assert run_cli("profile", line, "sd", "--grid", "0.5:2:4", "--out", tmp_path) == 0
    assert list(pd.read_csv(tmp_path / "profile.csv")) == ["sd", "objective", "y", "converged"]
    page = (tmp_path / "report.html").read_text()
    assert "Joint profile of a and b" in page and "Profile of sd" in page
    assert "95% likelihood interval" in capsys.readouterr().out
    assert not (tmp_path / ".checkpoints").exists()


VALLEYS = """
class Valleys(Model):
    def parameters(self):
        return {"u": Parameter(0.1), "side": Parameter(2.0), "lift": Parameter(0.0, fixed=True)}

    def evaluate(self, p, out):
        near = 0.5 * p["u"] ** 2 + 2 * (p["side"] - 2 - 2 * p["u"]) ** 2
        far = 0.5 * (p["u"] - 2.5) ** 2 + 0.5 * (p["side"] + 3) ** 2 + p["lift"]
        out.penalise("valleys", -jnp.logaddexp(-near, -far))
"""


def test_a_better_optimum_is_reported_with_a_start_for_it(tmp_path):
    config = {"model": write_model(tmp_path, VALLEYS), "parameters": {"lift": -1}}
    results = assess.profile(config, "side", grid="-6:6:25", out=tmp_path / "out", report=False)
    assert results.converged and results.objective == pytest.approx(0, abs=1e-3) and not results.ok
    assert "better optimum" in remarks(results) and interval(results)["value"] == pytest.approx(-3, abs=1e-2)
    (start,) = (tmp_path / "out").glob("profile_*.par")
    assert assess.fit(config, start=start).objective == pytest.approx(-1, abs=1e-3)


def test_an_interval_does_not_end_where_another_valley_is_lower(tmp_path):
    """The walk follows side = 2 + 2u, and on its own would stop at u = 1.96."""
    results = assess.profile({"model": write_model(tmp_path, VALLEYS), "parameters": {"lift": 0.5}}, "u")
    assert interval(results)["upper"] == pytest.approx(2.5 + np.sqrt(2 * (RISE - 0.5)), abs=1e-3)


GROUPS = """
class Groups(Model):
    def parameters(self):
        return {
            "mean": Parameter(0.0),
            "effect": Parameter(0.0, by={"group": list("abcd")}, random=True),
            "tau": Parameter(1.0, scale="log"),
        }

    def evaluate(self, p, out):
        out.observe("y", np.array(%s), Normal((p["mean"] + p["effect"])[:, None], 0.8))
        out.penalise("effects", -Normal(0.0, p["tau"]).log_density(p["effect"]))
        out.derive("level", p["mean"] + p["effect"], by={"group": list("abcd")})
"""


@pytest.fixture(scope="module")
def groups(tmp_path_factory):
    return {"model": write_model(tmp_path_factory.mktemp("groups"), GROUPS % Y.reshape(4, 3).tolist())}


def marginal(tau):
    covariance = 0.64 * np.eye(12) + tau**2 * np.kron(np.eye(4), np.ones((3, 3)))
    return -stats.multivariate_normal(np.full(12, Y.mean()), covariance).logpdf(Y)


def test_random_effects_are_integrated_out_at_each_point(groups):
    results = assess.profile(groups, "tau", grid="0.5:6:4")
    table = results.tables["profile"]
    assert list(table["objective"]) == pytest.approx([marginal(tau) for tau in table["tau"]])
    assert list(table[["y", "effects", "laplace"]].sum(axis=1)) == pytest.approx(list(table["objective"]))
    lower = optimize.brentq(lambda tau: marginal(tau) - results.objective - RISE, 0.1, results.value("tau"))
    assert interval(results)["lower"] == pytest.approx(lower, rel=1e-3)


def test_a_profile_through_random_effects_has_the_curvature_of_the_standard_error(groups):
    fit = assess.fit(groups)
    value, se = fit.value("level", group="d"), fit.se("level", group="d")
    table = assess.profile(groups, "level[d]", grid=value + se * np.array([-0.1, 0, 0.1])).tables["profile"]
    assert table["converged"].all()
    assert list(table["objective"] - fit.objective) == pytest.approx([0.005, 0, 0.005], abs=5e-5)


def test_every_element_of_a_vector_that_sums_to_zero(tmp_path):
    source = """
    class Deviations(Model):
        def parameters(self):
            return {"d": Parameter(0.0, by={"site": ["x", "y", "z"]}, sum_to_zero=True)}

        def evaluate(self, p, out):
            out.observe("seen", np.array([1.0, 0.0, -1.0]), Normal(p["d"], 1.0))
    """
    config, half = {"model": write_model(tmp_path, source)}, np.sqrt(2 * RISE * 2 / 3)
    for name, centre in (("d[x]", 1), ("d[z]", -1)):
        found = interval(assess.profile(config, name))
        assert [found["lower"], found["upper"]] == pytest.approx([centre - half, centre + half], abs=1e-3)
    with pytest.raises(assess.InputError, match=r"name one, such as 'd\[z\]'"):
        assess.profile(config, "d")
