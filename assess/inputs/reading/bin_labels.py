"""What the label of one bin says."""

import re
from collections.abc import Sequence
from math import inf, nan
from typing import NamedTuple

_EDGE = r"\d+(?:[.,]\d+)?(?:e[+-]\d\d)?"
_UNIT = r"(?:\s*\(?(?P<unit>mm|cm)\)?)?"
_PREFIX = r"(?P<prefix>[^\W\d_]*?)[\s_.]*?"
_OR_MORE = r"\+|[\s_.]?(?:plus|p|\+ ?gp|(?:and|or|&)[ _.](?:over|older|more|above|up))"
_OR_LESS = r"[\s_.]?(?:minus|(?:and|or|&)[ _.](?:under|younger|less|below))"
_SIGNS = {"≥": ">=", "=>": ">=", "+": ">=", "≤": "<=", "=<": "<=", "over": ">", "under": "<"}
_ONE_EDGE = re.compile(
    rf"{_PREFIX}(?P<sign>[<>]=?|=[<>]|[≥≤+]|over|under)?\s*(?P<edge>{_EDGE})(?P<dot>\.)?\s*(?P<plus>\+)?{_UNIT}\s*"
    rf"(?:(?P<more>{_OR_MORE})|(?P<less>{_OR_LESS}))?"
)
_RANGE = re.compile(rf"{_PREFIX}(?P<edge>{_EDGE})\s*(?:[-–—_]|to)\s*(?P<below><)?(?P<upper>{_EDGE}|inf){_UNIT}")
_INTERVAL = re.compile(rf"(?P<left>[\[(\]])(?P<edge>{_EDGE}|-inf)[,;] ?(?P<upper>{_EDGE}| ?inf)(?P<right>[)\]\[])")
_PLUS_GROUP = re.compile(r"(?:ages?[\s_.]*)?(?:(?:\+|x\.|plus)[\s_.-]*(?:gp|grp?|group)\.?|gp\+|\+|plus|older)")


class BinLabel(NamedTuple):
    lower: float
    """NaN for a plus group that does not say where it starts."""
    upper: float = nan
    step: float = 0.0
    """The last digit's worth, where the bin may include `upper`: 1 for '50-54'."""
    excludes_lower: bool = False
    """As in '>9', and in '(9,10]', which also includes its upper edge."""
    prefix: str = ""
    unit: str = ""
    written: str = ""
    """The lower edge as it is spelt, if it is."""


def parse_bin(label: str) -> BinLabel | None:
    """Such as '130', '130+', '+gp', '<50', 'age_3', '50-54 mm' or '[50,55)'."""
    text = label.casefold() if len(label) < 60 else ""
    if match := re.fullmatch(r"\[,(\d+)\]", text):
        text = f"v{match[1]}"  # R prints so the columns that it would write as V1, V2, ...
    if _PLUS_GROUP.fullmatch(text):
        return BinLabel(nan, inf)
    if match := _ONE_EDGE.fullmatch(text):
        return _with_one_edge(match)
    if match := _RANGE.fullmatch(text):
        edge, upper = match["edge"], match["upper"]
        step = 0.0 if match["below"] else _step(upper)
        return BinLabel(_number(edge), _number(upper), step, False, match["prefix"], match["unit"] or "", edge)
    if match := _INTERVAL.fullmatch(text):
        edge, upper, excludes = match["edge"], match["upper"], match["left"] != "["
        step = _step(upper) if match["right"] == "]" and not excludes else 0.0
        return BinLabel(_number(edge), _number(upper), step, excludes)
    return None


def _with_one_edge(match: re.Match[str]) -> BinLabel:
    edge, prefix, unit = _number(match["edge"]), match["prefix"], match["unit"] or ""
    sign = _SIGNS.get(match["sign"], match["sign"])
    if sign in ("<", "<=") or match["less"]:
        return BinLabel(-inf, edge, 0.0 if sign == "<" else _step(match["edge"]), False, prefix, unit)
    # R makes X10. of 10+.
    is_open = sign or match["plus"] or match["more"] or (prefix and match["dot"] and not unit)
    return BinLabel(edge, inf if is_open else nan, 0.0, sign == ">", prefix, unit, match["edge"])


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _step(text: str) -> float:
    return 10.0 ** -len(text.replace(",", ".").partition(".")[2]) if "e" not in text else 0.0


def undo_r_names(labels: Sequence[str]) -> list[str]:
    """R turns every sign in a name into a point. The other bins show which it was: X50.54 before X55.59 is 50-54."""
    pairs = [re.fullmatch(r"X(\d+)\.(\d+)", label) for label in labels]
    starts = {int(found[1]) for label in labels if (found := re.match(r"X\.{0,2}(\d+)", label))}
    ends = [(int(pair[1]), int(pair[2])) for pair in pairs if pair]
    joined = sum(bool({upper, upper + 1} & starts) for _, upper in ends)
    are_ranges = joined >= max(len(ends) - 1, 1) and all(lower < upper for lower, upper in ends)
    restored = []
    for label, pair in zip(labels, pairs, strict=True):
        if pair and are_ranges:
            label = f"X{pair[1]}-{pair[2]}"
        elif (signed := re.fullmatch(r"X(\.\.?)(\d+)", label)) and len(starts) > 1:
            edge = int(signed[2])
            if edge == min(starts):
                label = f"X{'<' if signed[1] == '.' else '<='}{edge}"
            elif edge == max(starts):
                label = f"X{'>' if f'X{edge}' in labels else '>='}{edge}"
        restored.append(label)
    return restored
