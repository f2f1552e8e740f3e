"""A program compiled into one kernel computes what the ordinary one does."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import CONFIGS, problem_of

from assess.inference import compilation, compiled
from assess.inference.compilation import Program
from assess.inference.one_kernel import lower_as_one_kernel

SLOW = ["delagoae_lengths", "delagoae_two_fleets", "cpue_glm", "pot_variance", "qr_effort", "tag_growth"]


@pytest.mark.parametrize(
    ("name", "way"),
    [
        ("qr_age", "quick"),
        *(pytest.param(name, way, marks=pytest.mark.slow) for name in SLOW for way in ("quick", "optimised")),
    ],
)
def test_derivatives_are_those_of_the_ordinary_programs(name, way, monkeypatch):
    found = []
    for limit in (0, np.inf):
        monkeypatch.setattr(compiled, "_WORK_FOR_ONE_KERNEL", limit)
        problem = problem_of(CONFIGS / f"{name}.yaml", {"fit.compilation": way})
        problem.compile()
        surface, x = problem.surface(), problem.layout.start
        tangents = problem.derived_tangents(x, np.eye(x.size)[surface.free])
        found.append([*surface.value_and_gradient(x), surface.hessian(x), tangents])
    for ordinary, joined in zip(*found, strict=True):
        np.testing.assert_allclose(joined, ordinary, rtol=1e-7, atol=1e-8 * np.nanmax(np.abs(ordinary)))


@pytest.mark.parametrize(
    "function",
    [
        jnp.sort,
        lambda x: jnp.linalg.solve(jnp.diag(x) + 0.1, x),
        lambda x: jnp.fft.fft(x).real,
        lambda x: jnp.convolve(x, x),
        lambda x: jax.lax.top_k(x, 2)[0],
        lambda x: jnp.zeros(9).at[x.astype(int)].add(x),
        lambda x: jnp.cumsum(jnp.outer(x, jnp.arange(300.0)).T @ jnp.outer(x, jnp.arange(300.0))),
        lambda x: jax.lax.cond(x[0] > 0, jnp.exp, jnp.sin, x),
        lambda x: x,
        lambda x: jnp.ones(2),
    ],
)
def test_a_small_program_gives_what_its_function_does(function):
    x = np.array([3.5, 1.5, 3.25])
    program = Program(jax.jit(function).lower(x).as_text(), lambda x: function(x), x, small=True)
    np.testing.assert_allclose(program(x), function(x))


def test_an_untested_version_of_jax_gets_the_ordinary_program(monkeypatch):
    monkeypatch.setattr(jax, "__version__", "9.0.0")
    assert lower_as_one_kernel(jnp.exp, np.ones(2)) is None


def test_a_try_that_left_no_program_is_not_repeated(tmp_path, monkeypatch):
    tries = []
    monkeypatch.setenv("ASSESS_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compilation, "lower_as_one_kernel", lambda *arguments: tries.append(1) or 1 / 0)
    with pytest.raises(ZeroDivisionError):
        Program("aborts", lambda x: 2 * x, np.ones(2), small=True)
    assert Program("aborts", lambda x: 2 * x, np.ones(2), small=True)(np.ones(2)).tolist() == [2, 2]
    assert len(tries) == 1
