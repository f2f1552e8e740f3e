"""NUTS against posteriors known in closed form, and what `assess sample` writes and refuses."""

import warnings

import numpy as np
import pytest
import xarray
from helpers import CONFIGS, run_cli, write_model
from scipy import stats

import assess
from assess.analyses.sample.netcdf import Variable, read_draws, write_groups
from assess.analyses.sample.posterior import BoundsTransform

COUNTS = np.array([0.0, 2.0, 1.0])
HEIGHTS = np.array([1.2, 0.3, np.nan, 2.2, 1.7, 0.9, 1.4, 2.0, 0.6])
INDEX = np.array([1.0, 1.5, 1.1, 2.3, 1.9, 3.4])
GROUPS = np.array([0.5, -1.0, 2.0])

# Independent blocks, so that one compilation tests every transform.
KNOWN = f"""
nan = np.nan

class Known(Model):
    stock_measure = "stock"

    def parameters(self):
        return {{
            "rate": Parameter(1.0, scale="log", prior={{"gamma": {{"shape": 2, "rate": 1}}}}),
            "share": Parameter(0.5, scale="logit"),
            "narrow": Parameter(0.5, scale="logit", prior={{"beta": {{"a": 2, "b": 3, "lower": 0.2}}}}),
            "mu": Parameter(1.0),
            "sigma": Parameter(1.0, scale="log"),
            "pinned": Parameter(1.0, lower=0, upper=5),
            "pair": Parameter([0.0, 0.0], sum_to_zero=True, upper=[np.inf, 0.5], by={{"sex": ["f", "m"]}}),
            "trend": Parameter(0.1),
            "tempered": Parameter(0.1, lower=-50, upper=50),
            "level": Parameter(0.0, mean=True),
            "effects": Parameter(np.zeros(3), random=True),
            "constant": Parameter(3.0, fixed=True),
        }}

    def evaluate(self, p, out):
        out.observe("counts", {COUNTS.tolist()}, Poisson(p["rate"]))
        out.penalise("trials", -jnp.log(p["share"]) - 4 * jnp.log1p(-p["share"]))
        out.observe("heights", {HEIGHTS.tolist()}, Normal(p["mu"], p["sigma"]), by={{"year": np.arange(2001, 2010)}})
        out.penalise("pull", (p["pinned"] + 1) ** 2 / 2)
        out.penalise("pair", p["pair"] ** 2 / 2)
        out.observe("index", {INDEX.tolist()}, RelativeIndex(jnp.exp(p["trend"] * np.arange(6))))
        out.observe("weighted", [0.0], Normal(p["tempered"], 1.0))
        out.observe("groups", {GROUPS.tolist()}, Normal(p["effects"], 1.0))
        ages, by = [[3, 1], [nan, nan], [0, 2]], {{"year": [1, 2, 3], "age": [4, 5]}}
        out.observe("ages", ages, Multinomial(np.ones((3, 2))), by=by)
        out.penalise("effects", (p["effects"] - p["level"]) ** 2 / 2)
        out.derive("stock", p["rate"] * jnp.array([1.0, 2.0]), by={{"year": [2008, 2009]}})

    def project(self, p, plan, out):
        out.derive("catch", plan.amounts, by={{"year": [2010]}})
        out.derive("stock", p["rate"] + jnp.append(0.0, 1 - plan.amounts), by={{"year": [2010, 2011]}})
"""

CLIFF = """
class Cliff(Model):
    def parameters(self):
        return {"a": Parameter(1.0)}

    def evaluate(self, p, out):
        out.observe("data", [0.2], Normal(p["a"], 1.0))
        out.penalise("wall", 1e9 * jnp.minimum(p["a"], 0.0) ** 2)
"""


def exact_posteriors():
    heights, line = HEIGHTS[~np.isnan(HEIGHTS)], stats.linregress(np.arange(6), np.log(INDEX))
    n, root_half = len(heights), np.sqrt(0.5)
    return {
        "rate": stats.gamma(2 + COUNTS.sum(), scale=1 / (1 + len(COUNTS))),
        "share": stats.beta(2, 5),
        "narrow": stats.beta(2, 3, 0.2, 0.8),
        "mu": stats.t(n - 1, heights.mean(), stats.sem(heights)),
        "variance": stats.invgamma((n - 1) / 2, scale=n * heights.var() / 2),
        "pinned": stats.truncnorm(1, 6, -1),
        "dependent": stats.truncnorm(-np.inf, 0.5 / root_half, 0, root_half),
        # A prior of 1/sigma would leave 4 degrees of freedom; the closed forms amount to 1/sigma², which leaves 5.
        "trend": stats.t(5, line.slope, line.stderr * np.sqrt(4 / 5)),
        "tempered": stats.norm(0, 0.5),
        "level": stats.norm(GROUPS.mean(), np.sqrt(2 / 3)),
        "effect": stats.norm((GROUPS[0] + GROUPS.mean()) / 2, np.sqrt(1 / 2 + 1 / 6)),
    }


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    model = write_model(tmp_path_factory.mktemp("known"), KNOWN)
    return {"model": model, "fit": {"method": "reml", "weights": {"weighted": 4}}}


