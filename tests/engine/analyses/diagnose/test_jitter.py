import numpy as np
import pytest
from diagnosing import MEAN, fitted, tiny, verdict

import assess
from assess.analyses.diagnose.jitter import scattered_start

Y = [1.0, 2.0, 3.0, 2.0, 1.0]
WELLS = ('{"a": Parameter(1.0)}', 'out.penalise("wells", (p["a"] ** 2 - 1) ** 2 + t["x"][0] * p["a"])')


def test_a_better_optimum_is_found_and_can_be_started_from(tmp_path):
    config = tiny(tmp_path, WELLS, Y, x=[0.3] * 5)
    results = assess.diagnose(config, jitter_sd=2, out=tmp_path / "out", report=False)
    status, reason = verdict(results, "jitter")
    assert status == "warn" and "found a better objective" in reason
    better = assess.fit(config, start=tmp_path / "out" / "jitter_best.par")
    assert better.value("a") == pytest.approx(np.roots([4, 0, -4, 0.3]).min())
    assert better.objective == pytest.approx(results.tables["jitter"]["objective"].min())
    for check in ("hindcast", "runs", "osa", "francis", "simulation"):
        assert verdict(results, check) == (
            "not applicable",
            "The model declares no observations: its objective is made of penalties alone.",
        )


def test_a_twin_optimum_is_a_warning(tmp_path):
    results = assess.diagnose(tiny(tmp_path, WELLS, Y, x=[0.0] * 5), checks="jitter", jitter_sd=2)
    assert verdict(results, "jitter")[0] == "warn"
    assert "the same objective with other estimates of a" in verdict(results, "jitter")[1]


def test_starts_differ_and_keep_inside_the_bounds(tmp_path):
    fit = fitted(tiny(tmp_path, MEAN, Y, parameters={"mu": {"value": 1.2, "lower": 1.0, "upper": 1.5}}))
    starts = np.exp([scattered_start(fit, 0.3, np.random.default_rng(seed))[0] for seed in range(50)])
    assert len(set(starts)) == 50 and starts.min() >= 1 and starts.max() < 1.5
