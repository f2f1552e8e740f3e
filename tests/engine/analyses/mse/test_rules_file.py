"""Every fault of a rules file is named, with its line."""

import pytest
from closed_loops import DRAWS, REFIT, SCHAEFER, TARGET, YEARS, run
from helpers import CONFIGS, run_cli

import assess
from assess.analyses.mse.rules_file import read_rules

CONSTANT = {"type": "constant_catch", "catch": 1}
TUNE = {"parameter": "catch", "between": [0, 1], "statistic": "risk_ever", "to": 0.1}


def test_all_faults_are_reported_at_once_with_their_lines(tmp_path):
    (tmp_path / "r.yaml").write_text(
        "yeers: 3\ndata: {lag: 0}\nrules:\n"
        "  a: {type: constant_cach, catch: 1}\n"
        "  b:\n    type: cpue_target\n    gian: 1\n    target: -1\n    change: {max: lots}\n"
        "  c: {type: constant_f}\n"
        "  c: {type: constant_f, f: true}\n"
    )
    with pytest.raises(assess.InputError) as raised:
        read_rules(tmp_path / "r.yaml")
    for expected in (
        "line 1, yeers: unknown key. Did you mean 'years'?",
        "line 2, data.lag: must be greater than or equal to 1",
        "line 4, rules.a.type: there is no rule 'constant_cach'. Did you mean 'constant_catch'?",
        "line 7, rules.b.gian: unknown key. Did you mean 'gain'?",
        "line 8, rules.b.target: must be greater than 0",
        "line 9, rules.b.change.max: must be a number",
        "line 10, rules.c.f: this key is needed",
        "line 11, rules.c: a duplicate key",
    ):
        assert f"r.yaml, {expected}" in str(raised.value)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (4, "a rule is a mapping"),
        ({"catch": 4}, "name the kind of rule"),
        (CONSTANT | {"sets": "F"}, "this kind of rule sets catch"),
        (TARGET | {"target": True}, "must be a number"),
        (CONSTANT | {"tune": TUNE | {"parameter": "cach"}}, "Did you mean 'catch'"),
        (CONSTANT | {"tune": TUNE | {"statistic": "risk"}}, "no such statistic"),
        (CONSTANT | {"tune": TUNE | {"between": [-1, 1]}}, "tune.between: must be greater than or equal to 0"),
        (CONSTANT | {"tune": TUNE | {"between": [2, 1]}}, "a low value, then a higher"),
        (CONSTANT | {"tune": TUNE | {"to": 5}}, "a probability is from 0 to 1"),
        (TARGET | {"tune": TUNE | {"parameter": "mean_of", "between": [1, 5]}}, "takes any number"),
        (REFIT | {"estimate": {"sd": 0.1}}, "give only one"),
        ({"type": "absent.py"}, "absent.py"),
        (lambda seen, index=1: 1, "cannot have a parameter called 'index'"),
        (lambda: 1, "takes the evidence"),
    ],
)
def test_a_bad_rule(rule, message):
    with pytest.raises(assess.InputError, match=message):
        read_rules({"rules": {"r": rule}})


@pytest.mark.parametrize(
    ("rule", "design", "message"),
    [
        (TARGET | {"index": "cpeu"}, {}, "rules.r.index: 'cpeu' is no series that goes on. Did you mean 'cpue'"),
        (TARGET, {"data": {"series": {}}}, "rules.r: it needs an `index`"),
        (TARGET, {"data": {"series": {"s": {}}}}, "the model has no such index"),
        (TARGET, {"data": {"series": {"s": {"follows": "eggs", "sd": 0}}}}, "'eggs' is no quantity"),
        ({"type": "hockey_stick", "f": 1, "trigger": 1}, {}, "it needs an `estimate`"),
        ({"type": "constant_f", "f": 1, "change": {"max": 0.1}}, {}, "need a `start`"),
        (CONSTANT, {"performance": {"relative_to": "k"}}, "Did you mean 'K'"),
        (CONSTANT, {"trials": {"t": {"recruitment": {"times": 0, "first_year": 2050}}}}, "none of the future years"),
        (CONSTANT, {"trials": {"t": {"recruitment": {}}}}, "it changes nothing"),
        (CONSTANT | {"tune": TUNE | {"statistic": "failed_refits"}}, {}, "do not give it"),
        (
            REFIT | {"assessment": {"config": str(SCHAEFER), "tables": {"fish": {"catch": "catch"}}}},
            {},
            "no such table",
        ),
        (lambda seen: None, {}, "for 2021 it gave 'None'"),
        (lambda seen: 2025 - seen.year, {}, "for 2026 it gave '-1'"),
        (lambda seen: seen.catch[99], {}, r"test_rules_file.py, line \d+: IndexError"),
    ],
)
def test_rules_that_do_not_suit_the_model(rule, design, message):
    with pytest.raises(assess.InputError, match=message):
        run({"r": rule}, design=design)


def test_a_trial_that_the_model_would_ignore_is_refused(tmp_path):
    (tmp_path / "m.py").write_text((CONFIGS / "schaefer.py").read_text().replace("year.recruitment * ", ""))
    with pytest.raises(assess.InputError, match=r"does not use `year\.recruitment`"):
        trials = {"t": {"recruitment": {"times": 0.5}}}
        run({"r": CONSTANT}, design={"trials": trials}, overrides={"model": str(tmp_path / "m.py")})


def test_a_file_with_several_functions_must_name_one(tmp_path):
    (tmp_path / "two.py").write_text("def one(seen):\n    return 1\n\ndef two(seen):\n    return 2\n")
    with pytest.raises(assess.InputError, match="defines 2 functions"):
        read_rules({"rules": {"r": {"type": str(tmp_path / "two.py")}}})
    (rule,) = read_rules({"rules": {"r": {"type": f"{tmp_path / 'two.py'}:two"}}}).rules
    assert rule.source.function(None) == 2


def test_a_config_and_a_rules_file_are_not_mistaken_for_each_other(tmp_path, capsys):
    assert run_cli("init", "delagoae", tmp_path) == 0
    config, rules = tmp_path / "delagoae.yaml", tmp_path / "delagoae_rules.yaml"
    assert len(read_rules(rules).rules) > 5 and "delagoae_rules" not in set(assess.init()["example"])
    assert run_cli("check", rules) == 2 and "is a rules file, not a config" in capsys.readouterr().err
    with pytest.raises(assess.InputError, match="is not a rules file"):
        assess.mse(config, config, years=YEARS, draws=DRAWS)
    with pytest.raises(assess.InputError, match="no `operating_model` method"):
        assess.mse(CONFIGS / "fims_trend.yaml", rules)