@pytest.fixture(scope="module")
def sampled(config, tmp_path_factory):
    return assess.sample(config, draws=2500, out=tmp_path_factory.mktemp("sampled"), report=False)


@pytest.fixture(scope="module")
def tree(sampled):
    with xarray.open_datatree(sampled.folder / "posterior.nc", engine="h5netcdf") as opened:
        return opened.load()


@pytest.mark.parametrize("name", exact_posteriors())
def test_draws_follow_the_exact_posterior(tree, name):
    posterior = tree["posterior"]
    others = {
        "variance": posterior["sigma"] ** 2,
        "dependent": posterior["pair"].sel(sex="m"),
        "effect": posterior["effects"].sel(element=1),
    }
    uniform = exact_posteriors()[name].cdf((others[name] if name in others else posterior[name]).to_numpy())
    for level in (0.025, 0.25, 0.5, 0.75, 0.975):
        # Four standard errors, if 2,000 of the 10,000 draws are effective, which the next test checks.
        assert np.mean(uniform < level) == pytest.approx(level, abs=4 * np.sqrt(level * (1 - level) / 2000))


def test_sound_chains_pass(sampled):
    summary = sampled.sections["sample"].summary
    assert sampled.ok
    assert summary["max_r_hat"] < 1.01
    assert summary["min_ess"] > 2000


def test_priors_are_stated(sampled):
    priors = sampled.tables["priors"].set_index("parameter")
    assert priors.loc["rate"].tolist() == ["gamma(shape 2, rate 1)", 0, np.inf, "declared", True]
    assert priors.loc["sigma"].tolist() == ["log-uniform", 0, np.inf, "default", False]
    assert priors.loc["share"].tolist() == ["uniform", 0, 1, "default", True]
    assert priors.loc["narrow", "lower"] == 0.2
    assert priors.loc["effects", "source"] == "model"
    assert "constant" not in priors.index
    section = sampled.sections["sample"]
    assert any("improper for mu, sigma, pair, trend, level." in text for text in section.warnings)
    assert any("reach the bounds of pinned." in text for text in section.warnings)
    assert any("weighted × 4" in text for text in section.notes)
    assert any(text.startswith("In 'index', q or sigma") for text in section.notes)


def test_the_file_has_labels_derived_quantities_and_the_likelihood_of_what_was_observed(tree, sampled):
    posterior, present = tree["posterior"], ~np.isnan(HEIGHTS)
    np.testing.assert_allclose(posterior["stock"].sel(year=2009), 2 * posterior["rate"])
    np.testing.assert_allclose(posterior["pair"].sum("sex"), 0)
    heights = tree["log_likelihood"]["heights"]
    assert heights["heights_year"].to_numpy().tolist() == [2001, 2002, *range(2004, 2010)]
    mu, sigma = (posterior[name].to_numpy()[..., None] for name in ("mu", "sigma"))
    np.testing.assert_allclose(heights, stats.norm.logpdf(HEIGHTS[present], mu, sigma))
    np.testing.assert_allclose(tree["observed_data"]["heights"], HEIGHTS[present])
    np.testing.assert_allclose(tree["log_likelihood"]["weighted"][..., 0], 4 * stats.norm.logpdf(posterior["tempered"]))
    ages = tree["log_likelihood"]["ages"].isel(chain=0, draw=0)
    assert ages.to_series().to_dict() == pytest.approx({1: np.log(4 / 16), 3: np.log(1 / 4)})
    row = sampled.tables["posterior"].query("name == 'stock' and year == 2009").iloc[0]
    assert row["median"] == pytest.approx(2 * np.median(posterior["rate"]))


def test_arviz_reads_the_file(sampled):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz

        data = arviz.from_netcdf(sampled.folder / "posterior.nc")
        assert arviz.summary(data, var_names=["pair"]).index.tolist() == ["pair[f]", "pair[m]"]
        assert arviz.loo(data, var_name="heights").n_data_points == 8


