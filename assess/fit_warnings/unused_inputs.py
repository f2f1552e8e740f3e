"""Columns, tables, settings and fixed parameters that the user gave, and that changed nothing."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pydantic_core import to_jsonable_python

from assess.common.errors import quoted
from assess.common.wording import listed
from assess.fit_warnings.read_tracking import WHOLE, ReadTracker, blocks_in
from assess.inputs.files import each_path
from assess.inputs.origins import Keys
from assess.inputs.reading.headers import fold
from assess.inputs.study import Study
from assess.modelling.findings import Findings
from assess.modelling.model import Analysis
from assess.modelling.settings import Settings
from assess.modelling.tables import Number
from assess.results.folder_index import INDEX

_INTERVAL = ("lower", "upper")


def unknown_columns(study: Study, out: Findings) -> None:
    """The columns of the files that the model does not declare."""
    for name, data in study.data.items():
        # The reader has its own warning for a column that looks like one of the model's.
        headers = [header for header in data.unused if not any(quoted(header) in text for text in data.warnings)]
        remarks = [header for header in headers if header in data.unused_text or fold(header) in _INTERVAL]
        _report_columns(study, name, remarks, out, could_be_data=False)
        advice = "If the model knows one by another name, say so under `columns`."
        _report_columns(study, name, [header for header in headers if header not in remarks], out, advice=advice)


@contextmanager
def tracked_model(study: Study, out: Findings) -> Iterator[Analysis]:
    """For an estimator or a simulator, whose one run shows all that it reads."""
    tracker = ReadTracker(study)
    unknown_columns(study, out)
    with tracker.model() as model:
        yield model
    report_unused(study, unread(study, tracker.reads), out)


def unread(study: Study, reads: set[Keys]) -> list[Keys]:
    return [*_unread_data(study, reads), *_unread_settings(study.model.settings, ("settings",), reads)]


def report_unused(study: Study, unused_keys: list[Keys], out: Findings) -> None:
    for name, data in study.data.items():
        if ("data", name) in unused_keys:
            out.warn(
                f"data.{name} has no effect: with these settings the model never reads {data.source}. "
                "Choose the option that uses it, or take it out of the config."
            )
        headers = [data.headers[keys[2]] for keys in unused_keys if keys[:2] == ("data", name) and keys[2:]]
        advice = "The model knows the name, but does not read it with these tables and settings."
        _report_columns(study, name, headers, out, advice=advice)
    for section, cause in (("settings", "the model never reads it"), ("parameters", "nothing depends on its value")):
        for keys in unused_keys:
            if keys[0] == section:
                out.warn(
                    f"{'.'.join(keys)} has no effect: with these tables and options, {cause}. "
                    "Choose the option that uses it, or take it out of the config."
                )


def _report_columns(
    study: Study, name: str, headers: list[str], out: Findings, advice: str = "", could_be_data: bool = True
) -> None:
    if not headers:
        return
    shown, paths = listed(map(quoted, headers)), each_path(study.config.data[name].path)
    # Our own estimators write their workings beside each estimate.
    if not could_be_data or (paths and all((Path(path).parent / INDEX).exists() for path in paths)):
        out.note(f"data.{name}: not used: {shown}.")
        return
    subject = f"the column {shown} has" if len(headers) == 1 else f"the columns {shown} have"
    out.warn(f"data.{name}: {subject} no effect. {advice} If that is meant, list the header in data.{name}.ignore.")


def _unread_data(study: Study, reads: set[Keys]) -> Iterator[Keys]:
    declared = study.model.tables_for(study.model.settings)
    for name, data in study.data.items():
        table, read = declared[name], {keys[2] for keys in reads if keys[:2] == ("data", name)}
        if not read:
            yield "data", name
        elif WHOLE not in read:
            # A key sorts the rows, and `where` selects them, with no help from the model.
            selectors = [fold(header) for header in study.config.data[name].where]
            for column, header in data.headers.items():
                numbers = isinstance(table.columns.get(column), Number) and data.frame[column].notna().any()
                unused_keys = column not in {*read, *table.key} and not {fold(column), fold(header)} & {*selectors}
                if numbers and unused_keys:
                    yield "data", name, column


def _unread_settings(block: Settings, keys: Keys, reads: set[Keys]) -> Iterator[Keys]:
    """One that is at its default is passed over: a resolved config lists them all."""
    if (*keys, WHOLE) in reads:
        return
    for name, about in type(block).model_fields.items():
        value = getattr(block, name)
        if not about.is_required() and _same(value, about.get_default(call_default_factory=True)):
            continue
        if (*keys, name) not in reads:
            yield *keys, about.alias or name
        else:
            for inner_keys, inner in blocks_in(value, (*keys, name)):
                yield from _unread_settings(inner, inner_keys, reads)


def _same(value: object, default: object) -> bool:
    return bool(to_jsonable_python(value, fallback=repr) == to_jsonable_python(default, fallback=repr))
