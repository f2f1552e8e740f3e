"""Whatever is edited, a warm cache gives what an empty one gives, and that is the edited model's answer."""

import importlib
import os
import pickle
import subprocess
import sys

import jax
import pytest
from helpers import problem_of, write_model

import assess
from assess.inputs.study import load_study
from assess.programs import cache, compilation

BOWL = """
import importlib, runpy, sys
from pathlib import Path
import assess
HERE = Path(__file__).parent
{top}

class Bowl(Model):
    self_contained = True

    def parameters(self):
        return {{"a": Parameter(1.0)}}

    def evaluate(self, p, out):
        {inside}
        out.penalise("bowl", (p["a"] - TARGET) ** 2)
"""
VALUE = "TARGET = {}"
# The top of the model, a line inside `evaluate`, and the user's other files.
IMPORTS = {
    "beside": ("from bio import TARGET", "", {"bio.py": VALUE}),
    "namespace package": ("import lib.bio\nTARGET = lib.bio.TARGET", "", {"lib/bio.py": VALUE}),
    "package": ("from lib import TARGET", "", {"lib/__init__.py": "from .a.bio import *", "lib/a/bio.py": VALUE}),
    "in a function": ("", "from lib.bio import TARGET", {"lib/bio.py": VALUE}),
    "in a helper's function": (
        "import first",
        "TARGET = first.get()",
        {"first.py": "def get():\n    import bio\n    return bio.TARGET", "bio.py": VALUE},
    ),
    "sys.path": ("sys.path.append(str(HERE / 'lib'))", "from bio import TARGET", {"lib/bio.py": VALUE}),
    "sys.path, late": ("", "sys.path.append(str(HERE / 'lib')); from bio import TARGET", {"lib/bio.py": VALUE}),
    "by name": ("", "TARGET = importlib.import_module('lib.bio').TARGET", {"lib/bio.py": VALUE}),
    "by path": ("TARGET = runpy.run_path(str(HERE / 'lib' / 'bio.py'))['TARGET']", "", {"lib/bio.py": VALUE}),
}
CALLBACK = "TARGET = {}(lambda: np.float64(VALUE), jax.ShapeDtypeStruct((), float))"
IN_THE_MODEL = {
    "pure_callback": ("from bio import TARGET as VALUE", CALLBACK.format("jax.pure_callback"), {"bio.py": VALUE}),
    "io_callback": (
        "from jax.experimental import io_callback\nVALUE = np.loadtxt(HERE / 'target.txt')",
        CALLBACK.format("io_callback"),
        {"target.txt": "{}"},
    ),
    "its own table": ("", "TARGET = np.loadtxt(HERE / 'target.txt', ndmin=1)", {"target.txt": "{}"}),
}


def stock(folder, case, target):
    top, inside, files = (IMPORTS | IN_THE_MODEL)[case]
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text.format(target))
    return {"model": write_model(folder, BOWL.format(top=top, inside=inside)), "fit": {"compilation": "quick"}}


def slope(config):
    problem = problem_of(config)
    return problem.objective.value_and_gradient(problem.layout.start, problem.inputs)[1][0]


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    def empty(name):
        monkeypatch.setenv("ASSESS_CACHE_DIR", str(tmp_path / name))
        monkeypatch.setattr(compilation, "_loaded", type(compilation._loaded)())

    empty("warm")
    return empty


@pytest.mark.parametrize("case", IMPORTS | IN_THE_MODEL)
def test_a_warm_and_an_empty_cache_agree(tmp_path, empty_cache, case):
    path = list(sys.path)
    assert slope(stock(tmp_path / "a", case, 2.0)) == -2
    other, edited = stock(tmp_path / "b", case, 3.0), stock(tmp_path / "a", case, 4.0)
    assert (slope(other), slope(edited)) == (-4, -6)
    empty_cache("cold")
    assert slope(edited) == -6
    assert sys.path == path
    assert not {"lib", "bio"} & sys.modules.keys()


@pytest.mark.parametrize("case", IMPORTS)
def test_the_hash_of_a_model_follows_its_files_and_no_others(tmp_path, case):
    first = load_study(stock(tmp_path, case, 2.0)).hashes
    (tmp_path / "plots.py").write_text("")
    assert load_study(stock(tmp_path, case, 2.0)).hashes == first
    assert load_study(stock(tmp_path, case, 3.0)).hashes != first


def test_a_module_that_the_user_has_imported_is_neither_used_nor_changed(tmp_path, monkeypatch):
    stock(tmp_path / "a", "beside", 2.0)
    monkeypatch.syspath_prepend(tmp_path / "a")
    monkeypatch.setitem(sys.modules, "bio", None)
    del sys.modules["bio"]
    theirs = importlib.import_module("bio")
    assert slope(stock(tmp_path / "a", "beside", 4.0)) == -6
    assert slope(stock(tmp_path / "b", "beside", 3.0)) == -4
    assert sys.modules["bio"] is theirs
    assert theirs.TARGET == 2


