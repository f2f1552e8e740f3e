"""A large objective is searched with few exact Hessians, and judged with one."""

import numpy as np
import pandas as pd
import pytest
from helpers import problem_of, write_model

from assess.inference.fit import fit_problem
from assess.inference.surface import Surface
from assess.programs import compiled

GROUPS = 20
GROUP = np.repeat(np.arange(GROUPS), 5)
COUNTS = np.random.default_rng(0).poisson(np.geomspace(3, 300, GROUPS)[GROUP])
TOTALS = np.bincount(GROUP, COUNTS)

RATES = f"""
class Rates(Model):
    tables = {{"counts": Table({{"group": Number(), "count": Number()}})}}

    def parameters(self):
        return {{
            "first": Parameter(1.0, scale="log"),
            "ratio": Parameter(np.ones({GROUPS - 1}), scale="log", phase=2),
            "spare": Parameter(1.0, scale="log", phase=2, fixed=True),
        }}

    def evaluate(self, p, out):
        rates, table = p["spare"] * p["first"] * jnp.append(1.0, p["ratio"]), self.data["counts"]
        out.observe("count", table["count"], Poisson(rates[table["group"].astype(int)]))
"""


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.setattr(compiled, "_WORK_THAT_FILLS_A_CACHE", 0)
    return {"model": write_model(tmp_path, RATES), "data": {"counts": pd.DataFrame({"group": GROUP, "count": COUNTS})}}


def test_few_exact_hessians_reach_the_closed_form(config, monkeypatch):
    """One for the verdict, and one each time that the steps have cost as much as it does."""
    sizes, exact = [], Surface._hessian
    monkeypatch.setattr(Surface, "_hessian", lambda self, x: sizes.append(self.free.size) or exact(self, x))
    fit = fit_problem(problem_of(config))
    assert fit.converged and 1 <= sizes.count(GROUPS) <= 1 + (fit.iterations - sizes.count(1)) // GROUPS
    np.testing.assert_allclose(np.exp(fit.x[:GROUPS]), [TOTALS[0] / 5, *TOTALS[1:] / TOTALS[0]], rtol=1e-6)
    variances = 1 / TOTALS[0] + np.append(0, 1 / TOTALS[1:])
    np.testing.assert_allclose(np.diag(np.linalg.inv(fit.problem.surface().hessian(fit.x))), variances, rtol=1e-6)


def test_a_flat_direction_is_still_found(config):
    fit = fit_problem(problem_of(config, {"parameters.spare.fixed": False}))
    assert not fit.converged and "spare" in " ".join(fit.verdict.failures)
