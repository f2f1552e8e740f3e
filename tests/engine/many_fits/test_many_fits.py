"""Jobs, outcomes, checkpoints and the batched path."""

import os
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import problem_of, run_cli, write_model
from line_model import DESIGN, X, Y, least_objective, line_config

import assess
from assess.inference.problem import Problem
from assess.inputs.study import load_study
from assess.many_fits import batched, execution
from assess.many_fits.execution import Execution
from assess.many_fits.jobs import Job
from assess.many_fits.runner import ManyFits
from assess.many_fits.solver import Solver
from assess.programs import threads

BENDS = {"parameters.bend.value": [0.1, 0.2, 0.3, 0.4, 0.5]}


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    return line_config(tmp_path_factory.mktemp("line"))


@pytest.fixture(scope="module")
def problem(line):
    return problem_of(line)


def varied_jobs(line, problem):
    """With the objective that each should reach; more of them than one batch holds."""
    samples = np.random.default_rng(0).normal(Y, 1, (8, Y.size))
    slope = np.array(problem.layout.names) == "b"
    return [
        (Job(errors=True, expected=True), least_objective()),
        (Job(start={"b": 2.0, "absent": 1.0}, hold=slope), least_objective(Y - 2 * X, DESIGN[:, :1])),
        (Job(study=load_study(line, {"parameters.bend.value": 0.6}), summarise=True), least_objective(Y - 0.6 * X**2)),
        (Job(observed={"y": (Y, 1.0 * (X < 5))}, phased=False), least_objective(Y[X < 5], DESIGN[X < 5])),
        *((Job(observed={"y": (y, np.ones(y.size))}), least_objective(y)) for y in samples),
        (Job(study=load_study(line, {"parameters.typo.value": 1})), np.nan),
        (Job(start=np.full(problem.layout.size, np.nan)), np.nan),
    ]


@pytest.mark.parametrize("batched", [False, True])
def test_each_kind_of_job(line, problem, batched):
    jobs, objectives = zip(*varied_jobs(line, problem), strict=True)
    with ManyFits(problem, Execution(batched=batched)) as many:
        outcomes = many.run(jobs)
    assert not many.notes
    np.testing.assert_allclose([outcome.objective for outcome in outcomes], objectives, rtol=1e-10)
    first, _, bent, *_, mistyped, broken = outcomes
    covariance = np.linalg.inv(DESIGN.T @ DESIGN) * first.estimate("variance").value
    np.testing.assert_allclose(first.estimate("line").se, np.sqrt(np.diag(DESIGN @ covariance @ DESIGN.T)))
    np.testing.assert_allclose(first.expected["y"], DESIGN @ np.linalg.lstsq(DESIGN, Y)[0])
    assert bent.warnings == ["That is very bent."]
    assert not mistyped.ran and "no such parameter" in mistyped.reason
    assert not broken.converged and "not finite" in broken.reason


def test_only_a_study_of_the_same_shape_is_compiled_for_the_refits_of_the_base(line):
    many = 10**9
    auto = {"fit.compilation": "auto"}
    solver = Solver.of(Problem(load_study(line, auto), many))
    (name,) = solver.base.study.data
    table = solver.base.study.data[name].frame

    def is_quick(frame, refits=0):
        study = load_study(line, auto | {f"data.{name}": frame})
        return solver.problem(Job(study=study, refits=refits)).objective.quick

    assert not solver.base.objective.quick
    assert not is_quick(table.assign(y=table["y"] + 1))
    assert is_quick(table[:-1])
    assert not is_quick(table[:-2], refits=many)


