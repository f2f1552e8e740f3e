"""Configs: their forms, overrides, faults and limits."""

import pickle
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import CONFIGS, run_cli

import assess
from assess import InputError
from assess.inputs import limits
from assess.inputs.config import load_config, parse_value
from assess.inputs.study import load_study

CLEAN = """\
model: age_structured
title: Sète
data:
  catch: data/catch.csv
  index: {path: data/index.csv, where: {series: first}}
settings:
  max_age: 20
  high_f:
    above: 1
parameters:
  K: {value: 1.5e6, lower: 1e5, upper: 1e8}
  steepness: {value: 0.75, fixed: true}
  M: 0.1
  linf: 130
  kappa: 0.13
  length_at_zero: 1.5
  weight_a: 0.0018
  weight_b: 2.77
  maturity_age: 5
  selectivity_age: 4.34
  selectivity_width: 0.049
"""


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    shutil.copytree(CONFIGS / "data" / "delagoae", tmp_path / "stock" / "data")
    monkeypatch.chdir(tmp_path)


def config(content=CLEAN):
    with open("stock/a.yaml", "wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
    return "stock/a.yaml"


def problems(source, overrides=None, thorough=False):
    with pytest.raises(InputError) as error:
        load_study(source, overrides, thorough=thorough)
    return [problem.replace("\\", "/") for problem in error.value.problems]


FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "accents as macOS stores them": CLEAN.replace("è", "e\u0300"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace("  ", "\t").replace(": ", ":\t"),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "Windows path": CLEAN.replace("data/", "data\\"),
    "quoted Windows path": CLEAN.replace("data/index.csv", r'".\data\index.csv"'),
    "merge": CLEAN.replace("{value: 1.5e6, lower: 1e5,", "{<<: {value: 1, lower: 1e5}, value: 1.5e6,"),
    "empty section": "---\n" + CLEAN + "fit:\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_form_is_read_like_the_clean_config(form):
    assert load_config(config(FORMS[form])) == load_config(config())


FAULTY = (
    CLEAN.replace("title", "titel")
    .replace("max_age: 20", "max_age: 20\n  max_f: high\n  max_age: 30")
    .replace("above", "abve")
    .replace("value: 1.5e6", "value: 15")
)
FAULTS = [
    "stock/a.yaml, line 2, titel: unknown key. Did you mean 'title'?",
    "stock/a.yaml, line 8, settings.max_f: must be a number, not 'high'.",
    "stock/a.yaml, line 9, settings.max_age: a duplicate key; it is also on line 7.",
    "stock/a.yaml, line 11, settings.high_f.abve: unknown key. Did you mean 'above'?",
    "stock/a.yaml, line 13, parameters.K: K = 15 is outside its bounds (bounds 100000 to 1e+08).",
]


@pytest.mark.parametrize("thorough", [False, True])
def test_every_fault_of_a_config_comes_in_one_run_with_its_line(thorough):
    missing = "stock/a.yaml, line 4, data.catch: There is no file stock/data/cach.csv. Did you mean 'catch.csv'?"
    found = problems(config(FAULTY.replace("catch.csv", "cach.csv")), thorough=thorough)
    assert found == [FAULTS[0], missing, *FAULTS[1:]]


def test_check_goes_on_to_the_parameters_and_tables(capsys):
    assert run_cli("check", config(FAULTY + "  kapa: 1\n")) == 2
    errors = capsys.readouterr().err.splitlines()
    assert len(errors) == len(FAULTS) + 1
    assert "line 24, parameters.kapa: the model has no such parameter. Did you mean 'kappa'?" in errors[-1]
    tables = {"data.catch": pd.DataFrame({"year": [1], "catch": [-1]}), "data.index": pd.DataFrame({"year": [1]})}
    *of_config, of_catch, of_index = problems(config(FAULTY), tables, thorough=True)
    assert (of_config, "negative" in of_catch, "no column 'value'" in of_index) == (FAULTS, True, True)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("age_structured", "age_structure", "line 1, model: There is no model 'age_structure'. Did you mean"),
        ("model: age_structured", "", "stock/a.yaml, model: this key is needed."),
        ("max_age: 20", "max_age: 20.5", "line 7, settings.max_age: must be a whole number, not 20.5."),
        ("max_age: 20", "max_age: true", "line 7, settings.max_age: must be a number, not true."),
        ("max_age: 20", "max_age: 1000000000", "must be less than or equal to 500"),
        ("max_age: 20", "f_method: sovle", "must be 'solve' or 'penalised', not 'sovle'."),
        ("max_age: 20", "catch_penalty:\n  - 1\n  - -2", "line 9, settings.catch_penalty.1: must be greater than 0"),
        ("max_age: 20", "recruitment_deviations: {frist_year: 1}", "Did you mean 'first_year'?"),
        ("M: 0.1", "M: 0,1", "line 13, parameters.M.value: must be a number"),
        ("M: 0.1", "M:", "line 13, parameters.M: it is empty"),
        ("upper: 1e8", "upper: 2000000,000", "A number cannot hold a comma."),
        ("M: 0.1", "M: {prior: {normal: {mean: 1}}}", "parameters.M.prior.normal.sd: this key is needed."),
        ("{path: data/index.csv, where: {series: first}}", "", "line 5, data.index: it is empty"),
        ("path: data/index.csv, ", "", "line 5, data.index: a `path` is needed."),
        ("data/catch.csv", "data", "is a folder"),
        ("data/catch.csv", "[data/catch.csv, b]", "line 4, data.catch: There is no file stock/b."),
        ("  index:", "  indx:", "line 5, data.indx: unknown key: the model reads no such table. Did you mean 'index'?"),
        ("  catch: data/catch.csv", "", "line 3, data.catch: this table is needed."),
        ("where: {series: first}", "columns: {CPUE: value}", "The model's name comes first: {value: CPUE}."),
        ("  max_age", "\tmax_age", "line 7 ('max_age: 20'): not valid YAML: indent with spaces"),
        ("Sète", "Run 2: new", "line 2 ('title: Run 2: new'): not valid YAML"),
        ("upper: 1e8}", "upper: 1e8", "from line 11"),
        ("Sète", "\x07", "line 2"),
        ("Sète", "*nothing", "line 2"),
        (CLEAN, "", "is empty"),
        (CLEAN, "year,catch\n1,2\n", "is not a config"),
    ],
)
def test_one_fault_gives_one_message(old, new, message):
    (problem,) = problems(config(CLEAN.replace(old, new)))
    assert message in problem


