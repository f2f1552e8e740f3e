"""Units of weight."""

from typing import Literal

CatchMeasure = Literal["weight", "numbers"]
WeightUnit = Literal["g", "kg", "t", "lb"]

_KILOGRAMS = {"g": 1e-3, "kg": 1.0, "t": 1e3, "lb": 0.45359237}


def weight_factor(source: WeightUnit, target: WeightUnit) -> float:
    """Multiply a weight in `source` by this to have it in `target`."""
    return _KILOGRAMS[source] / _KILOGRAMS[target]
