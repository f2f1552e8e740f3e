"""The options and projections of the two state-space examples, against their equations written out in loops."""

import runpy

import jax
import numpy as np
import pandas as pd
import pytest
from helpers import CONFIGS, problem_of
from scipy import stats

import assess

SAM, SPICT = CONFIGS / "state_space.yaml", CONFIGS / "surplus_production.yaml"
M, WEIGHT = np.array([0.6, 0.35, 0.25, 0.2, 0.2, 0.2]), np.array([0.3, 0.9, 2.2, 4.0, 6.0, 8.5])
MATURE_WEIGHT = WEIGHT * [0, 0.1, 0.5, 0.9, 1, 1]


def shaken(problem):
    return problem.layout.start + np.random.default_rng(0).normal(0, 0.2, problem.layout.size)


def spawning(N, F):
    return N * np.exp(-0.1 * (F + M)) @ MATURE_WEIGHT


def next_numbers(p, N, F, recruitment):
    S, alive = spawning(N, F), N * np.exp(-F - M)
    if recruitment == "random_walk":
        return np.r_[N[0], alive[:4], alive[4:].sum()]
    share = np.exp(-p["b"] * S) if recruitment == "ricker" else 1 / (1 + p["b"] * S)
    return np.r_[p["a"] * S * share, alive[:4], alive[4:].sum()]


@pytest.mark.parametrize(
    ("correlation", "recruitment"), [("equal", "beverton_holt"), pytest.param("none", "ricker", marks=pytest.mark.slow)]
)
def test_sams_options_give_their_densities(correlation, recruitment):
    settings = {"f_correlation": correlation, "recruitment": recruitment, "f_groups": [1, 2, 3, 4, 5, 5]}
    problem = problem_of(SAM, {f"settings.{key}": value for key, value in settings.items()})
    p = problem.layout.unpack(x := shaken(problem))
    N, F = np.exp(p["log_N"]), np.exp(p["log_F"])[:, [0, 1, 2, 3, 4, 4]]
    covariance = np.outer(p["sd_F"], p["sd_F"]) * np.where(np.eye(5), 1, p.get("rho", 0))
    expected = np.log([next_numbers(p, *year, recruitment) for year in zip(N[:-1], F[:-1], strict=True)])
    densities = [
        stats.multivariate_normal.logpdf(np.diff(p["log_F"], axis=0), cov=covariance).sum(),
        stats.norm.logpdf(p["log_N"][1:], expected, p["sd_N"]).sum(),
    ]
    assert -problem.evaluate(x).components[:2] == pytest.approx(densities)


def projected(problem, p, kind, amounts):
    def run(p):
        out = assess.Output()
        problem.model.project(p, assess.Plan(kind, jax.numpy.array(amounts), jax.random.key(0)), out)
        return out._derived

    return jax.tree.map(np.asarray, jax.jit(run)(p))


@pytest.mark.slow
def test_without_noise_sams_projection_follows_its_equations_and_a_catch_finds_its_f():
    problem, amounts = problem_of(SAM, {"settings.recruitment": "beverton_holt"}), [0.2, 0.6, 0.0]
    p = problem.layout.unpack(shaken(problem)) | {"sd_N": np.full(6, 1e-12), "sd_F": np.full(6, 1e-12)}
    N, pattern, rows = np.exp(p["log_N"][-1]), np.exp(p["log_F"][-2]), []
    for F in np.outer(amounts, pattern / pattern[1:4].mean()):
        rows.append([spawning(N, F), F / (F + M) * (1 - np.exp(-F - M)) * N @ WEIGHT])
        N = next_numbers(p, N, F, "beverton_holt")
    ours, (ssb, catch) = projected(problem, p, "F", amounts), np.transpose(rows)
    np.testing.assert_allclose([ours["spawning_biomass"][:-1], ours["catch"]], [ssb, catch], rtol=1e-8)
    assert projected(problem, p, "catch", catch)["Fbar"] == pytest.approx(amounts)


@pytest.mark.slow
@pytest.mark.parametrize("n", [1.0, 2.0, 3.0])
def test_without_noise_spicts_projection_settles_at_msy(n):
    problem = problem_of(SPICT)
    p = problem.layout.unpack(problem.layout.start) | {"n": n, "sd_B": 1e-12}
    best = p["K"] * (np.exp(-1) if n == 1 else n ** (1 / (1 - n)))
    ours = projected(problem, p, "F", [p["m"] / best] * 100)
    assert [ours["biomass"][-1], ours["catch"][-1], ours["B_over_Bmsy"][-1]] == pytest.approx(
        [best, float(p["m"]), 1], 1e-4
    )
    assert projected(problem, p, "catch", [5.0, 7.0])["catch"] == pytest.approx([5, 7])


@pytest.mark.slow
def test_on_fresh_stocks_sams_intervals_cover_and_its_residuals_are_white(tmp_path):
    simulate = runpy.run_path(str(CONFIGS / "data/simulate_state_space.py"))["state_space"]
    assess.init("state_space", tmp_path)
    covered, residuals, products = [], [], []
    for seed in range(2, 8):
        simulate(tmp_path / "data/state_space", np.random.default_rng(seed))
        fit, truth = assess.fit(tmp_path / "state_space.yaml"), pd.read_csv(tmp_path / "data/state_space/truth.csv")
        assert fit.converged
        for name in ("spawning_biomass", "Fbar"):
            covered += list(truth[name].between(fit.table(name)["lower"], fit.table(name)["upper"]))
        table = pd.concat(
            [fit.tables["fit_log_catch"].assign(fleet="catch"), fit.tables["fit_log_index"]], ignore_index=True
        )
        residuals += list(z := table["one_step_residual"])
        products += list(z * z.groupby([table["fleet"], table["age"]]).shift())
    figures = np.nanmean(residuals), np.nanstd(residuals), np.nanmean(products)
    print(f"coverage {np.mean(covered):.3f}; mean, SD and lag 1 of {np.isfinite(residuals).sum()}:", *figures)
    assert np.mean(covered) > 0.88 and figures == pytest.approx((0, 1, 0), abs=0.05)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"settings.fbar_ages": [2, 9]}, "settings.fbar_ages"),
        ({"settings.f_groups": [1, 2]}, "each of the 6 ages"),
        ({"settings.scaled_catch_years": [1990]}, "one has no catch"),
        ({"data.stock.path.M": str(CONFIGS / "data/state_space/cw.dat")}, "no M for 2024, age 1"),
    ],
)
def test_sam_refuses_what_does_not_fit_its_tables(overrides, message):
    with pytest.raises(assess.InputError, match=message):
        problem_of(SAM, overrides)
