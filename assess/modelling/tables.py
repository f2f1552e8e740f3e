"""How a model declares the tables that it reads."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass


@dataclass(frozen=True)
class Column:
    description: str = ""
    _: KW_ONLY
    optional: bool = False
    """The column may be absent. It is then filled with `default`, if there is one."""
    default: float | str | None = None
    missing: bool = False
    """Cells may be blank. Blank is missing, never zero."""
    aliases: Sequence[str] = ()
    """Other headers that mean this column."""


@dataclass(frozen=True, kw_only=True)
class Number(Column):
    """A column of real numbers. A blank cell is read as NaN."""

    minimum: float | None = None
    maximum: float | None = None
    positive: bool = False
    edges: bool = False
    """The model reads these bins with `Data.edges`, so they may differ between samples, or be open below."""


@dataclass(frozen=True, kw_only=True)
class Integer(Number):
    """A column of whole numbers. It is held as floats only if a blank cell needs NaN."""


@dataclass(frozen=True, kw_only=True)
class Year(Column):
    """A column of years. A fishing season such as 1992/93 is read as the year in which it ends."""

    consecutive: bool = False
    """No year may be skipped between the first and the last."""
    fraction: str | None = None
    """An optional Number column that takes the 0.25 of 2001.25. Without one, such a year is refused."""


@dataclass(frozen=True)
class Text(Column):
    """A column of labels, such as fleet names. A blank cell is read as the empty string."""

    _: KW_ONLY
    has_total: bool = False
    """'total' is one of its own labels, so such a row is data, and not a sum to be left out."""


@dataclass(frozen=True)
class Sex(Text):
    """A column of sexes, read as 'male' or 'female' however the file spells them."""


@dataclass(frozen=True)
class Date(Column):
    """A column of calendar dates, read as datetime64. A blank cell is read as NaT."""


@dataclass(frozen=True)
class Table:
    """Declares an input table and its columns. The model receives it in long format, as a `Data`."""

    columns: Mapping[str, Column]
    _: KW_ONLY
    key: Sequence[str] = ()
    """Columns that identify a row. Rows are sorted by those present, and duplicates are refused."""
    optional: bool = False
    wide: tuple[str, str] | None = None
    """(bin column, value column): the file may instead hold one column for each bin."""
    keep_other_columns: bool = False
    """Keep undeclared columns too, under their own headers: as numbers if all are, else as text."""
    description: str = ""