RULES = """
@jax.custom_jvp
def second(x):
    return 12 * x**2

second.defjvps(lambda dx, value, x: jnp.dot(np.array([{third}, 0]), np.ones(2)) * x * dx)

@jax.custom_jvp
def first(x):
    return 4 * x**3

first.defjvps(lambda dx, value, x: {second} * dx)

@jax.custom_jvp
def quartic(x):
    return x**4

quartic.defjvps(lambda dx, value, x: {first} * dx)

class Quartic(Model):
    def parameters(self):
        return {{"a": Parameter(3.0), "u": Parameter(1.0, random=True)}}

    def evaluate(self, p, out):
        out.penalise("joint", quartic(p["u"]) + (p["u"] - p["a"]) ** 2)
"""


def test_custom_rules_of_each_order_are_followed_and_still_reused(tmp_path, empty_cache, monkeypatch):
    """The mode is u = 1. With second and third derivatives H and T there, the marginal's slope is 4 + T/H²."""

    def slope(first="first(x)", second="second(x)", third=24.0):
        problem = problem_of({"model": write_model(tmp_path, RULES.format(first=first, second=second, third=third))})
        return pytest.approx(problem.surface().value_and_gradient(problem.layout.start)[1][0])

    assert slope() == 4 + 24 / 14**2
    assert slope(third=20.0) == 4 + 20 / 14**2
    assert slope(second="2 * second(x)") == 4 + 48 / 26**2
    assert slope(first="jax.lax.stop_gradient(first(x))") == 4
    monkeypatch.setattr(compilation, "_compile", lambda *arguments: pytest.fail("it compiled again"))
    assert slope() == 4 + 24 / 14**2


def test_a_sweep_over_a_setting_that_only_a_callback_reads(tmp_path):
    inside = CALLBACK.format("jax.pure_callback").replace("VALUE", "self.settings.s")
    model = BOWL.format(top="", inside=inside) + "    class Settings(assess.Settings):\n        s: float = 1.0\n"
    results = assess.sweep({"model": write_model(tmp_path, model)}, {"settings.s": [2, 3]})
    assert results.tables["sweep"]["a"].tolist() == pytest.approx([2, 3])
    assert not results.warnings


def test_a_checkpoint_is_not_reused_once_a_file_that_its_settings_name_has_changed(tmp_path, monkeypatch):
    inside = "TARGET = np.loadtxt(HERE / self.settings.s, ndmin=1)"
    model = BOWL.format(top="", inside=inside) + "    class Settings(assess.Settings):\n        s: str = '1'\n"
    config, vary = {"model": write_model(tmp_path, model)}, {"settings.s": ["2", "3"]}
    for name in "123":
        (tmp_path / name).write_text(name)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("assess.analyses.sweep.command.sweep_section", lambda *arguments: 1 / 0)
        assess.sweep(config, vary, out=tmp_path / "out")
    (tmp_path / "3").write_text("7")
    results = assess.sweep(config, vary, out=tmp_path / "out", report=False)
    assert results.tables["sweep"]["a"].tolist() == pytest.approx([2, 7])
    assert "1 of the fits were taken from an interrupted run." in results.sections["sweep"].notes


def test_a_stored_program_that_fails_only_when_run_is_replaced(tmp_path, empty_cache, monkeypatch):
    def broken(*arguments):
        raise jax.errors.JaxRuntimeError("NOT_FOUND: Function")

    config = stock(tmp_path, "beside", 2.0)
    slope(config)
    empty_cache("warm")
    stored = []
    monkeypatch.setattr(compilation, "_load", lambda *arguments: broken)
    monkeypatch.setattr(compilation, "store", lambda key, value: stored.append(cache.load_cached(key)))
    assert slope(config) == -2
    assert len(stored) == 1 and stored[0] is not None


@pytest.mark.slow
def test_a_program_from_the_cache_of_jax_is_not_stored_again(tmp_path):
    (tmp_path / "a.yaml").write_text(f"model: {stock(tmp_path, 'beside', 2.0)['model']}")
    theirs = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    counts = []
    for name, more in (("first", theirs), ("second", theirs), ("second", {})):
        environment = os.environ | more | {"ASSESS_CACHE_DIR": str(tmp_path / name)}
        command = [sys.executable, "-m", "assess", "fit", "a.yaml", "--no-report"]
        subprocess.run(command, cwd=tmp_path, env=environment, check=True)
        counts.append(len(list((tmp_path / name).iterdir())))
    assert counts[1] < counts[0] == counts[2]
    assert assess.load(tmp_path / "results" / "a").value("a") == pytest.approx(2)


def test_a_helpers_class_can_be_pickled(tmp_path):
    (tmp_path / "bio.py").write_text("from dataclasses import dataclass\n@dataclass\nclass Curve:\n    k: 'float'")
    study = load_study({"model": write_model(tmp_path, "import bio\nclass Mine(Model):\n    curve = bio.Curve(2.0)")})
    assert pickle.loads(pickle.dumps(study.model.curve)) == study.model.curve
