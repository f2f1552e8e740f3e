import json

import pandas as pd
import pytest
from diagnosing import MEAN, tiny, verdict
from helpers import CONFIGS, run_cli

import assess

Y = [1.0, 2.0, 3.0, 2.0, 1.0]
ORDER = ["convergence", "bounds", "jitter", "retrospective", "hindcast", "runs", "osa", "francis", "simulation"]


def test_the_command_ends_in_the_checklist_and_saves_it(tmp_path, capsys):
    options = ["--peels", 1, "--jitters", 3, "--refits", 20, "--out", tmp_path]
    assert run_cli("diagnose", CONFIGS / "schaefer.yaml", *options) == 0
    lines = [line for line in capsys.readouterr().out.splitlines() if line][-10:-1]
    assert [line.split("] ")[1].split(":")[0] for line in lines] == ORDER
    assert lines[2] == "[pass] jitter: 3 of 3 starts returned to the fit, and none did better."
    assert assess.load(tmp_path).tables["checklist"]["check"].tolist() == ORDER
    assert "Retrospective of biomass" in (tmp_path / "report.html").read_text()
    assert json.loads((tmp_path / "results.json").read_text())["converged"]


def test_a_fit_that_failed_is_jittered_and_nothing_else(tmp_path):
    results = assess.diagnose(tiny(tmp_path, MEAN, Y, fit={"max_iterations": 0}), jitters=2)
    assert not results.ok
    assert verdict(results, "convergence")[0] == verdict(results, "jitter")[0] == "warn"
    assert {verdict(results, check) for check in ORDER[3:]} == {("not applicable", "The fit did not converge.")}


def test_a_bound_is_a_warning_and_a_count_of_zero_skips_its_check(tmp_path):
    config = tiny(tmp_path, MEAN, Y, parameters={"mu": {"upper": 1.5}})
    results = assess.diagnose(config, jitters=0, peels=0, refits=0)
    assert verdict(results, "bounds")[0] == "warn"
    assert verdict(results, "simulation") == ("not applicable", "It was not asked for.")


def test_draws_follow_the_seed_alone(tmp_path):
    def drawn(**options):
        return assess.diagnose(tiny(tmp_path, MEAN, Y), **options).tables["refits"].head(3)

    first = drawn(checks="simulation", refits=3)
    pd.testing.assert_frame_equal(drawn(checks=["jitter", "simulation"], jitters=2, refits=5), first)
    assert not drawn(checks="simulation", refits=3, seed=2).equals(first)


@pytest.mark.parametrize("way", [{"batched": True}, pytest.param({"workers": 1}, marks=pytest.mark.slow)])
def test_results_do_not_depend_on_how_the_fits_are_run(tmp_path, way):
    config, counts = tiny(tmp_path, MEAN, Y), {"jitters": 3, "peels": 1, "refits": 4}
    plain, other = assess.diagnose(config, **counts), assess.diagnose(config, **counts, **way)
    for name in ("checklist", "mohns_rho", "mase", "bootstrap"):
        pd.testing.assert_frame_equal(other.tables[name], plain.tables[name], rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--checks", "runs,retrospectiv"], "Did you mean 'retrospective'?"),
        (["--peels", "-1"], "--peels takes a whole number"),
        (["--refits", "1000000"], "--refits takes a whole number"),
        (["--jitter-sd", "0"], "--jitter-sd takes a number"),
    ],
)
def test_bad_choices_exit_2(options, message, capsys):
    assert run_cli("diagnose", CONFIGS / "schaefer.yaml", *options) == 2
    assert message in capsys.readouterr().err
