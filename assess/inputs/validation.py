"""Check part of a config against its pydantic class, and say what is wrong in the user's terms."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any, Generic, NamedTuple, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from assess.common.errors import quoted, suggestion
from assess.inputs.origins import Keys

Checked = TypeVar("Checked", bound=BaseModel)

_EXPECTED = {
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text",
    "list": "a list",
    "tuple": "a list",
    "dict": "a mapping of keys to values",
    "model": "a mapping of keys to values",
}


class Fault(NamedTuple):
    keys: Keys
    cause: str
    meant: str | None = None
    """The right spelling of an unknown key."""


class Validation(NamedTuple, Generic[Checked]):
    value: Checked | None
    """With faults, what is left without them, so that later checks can go on; None if that is not valid either."""
    faults: list[Fault]


def validate(kind: type[Checked], raw: dict[str, Any]) -> Validation[Checked]:
    value, faults = _attempt(kind, raw)
    remaining, rest = faults, raw
    for _ in range(4):
        if value is not None:
            break
        rest = _without(rest, remaining)
        value, remaining = _attempt(kind, rest)
    numbers = [] if value is None else _booleans_taken_as_numbers(raw, value.model_dump(warnings=False), ())
    return Validation(value, [*faults, *numbers])


def _attempt(kind: type[Checked], raw: dict[str, Any]) -> tuple[Checked | None, list[Fault]]:
    try:
        return kind.model_validate(raw), []
    except ValidationError as error:
        by_place: dict[Keys, list[Any]] = {}
        for item in error.errors():
            by_place.setdefault(_keys(raw, item), []).append(item)
    # Where a value may take several forms, a fault inside the form that it has is the one that matters.
    outer = {keys[:n] for keys in by_place for n in range(len(keys))}
    return None, [_fault(kind, keys, items) for keys, items in by_place.items() if keys not in outer]


def _keys(raw: Any, item: Any) -> Keys:
    """Pydantic's location, without the names that it adds for the members of a union."""
    keys = []
    for part in item["loc"]:
        if (isinstance(raw, dict) and part in raw) or (isinstance(raw, list | tuple) and part in range(len(raw))):
            raw = raw[part]
            keys.append(str(part))
    return (*keys, str(item["loc"][-1])) if item["type"] == "missing" else tuple(keys)


def _fault(kind: type[BaseModel], keys: Keys, items: list[Any]) -> Fault:
    if any(item["type"] == "extra_forbidden" for item in items):
        known = list(dict.fromkeys(_names_at(kind, keys[:-1])))
        advice = suggestion(keys[-1], known)
        if keys[-1].isdigit() and items[0]["input"] is None:
            advice = "A number cannot hold a comma."
        meant = next((name for name in known if advice == f"Did you mean '{name}'?"), None)
        return Fault(keys, f"unknown key. {advice}", meant)
    given, forms = items[0]["input"], []
    for item in items:
        family, _, detail = item["type"].partition("_")
        if item["type"] == "missing":
            return Fault(keys, "this key is needed.")
        if item["type"] == "literal_error":
            forms.append(item["ctx"]["expected"])
        elif family in _EXPECTED and detail in ("type", "parsing", "from_float", "number"):
            forms.append(_EXPECTED[family])
        elif item["type"] in ("value_error", "assertion_error"):
            return Fault(keys, str(item["ctx"]["error"]).rstrip(".") + ".")
        else:
            rule = item["msg"].replace("Input should", "must").replace(" after validation", "")
            return Fault(keys, f"{rule[:1].lower()}{rule[1:]}{'' if ', not ' in rule else f', not {_shown(given)}'}.")
    advice = " For none, write {}." if given is None and forms == [_EXPECTED["dict"]] else ""
    return Fault(keys, f"must be {', or '.join(dict.fromkeys(forms))}, not {_shown(given)}.{advice}")


def _shown(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return "empty" if value is None else str(value).lower()
    if isinstance(value, str | int | float):
        return quoted(value) if isinstance(value, str) else quoted(value)[1:-1]
    return "a mapping" if isinstance(value, Mapping) else f"a {type(value).__name__}"


def _names_at(annotation: Any, keys: Keys) -> Iterator[str]:
    """The keys that are allowed in the mapping at `keys`."""
    origin = get_origin(annotation)
    if origin is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = {field.alias or name: field for name, field in annotation.model_fields.items()}
        if not keys:
            yield from fields
        for name, field in fields.items():
            if keys and keys[0] in getattr(field.validation_alias, "choices", [name]):
                yield from _names_at(field.annotation, keys[1:])
    else:
        for inner in get_args(annotation):
            yield from _names_at(inner, keys[1:] if origin in (dict, list, tuple) else keys)


def _without(raw: dict[str, Any], faults: list[Fault]) -> dict[str, Any]:
    """Misspelt keys put right, and other faulty ones left out."""
    rest = deepcopy(raw)
    for fault in faults:
        parent, node, name = None, rest, ""
        for key in fault.keys:
            if isinstance(node, dict) and key in node:
                parent, node, name = node, node[key], key
        if parent is not None and (name == fault.keys[-1] or fault.cause.endswith("needed.") or isinstance(node, list)):
            value = parent.pop(name)
            if fault.meant and name == fault.keys[-1]:
                parent.setdefault(fault.meant, value)
    return rest


def _booleans_taken_as_numbers(raw: Any, checked: Any, keys: Keys) -> list[Fault]:
    """Pydantic reads true as 1."""
    if isinstance(raw, bool) and type(checked) in (int, float):
        return [Fault(keys, f"must be a number, not {_shown(raw)}.")]
    if isinstance(raw, list) and isinstance(checked, list | tuple):
        raw, checked = dict(enumerate(raw)), dict(enumerate(checked))
    if not (isinstance(raw, dict) and isinstance(checked, dict)):
        return []
    inner = {str(key): value for key, value in checked.items()}
    return [f for key in raw for f in _booleans_taken_as_numbers(raw[key], inner.get(str(key)), (*keys, str(key)))]
