"""Every command, on every shipped config that it applies to."""

import pytest
from helpers import run_cli
from interface import example_paths

import assess
from assess.inputs.config import draft_config
from assess.inputs.registry import ModelSource

EXAMPLES = {
    name: ModelSource.find(draft_config(path, {}).config.model).load() for name, path in example_paths().items()
}


def examples_of(kind):
    return [name for name, model in EXAMPLES.items() if issubclass(model, kind)]


@pytest.fixture
def config(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_cli("init", name) == 0
    return f"{name}.yaml"


@pytest.mark.parametrize("name", examples_of(assess.Estimator) + examples_of(assess.Simulator))
def test_an_example_with_no_objective(name, config):
    command = "estimate" if issubclass(EXAMPLES[name], assess.Estimator) else "simulate"
    assert run_cli("check", config) == 0
    assert run_cli("fit", config) == 2
    assert run_cli(command, config) == 0
    results = assess.load(f"results/{name}")
    assert sum(map(len, results.tables.values())) > 0
    assert (results.folder / "report.html").exists()


@pytest.mark.slow
@pytest.mark.parametrize("name", examples_of(assess.Model))
def test_an_example_with_an_objective(name, config, tmp_path):
    quiet = "--no-report"
    assert run_cli("check", config) == 0
    assert run_cli("fit", config, "--admb", quiet) == 0
    fit = assess.load(f"results/{name}")
    first = fit.estimates.query("kind == 'parameter' and status == 'estimated'").iloc[0]
    labels = ",".join(str(first[label]) for label in fit.quantities[first["name"]]["labels"])
    element = f"{first['name']}[{labels}]" if labels else first["name"]
    ends = [(3 * first["value"] + first[end]) / 4 for end in ("lower", "upper")]

    status = run_cli("profile", config, element, f"--grid={ends[0]}:{ends[1]}:3", quiet)
    better = assess.load(fit.folder).tables["profile"]["objective"].min() < fit.objective - 1e-6
    assert status == 0 and not better
    # Chains this short must be judged bad.
    assert run_cli("sample", config, "--chains", 2, "--draws", 20, "--warmup", 50, "--max-depth", 3, quiet) == 3
    projects = EXAMPLES[name].project is not assess.Model.project
    status = run_cli("project", config, "--f", "0,0.1", "--years", 3, "--draws", 50, quiet)
    assert status == (0 if projects else 2)
    assert run_cli("diagnose", config, "--jitters", 2, "--peels", 1, "--refits", 2) == 0
    assert run_cli("sweep", config, "--vary", "fit.polish=true,false", "--out", "sweep", quiet) == 0
    assert run_cli("fit", config, "--start", fit.folder, "--out", "again", quiet) == 0
    assert run_cli("compare", fit.folder, "again") == 0

    whole = assess.load(fit.folder)
    assert {"fit", "profile", "sample", "diagnose", *["project"] * projects} <= set(whole.sections)
    assert assess.load("again").objective == pytest.approx(fit.objective, abs=1e-6)
    assert (tmp_path / fit.folder / f"{name}.par").exists()
