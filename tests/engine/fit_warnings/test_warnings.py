"""Each doubt about a fit is raised where it is due, and not by its innocent lookalike."""

import re

import numpy as np
import pandas as pd
import pytest
from diagnosing import tiny
from helpers import ROOT, problem_of, write_model

import assess
from assess.fit_warnings.collect import warn_about_fit
from assess.inference.fit import fit_problem
from assess.modelling.findings import Findings

NOISE = np.random.default_rng(0).normal(size=40)
STATED = ('{"mu": Parameter(1.0)}', 'out.observe("y", t["y"], Normal(p["mu"], t["x"]), by=by)')

TWO_SERIES = """
class Two(Model):
    tables = {"t": Table({"series": Text(), "year": Year(), "y": Number()}, key=["series", "year"])}

    def parameters(self):
        return {"mu": Parameter(1.0)}

    def evaluate(self, p, out):
        t = self.data["t"]
        out.observe("y", t["y"], Normal(p["mu"], 1.0), by={"series": t["series"], "year": t["year"]})
"""

SAMPLES = """
from assess import DirichletMultinomial

class Samples(Model):
    tables = {"t": Table({"year": Year(), "bin": Number(), "n": Number()}, key=["year", "bin"])}

    def parameters(self):
        return {"slope": Parameter(0.1)%s}

    def evaluate(self, p, out):
        counts = self.data["t"]["n"].reshape(-1, 6)
        shares = jnp.exp(p["slope"] * np.arange(6)) * np.ones(counts.shape)
        out.observe("ages", counts, %s, by={"year": np.unique(self.data["t"]["year"]), "age": np.arange(6)})
"""


def only(warnings, words):
    (warning,) = warnings
    assert words in warning
    return warning


def figure(text, pattern):
    return float(re.search(pattern, text)[1].replace(",", ""))


def with_errors(folder, y, sd, **config):
    return assess.fit(tiny(folder, STATED, y, x=np.full(len(y), sd), **config)).warnings


def samples(folder, counts, dirichlet=False, **config):
    parts = (', "theta": Parameter(1.0, scale="log")', 'DirichletMultinomial(shares, p["theta"])')
    table = pd.MultiIndex.from_product([2001 + np.arange(len(counts)), range(6)], names=["year", "bin"])
    model = write_model(folder, SAMPLES % (parts if dirichlet else ("", "Multinomial(shares)")))
    return {"model": model, "data": {"t": table.to_frame(index=False).assign(n=np.ravel(counts))}, **config}


@pytest.mark.parametrize(("sd", "words"), [(0.2, "far wider"), (5.0, "far narrower")])
def test_misstated_errors_are_given_with_their_ratio(tmp_path, sd, words):
    warning = only(with_errors(tmp_path, NOISE, sd), words)
    assert figure(warning, r"\((.*?) times") == pytest.approx(NOISE.std(ddof=1) / sd, rel=0.04)


def test_errors_that_are_nearly_right_or_are_mended_by_a_weight_pass(tmp_path):
    assert with_errors(tmp_path, NOISE, 0.6) == with_errors(tmp_path, NOISE, 1.3) == []
    assert with_errors(tmp_path, NOISE, 0.2, fit={"weights": {"y": 0.04}}) == []
    assert with_errors(tmp_path, NOISE, 1.0, fit={"weights": {"y": 25}}) == []


def test_one_bad_series_is_named(tmp_path):
    table = pd.DataFrame({"series": np.repeat(["a", "b"], 20), "year": np.tile(2001 + np.arange(20), 2)})
    config = {"model": write_model(tmp_path, TWO_SERIES), "data": {"t": table.assign(y=NOISE * np.repeat([1, 5], 20))}}
    assert "y[a]" not in only(assess.fit(config).warnings, "far wider than the stated errors in y[b]")


def test_an_sd_of_logs_taken_as_an_absolute_se():
    results = assess.fit(ROOT / "tests/models/faults/log_scale_se/stock.yaml")
    assert any("far wider than the stated errors in index[survey]" in text for text in results.warnings)


@pytest.mark.parametrize(("random", "years"), [(False, 40), (True, 40), (True, 600)])
def test_residuals_that_the_states_absorb_are_not_narrow(tmp_path, random, years):
    model = (
        f'{{"u": Parameter(0.0, by=by, random={random})}}',
        'out.observe("y", t["y"], Normal(p["u"], 0.1), by=by)',
        'out.penalise("process", -Normal(0.0, 1.0).log_density(p["u"]))',
    )
    results = assess.fit(tiny(tmp_path, model, np.resize(NOISE, years)))
    assert results.tables["fit_y"]["residual"].std() < 0.11
    assert results.warnings == []


