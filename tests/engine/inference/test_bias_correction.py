import numpy as np
import pytest
from helpers import write_model
from scipy import special

import assess

LOGNORMAL = """
class Groups(Model):
    def parameters(self):
        return {"mean": Parameter(0.0), "u": Parameter(np.zeros(SIZE), random=True)}

    def evaluate(self, p, out):
        out.penalise("effects", -Normal(p["mean"], 0.4).log_density(p["u"]))
        out.observe("y", np.sin(np.arange(SIZE)), Normal(p["u"], 0.3))
        out.derive("density", jnp.exp(p["u"]), by={"site": np.arange(SIZE)}, scale="log")
        out.derive("total", jnp.exp(p["u"]).sum())
"""

GAMMA = """
class Rates(Model):
    def parameters(self):
        prior = {"gamma": {"shape": 3.0, "rate": 2.0}}
        return {"rate": Parameter(np.ones(3), scale="log", random=True, prior=prior)}

    def evaluate(self, p, out):
        out.observe("y", np.array([2, 7, 20]), Poisson(p["rate"]))
        out.derive("same", p["rate"])
        out.derive("log_rate", jnp.log(p["rate"]))
"""


def corrected(folder, source, **config):
    results = assess.fit({"model": write_model(folder, source), "fit": {"bias_correction": True}}, **config)
    table = results.tables["bias_corrected"]
    return results, {name: rows["bias_corrected"].to_numpy() for name, rows in table.groupby("name")}


@pytest.mark.parametrize(
    ("size", "dense"), [(8, True), (1100, False), pytest.param(1100, True, marks=pytest.mark.slow)]
)
def test_the_mean_of_a_lognormal(tmp_path, size, dense):
    source = LOGNORMAL.replace("SIZE", str(size)) + dense * '        out.derive("square", p["u"].sum() ** 2)\n'
    results, means = corrected(tmp_path, source)
    y, variance = np.sin(np.arange(size)), 1 / (0.4**-2 + 0.3**-2)
    mode = variance * (y.mean() / 0.4**2 + y / 0.3**2)
    np.testing.assert_allclose(results.table("density")["value"], np.exp(mode), rtol=1e-6)
    # The method is exact to first order in the variance: it leaves v²/8 of a bias of v/2.
    np.testing.assert_allclose(means["density"], np.exp(mode) * (1 + variance / 2), rtol=1e-6)
    np.testing.assert_allclose(means["density"], np.exp(mode + variance / 2), rtol=variance**2 / 8)
    assert means["total"] == pytest.approx(means["density"].sum())
    if dense:
        assert means["square"] == pytest.approx(mode.sum() ** 2 + size * variance)


def test_the_skew_of_the_effects_counts_and_the_table_is_stored(tmp_path):
    results, means = corrected(tmp_path, GAMMA, out=tmp_path / "out", report=False)
    shape, rate = 3.0 + np.array([2, 7, 20]), 3.0
    np.testing.assert_allclose(means["same"], shape / rate)
    assert (np.abs(means["log_rate"] - special.digamma(shape) + np.log(rate)) < 1 / (12 * shape**2)).all()
    stored = assess.load(tmp_path / "out").tables["bias_corrected"]
    assert list(stored) == ["name", "element", "value", "bias_corrected", "se"]
    assert stored["bias_corrected"].tolist() == results.tables["bias_corrected"]["bias_corrected"].tolist()


def test_without_random_effects_it_says_that_it_does_nothing(tmp_path):
    config = {"model": write_model(tmp_path, GAMMA), "fit": {"bias_correction": True}}
    results = assess.fit(config, overrides={"parameters.rate.random": False})
    assert "bias_corrected" not in results.tables
    assert any("bias_correction has no effect" in warning for warning in results.warnings)