def test_the_program_prints_a_line_for_each_fault(capsys):
    assert run_cli("fit", config(FAULTY)) == 2
    assert len(capsys.readouterr().err.splitlines()) == len(FAULTS)


def test_a_clean_csv_needs_only_pandas():
    script = "import sys; from assess.inputs import reader, schema; from assess import Table, Year\n"
    script += "reader.read_table('a', Table({'year': Year()}), schema.Source(path=sys.argv[1])); print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", script, "stock/data/catch.csv"], text=True).split()
    assert not {"jax", "scipy", "matplotlib", "charset_normalizer", "python_calamine"} & set(imported)


def test_overrides():
    shutil.copy("stock/data/catch_by_fleet.csv", "other.csv")
    texts = {"data.catch": "other.csv", "data.index": "null", "parameters.steepness": "0.6", "parameters.M.phase": "2"}
    study = load_study(config(), {key: parse_value(text) for key, text in texts.items()}, seed=7)
    assert (list(study.data), study.data["catch"].source, study.config.seed) == (["catch"], "other.csv", 7)
    steepness, mortality = study.config.parameters["steepness"], study.config.parameters["M"]
    assert (steepness.value, steepness.fixed, mortality.value, mortality.phase) == (0.6, True, 0.1, 2)


def test_a_new_path_keeps_the_selection_and_a_new_table_says_that_it_does_not():
    assert len(load_study(config(), {"data.index.path": "stock/data/index.csv"}).data["index"]) == 4
    replaced = load_study(config(), {"data.index": "stock/data/index.csv"}).data["index"]
    assert len(replaced) == 8
    assert "`where` is not applied" in replaced.notes[0]


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("settings.max_ag", 3, "--set settings.max_ag: unknown key. Did you mean 'max_age'?"),
        ("settings.max_age.x", 3, "settings.max_age is one value or a list"),
        ("settings..x", 3, "not a dotted key"),
        ("data.indx", None, "no such table to remove. Did you mean 'index'?"),
        ("data", 3, "--set data: must be a mapping"),
        ("seed", -1, "--set seed: must be greater than or equal to 0"),
    ],
)
def test_faulty_overrides(key, value, message):
    assert message in problems(config(), {key: value})[0]


