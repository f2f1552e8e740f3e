"""SMC against closed forms, what makes it fail or refuse, and when `auto` turns to it."""

import io
import re

import numpy as np
import pytest
import xarray
from helpers import run_cli, write_model
from scipy import integrate, special, stats

import assess
from assess.analyses.sample import smc_runs
from assess.analyses.sample.element_priors import ElementPrior
from assess.analyses.sample.netcdf import read_draws

# Independent blocks, so that the marginal likelihood is a product.
CONJUGATE = """
class Conjugate(Model):
    stock_measure = "stock"

    def parameters(self):
        unit = {"normal": {"mean": 0, "sd": 1}}
        return {
            "mu": Parameter(1.0, lower=0, prior=unit),
            "rate": Parameter(1.0, scale="log", prior={"gamma": {"shape": 2, "rate": 1}}),
            "share": Parameter(0.5, scale="logit", prior={"beta": {"a": 2, "b": 3}}),
            "size": Parameter(1.0, scale="log", lower=1e-3, upper=1e4),
            "pair": Parameter([0.0, 0.0], sum_to_zero=True, lower=[-9, -3], upper=[9, 3]),
            "unseen": Parameter(1.0, scale="log", prior={"lognormal": {"median": 2, "sd": 0.5}}),
            "far": Parameter(0.0, random=True, prior=unit),
            "constant": Parameter(3.0, fixed=True, prior=unit),
        }

    def evaluate(self, p, out):
        out.observe("height", [0.3], Normal(p["mu"], 0.5))
        out.observe("count", [9.0], Poisson(p["rate"]))
        out.penalise("trials", -10 * jnp.log(p["share"]) - 20 * jnp.log1p(-p["share"]))
        out.observe("log_size", [1.0], Normal(jnp.log(p["size"]), 0.2))
        out.observe("contrast", [0.0], Normal(p["pair"][0], 0.3))
        out.observe("outlier", [5.0], Normal(p["far"], 0.5))

    def project(self, p, plan, out):
        out.derive("catch", plan.amounts, by={"year": [2010]})
        out.derive("stock", p["rate"] + jnp.append(0.0, -plan.amounts), by={"year": [2010, 2011]})
"""

# Fixed values shape it, so that one compilation serves every case.
SHAPES = """
class Shapes(Model):
    def parameters(self):
        shape = {"weight": 0.3, "width": 0.05, "floor": 0.0, "wall": 0.0, "ring": 0.0}
        free = {name: Parameter(3.0, lower=-10, upper=10) for name in "ab"}
        return free | {name: Parameter(value, fixed=True) for name, value in shape.items()}

    def evaluate(self, p, out):
        point = jnp.array([p["a"], p["b"]])
        narrow = jnp.log(p["weight"]) + Normal(3.0, p["width"]).log_density(point).sum()
        wide = jnp.log1p(-p["weight"]) + Normal(-4.0, 0.5).log_density(point).sum()
        out.penalise("modes", -jax.nn.logsumexp(jnp.array([narrow, wide, jnp.log(p["floor"])])))
        out.penalise("wall", p["wall"] * jnp.minimum(p["a"] - 2.99, 0.0) ** 2)
        out.penalise("ring", p["ring"] * (point @ point - 18) ** 2)
"""

MANY = """
class Many(Model):
    def parameters(self):
        return {{"x": Parameter(np.zeros({size}), {declaration})}}

    def evaluate(self, p, out):
        out.observe("sums", np.ones({size}), Normal(jnp.cumsum(p["x"]), 0.5))
"""
UNBOUNDED = {"parameters.a.lower": -np.inf, "parameters.a.upper": np.inf}


def quickly(folder, source):
    return {"model": write_model(folder, source), "fit": {"compilation": "quick"}}


@pytest.fixture(scope="module")
def conjugate(tmp_path_factory):
    config = quickly(tmp_path_factory.mktemp("conjugate"), CONJUGATE)
    return config, assess.sample(config, method="smc")


@pytest.fixture(scope="module")
def shapes(tmp_path_factory):
    config = quickly(tmp_path_factory.mktemp("shapes"), SHAPES)

    def sample(overrides=None, method="smc", seed=None, draws=500, **values):
        overrides = (overrides or {}) | {f"parameters.{name}.value": value for name, value in values.items()}
        return assess.sample(config, method=method, draws=draws, seed=seed, overrides=overrides).sections["sample"]

    return sample


def draws_of(section, name):
    return read_draws(section.files["posterior.nc"], [name])[name][:, 0]


