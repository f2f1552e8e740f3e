"""An error in a user's model points at their line."""

import pickle

import pytest
from helpers import run_cli, write_model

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
def test_check_warns_of_an_index_past_the_end(tmp_path, capsys, index, warned):
    line = f"out.penalise('picked', (p['a'] * jnp.arange(3.0))[{index}])"
    path = write_model(tmp_path, MODEL.format(line=line))
    number = (tmp_path / "model.py").read_text().splitlines().index(f"        {line}") + 1
    (tmp_path / "a.yaml").write_text("model: model.py")
    assert run_cli("check", tmp_path / "a.yaml") == 0
    printed = capsys.readouterr().out
    assert ("Warning" in printed) == warned
    assert (f"{path}, line {number}: out-of-bounds" in printed) == warned