def test_fits_that_share_threads_each_keep_their_own_data_and_hessian(problem, monkeypatch):
    monkeypatch.setattr(threads, "_CORES", 4)
    samples = np.random.default_rng(0).normal(Y, np.geomspace(0.1, 10, 40)[:, None])
    with ManyFits(problem) as many:
        outcomes = many.run([Job(observed={"y": (y, np.ones(y.size))}, errors=True) for y in samples])
    for y, outcome in zip(samples, outcomes, strict=True):
        variance = np.linalg.lstsq(DESIGN, y)[1] / y.size
        assert outcome.objective == pytest.approx(least_objective(y))
        assert outcome.estimate("b").se == pytest.approx(np.sqrt(variance * np.linalg.inv(DESIGN.T @ DESIGN)[1, 1]))


def test_a_constant_of_the_model_gets_its_derivatives_when_it_is_freed(problem):
    with ManyFits(problem) as many:
        freed, fixed = many.run([Job(free=np.array(problem.layout.names) == "bend", errors=True), Job()])
    design = np.column_stack([DESIGN, X**2])
    coefficients, squares, *_ = np.linalg.lstsq(design, Y)
    se = np.sqrt(squares / Y.size * np.linalg.inv(design.T @ design)[2, 2])
    assert freed.estimate("twice_bend").value == pytest.approx(2 * coefficients[2])
    assert freed.estimate("twice_bend").se == pytest.approx(2 * se)
    assert fixed.objective == pytest.approx(least_objective())


@pytest.fixture
def only_batched(monkeypatch):
    """Or the single fits that stand behind a batch would hide one that does nothing."""
    monkeypatch.setattr(batched, "finish", None)
    monkeypatch.setattr(Solver, "solve", None)


def test_the_batched_descent_itself_reaches_the_optimum(line, problem, only_batched):
    jobs, objectives = zip(*varied_jobs(line, problem)[:-2], strict=True)
    with ManyFits(problem, Execution(batched=True)) as many:
        np.testing.assert_allclose([outcome.objective for outcome in many.run(jobs)], objectives, rtol=1e-10)


def test_many_small_refits_are_batched_unasked_with_the_same_answers_and_verdicts(problem, request):
    rng = np.random.default_rng(0)
    samples = rng.normal(rng.uniform(-7, 7, (200, 1)) * X, np.geomspace(0.01, 30, 200)[:, None])
    jobs = [Job(observed={"y": (y, np.ones(y.size))}, phased=False, errors=True) for y in samples]
    with ManyFits(problem) as many:
        single = many.run(jobs[::5])
        request.getfixturevalue("only_batched")
        together = many.run(jobs)[::5]
    assert 5 < sum(outcome.at_bound == ["b"] for outcome in single) < 35
    for one, other in zip(single, together, strict=True):
        assert (one.converged, one.at_bound, one.warnings) == (other.converged, other.at_bound, other.warnings)
        np.testing.assert_allclose(np.vstack([other.value, other.errors]), np.vstack([one.value, one.errors]), 1e-6)


@pytest.mark.slow
def test_a_batched_profile_is_the_same(line):
    one, other = (assess.profile(line, "b", batched=batched).tables["profile"] for batched in (False, True))
    pd.testing.assert_frame_equal(one, other, rtol=1e-6)


def test_what_cannot_be_batched_says_so_and_still_runs(line):
    results = assess.sweep(line, {"fit.method": ["ml", "reml"]}, batched=True)
    assert results.ok and any("REML cannot be batched" in note for note in results.sections["sweep"].notes)


def interrupted(problem, folder, jobs):
    with pytest.raises(KeyboardInterrupt), ManyFits(problem, out=folder) as many:
        outcomes = many.run(jobs)
        raise KeyboardInterrupt
    return outcomes, many.restored


def test_saved_outcomes_come_back_exactly(line, problem, tmp_path):
    jobs = [job for job, _ in varied_jobs(line, problem)]
    (first, _), (again, restored) = (interrupted(problem, tmp_path, jobs) for _ in range(2))
    assert restored == len(jobs) - 1
    for one, other in zip(first, again, strict=True):
        np.testing.assert_equal(vars(one), vars(other))


