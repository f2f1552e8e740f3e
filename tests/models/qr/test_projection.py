"""Projections against the paper's equations, run on with the recruits that the projection drew."""

import jax
import numpy as np
import pytest
from plain_qr import BIOLOGY, RATES, RECRUITS, age_model, config

import assess
from assess.inputs.study import load_study

WEIGHTS = 3.0 - 2.5 * 0.85 ** np.arange(80)
SHUT = np.append(RATES[:-1], 0.0)


def projected(form, kind, amounts):
    """The last season is closed."""
    model = load_study(config(age_model(RECRUITS, SHUT, WEIGHTS), WEIGHTS, form=form)).model
    p = {name: np.asarray(parameter.value) for name, parameter in model.parameters().items()}
    p |= {**BIOLOGY, "R": RECRUITS[: len(model.inputs.years)], "U": RATES[:-1]}

    def run(p):
        model.project(p, assess.Plan(kind, np.array(amounts), jax.random.key(1)), out := assess.Output())
        assert out._quantities["biomass"].labels["year"].tolist() == list(range(1997, 1998 + len(amounts)))
        return out._derived

    return jax.tree.map(np.asarray, jax.jit(run, compiler_options={"xla_backend_optimization_level": 0})(p))


@pytest.mark.parametrize("form", ["age", "delay_difference", "steady_state"])
def test_a_catch_is_taken_if_it_can_be(form):
    future = projected(form, "catch", [5e3, 0.0, 8e3, 1e9, 1e3])
    np.testing.assert_allclose(future["catch"][[0, 1, 2, 4]], [5e3, 0, 8e3, 1e3])
    assert future["catch"][3] == pytest.approx(0.95 * future["exploitable_biomass"][3])
    assert set(future["recruitment"]) <= set(RECRUITS[:-1])
    assert len(set(future["recruitment"])) > 1

    past = ([RECRUITS[-2]] * 2, SHUT[-2:]) if form == "steady_state" else (RECRUITS, SHUT)
    recruits, rates = np.append(past[0], future["recruitment"]), [*past[1], *future["exploitation_rate"], 0]
    expected = age_model(recruits, rates, WEIGHTS)[-6:]
    np.testing.assert_allclose(future["catch"], expected["catch_weight"][:-1], rtol=1e-9)
    for name in ("biomass", "egg_production"):
        np.testing.assert_allclose(future[name], expected[name], rtol=1e-9)


def test_f_is_an_instantaneous_rate():
    future = projected("age", "F", [0.0, 0.5, 2.0])
    np.testing.assert_allclose(future["exploitation_rate"], 1 - np.exp([0, -0.5, -2]))
