import numpy as np
import pandas as pd
import pytest
from helpers import run_cli, write_model
from line_model import DESIGN, YEARS, X, Y, least_objective, line_config

import assess


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    return line_config(tmp_path_factory.mktemp("line"))


def test_every_combination_is_the_fit_that_set_would_give(line):
    results = assess.sweep(line, {"parameters.bend.value": np.array([0.1, 0.6]), "parameters.b.fixed": [False, True]})
    table = results.tables["sweep"]
    exact = [
        least_objective(Y - bend * X**2 - 0.1 * X, design) for bend in (0.1, 0.6) for design in (DESIGN, DESIGN[:, :1])
    ]
    assert results.ok and list(table["objective"]) == pytest.approx(exact)
    assert list(table["aic"]) == pytest.approx(2 * np.array(exact) + [6, 4, 6, 4])
    assert list(table["note"]) == ["", "", "That is very bent.", "That is very bent."]
    alone = assess.fit(line, overrides={"parameters.bend.value": 0.6}).table("line")
    estimates = results.tables["sweep_estimates"].query("case == 'bend=0.6, b.fixed=false' and name == 'line'")
    np.testing.assert_allclose(estimates[list(alone)].to_numpy(dtype=float), alone)
    assert table["line[2012]"][2] == pytest.approx(alone["value"].iloc[-1])


def test_failed_fits_are_rows_and_the_exit_status_is_3(line, tmp_path, capsys):
    values = "{value: 1, lower: 0.1},{value: -1},{velue: 1}"
    limits = "fit.max_iterations=null,0"
    assert run_cli("sweep", line, "--vary", f"parameters.sd={values}", "--vary", limits, "--out", tmp_path) == 3
    table = pd.read_csv(tmp_path / "sweep.csv")
    assert list(table["converged"]) == [True] + [False] * 5 and table["aic"].isna().all()
    assert "gradient" in table["note"][1] and "sd = -1" in table["note"][2] and "velue" in table["note"][4]
    assert "5 of 6 fits did not converge" in capsys.readouterr().out


def test_varying_only_a_start_is_pointed_out(line, tmp_path):
    results = assess.sweep(line, {"parameters.a.value": [0, 1]}, out=tmp_path)
    assert "changes only where its search starts" in " ".join(results.warnings)
    assert "Effect of a on b" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["seed"], "takes KEY=A,B,C"),
        (["seed=1,1"], "same value twice"),
        (["seed=1", "seed=2"], "names seed twice"),
        (["seed=[1"], "YAML"),
        (["fit.optimiser=newton,simplex"], "optimiser"),
        (["parameters.bent.value=1,2"], "Did you mean 'bend'"),
        ([f"parameters.{name}.value={','.join(map(str, range(1, 21)))}" for name in ("a", "b", "sd")], "8,000"),
    ],
)
def test_a_sweep_with_bad_input(line, tmp_path, capsys, options, cause):
    assert run_cli("sweep", line, *(word for option in options for word in ("--vary", option)), "--out", tmp_path) == 2
    assert cause in capsys.readouterr().err


def test_aic_only_where_the_likelihoods_are_of_the_same_things(line):
    flat = {"parameters.b": {"value": 0, "fixed": True}}
    changes = {
        "sloped": {},
        "flat": flat,
        "other data": {"data.points": pd.DataFrame({"year": YEARS, "y": Y + 1})},
        "other weights": {"fit.weights": {"y": 0.5}},
        "reml": {"fit.method": "reml"},
        "reml again": {"fit.method": "reml", "parameters.bend.value": 0.1},
        "failed": {"fit.max_iterations": 0},
    }
    table = assess.compare({name: assess.fit(line, overrides=one) for name, one in changes.items()}).tables["compare"]
    aic = np.array([2 * least_objective() + 6, 2 * least_objective(Y, DESIGN[:, :1]) + 4])
    assert list(table["case"]) == list(changes) and list(table["data_set"]) == [1, 1, 2, 3, 4, 4, 1]
    np.testing.assert_allclose(table["aic"], [*aic, *[np.nan] * 5])
    np.testing.assert_allclose(table["delta_aic"][:2], aic - aic.min())


INDEX = """
class Index(Model):
    def parameters(self):
        return {"trend": Parameter(0.0), "q": Parameter(1.0, scale="log", fixed=%s)}

    def evaluate(self, p, out):
        size, half = jnp.exp(p["trend"] * np.arange(6)), np.arange(6) // 3
        out.observe("index", np.array([2.0, 3.0, 2.5, 5.0, 9.0, 6.0]), %s)
"""


def test_closed_form_parameters_count_and_a_density_of_logs_is_kept_apart(tmp_path):
    forms = [
        (True, "RelativeIndex(size)"),
        (False, "RelativeIndex(size, q=p['q'])"),
        (True, "RelativeIndex(size, sd=0.3, q_group=half)"),
        (False, "Lognormal(p['q'] * size, 0.3)"),
    ]
    fits = [assess.fit({"model": write_model(tmp_path, INDEX % form)}) for form in forms]
    table = assess.compare(fits).tables["compare"]
    assert list(table["parameters"]) == [3, 3, 3, 2] and list(table["data_set"]) == [1, 1, 1, 2]
    assert table["aic"][0] == pytest.approx(table["aic"][1]) and np.isnan(table["aic"][3])


def test_folders_are_compared_and_never_replaced(line, tmp_path, capsys):
    folders = [tmp_path / "a" / "run", tmp_path / "b" / "run"]
    for folder, bend in zip(folders, (0, 0.1), strict=True):
        assess.fit(line, overrides={"parameters.bend.value": bend}, out=folder, report=False)
    assert run_cli("compare", *folders, "--out", tmp_path / "both") == 0
    assert "delta_aic" in capsys.readouterr().out
    assert list(assess.load(tmp_path / "both").tables["compare"]["case"]) == ["a/run", "b/run"]
    assert "ine, by case" in (tmp_path / "both" / "report.html").read_text()
    for arguments, cause in (
        ([*folders, "--out", folders[0]], "would replace"),
        ([folders[0], "--out", tmp_path / "no"], "two or more"),
        ([folders[0], tmp_path / "both", "--out", tmp_path / "no"], "itself a comparison"),
        ([folders[0], tmp_path / "absent", "--out", tmp_path / "no"], "absent"),
    ):
        assert run_cli("compare", *arguments) == 2
        assert cause in capsys.readouterr().err
