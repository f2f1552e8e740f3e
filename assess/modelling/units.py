"""Recognise the units that people write in headers."""

import re

_SPELLINGS = {
    "t": "t mt ton tons tonne tonnes metricton metrictons metrictonne metrictonnes",
    "kt": "kt kilotonnes",
    "kg": "kg kgs kilo kilos kilogram kilograms",
    "g": "g gram grams",
    "lb": "lb lbs pound pounds",
    "numbers": "n no nos num number numbers count counts individuals",
    "mm": "mm millimetres millimeters",
    "cm": "cm centimetres centimeters",
    "m": "m metres meters",
    "km": "km kilometres kilometers",
    "in": "inch inches",
    "m2": "m2 sqm",
    "km2": "km2 sqkm",
    "nm2": "nm2 nmi2",
    "ha": "ha hectares",
    "hours": "h hr hrs hour hours",
    "days": "d day days",
    "months": "month months",
    "years": "y yr yrs year years",
    "%": "% pct percent percentage",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_MULTIPLE = re.compile(r"x?(?:1?0{3}|thousand|10\^?3|(1?0{6}|million|10\^?6))s?(?:of)?")


def standard_unit(text: str) -> str | None:
    """'Tonnes' gives 't', and "'000 t" gives 'thousand t'. None if it is not a unit that we know."""
    words = re.sub(r"^in ", "", text.casefold().replace("²", "2").replace("×", "x").strip())
    squeezed = re.sub(r"[\s.,'’_]", "", words)
    if multiple := _MULTIPLE.match(squeezed):
        if squeezed[multiple.end() :].startswith("000"):
            return "million " + _UNITS.get(squeezed[multiple.end() + 3 :].removeprefix("s"), "numbers")
        return ("million " if multiple[1] else "thousand ") + _UNITS.get(squeezed[multiple.end() :], "numbers")
    if squeezed in _UNITS or "/" in words or " per " in words:
        return "in" if words == "in" else _UNITS.get(squeezed)
    # "kg whole weight", "mm CL"
    found = {_UNITS[word] for word in re.split(r"[\s,;]+", words) if word in _UNITS and (len(word) > 1 or word == "t")}
    return found.pop() if len(found) == 1 else None


def is_unit_suffix(word: str) -> bool:
    """Whether `catch_<word>` is a catch in that unit. The m of `length_m` may mean males."""
    return word in ("t", "g", "thousands", "millions") or (word in _UNITS and len(word) > 1)