def assert_marginal_likelihood(section, exact, most_error=0.1):
    assert section.ok, section.warnings
    error = section.summary["log_marginal_likelihood_se"]
    assert error < most_error
    assert section.summary["log_marginal_likelihood"] == pytest.approx(exact, abs=4 * error)


def test_the_marginal_likelihood_is_the_closed_form(conjugate):
    factors = [
        integrate.quad(lambda mu: stats.halfnorm.pdf(mu) * stats.norm.pdf(0.3, mu, 0.5), 0, np.inf)[0],
        stats.nbinom.pmf(9, 2, 0.5),
        special.beta(12, 23) / special.beta(2, 3),
        1 / np.log(1e7),
        1 / 6,
        stats.norm.pdf(5, 0, np.sqrt(1.25)),
    ]
    section = conjugate[1].sections["sample"]
    assert_marginal_likelihood(section, np.log(factors).sum())
    assert any("Penalties count as likelihood, as they are written: trials." in text for text in section.notes)


@pytest.mark.parametrize(
    ("name", "exact"),
    [
        ("mu", stats.truncnorm(-0.24 / np.sqrt(0.2), np.inf, 0.24, np.sqrt(0.2))),
        ("rate", stats.gamma(11, scale=0.5)),
        ("share", stats.beta(12, 23)),
        ("size", stats.lognorm(0.2, scale=np.e)),
        ("pair", stats.norm(0, 0.3)),
        ("unseen", stats.lognorm(0.5, scale=2)),
        ("far", stats.norm(4, np.sqrt(0.2))),
    ],
)
def test_draws_follow_the_exact_posterior(conjugate, name, exact):
    section = conjugate[1].sections["sample"]
    uniform, effective = exact.cdf(draws_of(section, name)), section.summary["min_ess"]
    assert effective > 2000
    for level in (0.025, 0.25, 0.5, 0.75, 0.975):
        assert np.mean(uniform < level) == pytest.approx(level, abs=4 * np.sqrt(level * (1 - level) / effective))


def test_priors_are_drawn_and_those_that_decide_are_named(conjugate):
    _, results = conjugate
    widths = results.tables["prior_influence"].set_index("name")["relative_width"]
    assert widths[["unseen", "far"]].tolist() == pytest.approx([1, np.sqrt(0.2)], rel=0.05)
    (decided,) = (text for text in results.warnings if text.startswith("The prior, more than the data"))
    assert "width: unseen (" in decided
    assert decided.count("%") == 1
    assert any("disagree on far:" in text for text in results.warnings)
    bins = results.tables["posterior_histograms"].query("name == 'ln unseen'")
    exact = stats.norm.pdf(bins["value"], np.log(2), 0.5) * np.diff(bins["value"])[0]
    np.testing.assert_allclose(bins["prior"], exact, atol=1e-3)
    np.testing.assert_allclose(bins["share"], exact, atol=0.02)


def test_the_file_is_that_of_nuts_and_can_be_projected(conjugate):
    config, results = conjugate
    content = io.BytesIO(results.sections["sample"].files["posterior.nc"])
    with xarray.open_datatree(content, engine="h5netcdf") as tree:
        assert set(tree.children) == {"posterior", "log_likelihood", "observed_data", "sample_stats"}
        assert tree["posterior"]["rate"].sizes == {"chain": 4, "draw": 1000}
    risk = assess.project(config, catch=1, years=1, threshold=4, mcmc=results, draws=4000).tables["projection_risk"]
    assert risk["p_above_threshold"].iloc[-1] == pytest.approx(stats.gamma.sf(5, 11, scale=0.5), abs=0.04)


def test_two_modes_get_their_weights_and_follow_the_seed(shapes):
    section = shapes(seed=1)
    assert_marginal_likelihood(section, -np.log(400))
    a = draws_of(section, "a")
    assert np.mean(a > 0) == pytest.approx(0.3, abs=4 * np.sqrt(0.21 / section.summary["min_ess"]))
    assert not any("more than the data" in text for text in section.warnings)
    assert np.array_equal(a, draws_of(shapes(seed=1), "a"))


def test_a_peak_that_every_run_misses_is_a_failure(shapes):
    section = shapes(width=1e-4)
    assert section.summary["max_r_hat"] < 1.01
    assert not section.ok
    assert "miss mass around the best fit: 0.0%" in section.warnings[0]
    assert float(re.search(r"call for about (\d+)%", section.warnings[0])[1]) == pytest.approx(30, abs=5)
    assert section.summary["log_marginal_likelihood"] is None


