"""Checks of the commands' own arguments."""

from numbers import Integral
from typing import Any

from assess.common.errors import InputError


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"--{name.replace('_', '-')} must be a whole number from {least:,} to {most:,}, not {value}.")
    return int(value)
