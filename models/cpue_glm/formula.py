"""Read a GLM formula. formulaic expands its operators; nothing in it is ever run as Python."""

import ast
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "I": np.positive,
    "log": np.log,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "sin": np.sin,
    "cos": np.cos,
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_ALLOWED = "A term is a column, C(x), band(x, width), cut(x, [edges]), or arithmetic inside " + ", ".join(_FUNCTIONS)
_MOST_PRODUCTS = 12

Columns = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Factor:
    """One variable of a formula. A term is a product of factors."""

    name: str
    kind: str
    """'column', 'C', 'band', 'cut' or 'arithmetic'."""
    columns: tuple[str, ...]
    compute: Callable[[Columns], np.ndarray]
    """Its value in each row. For a band or a cut, that is the lower edge."""
    upper_edge: Callable[[float], float] | None = None


@dataclass(frozen=True)
class Formula:
    response: str
    terms: list[tuple[str, ...]]
    """The names of the factors in each. The intercept has none."""
    factors: dict[str, Factor]

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(column for factor in self.factors.values() for column in factor.columns))


def parse_formula(text: str) -> Formula:
    """Parse `response ~ terms`, or raise a ValueError that says what is wrong."""
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    quoted = {f"_quoted{i}_": name for i, name in enumerate(dict.fromkeys(re.findall(r"`([^`]+)`", text)))}
    for stand_in, name in quoted.items():
        text = text.replace(f"`{name}`", stand_in)
    response, tilde, right = (part.strip() for part in text.partition("~"))
    if not tilde or not re.fullmatch(r"[\w.]+", response):
        raise ValueError(
            "begin with the column of catch or CPUE alone, as in 'catch ~ year + C(month)'. The family takes the "
            "logarithm, and settings.effort names the effort"
        )
    # The number of terms doubles with each product.
    products = len(re.findall(r"(?<!\*)\*(?!\*)", right))
    powers = [int(power) for power in re.findall(r"(?:\*\*|\^)[\s(+]*(\d+)", right)]
    stacked_powers = re.search(r"(\*\*|\^)[\s(]*\d+[\s)]*(\*\*|\^)", right)
    if products > _MOST_PRODUCTS or max(powers, default=0) > 4 or stacked_powers:
        raise ValueError(f"it may hold at most {_MOST_PRODUCTS} products and no power above 4")
    try:
        parsed = DefaultFormulaParser(feature_flags=set()).get_terms(right)
        expressions = [[factor.expr for factor in term.factors if factor.expr != "1"] for term in parsed.root]
    except (FormulaicError, SyntaxError, RecursionError) as error:
        raise ValueError(f"it cannot be read: {str(error).splitlines()[0]}") from None
    factors = {expression: _factor(expression, quoted) for term in expressions for expression in term}
    terms = sorted((tuple(dict.fromkeys(factors[part].name for part in term)) for term in expressions), key=len)
    if not terms:
        raise ValueError("it has no terms")
    formula = Formula(quoted.get(response, response), terms, {factor.name: factor for factor in factors.values()})
    if twice := [factor.name for factor in factors.values() if formula.factors[factor.name].kind != factor.kind]:
        raise ValueError(f"write either {twice[0]} or C({twice[0]}) throughout; I({twice[0]}) is always a number")
    if formula.response in formula.columns:
        raise ValueError(f"'{formula.response}' is on both sides")
    return formula


def _factor(expression: str, quoted: Mapping[str, str]) -> Factor:
    name = re.sub(r"_quoted\d+_", lambda found: quoted.get(found[0], found[0]), expression)
    columns = list[str]()
    refusal = ValueError(f"'{name}' is not allowed. {_ALLOWED}. For an offset, give settings.effort")

    def computation(node: ast.AST) -> Callable[[Columns], Any]:
        match node:
            case ast.Name(id=column):
                columns.append(column := quoted.get(column, column))
                return lambda data: data[column]
            case ast.Constant(value=int() | float() as number):
                return lambda data: float(number)
            case ast.BinOp(op=op, left=left, right=right) if type(op) in _OPERATORS:
                function, parts = _OPERATORS[type(op)], [computation(left), computation(right)]
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                function, parts = np.negative, [computation(operand)]
            case ast.Call(func=ast.Name(id=called), args=[argument], keywords=[]) if called in _FUNCTIONS:
                function, parts = _FUNCTIONS[called], [computation(argument)]
            case _:
                raise refusal
        return lambda data: function(*(part(data) for part in parts))

    if re.fullmatch(r"[^\W\d][\w.]*", expression):
        return Factor(name, "column", (name,), lambda data: data[name])
    try:
        tree = ast.parse(expression, mode="eval").body
    except SyntaxError:
        raise refusal from None
    match tree:
        case ast.Call(func=ast.Name(id="C" | "factor"), args=[ast.Name() as column], keywords=[]):
            compute = computation(column)
            return Factor(columns[0], "C", (columns[0],), compute)
        case ast.Call(func=ast.Name(id="band" | "cut" as kind), args=[ast.Name() as column, given], keywords=[]):
            value = computation(column)
            lower, upper = _edges(name, kind, given)
            return Factor(name, kind, (columns[0],), lambda data: lower(value(data)), upper)
    compute = computation(tree)
    if not columns:
        raise refusal
    return Factor(name, "arithmetic", tuple(dict.fromkeys(columns)), compute)


def _edges(name: str, kind: str, given: ast.expr) -> tuple[Callable[[Any], Any], Callable[[float], float]]:
    """Return two functions: from a value to the lower edge of its class, and from that edge to the upper edge."""
    try:
        numbers = np.array(ast.literal_eval(given), dtype=float)
    except (ValueError, TypeError, OverflowError):
        numbers = np.array(np.nan)
    if kind == "band":
        if numbers.ndim or not 0 < numbers < np.inf:
            raise ValueError(f"'{name}' needs a width above zero, as in band(depth, 25)")
        return lambda x: np.floor(np.round(x / numbers, 9)) * numbers, lambda lower: float(lower + numbers)
    if numbers.ndim != 1 or not numbers.size or not np.isfinite(numbers).all() or (np.diff(numbers) <= 0).any():
        raise ValueError(f"'{name}' needs a list of rising edges, as in cut(soak, [36, 72])")
    ends = np.array([-np.inf, *numbers, np.inf])
    return (
        lambda x: ends[np.searchsorted(numbers, x, side="right")],
        lambda lower: float(ends[np.searchsorted(ends, lower, side="right")]),
    )
