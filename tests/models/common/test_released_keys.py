"""Settings of earlier releases mean what their present names do."""

import pytest
from pydantic import ValidationError

from assess.inputs.validation import validate
from assess_models.age_structured.settings import AgeStructuredSettings
from assess_models.size_structured.settings import SizeStructuredSettings

SIZE = {"classes": [10, 20], "fleets": {"pot": {}}}
PAIRS = [
    ({"reference": {"spr_target": 0.4}}, {"reference_points": {"spr": 0.4}}),
    ({"fleets": {"pot": {"handling_mortality": 0.2}}}, {"fleets": {"pot": {"discard_mortality": 0.2}}}),
    ({"indices": {"a": {"added_sd": True}}}, {"indices": {"a": {"sigma": "given_plus_estimated"}}}),
    ({"indices": {"a": {"added_sd": False}}}, {"indices": {"a": {}}}),
    ({"recruitment": {"deviations": {"last_year": 2000}}}, {"recruitment_deviations": {"last_year": 2000}}),
    ({"recruitment": {"deviations": False}}, {"recruitment_deviations": False}),
]
AGE_PAIRS = [
    ({"curves": {"s": {"form": "free", "at": [1]}}}, {"curves": {"s": {"form": "free_logits", "at": [1]}}}),
    ({"varying": {"M": {"deviation_effect": "multiply"}}}, {"varying": {"M": {"effect": "multiply"}}}),
    ({"varying": {"M": {"deviation_effect": "random_walk"}}}, {"varying": {"M": {"process": "random_walk"}}}),
]


@pytest.mark.parametrize(("released", "present"), PAIRS + AGE_PAIRS)
def test_a_released_key_is_translated(released, present):
    kind, base = (SizeStructuredSettings, SIZE) if (released, present) in PAIRS else (AgeStructuredSettings, {})
    translated = kind.model_validate(base | released).model_dump()
    assert translated == kind.model_validate(base | present).model_dump() == kind(**translated).model_dump()
    assert translated != kind.model_validate(base).model_dump()


@pytest.mark.parametrize(
    "both",
    [
        {"reference": {}, "reference_points": {}},
        {"recruitment": {"deviations": False}, "recruitment_deviations": True},
        {"indices": {"a": {"added_sd": True, "sigma": "given"}}},
    ],
)
def test_a_key_cannot_be_given_under_both_names(both):
    with pytest.raises(ValidationError):
        SizeStructuredSettings.model_validate(SIZE | both)


@pytest.mark.parametrize(
    ("settings", "keys", "cause"),
    [
        ({"reference": {"spr_target": 2}}, ("reference", "spr_target"), "less than 1"),
        ({"reference": {"flets": ["pot"]}}, ("reference", "flets"), "Did you mean 'fleets'"),
        ({"recruitment": {"deviations": {"last_yaer": 1}}}, ("recruitment", "deviations", "last_yaer"), "'last_year'"),
        ({"reference": {}, "reference_points": {}}, ("reference",), "unknown key"),
    ],
)
def test_a_fault_is_found_under_the_name_that_the_user_wrote(settings, keys, cause):
    (fault,) = validate(SizeStructuredSettings, SIZE | settings)[1]
    assert fault.keys == keys and cause in fault.cause
