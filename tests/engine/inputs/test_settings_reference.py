"""The generated reference and JSON Schema."""

import runpy

import pytest
from helpers import ROOT
from interface import example_paths
from jsonschema import Draft202012Validator

from assess.inputs.yaml_data import Document


@pytest.fixture(scope="module")
def reference():
    return runpy.run_path(str(ROOT / "tools" / "settings_reference.py"))["Reference"]()


def test_the_generated_files_are_current(reference):
    stale = [name for name, text in reference.files().items() if (ROOT / "docs" / name).read_text("utf-8") != text]
    assert not stale, "run: python tools/settings_reference.py"


def test_every_setting_has_a_description(reference):
    fields = [
        (name, *item) for name, part in reference.definitions.items() for item in part.get("properties", {}).items()
    ]
    assert [f"{name}.{key}" for name, key, field in fields if not field.get("description")] == []


def test_the_schema_accepts_every_example_and_catches_slips(reference):
    Draft202012Validator.check_schema(reference.schema())
    validator = Draft202012Validator(reference.schema())
    for path in example_paths().values():
        validator.validate(Document(path.read_text("utf-8"), path.name).data)
    slips = [
        {"settings": {"max_ag": 3}},
        {"settings": {"max_age": "old"}},
        {"data": {"cacth": "a.csv"}},
        {"parameters": {"M": {"vlaue": 1}}},
        {"fit": {"optimizer": "best"}},
    ]
    assert not any(validator.is_valid({"model": "age_structured", **slip}) for slip in slips)