def test_errors_far_too_large_are_found_beside_random_effects(tmp_path):
    model = (
        '{"u": Parameter(0.0, by=by, random=True)}',
        'out.observe("y", t["y"], Normal(p["u"], 10.0), by=by)',
        'out.penalise("process", -Normal(0.0, 1.0).log_density(p["u"]))',
    )
    only(assess.fit(tiny(tmp_path, model, NOISE)).warnings, "far narrower")


def test_a_model_with_a_declared_process_is_doubted_like_any_other(tmp_path):
    model = (
        '{"u": Parameter(0.0, by=by, random=True), "sd": Parameter(1.0, fixed=True)}',
        'out.observe("y", t["y"], Normal(p["u"], 0.1), by=by)',
        'out.process("u", Normal(0.0, p["sd"]))',
    )
    only(assess.fit(tiny(tmp_path, model, NOISE, parameters={"sd": 0.01})).warnings, "far wider")


def test_a_sample_size_far_above_what_the_fit_supports(tmp_path):
    counts = np.random.default_rng(1).multinomial(50, np.full(6, 1 / 6), size=20)
    assert assess.fit(samples(tmp_path, counts)).warnings == []
    warning = only(assess.fit(samples(tmp_path, 20 * counts)).warnings, "ages (1,000 on average")
    assert figure(warning, r"supports about ([\d.]+)") == pytest.approx(50, rel=0.4)
    weight = figure(warning, r"fit.weights.ages to about ([\d.]+\d)")
    assert assess.fit(samples(tmp_path, 20 * counts, fit={"weights": {"ages": weight}})).warnings == []


@pytest.mark.parametrize(
    ("y", "words"),
    [
        (np.full(12, 3.0), "is constant"),
        (2001.0 + np.arange(12), "equals its years"),
        (1.0 + np.arange(12), "number of a row"),
        (np.repeat([1.0, 2.0], 6), "looks like a code"),
    ],
)
def test_a_series_that_is_no_measurement_is_found_without_a_fit(tmp_path, y, words):
    only(assess.check(tiny(tmp_path, STATED, y, x=np.ones(12))).warnings, words)


def test_rounded_measurements_are_not_a_code(tmp_path):
    assert assess.check(tiny(tmp_path, STATED, np.round(5 + NOISE), x=np.ones(40))).warnings == []


def test_one_sample_copied_to_every_year(tmp_path):
    only(assess.check(samples(tmp_path, np.tile([5, 9, 7, 3, 2, 1], (6, 1)))).warnings, "ages is constant")


def test_a_huge_se_is_doubted_and_a_deviation_near_zero_is_not(tmp_path):
    model = (
        '{"age": Parameter(2.0), "theta": Parameter(1.0, scale="log"), "deviation": Parameter(0.0)}',
        'out.penalise("age", -Normal(1.47, 35494.0).log_density(p["age"]))',
        'out.penalise("theta", -Normal(np.log(1.2e7), 333.0).log_density(jnp.log(p["theta"])))',
        'out.observe("y", t["y"], Normal(p["deviation"], 1.0), by=by)',
    )
    config = tiny(tmp_path, model, [-1.0, 1.00001], parameters={"age": 1.47, "theta": 1.2e7})
    warning = only(assess.fit(config).warnings, "do not determine age (1.47 ± 3.55e+04), theta (1.2e+07 ± 4e+09)")
    assert "deviation" not in warning


def test_a_vague_logarithm_shows_in_what_is_derived_from_it(tmp_path):
    model = (
        '{"log_k": Parameter(10.0)}',
        'out.observe("y", t["y"], Normal(p["log_k"], 20.0), by=by)',
        'out.derive("K", jnp.exp(p["log_k"]), scale="log")',
    )
    only(assess.fit(tiny(tmp_path, model, [0.0, 24.0])).warnings, "do not determine K")


def test_replaced_observations_are_the_ones_doubted(tmp_path):
    problem = problem_of(tiny(tmp_path, STATED, NOISE, x=np.ones(40)))
    warn_about_fit(fit_problem(problem.with_observations({"y": (9 * NOISE, np.ones(40))})), out := Findings())
    only(out._warnings, "far wider")


def test_each_fit_of_a_sweep_doubts_itself(tmp_path):
    model = ('{"mu": Parameter(1.0), "sd": Parameter(1.0, fixed=True)}', STATED[1].replace('t["x"]', 'p["sd"]'))
    results = assess.sweep(tiny(tmp_path, model, NOISE), {"parameters.sd.value": [0.1, 1.0]})
    assert ["far wider" in note for note in results.tables["sweep"]["note"]] == [True, False]
