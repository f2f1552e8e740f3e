"""Make one table of several files, each of which holds one of its columns."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from assess.common.errors import InputError, quoted, suggestion
from assess.inputs.reading.headers import fold
from assess.inputs.reading.roles import Roles
from assess.inputs.reading.stacking import concatenated, group_label
from assess.inputs.reading.tidy import arranged
from assess.inputs.schema import Source
from assess.modelling.data import Data, rows_of
from assess.modelling.tables import Number, Table, Year


def read_joined(name: str, table: Table, source: Source, read: Callable[[Table, Source], Data]) -> Data:
    """The first file also gives any column that has no file of its own."""
    amounts = [column for column, kind in table.columns.items() if isinstance(kind, Number) and column not in table.key]
    paths, warnings = _files(name, table, source, amounts)
    first, *others = paths
    own = {column: kind for column, kind in table.columns.items() if column not in others}
    own[first] = replace(own[first], optional=False)
    wide = table.wide if table.wide and table.wide[1] in own else None
    headers = {column: header for column, header in source.columns.items() if column in own}
    parts = [read(replace(table, columns=own, wide=wide), _source(source, paths[first], headers))]
    for column in others:
        own_table = _one_column(table, column, parts[0].headers[first])
        headers = {key: header for key, header in source.columns.items() if key in own_table.columns}
        if isinstance(listed := source.columns.get(first), list):
            headers.setdefault(column, listed)
        if isinstance(wanted := headers.get(column), list):
            headers[column] = [header for header in wanted if header]
        part = read(own_table, _source(source, paths[column], headers))
        if isinstance(listed, list) and isinstance(wanted, list) and (group := Roles.of(table).group):
            part = _named_alike(part, group, wanted, listed)
        parts.append(part)
    data = _merged(table, dict(zip(paths, parts, strict=True)))
    return replace(data, warnings=(*data.warnings, *warnings))


def _files(name: str, table: Table, source: Source, amounts: list[str]) -> tuple[dict[str, str], list[str]]:
    """The file of each column. In a list, the first is the main one, and the others are known by their names."""
    paths, warnings, place = source.path, [], f"data.{name}.path"
    if not paths or not table.key:
        raise InputError(f"{place}: give one file.")
    if isinstance(paths, list):
        stems = {fold(spelling): c for c in amounts for spelling in (*table.columns[c].aliases, c)}
        found = [Roles.of(table).value, *(stems.get(fold(Path(path).stem)) for path in paths[1:])]
        if None in found or len(set(found)) < len(found):
            example = ", ".join(f"{column}: ..." for column in amounts[:2])
            raise InputError(f"{place}: say which column each file holds, as in `path: {{{example}}}`.")
        paths = dict(zip(map(str, found), paths, strict=True))
        for column, path in list(paths.items())[1:]:
            warnings.append(
                f"{Path(path).name} is taken to hold '{column}' only because of its name. Check that it is on "
                f"that scale, and say which of {', '.join(amounts)} each file holds: "
                f"`path: {{{found[0]}: ..., {column}: ...}}`."
            )
    assert isinstance(paths, dict)
    for column in paths.keys() - set(amounts):
        raise InputError(f"{place}: {quoted(column)} is not one of the table's amounts. {suggestion(column, amounts)}")
    return dict(sorted(paths.items(), key=lambda item: amounts.index(item[0]))), warnings


def _source(source: Source, path: str, columns: dict[str, str | list[str | None]]) -> Source:
    return source.model_copy(update={"path": path, "columns": columns})


def _one_column(table: Table, column: str, first_header: str) -> Table:
    """A file of the same shape as the first. Where a table is wide, its other amounts are of a whole sample."""
    kind, by_sample = table.columns[column], table.wide is not None and column != table.wide[1]
    keys = [key for key in table.key if not (by_sample and key in (table.wide or ()))]
    columns = {}
    for key in keys:
        own = table.columns[key]
        if isinstance(own, Year) and own.fraction and own.fraction not in table.key:
            columns[own.fraction] = table.columns[own.fraction]
        columns[key] = replace(own, consecutive=False) if isinstance(own, Year) else own
    columns[column] = replace(kind, optional=False, aliases=[*kind.aliases, first_header])
    return Table(columns, key=keys, wide=None if by_sample else table.wide)


def _named_alike(part: Data, group: str, own: list[str | None], first: list[str | None]) -> Data:
    """The first file's headers name the groups."""
    if len(own) != len(first):
        raise InputError(f"{part.source}: its list in `columns` needs one header for each {group}.")
    names = {group_label(mine): group_label(theirs) for mine, theirs in zip(own, first, strict=True)}
    return replace(part, frame=part.frame.assign(**{group: part.frame[group].map(names)}))


def _merged(table: Table, parts: dict[str, Data]) -> Data:
    """Every row of any file that has the whole key."""
    base = next(iter(parts.values()))
    key = [column for column in table.key if column in base]
    for part in parts.values():
        if extra := [column for column in table.key if column in part and column not in base]:
            raise InputError(f"{part.source} has the column '{extra[0]}', but {base.source} does not.")
    every = concatenated(base, [part for part in parts.values() if all(column in part for column in key)])
    data = rows_of(every, np.flatnonzero(~every.frame.duplicated(key)))
    values, headers, units = {}, dict(base.headers), dict(base.units)
    for column, part in parts.items():
        shared = [name for name in key if name in part]
        numbered = part.frame[shared].assign(_row=np.arange(len(part)))
        rows = data.frame[shared].merge(numbered, how="left", on=shared)["_row"].fillna(-1).to_numpy(int)
        part.refuse(~np.isin(np.arange(len(part)), rows), column, f"no row of {base.source} goes with it.")
        if (rows < 0).any() and not table.columns[column].missing:
            lacking = ", ".join(f"{name} {data[name][np.argmin(rows)]}" for name in shared)
            raise InputError(f"{part.source} has no '{column}' for {lacking}, which another of the files has.")
        values[column] = pd.Series(part[column]).reindex(rows).to_numpy()
        headers[column] = part.headers[column] if part is base else f"{part.headers[column]} in {part.source}"
        units |= {column: part.units[column]} if column in part.units else {}
    joined = replace(
        data,
        frame=data.frame.assign(**values),
        headers=headers,
        units=units,
        notes=tuple(f"{part.source}: {note}" for part in parts.values() for note in part.notes),
        warnings=tuple(f"{part.source}: {warning}" for part in parts.values() for warning in part.warnings),
        unused=tuple(dict.fromkeys(header for part in parts.values() for header in part.unused)),
        unused_text=tuple(header for part in parts.values() for header in part.unused_text),
    )
    return arranged(joined, table)