def test_runs_that_disagree_are_a_failure(shapes, monkeypatch):
    run_once, shifts = smc_runs.run_once, iter([0, 0, 0, 2] * 2)

    def shifted(*arguments):
        run, shift = run_once(*arguments), next(shifts)
        return run._replace(u=run.u + shift, log_mass=run.log_mass + shift)

    monkeypatch.setattr(smc_runs, "run_once", shifted)
    section = shapes(weight=1e-9, a=-4, b=-4)
    assert section.title == "SMC: THE RUNS FAIL"
    assert section.warnings[0].startswith("The runs disagree: R-hat")
    assert any("total mass" in text for text in section.warnings)
    assert section.summary["particles"] == 4000


@pytest.mark.slow
def test_particles_that_cannot_move_are_a_failure(shapes):
    section = shapes(ring=1e10, width=2.0)
    assert not section.ok
    assert "do not mix" in section.warnings[0]


def test_an_improper_prior_gives_draws_but_no_marginal_likelihood(shapes):
    section = shapes(UNBOUNDED, weight=1e-9, a=-4, b=-4)
    assert section.ok
    assert np.quantile(draws_of(section, "a"), [0.16, 0.84]) == pytest.approx([-4.5, -3.5], abs=0.08)
    assert section.summary["log_marginal_likelihood"] is None
    assert any("no marginal likelihood: the prior of a is improper" in text for text in section.notes)


def test_an_improper_posterior_is_a_failure(shapes):
    assert not shapes(UNBOUNDED, floor=1e-3).ok


def test_auto_turns_to_smc_at_a_cliff(shapes):
    section = shapes(method="auto", wall=1e12)
    assert section.summary["method"] == "smc"
    assert section.notes[0].startswith("NUTS failed, so these draws are by SMC")
    assert "'wall'" in section.notes[0]
    assert_marginal_likelihood(section, np.log(0.3 * stats.norm.sf(-0.2) / 400))


@pytest.mark.slow
def test_auto_keeps_the_draws_of_nuts_if_they_pass_or_smc_fails(shapes, monkeypatch):
    by_auto, by_nuts = (shapes(method=method, weight=1 - 1e-9) for method in ("auto", "nuts"))
    assert by_auto.ok
    assert np.array_equal(draws_of(by_auto, "a"), draws_of(by_nuts, "a"))
    monkeypatch.setattr(smc_runs, "_MOST_LOG_MASS_SD", 0.0)
    failed = shapes(method="auto", wall=1e12, draws=150)
    assert (failed.ok, failed.summary["method"]) == (False, "nuts")
    assert failed.warnings[-1].startswith("SMC was tried in place of NUTS, and failed.")


@pytest.mark.parametrize(
    ("size", "declaration", "message"),
    [(3, "random=True", "cannot take random effects"), (51, "lower=-1, upper=1", "at most 50 estimated elements")],
)
def test_what_smc_cannot_take_is_refused(tmp_path, capsys, size, declaration, message):
    model = write_model(tmp_path, MANY.format(size=size, declaration=declaration))
    (tmp_path / "many.yaml").write_text(f"model: {model}\n")
    assert run_cli("sample", tmp_path / "many.yaml", "--method", "smc", "--out", tmp_path / "out") == 2
    assert message in capsys.readouterr().err


def test_an_unknown_method_is_refused(shapes):
    with pytest.raises(assess.InputError, match="auto, nuts or smc, not 'gibbs'"):
        shapes(method="gibbs")


@pytest.mark.parametrize(("lower", "upper"), [(-1, 2), (10, 11), (-np.inf, -10)])
def test_a_prior_is_cut_off_even_far_in_its_tail(lower, upper):
    prior, exact = ElementPrior(stats.norm(), lower, upper, True), stats.truncnorm(lower, upper)
    levels = np.array([0.01, 0.5, 0.99])
    np.testing.assert_allclose(values := prior.quantile(levels), exact.ppf(levels))
    np.testing.assert_allclose(prior.cdf(values), levels)
    np.testing.assert_allclose(prior.log_density(values), exact.logpdf(values))


@pytest.mark.slow
@pytest.mark.parametrize("size", [15, 50])
def test_the_marginal_likelihood_holds_in_many_dimensions(tmp_path, size):
    source = MANY.format(size=size, declaration='prior={"normal": {"mean": 0, "sd": 1}}')
    section = assess.sample({"model": write_model(tmp_path, source)}, method="smc").sections["sample"]
    sums = np.tril(np.ones((size, size)))
    exact = stats.multivariate_normal(np.zeros(size), sums @ sums.T + np.eye(size) / 4).logpdf(np.ones(size))
    print(exact, section.summary)
    assert_marginal_likelihood(section, exact)