def test_a_torn_or_damaged_line_is_fitted_again(problem, tmp_path):
    jobs = [Job(start={"a": a}) for a in range(4)]
    interrupted(problem, tmp_path, jobs)
    (path,) = (tmp_path / ".checkpoints").iterdir()
    path.write_bytes(path.read_bytes().replace(b"true", b"null", 1)[:-20])
    outcomes, restored = interrupted(problem, tmp_path, jobs)
    assert restored == 2 and all(outcome.converged for outcome in outcomes)
    assert interrupted(problem, tmp_path, jobs)[1] == 4


def test_other_inputs_never_get_a_saved_outcome(line, problem, tmp_path):
    interrupted(problem, tmp_path, [Job()])
    other = problem_of(line, {"data.points": pd.DataFrame({"year": X + 2004, "y": 2 * Y})})
    (outcome,), restored = interrupted(other, tmp_path, [Job()])
    assert restored == 0 and outcome.objective == pytest.approx(least_objective(2 * Y))


@pytest.mark.parametrize("killed", [False, True])
def test_a_rerun_does_only_the_rest(line, tmp_path, monkeypatch, killed):
    expected, log, out = assess.sweep(line, BENDS).tables["sweep"], tmp_path / "log", tmp_path / "out"
    command = ["sweep", line, "--vary", "parameters.bend.value=0.1,0.2,0.3,0.4,0.5", "--out", out, "--no-report"]
    monkeypatch.setenv("LINE_LOG", str(log))
    monkeypatch.setenv("LINE_STOP_AT", "4")
    if killed:
        ended = subprocess.run([sys.executable, "-m", "assess", *command], env={**os.environ, "LINE_KILL": "1"})
        assert ended.returncode == -signal.SIGKILL
    else:
        assert run_cli(*command) == 130
    assert run_cli(*command) == 0
    assert log.read_text().split() == ["0.0", "0.1", "0.2", "0.3", "0.0", "0.3", "0.4", "0.5"]
    pd.testing.assert_frame_equal(assess.load(out).tables["sweep"].drop(columns="note"), expected.drop(columns="note"))
    assert not (out / ".checkpoints").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"workers": 0}, "from 1 to"),
        ({"workers": 2, "batched": True}, "--workers and --batched are different ways"),
        ({"workers": 2, "device": "gpu"}, "--workers and --device gpu are different ways"),
        ({"scheduler": " "}, "takes the address"),
        ({"device": "gpu"}, "JAX finds no GPU"),
    ],
)
def test_a_way_that_cannot_be_taken(line, options, cause):
    with pytest.raises(assess.InputError, match=cause):
        assess.sweep(line, BENDS, **options)


def test_without_dask(line, monkeypatch):
    monkeypatch.setattr(execution, "find_spec", lambda name: None)
    with pytest.raises(assess.InputError, match=r"pip install 'dask\[distributed\]'"):
        assess.sweep(line, BENDS, workers=2)


@pytest.mark.parametrize(("curvature", "is_minimum"), [(1e-3, True), (0.0, False)])
def test_where_only_x_is_wanted_a_shallow_minimum_will_do(tmp_path, curvature, is_minimum):
    source = """
    class Valley(Model):
        def parameters(self):
            return {"a": Parameter(0.0), "b": Parameter(0.0), "curvature": Parameter(0.0, fixed=True)}

        def evaluate(self, p, out):
            out.penalise("valley", 1e6 * (p["a"] - p["b"]) ** 2 + p["curvature"] * (p["a"] - 3) ** 2)
    """
    config = {"model": write_model(tmp_path, source), "parameters": {"curvature": curvature}}
    with ManyFits(problem_of(config)) as many:
        whole, bare = many.run([Job(), Job(bare=True)])
    assert not whole.converged and bare.converged == is_minimum
    assert bare.x[:2] == pytest.approx([3 * is_minimum] * 2, abs=1e-4)
