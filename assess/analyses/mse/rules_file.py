"""Read a rules file, and check all that can be checked without the model."""

import inspect
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, get_type_hints

from pydantic import create_model

from assess.analyses.mse.rule_source import RuleSource
from assess.analyses.mse.settings import Design, RuleOptions
from assess.analyses.mse.statistics import STATISTICS
from assess.analyses.project.scenarios import Kind
from assess.common.errors import InputError, Problems, suggestion
from assess.inputs.config import as_plain
from assess.inputs.files import read_source, shown_path
from assess.inputs.origins import Origins
from assess.inputs.user_errors import users_code
from assess.inputs.validation import Fault, validate
from assess.inputs.yaml_data import Document

RulesLike = str | os.PathLike[str] | Mapping[str, object]

BASE = "base"
"""The trial that changes nothing."""
_MOST_RULES, _MOST_TRIALS = 100, 30


@dataclass(frozen=True)
class Rule:
    name: str
    source: RuleSource
    options: RuleOptions
    parameters: dict[str, object]
    """Those of its function."""

    def tuned_to(self, value: float) -> "Rule":
        assert self.options.tune
        return replace(self, parameters=self.parameters | {self.options.tune.parameter: value})


@dataclass(frozen=True)
class RulesFile:
    design: Design
    rules: list[Rule]
    origins: Origins
    folder: Path

    @property
    def kinds(self) -> list[Kind]:
        return sorted({rule.options.sets for rule in self.rules})


class _WholeFile(Design):
    rules: dict[str, object]


def read_rules(given: RulesLike) -> RulesFile:
    """Every fault is reported at once, with its line."""
    problems = Problems()
    if isinstance(given, Mapping):
        raw, origins, folder = as_plain(given), Origins(), Path.cwd()
    elif isinstance(given, str | os.PathLike):
        document = Document(read_source(given), shown_path(given))
        raw, origins, folder = document.data, Origins(document.source, document.lines), Path(given).absolute().parent
        problems.add(*document.problems)
    else:
        raise InputError(f"The rules are the path of a YAML file, or a dict, not a {type(given).__name__}.")
    if not isinstance(raw, dict) or not raw or ("model" in raw and "rules" not in raw):
        raise InputError(f"{origins.file or 'The dict'} is not a rules file, which has a key `rules`.")
    # Validation copies what it is given, which a user's function need not allow.
    entries = raw["rules"] if isinstance(raw.get("rules"), dict) else None
    whole, faults = validate(_WholeFile, raw if entries is None else raw | {"rules": {}})
    if entries is not None and not 1 <= len(entries) <= _MOST_RULES:
        faults.append(Fault(("rules",), f"give from 1 to {_MOST_RULES} rules."))
    if whole and (BASE in whole.trials or len(whole.trials) > _MOST_TRIALS):
        faults.append(Fault(("trials",), f"give at most {_MOST_TRIALS}, and call none '{BASE}', which always runs."))
    problems.add(*(f"{origins.locate(*fault.keys)}: {fault.cause}" for fault in faults))
    rules = []
    for name, entry in (entries or {}).items():
        with problems:
            rules.append(_read_rule(name, entry, origins, folder))
    problems.found.sort(key=origins.line_of)
    problems.raise_any()
    assert whole is not None
    return RulesFile(whole, rules, origins, folder)


def _read_rule(name: str, entry: object, origins: Origins, folder: Path) -> Rule:
    def refuse(*faults: Fault) -> InputError:
        return InputError(*(f"{origins.locate('rules', name, *fault.keys)}: {fault.cause}" for fault in faults))

    entry = {"type": entry} if callable(entry) else entry
    if not isinstance(entry, dict):
        raise refuse(Fault((), "a rule is a mapping, such as {type: constant_catch, catch: 4}."))
    try:
        source = RuleSource.find(entry.get("type"), folder)
        with users_code(source.path):
            own = _own_parameters(source)
            schema = create_model("Rule", __base__=RuleOptions, **own)
    except InputError as error:
        raise refuse(*(Fault(("type",), problem) for problem in error.problems)) from None
    defaults = getattr(source.function, "defaults", {})
    keys = defaults | {key: value for key, value in entry.items() if key != "type"}
    if keys.get("sets") != defaults.get("sets", keys.get("sets")):
        raise refuse(Fault(("sets",), f"this kind of rule sets {defaults['sets']}."))

    # A tuned parameter needs no value of its own, but both ends of its range must be allowed.
    tuning = validate(RuleOptions, {"tune": keys.get("tune")}).value
    tune = tuning.tune if tuning else None
    if tune and tune.parameter not in own:
        raise refuse(Fault(("tune", "parameter"), f"the rule has no such parameter. {suggestion(tune.parameter, own)}"))
    if tune and tune.statistic not in STATISTICS:
        raise refuse(Fault(("tune", "statistic"), f"no such statistic. {suggestion(tune.statistic, STATISTICS)}"))
    if tune and STATISTICS[tune.statistic].probability and not 0 <= tune.to <= 1:
        raise refuse(Fault(("tune", "to"), "a probability is from 0 to 1."))
    for changed in [{tune.parameter: end} for end in tune.between] if tune else [{}]:
        checked, faults = validate(schema, keys | changed)
        if faults or checked is None:
            raise refuse(
                *(f._replace(keys=("tune", "between")) if [*f.keys] == [*changed] != [] else f for f in faults)
            )
    assert checked is not None
    if tune and not isinstance(getattr(checked, tune.parameter), float):
        raise refuse(Fault(("tune", "parameter"), "only a parameter that takes any number can be tuned."))
    options = RuleOptions(**{key: getattr(checked, key) for key in RuleOptions.model_fields})
    return Rule(name, source, options, {key: getattr(checked, key) for key in own})


def _own_parameters(source: RuleSource) -> dict[str, Any]:
    """As pydantic's fields. One with no annotation takes anything, unless its default shows it to be a number."""
    function = source.function
    hints = get_type_hints(function, include_extras=True) if inspect.isroutine(function) else {}
    named = [p for p in inspect.signature(function).parameters.values() if p.kind != p.VAR_KEYWORD]
    if not named:
        raise InputError("a rule's function takes the evidence as its first argument.")
    fields = {}
    for parameter in named[1:]:
        name, default = parameter.name, ... if parameter.default is parameter.empty else parameter.default
        if name in (*RuleOptions.model_fields, "type") or name.startswith("_"):
            raise InputError(f"the function cannot have a parameter called '{name}'. Rename it.")
        usual = int | float if type(default) in (int, float) else Any
        fields[name] = hints.get(name, usual), default
    return fields
