"""Match a file's headers to the columns that a model declares."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from assess.common.errors import quoted, suggestion
from assess.inputs.formula_guard import unguard
from assess.inputs.limits import MAX_CELLS_ABOVE_HEADER, MAX_ROWS_ABOVE_HEADER
from assess.inputs.reading.bin_labels import BinLabel, parse_bin, undo_r_names
from assess.inputs.reading.grid import cell_text, looks_like_value
from assess.inputs.reading.roles import Roles
from assess.modelling.tables import Column, Number, Table, Text, Year
from assess.modelling.units import is_unit_suffix

_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]\W*|(.+?)\.\.(.+)\.|(.+?)\s*(%)", re.DOTALL)
_SUFFIXED = re.compile(r"(.+?)(?:[\s_.,/]+in)?[\s_.,/]+([^\s_.,/]+)")


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """What is left of a name without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


def split_unit(header: str, suffixes: bool) -> tuple[str, str]:
    """'Catch (t)', R's 'Catch..t.' and, with `suffixes`, 'catch_t' all give the name and 't'."""
    if len(header) < 200:
        if match := _BRACKETED.fullmatch(header):
            name, unit = (part for part in match.groups() if part is not None)
            return name, unit.strip()
        if suffixes and (match := _SUFFIXED.fullmatch(header)) and is_unit_suffix(match[2].casefold()):
            return match[1], match[2]
    return header, ""


def header_texts(row: Sequence[Any]) -> list[str]:
    texts = [unguard(cell_text(cell)) for cell in row]
    return [texts[0].lstrip("# ") if cell_text(row[0]).startswith("#") else texts[0], *texts[1:]] if texts else []


@dataclass
class Match:
    places: dict[str, int] = field(default_factory=dict)
    """The file's column for each declared one that it has."""
    bins: dict[int, BinLabel] = field(default_factory=dict)
    """In a wide table, the bin of each column that is one."""
    units: dict[str, str] = field(default_factory=dict)
    absent: list[str] = field(default_factory=list)
    """Columns that are needed and were not found."""
    problems: list[str] = field(default_factory=list)
    by_alias: set[str] = field(default_factory=set)
    """The declared columns that were found under another of their names."""


