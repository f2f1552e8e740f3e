"""An error in a user's model points at their line."""

import pickle

import numpy as np
import pytest
from helpers import run_cli, write_model

import assess
from assess.inputs.study import load_study

MODEL = """
class Mine(Model):
    def parameters(self):
        return {{"a": Parameter(1.0)}}

    def evaluate(self, p, out):
        {line}
        out.penalise("square", p["a"] ** 2)
"""


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("x = 1 if p['a'] > 0 else 2", "jnp.where"),
        ("x = np.exp(p['a'])", "jax.numpy"),
        ("x = float(p['a'])", "not a Python number"),
        ("x = p['b']", "there is no 'b'"),
        ("x = jnp.ones(2) + jnp.ones(3) * p['a']", "incompatible shapes"),
        ("x = (p['a'] * jnp.ones(2)).__setitem__(0, 1)", ".at["),
        ("x = p['a'] ^ 2", "x**2"),
        ("x = undefined", "NameError"),
        ("x = = 1", "SyntaxError"),
        ("out.derive('d', p['a'] * jnp.ones(2), by={'year': [1, 2, 3]})", "3 labels"),
    ],
)
def test_the_message_has_their_line_and_no_traceback(tmp_path, capsys, line, cause):
    path = write_model(tmp_path, MODEL.format(line=line))
    number = (tmp_path / "model.py").read_text().splitlines().index(f"        {line}") + 1
    (tmp_path / "a.yaml").write_text("model: model.py")
    assert run_cli("check", tmp_path / "a.yaml") == 2
    message = capsys.readouterr().err
    assert f"{path}, line {number}: " in message
    assert cause in message
    assert len(message.splitlines()) <= 2


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("x = 1", "must define one subclass"),
        ("class Mine(Model): pass", "needs a `parameters` method"),
        ("class Mine(Model):\n    tables = {'catch': ['year']}", "assess.Table"),
        ("class Mine(Model):\n    Settings = dict", "assess.Settings"),
        (MODEL.format(line="pass").replace("p, out", "p"), "takes 2 positional arguments"),
    ],
)
def test_a_model_of_the_wrong_shape(tmp_path, capsys, source, cause):
    write_model(tmp_path, source)
    (tmp_path / "a.yaml").write_text("model: model.py")
    assert run_cli("check", tmp_path / "a.yaml") == 2
    assert cause in capsys.readouterr().err


def test_a_model_imports_the_files_beside_it_as_they_now_are(tmp_path):
    config = {"model": write_model(tmp_path, "from stock_constants import AGE\nclass Mine(Model):\n    age = AGE")}
    studies = []
    for age in (3, 4):
        (tmp_path / "stock_constants.py").write_text(f"AGE = {age}")
        studies.append(load_study(config))
        assert pickle.loads(pickle.dumps(studies[-1])).model.age == age
    assert studies[0].hashes["model"] != studies[1].hashes["model"]


@pytest.mark.parametrize(
    ("index", "warned"), [("np.array([2001, 2002])", True), ("3", True), ("np.array([0, 2])", False), ("-1", False)]
)
def test_check_and_fit_warn_of_an_index_past_the_end(tmp_path, capsys, index, warned):
    line = f"out.penalise('picked', (p['a'] * jnp.arange(3.0))[{index}])"
    path = write_model(tmp_path, MODEL.format(line=line))
    number = (tmp_path / "model.py").read_text().splitlines().index(f"        {line}") + 1
    (tmp_path / "a.yaml").write_text("model: model.py")
    for command in (["check"], ["fit", "--no-report", "--out", tmp_path / "out"]):
        assert run_cli(*command, tmp_path / "a.yaml") == 0
        printed = capsys.readouterr().out
        assert ("Warning" in printed) == warned
        assert (f"{path}, line {number}: out-of-bounds" in printed) == warned


def test_the_check_of_indices_follows_a_file_that_the_model_reads(tmp_path):
    line = f"out.penalise('picked', (p['a'] * jnp.arange(3.0))[np.load({str(tmp_path / 'picks.npy')!r})])"
    config = {"model": write_model(tmp_path, MODEL.format(line=line))}
    for picks, warned in (([0, 2], False), ([0, 3], True), ([0, 2], False)):
        np.save(tmp_path / "picks.npy", picks)
        assert bool(assess.fit(config).warnings) == warned


def test_a_returned_objective_is_not_dropped_in_silence(tmp_path):
    model = write_model(tmp_path, MODEL.format(line="out.penalise('a', p['a'] ** 2); return 3 * p['a']"))
    with pytest.raises(assess.InputError, match="must return nothing"):
        assess.fit({"model": model})


@pytest.mark.parametrize(
    ("term", "advice"),
    [
        ("jax.scipy.special.gammainc(p['a'], 2.0)", "assess.gamma_cdf"),
        ("jax.scipy.special.betainc(p['a'], 2.0, 0.5)", "betainc"),
        ("jax.pure_callback(np.sin, jax.ShapeDtypeStruct((), float), p['a'])", "custom_jvp"),
        ("jax.custom_gradient(lambda x: (x, lambda g: g))(p['a'])", "custom_jvp"),
        ("jax.lax.while_loop(lambda x: x < 9, lambda x: x * x + 1, p['a'])", "scan"),
    ],
)
def test_a_derivative_that_jax_lacks(tmp_path, term, advice):
    with pytest.raises(assess.InputError, match=advice) as error:
        assess.fit({"model": write_model(tmp_path, MODEL.format(line=f"out.penalise('odd', {term})"))})
    assert len(str(error.value).splitlines()) <= 2
    assert "custom_gradient" in term or term in str(error.value)


def test_the_gradient_belongs_to_the_element_that_an_index_past_the_end_gives(tmp_path):
    line = "out.penalise('picked', jax.jit(lambda x: x[np.array([1, 7])])(p['a'] * jnp.arange(3.0)))"
    assert assess.fit({"model": write_model(tmp_path, MODEL.format(line=line))}).value("a") == pytest.approx(-1.5)
