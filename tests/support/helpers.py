"""What many tests share."""

import os
import textwrap
from pathlib import Path

import numpy as np
import pytest

from assess.cli.app import main
from assess.inference.fit import Fit
from assess.inference.problem import Problem
from assess.inputs.study import load_study

ROOT = Path(__file__).parents[2]
CONFIGS = ROOT / "configs"

_IMPORTS = """import jax
import jax.numpy as jnp
import numpy as np
from assess import Lognormal, Model, Multinomial, Normal, Number, Parameter, Poisson
from assess import RelativeIndex, Table, Text, Year
"""


def outside_data(name):
    """A path under ../shared/data, which is read in place because it may not be redistributed.

    Without it the test is skipped, or fails if ASSESS_REQUIRE_OUTSIDE_DATA is 1, as it is in `.ci/run`.
    """
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        stop = pytest.fail if os.environ.get("ASSESS_REQUIRE_OUTSIDE_DATA") == "1" else pytest.skip
        stop(f"the outside data ../shared/data/{name} is not beside this checkout")
    return path


def run_cli(*arguments):
    """Run `assess` in this process and return its exit status."""
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code


def write_model(folder, source, name="model.py"):
    """A user's model file; jax, jnp, np and the common names of assess are imported for it."""
    path = Path(folder) / name
    path.write_text(_IMPORTS + textwrap.dedent(source))
    return str(path)


def problem_of(config, overrides=None):
    return Problem(load_study(config, overrides))


def derived_errors_at(problem, x, hold=None):
    """The SEs of each derived quantity at another program's estimates, from which no step is taken.

    A fit would withhold them there, because the gradient need not be small enough for its verdict. The elements
    in the mask `hold` are taken as known.
    """
    fit = Fit(problem, x, hold)
    assert fit.verdict.factor is not None, fit.verdict.failures
    tangents = problem.derived_tangents(x, fit.surface.covariance(x, fit.verdict.factor).rows)
    return {name: np.linalg.norm(tangents[:, place], axis=0) for name, place in problem.trace.slices.items()}


def assert_derivatives_match_differences(problem, x, directions=3, seed=0):
    """The gradient and Hessian against central differences, along random directions."""
    surface, rng, step = problem.surface(), np.random.default_rng(seed), 1e-6
    gradient, hessian = surface.value_and_gradient(x)[1], surface.hessian(x)
    for direction in rng.normal(size=(directions, surface.free.size)):
        above, below = (
            surface.value_and_gradient(surface.moved(x, x[surface.free] + sign * step * direction)) for sign in (1, -1)
        )
        slope = (above[0] - below[0]) / (2 * step)
        assert gradient @ direction == pytest.approx(slope, abs=1e-6 * np.linalg.norm(gradient) + 1e-6)
        curvature = (above[1] - below[1]) / (2 * step)
        np.testing.assert_allclose(hessian @ direction, curvature, atol=1e-5 * np.abs(curvature).max())
