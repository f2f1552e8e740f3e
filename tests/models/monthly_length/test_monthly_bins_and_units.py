"""Samples with bins of their own, the bias ramp, and projections in numbers."""

import jax
import numpy as np
import pytest
from helpers import problem_of
from monthly import derived, small_config, table

from assess import Output, Plan

RAMP = {"none_until": 2000, "full_from": 2002, "full_until": 2003, "none_from": 2005}


def test_an_early_plus_group_expects_the_sum_of_the_later_bins():
    config = small_config(regions=("east",))
    whole = problem_of(config)
    lengths = table(config, "lengths").query("year > 2002 or length <= 122")
    plus = (lengths["year"] <= 2002) & (lengths["length"] == 122)
    config["data"]["lengths"]["path"] = lengths.assign(length=lengths["length"].astype(str).mask(plus, "122+"))
    fine, mixed = (
        problem.distributions(problem.evaluate(problem.layout.start))["lengths"].expected.reshape(2, 6, 3, -1)
        for problem in (whole, problem_of(config))
    )
    np.testing.assert_allclose(mixed[:, 3:], fine[:, 3:])
    np.testing.assert_allclose(mixed[:, :3, :, 3], fine[:, :3, :, 3:].sum(-1), atol=1e-5)
    assert not mixed[:, :3, :, 4:].any()


@pytest.mark.slow
def test_the_ramp_lowers_each_years_recruits():
    problem = problem_of(small_config(regions=("east",), bias_correction=RAMP))
    recruits = derived(problem, problem.layout.start)["recruits"][0, :, 0]
    np.testing.assert_allclose(np.log(recruits / recruits[0]), -0.125 * np.array([0, 0.5, 1, 1, 0.5, 0]), atol=1e-12)


@pytest.mark.slow
def test_a_catch_known_only_in_numbers_is_projected_in_numbers():
    config = small_config(regions=("east",))
    table(config, "catch")["catch_weight"] = np.nan
    problem = problem_of(config)

    def project(x):
        plan, out = Plan("catch", np.array([500.0]), jax.random.key(0)), Output()
        problem.model.project(problem.layout.unpack(x, jax.numpy), plan, out)
        assert out._quantities["catch"].unit == "numbers"
        return out._derived

    future = jax.jit(project)(problem.layout.start)
    assert future["exploitation_rate"][0] * future["legal_numbers"][0] == pytest.approx(500)