class Matcher:
    def __init__(self, table: Table, renamed: Mapping[str, str], ignored: Sequence[str] = ()) -> None:
        self.table, self.renamed, self.ignored = table, renamed, ignored
        self.needed = [name for name, kind in table.columns.items() if not kind.optional or name in renamed]
        self.complete = len(self.needed) + 1

    def header_row(self, rows: Any) -> tuple[int, int]:
        """The row that is most like the header, and a score that is `complete` if it has every needed column."""
        best, best_rank, data_since, seen = 0, (-1, False, 0), False, 0
        for place, row in enumerate(rows[:MAX_ROWS_ABOVE_HEADER]):
            filled = [cell for cell in row if cell != ""]
            if not filled:
                continue
            if seen > MAX_CELLS_ABOVE_HEADER:
                break
            width = max(place for place, cell in enumerate(row) if cell != "") + 1
            seen += width
            match, comment = self.match(header_texts(row[:width])), cell_text(row[0]).startswith("#")
            found = (len(self.needed) - len(match.absent) + 1) * bool(match.places or (match.bins and not match.absent))
            is_data = not comment and any(map(looks_like_value, filled))
            rank = (found, not comment, 0 if found else len(filled))
            # A title may name the columns too; the header is then the one next to the data.
            if rank > best_rank or (rank == best_rank and found and not data_since and not is_data):
                best, best_rank, data_since = place, rank, False
            elif is_data:
                data_since = True
                if best_rank[:2] == (self.complete, True):
                    break
        return best, best_rank[0]

    def hidden(self, headers: Sequence[str]) -> set[int]:
        """The columns that the config says to ignore."""
        return {place for header in self.ignored for place in find_header(header, headers)}

    def match(self, headers: Sequence[str], is_code: Callable[[int], bool] | None = None) -> Match:
        """`is_code` tells of a column whether it holds codes, which settles a tie between aliases."""
        match, columns, hidden = Match(), self.table.columns, self.hidden(headers)
        headers = ["" if place in hidden else header for place, header in enumerate(headers)]
        for name, wanted in self.renamed.items():
            self._take(match, name, headers, find_header(wanted, headers))
        claimed = set(match.places.values())
        # A header that is one column's own name is not another's alias.
        for with_aliases, with_units in ((False, False), (False, True), (True, False), (True, True)):
            for name, kind in columns.items():
                if name in match.places or name in self.renamed:
                    continue
                names = {fold(spelling) for spelling in (_aliases(name, kind) if with_aliases else [name])}
                taken = set(match.places.values()) - (set() if kind.optional or with_aliases else claimed)
                stems = [split_unit(h, isinstance(kind, Number))[0] if with_units else h for h in headers]
                found = [place for place, stem in enumerate(stems) if fold(stem) in names and place not in taken]
                if with_aliases and found:
                    match.by_alias.add(name)
                    if is_code and len(found) > 1 and not isinstance(kind, Text):
                        found = [place for place in found if not is_code(place)] or found
                self._take(match, name, headers, [place for place in found if headers[place] == name] or found)
        if "year" in self.needed and "year" not in (*match.places, *self.renamed):
            self._take(
                match, "year", headers, [p for p in find_header("years", headers) if p not in match.places.values()]
            )
        lowered = [header.casefold() for header in headers]
        value = Roles.of(self.table).value if {"iter", "data"} <= set(lowered) else None
        if value and value not in (*match.places, *self.renamed):
            match.places[value] = lowered.index("data")  # as FLR names it
        wide = self.table.wide or ()
        if wide and wide[0] not in match.places and wide[0] not in self.renamed:
            self._find_bins(match, headers, *wide)
        match.absent = [name for name in self.needed if name not in match.places and not (match.bins and name in wide)]
        return match

    def _take(self, match: Match, name: str, headers: Sequence[str], found: list[int]) -> None:
        if not found:
            return
        match.places[name] = found[0]
        if unit := split_unit(headers[found[0]], isinstance(self.table.columns[name], Number))[1]:
            match.units[name] = unit
        if len(found) > 1:
            rivals = [headers[place] for place in found]
            advice = f"Choose one with `columns: {{{name}: ...}}`." if len(set(rivals)) > 1 else "Rename one."
            match.problems.append(f"{' and '.join(map(quoted, rivals[:5]))} could each be '{name}'. {advice}")

    def _find_bins(self, match: Match, headers: Sequence[str], bin_column: str, value_column: str) -> None:
        others = {place: header for place, header in enumerate(headers) if place not in match.places.values()}
        labels = dict(zip(others, undo_r_names(list(others.values())), strict=True))
        bins = {place: parsed for place, label in labels.items() if (parsed := parse_bin(label))}
        if len(bins) < 2:
            return
        match.places.pop(value_column, None)
        match.units.pop(value_column, None)
        match.bins = bins
        numbered = {place: label for place, label in bins.items() if label.written}
        prefixes, units = {label.prefix for label in numbered.values()}, {label.unit for label in bins.values()}
        spans = Counter(f"{label.lower:.12g} {label.upper:.12g}" for label in bins.values())
        if len(prefixes) > 1 or len(units - {""}) > 1:
            kinds = {(label.prefix, label.unit): headers[place] for place, label in reversed(bins.items())}
            match.problems.append(
                f"the bins are of several kinds ({', '.join(map(quoted, kinds.values()))}). Give each its own rows."
            )
        elif len(spans) < len(bins):
            match.problems.append(f"the bin {spans.most_common(1)[0][0].split()[0]} has two columns.")
        if unit := max(units):
            match.units[bin_column] = unit
        match.problems += [
            f"{quoted(header)} cannot be read as a bin of {bin_column}. Head each bin with its lower edge, such as 130."
            for place, header in others.items()
            if place not in bins
            and (re.match(r"[<>≤≥=+\s]*\d|\+|X\.*\d", header) or min(bins) < place < max(bins))
            and header
        ]

    def absences(self, match: Match, headers: Sequence[str]) -> list[str]:
        spare = [header for place, header in enumerate(headers) if header and place not in match.places.values()]
        if match.absent and not match.places and spare and all(map(looks_like_value, spare[-2:])):
            return [self._no_header(len(headers))]
        problems = []
        for name in match.absent:
            wanted = self.renamed.get(name, name)
            advice = suggestion(wanted, spare)
            if not advice.startswith("Did"):
                advice = f"The headers are {', '.join(map(quoted, filter(None, headers[:20])))}."
            if name not in self.renamed:
                advice += f" Name its header with `columns: {{{name}: ...}}`."
                groups = [group for group in group_columns(self.table) if group not in match.places]
                if len(groups) == 1 and len(spare) > 1 and isinstance(self.table.columns[name], Number):
                    advice += f" If each {groups[0]} has a column, list them: `{{{name}: [..., ...]}}`."
            if self.table.wide and name == self.table.wide[0]:
                advice += " Or give one column for each bin."
            problems.append(f"no column {quoted(wanted)}. {advice}")
        return problems

    def _no_header(self, width: int) -> str:
        year = Roles.of(self.table).year
        names = [name for name in self.needed if name != year or width >= len(self.needed)]
        if self.table.wide and width != len(names):
            names = [*(name for name in self.needed if name not in self.table.wide), "1", "2", "3+"]
        advice = f" If it has no years, give the first with `count_from: {{{year}: ...}}`." if year else ""
        return f"the file seems to have no header. Name its columns, as in `header: [{', '.join(names)}]`.{advice}"


def group_columns(table: Table) -> list[str]:
    """The columns, such as `fleet`, whose labels a list of headers could give."""
    return [] if table.wide else label_columns(table)


def label_columns(table: Table) -> list[str]:
    """Return the optional text columns of the key, such as `fleet`, whose value the config may supply."""
    if table.keep_other_columns:
        return []
    return [name for name in table.key if type(table.columns[name]) is Text and table.columns[name].optional]


def _aliases(name: str, kind: Column) -> Sequence[str]:
    is_the_year = isinstance(kind, Year) and fold(name) == "year" and not kind.optional
    return [*kind.aliases, *(["yr", "season", "fishing year", "fishing season"] if is_the_year else [])]


def find_header(wanted: str, headers: Sequence[str]) -> list[int]:
    """The columns that a config means by a header: as written, in any case and spacing, or without their units."""
    return (
        [place for place, header in enumerate(headers) if header == wanted]
        or [place for place, header in enumerate(headers) if fold(header) == fold(wanted) != ""]
        or [place for place, header in enumerate(headers) if fold(split_unit(header, False)[0]) == fold(wanted) != ""]
    )