def test_projections_use_the_saved_draws(config, sampled):
    projected = assess.project(config, catch=0.5, years=1, threshold=1.5, mcmc=True, draws=4000, out=sampled.folder)
    risk = projected.tables["projection_risk"].iloc[-1]
    assert risk["p_above_threshold"] == pytest.approx(exact_posteriors()["rate"].sf(1.0), abs=0.04)
    assert list(assess.load(sampled.folder).sections) == ["fit", "sample", "project"]
    page = (sampled.folder / "report.html").read_text()
    assert "Traces of the chains" in page
    assert "Priors and posteriors" in page
    with pytest.raises(assess.InputError, match=r"for other inputs \(config\)"):
        assess.project(config, mcmc=sampled, overrides={"parameters.constant.value": 4})


def test_short_chains_fail_and_follow_the_seed(config):
    first, again, other = (assess.sample(config, chains=2, draws=20, warmup=50, seed=seed) for seed in (1, 1, 2))
    assert first.tables["posterior"].equals(again.tables["posterior"])
    assert not first.tables["posterior"].equals(other.tables["posterior"])
    assert not first.ok
    assert any("effective sample size is" in text for text in first.warnings)
    assert any("The chains disagree" in text for text in first.warnings)
    projected = assess.project(config, years=1, mcmc=first)
    assert not projected.ok
    assert any("chains failed their checks" in text for text in projected.warnings)


def test_divergences_exit_3_and_name_the_component(tmp_path, capsys):
    (tmp_path / "cliff.yaml").write_text(f"model: {write_model(tmp_path, CLIFF)}\n")
    arguments = "--draws", 200, "--warmup", 100, "--no-report", "--out", tmp_path / "out"
    assert run_cli("sample", tmp_path / "cliff.yaml", *arguments) == 3
    printed = capsys.readouterr().out
    assert "Where 100% of them end, the component 'wall' rises most" in printed
    assert "SMC was not tried. It searches the whole prior, which for a is improper" in printed
    assert (tmp_path / "out" / "posterior.nc").exists()


@pytest.mark.parametrize(("lower", "upper"), [(-np.inf, np.inf), (0, np.inf), (-np.inf, 2), (-1, 1)])
def test_the_transform_inverts_and_has_its_slope(lower, upper):
    space, u = BoundsTransform(None, None, lower, upper, 0.5, *[None] * 5), np.linspace(-5, 5, 41)
    np.testing.assert_allclose(space.from_x(space.to_x(u)), u, atol=1e-8)
    slope = (space.to_x(u + 1e-4) - space.to_x(u - 1e-4)) / 2e-4
    np.testing.assert_allclose(np.exp(space.log_slope(u)), slope, rtol=1e-6)


def test_awkward_names_and_clashing_labels_survive_the_file(tmp_path):
    def variable(**labels):
        size = len(next(iter(labels.values())))
        return Variable(np.arange(6.0 * size).reshape(2, 3, size), (size,), {k: np.array(v) for k, v in labels.items()})

    variables = {
        "a/../b": variable(year=[1, 2]),
        "draw": variable(year=[1, 2]),
        "F": variable(year=[1, 2, 3]),
        "curve": variable(F=[0.1, 0.2]),
        "long": variable(series=["x", "y"], year=[1, 1]),
    }
    (tmp_path / "file.nc").write_bytes(content := write_groups({"posterior": variables}))
    for name, draws in read_draws(content, variables).items():
        np.testing.assert_array_equal(draws, variables[name].values.reshape(6, -1))
    with xarray.open_dataset(tmp_path / "file.nc", group="posterior", engine="h5netcdf") as posterior:
        assert set(posterior.dims) == {"chain", "draw", "year", "F_year", "curve_F", "series_year"}
        assert posterior["series_year"].to_numpy().tolist() == ["x,1", "y,1"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"chains": 1}, "--chains must be a whole number from 2"),
        ({"draws": 100.5}, "--draws must be a whole number"),
        ({"target_accept": 1}, "--target-accept must be above 0 and below 1"),
        ({"chains": 64, "draws": 1_000_000}, "Ask for fewer"),
        ({"overrides": {"parameters.pair.upper": [np.inf, -0.5], "parameters.pair.value": [1, -1]}}, r"pair\[m\] is"),
    ],
)
def test_bad_requests_are_refused(config, arguments, message):
    with pytest.raises(assess.InputError, match=message):
        assess.sample(config, **arguments)


def test_an_estimator_has_no_posterior():
    with pytest.raises(assess.InputError, match="no objective"):
        assess.sample(CONFIGS / "simulator.yaml")