def test_values_of_set():
    texts = ["1e6", "no", "true", "[1, 2]", "{2007: 1}", r"C:\data\new.csv", "2020-01-31", "#1"]
    assert list(map(parse_value, texts)) == [1e6, "no", True, [1, 2], {"2007": 1}, texts[5], texts[6], "#1"]
    for text in ("", "[1, 2"):
        with pytest.raises(InputError):
            parse_value(text)


def test_locate_survives_pickling_and_names_the_override():
    study = pickle.loads(pickle.dumps(load_study(config(), {"parameters.K.value": 1, "fit.method": "reml"})))
    assert study.locate("parameters", "M").endswith("a.yaml, line 13, parameters.M")
    assert study.locate("parameters", "K").endswith("line 11, parameters.K (with --set parameters.K.value)")
    assert study.locate("fit", "method") == "--set fit.method"


def test_a_models_own_complaint_gets_its_line():
    study = load_study(config(CLEAN.replace("max_age: 20", "max_age: 20\n  fleet_shares: {nets: 1}")))
    with pytest.raises(InputError, match=r"a\.yaml, line 8, settings\.fleet_shares"):
        _ = study.model


def test_a_dict_with_dataframes_is_the_same_study():
    from_file = load_study(config())
    given = from_file.config.model_dump(exclude_unset=True)
    given["data"]["catch"] = pd.read_csv("stock/data/catch.csv").sample(frac=1, random_state=1)
    given["data"]["index"]["path"] = pd.read_csv("stock/data/index.csv")
    given["settings"]["max_age"] = np.int64(20)
    assert load_study(given).hashes == from_file.hashes
    assert isinstance(given["data"]["index"]["path"], pd.DataFrame)


def test_hashes_tell_a_null_from_a_key_left_out():
    assert load_study(config(), {"parameters.M.prior": None}).hashes != load_study(config()).hashes


def test_yaml_is_only_data(tmp_path):
    (problem,) = problems(config(CLEAN.replace("Sète", "!!python/object/apply:os.mkdir [made]")))
    assert "line 2: the tag '!!python/object/apply:os.mkdir' is not allowed" in problem
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#" * (limits.MAX_CONFIG_BYTES + 1), "larger than the limit of 1 MB"),
        ("a: " + "[" * 5000, "limit of 30 levels"),
        ("a: &a [*a]", "30 levels"),
        ("a: &a 1\nb: [" + "*a, " * 1001 + "]", "more aliases than"),
        ("a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12)), "200,000 values"),
    ],
    ids=["size", "depth", "cycle", "aliases", "expansion"],
)
def test_limits(text, message):
    assert message in problems(config(text))[0]


def test_check_shows_what_was_read(capsys):
    with open("stock/data/catch.csv", "w") as file:
        file.write(
            "Year;Catch;Remark\n" + "".join(f"{year};{year % 5},5;x\n" for year in range(1990, 2000)) + "Total;25;"
        )
    assert run_cli("check", config()) == 0
    shown = " ".join(capsys.readouterr().out.split())
    for text in ("data.catch: 10 rows", "catch Catch 0 0.5 to 4.5", "skipped row 12", "not used: 'Remark'", "4 of 8"):
        assert text in shown
    assert assess.check(config()).tables["data_catch"]["catch"].sum() == 25


def test_init_copies_an_example_that_loads_and_overwrites_nothing(tmp_path):
    assert "schaefer" in set(assess.init()["example"])
    assert run_cli("init", "schaefer", "new") == 0
    assert len(load_study("new/schaefer.yaml").data["fishery"]) > 0
    (tmp_path / "new" / "schaefer.py").write_text("# mine")
    assert (run_cli("init", "schaefer", "new"), run_cli("init", "../schaefer")) == (2, 2)
    assert (tmp_path / "new" / "schaefer.py").read_text() == "# mine"


def test_a_workbook_is_not_taken_for_a_config(tmp_path):
    (tmp_path / "a.xlsx").write_bytes(b"PK\x03\x04\0")
    with pytest.raises(InputError, match="is a workbook"):
        load_config(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("overrides", "advice"),
    [({"M.value": 0.3}, "Did you mean 'parameters.M.value'"), ({"fit.weights": None}, "For none, write {}")],
)
def test_a_mistaken_override_is_put_right(overrides, advice):
    with pytest.raises(InputError, match=advice):
        load_config({"model": "age_structured", "parameters": {"M": 0.2}}, overrides)
