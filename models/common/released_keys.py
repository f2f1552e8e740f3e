"""The settings of earlier releases that now have other names. They are translated here, as a config loads."""

from typing import Any

from pydantic import AliasChoices, AliasGenerator, ConfigDict, model_validator

from assess import Settings

_FORMER_NAMES = {
    "reference_points": "reference",
    "spr": "spr_target",
    "discard_mortality": "handling_mortality",
    "effect": "deviation_effect",
}
FORMER_DEVIATIONS: dict[str, Any] = {"deprecated": True, "description": "The earlier form of `recruitment_deviations`."}


def _names(key: str) -> AliasChoices | str:
    return AliasChoices(key, _FORMER_NAMES[key]) if key in _FORMER_NAMES else key


def _list_former_names(schema: dict[str, Any]) -> None:
    """So that an editor still accepts a released config."""
    keys = schema["properties"]
    former = {old: (new, keys[new]) for new, old in _FORMER_NAMES.items() if new in keys}
    if "effect" in keys:
        former["deviation_effect"] = "effect and process", {"enum": [*keys["effect"]["enum"], "random_walk"]}
    if "sigma_of" in keys:
        former["added_sd"] = "sigma: given_plus_estimated", {"type": "boolean"}
    for old, (new, about) in former.items():
        keys[old] = {**about, "deprecated": True, "description": f"The earlier form of `{new}`."}


class RenamedSettings(Settings):
    """A block of settings that also takes the keys and values of releases 0.1.0 and 0.2.0."""

    model_config = ConfigDict(
        alias_generator=AliasGenerator(validation_alias=_names), json_schema_extra=_list_former_names
    )

    @model_validator(mode="before")
    @classmethod
    def _translate(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        given = dict(given)
        if given.get("form") == "free" and given.get("at"):
            given["form"] = "free_logits"
        if given.get("deviation_effect") == "random_walk":
            _replace(given, "deviation_effect", "process", given.pop("deviation_effect"))
        if "sigma_of" in cls.model_fields and isinstance(given.get("added_sd"), bool) and given.pop("added_sd"):
            _replace(given, "added_sd", "sigma", "given_plus_estimated")
        if isinstance(recruitment := given.get("recruitment"), dict) and "deviations" in recruitment:
            _replace(given, "recruitment.deviations", "recruitment_deviations", recruitment["deviations"])
        return given


def _replace(given: dict[str, Any], old: str, new: str, value: object) -> None:
    if new in given:
        raise ValueError(f"{old} is the earlier form of {new}, so give only one of them")
    given[new] = value
