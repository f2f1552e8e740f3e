"""Save and load a results folder."""

import errno
import os
from collections.abc import Collection, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from ruamel.yaml import YAMLError

from assess.common.errors import InputError, quoted
from assess.inputs.files import each_path, shown_path
from assess.inputs.user_errors import warn_on_failure
from assess.report.sections import Contents
from assess.results.backup import backing_up
from assess.results.carry_over import with_earlier_sections
from assess.results.folder_index import ELSEWHERE, INDEX, check_folder, read_index
from assess.results.serialise import CONFIG, REPORT, checksum, from_files, index_file, section_files, to_files
from assess.results.transaction import LOCK, Transaction, is_plain_name, locked


def read_folder(folder: Path) -> Contents:
    with ExitStack() as stack:
        # Wait for a save in progress. A read-only folder cannot be locked, and has none.
        with suppress(OSError):
            if (folder / LOCK).exists() and os.access(folder, os.W_OK):
                stack.enter_context(locked(folder))
        stored = Transaction(folder, INDEX)
        index = read_index(stored)
        if index is None:
            raise InputError(f"{shown_path(folder)} is not a results folder: it has no {INDEX}.")
        return _results(stored, index)


def write_folder(results: Contents, folder: Path, *, report: bool, config_file: str | None) -> None:
    """Write the results, keeping the sections that other commands saved there for the same fit."""
    check_folder(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder):
            stored = Transaction(folder, INDEX)
            stored.recover()
            index = read_index(stored)
            whole = results if index is None else _with_earlier(results, stored, index)
            files = to_files(whole, folder)
            names = [*files, INDEX, *[REPORT] * report]
            earlier = [] if index is None else _ours(folder, index, names)
            _protect(input_files(results.config, config_file), folder, names, earlier)
            with backing_up(folder, index, earlier, files):
                stored.replace(files | {INDEX: index_file(whole, files)}, earlier)
            if report:
                _add_report(whole, stored, files)
    except OSError as error:
        if isinstance(error, TimeoutError):
            cause = "another run is still saving there"
        else:
            cause = "the disk is full" if error.errno == errno.ENOSPC else error.strerror or str(error)
            cause += f" ({Path(error.filename).name}; is it open in another program?)" if _in_use(error) else ""
        raise InputError(
            f"The results cannot be saved in {shown_path(folder)}: {cause}. Any earlier results there are intact."
        ) from None


def check_names(folder: Path, names: Collection[str], inputs: Collection[str]) -> None:
    """Refuse, before a run, to save files of these names where a save would refuse. It writes nothing."""
    stored = Transaction(folder, INDEX)
    # A save that is under way, or was killed, has files that its index does not list yet.
    if not stored.workspace.exists():
        index = read_index(stored)
        _protect(inputs, folder, names, [] if index is None else _ours(folder, index, names))


def _add_report(results: Contents, stored: Transaction, files: Mapping[str, bytes]) -> None:
    """Draw and save report.html after the numbers are saved. A failure only adds a warning to the results."""
    page: dict[str, bytes] = {}
    with warn_on_failure("Drawing the report", lambda text: _warn(results, text)):
        page[REPORT] = _report(results)
    with warn_on_failure("Saving the report", lambda text: _warn(results, text)):
        stored.replace(page | {INDEX: index_file(results, {**files, **page})}, [INDEX])


def _warn(results: Contents, text: str) -> None:
    if text not in results.warnings:
        next(iter(results.sections.values())).warnings.append(text)


def _in_use(error: OSError) -> bool:
    """Windows will not move a file that a spreadsheet has open."""
    return isinstance(error, PermissionError) and error.filename2 is not None


def _report(results: Contents) -> bytes:
    # Matplotlib is slow to import, and --no-report needs none of it.
    from assess.report.page import render_report

    return render_report(results, lambda text: _warn(results, text)).encode(errors="replace")


def _read(stored: Transaction, index: dict[str, Any], name: str) -> bytes:
    expected = index["files"][name]
    try:
        content = stored.current(name).read_bytes()
    except OSError as error:
        raise ValueError(f"{name} cannot be read ({error.strerror})") from None
    # A table that a spreadsheet has saved again has lost digits. The config is there to be edited.
    if name != CONFIG and expected not in (None, checksum(name, content)):
        raise ValueError(f"{name} has changed since it was written")
    return content


def _results(stored: Transaction, index: dict[str, Any]) -> Contents:
    try:
        return from_files(index, lambda name: _read(stored, index, name), stored.folder)
    except (ValueError, LookupError, TypeError, AttributeError, YAMLError) as error:
        if isinstance(error, YAMLError):
            cause = f"{CONFIG} is not valid YAML"
        else:
            cause = str(error) if isinstance(error, ValueError) else f"{INDEX} is not as format 1 has it ({error!r})"
        raise InputError(f"The results in {shown_path(stored.folder)} are damaged: {cause}. Run it again.") from None


def _with_earlier(results: Contents, stored: Transaction, index: dict[str, Any]) -> Contents:
    """What is damaged is not carried over."""
    with suppress(InputError, LookupError, TypeError, AttributeError):
        if index["provenance"]["inputs"] != results.provenance.get("inputs"):
            return results
        (base, base_section), *later = index["sections"].items()
        sections = {base: {**base_section, "tables": {}, "shown": {}, "charts": []}}
        sections[base]["files"] = [name for name in base_section["files"] if _is_intact(stored, index, name)]
        if not later and not sections[base]["files"]:
            return results
        sections |= {name: s for name, s in later if all(_is_intact(stored, index, f) for f in section_files(s))}
        return with_earlier_sections(results, _results(stored, {**index, "sections": sections}))
    return results


def _is_intact(stored: Transaction, index: dict[str, Any], name: str) -> bool:
    with suppress(ValueError):
        return _read(stored, index, name) is not None
    return False


def _ours(folder: Path, index: dict[str, Any], files: Collection[str]) -> list[str]:
    """The files of the last save that this one replaces or removes. One that was edited since is not removed."""
    stored = Transaction(folder, INDEX)
    present = [name for name in index["files"] if (folder / name).is_file() and name != INDEX]
    return [INDEX, *(name for name in present if name in files or name == REPORT or _is_intact(stored, index, name))]


def input_files(config: Mapping[str, Any], config_file: str | None) -> list[str]:
    paths = [config.get("model"), config_file]
    for source in config.get("data", {}).values():
        paths += each_path(source.get("path"))
    return [path for path in paths if path and os.path.isabs(path) and os.path.isfile(path)]


def _protect(inputs: Collection[str], folder: Path, files: Collection[str], earlier: Collection[str]) -> None:
    shown = shown_path(folder)
    for name in dict.fromkeys([*files, *earlier]):
        if not is_plain_name(name):
            raise InputError(f"{quoted(name)} cannot name a file of the results.")
        path = folder / name
        if path.is_file() and any(path.samefile(given) for given in inputs):
            raise InputError(f"Nothing was saved in {shown}: {name} there is an input of this run. {ELSEWHERE}")
        if name not in earlier and os.path.lexists(path):
            raise InputError(
                f"Nothing was saved in {shown}: it would overwrite {name}, which assess did not write. {ELSEWHERE}"
            )
