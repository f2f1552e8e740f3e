"""Five of TMB's examples, each written with our distributions, against TMB's stored fits."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import outside_data, problem_of

import assess

pytestmark = pytest.mark.outside

# TMB's versions leave out the normal's constant, and the Poisson's.
OFFSETS = {"orange_big": 36757.5413, "spatial": 320.9410}


def example(name):
    folder = outside_data(f"tmb_examples/{name}")
    data = {path.stem: path for path in folder.glob("*.csv") if path.stem != "expected"}
    model = Path(__file__).with_name("models") / f"{name}.py"
    return {"model": str(model), "data": data}, pd.read_csv(folder / "expected.csv")


def error_of_the_wbc_effect(config, expected):
    """R differences the gradient by 0.001, which is over two SEs of this effect and leaves its SE 0.5% low."""
    surface, x = problem_of(config).surface(), expected["value"].to_numpy()[1:]

    def errors(step):
        ends = np.array([[surface.value_and_gradient(x + d)[1] for d in s * np.eye(8, x.size)] for s in (step, -step)])
        hessian = (ends[0] - ends[1]) / (2 * step)
        return np.sqrt(np.diag(np.linalg.inv((hessian + hessian.T) / 2)))

    np.testing.assert_allclose(errors(1e-3), expected["se"][1:9], rtol=1e-5)
    return errors(1e-5)[3]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tweedie", "orange_big", "sdv_multi", "spatial", "spde"])
def test_the_example_matches_tmb(name):
    config, expected = example(name)
    fit = assess.fit(config)
    if name == "spde":
        assert fit.table("beta")["se"].iloc[3] == pytest.approx(expected["se"][4], rel=5e-3)
        expected.loc[4, "se"] = error_of_the_wbc_effect(config, expected)
    assert fit.converged
    assert fit.objective == pytest.approx(expected["value"][0] + OFFSETS.get(name, 0), abs=1e-4)
    for parameter, theirs in expected[1:].groupby("name"):
        ours = fit.table(parameter)
        np.testing.assert_allclose((ours["value"].to_numpy() - theirs["value"]) / theirs["se"], 0, atol=2e-3)
        np.testing.assert_allclose(ours["se"], theirs["se"], rtol=2e-3)
