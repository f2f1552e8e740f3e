"""Keep what a save would otherwise destroy: a file that the user has edited, or results that were slow to make."""

import itertools
import json
import os
import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError

from assess.common.progress import tell
from assess.common.wording import listed
from assess.inputs.files import shown_path
from assess.results.folder_index import INDEX
from assess.results.serialise import CONFIG, checksum, moved_config, section_files

# The first section, the fit, is also quick: every command repeats it.
_QUICK = ("project",)


@contextmanager
def backing_up(
    folder: Path, index: dict[str, Any] | None, leaving: Collection[str], files: Mapping[str, bytes]
) -> Iterator[None]:
    """Around a save that puts `files` in the place of `leaving`. What would be lost goes, with the rest of its run,
    to a results folder of its own. A rerun that makes the same files loses nothing."""
    stored = {name: checksum(name, (folder / name).read_bytes()) for name in leaving if name != INDEX}
    edited = [name for name, found in stored.items() if index and index["files"][name] not in (None, found)]
    costly = _lost_sections(index, stored, files) if index else []
    if index is None or not (edited or costly):
        yield
        return
    backup = next(path for number in itertools.count(1) if not os.path.lexists(path := folder / f"earlier-{number}"))
    backup.mkdir()
    try:
        _copy_run(folder, backup, index, stored, edited)
        yield
    except BaseException:
        # An interruption may come after the save is done, and this is then the only copy.
        with suppress(OSError):
            if json.loads((folder / INDEX).read_bytes())["files"] == index["files"]:
                shutil.rmtree(backup)
        raise
    causes = [f"your changes to {listed(edited)}"] * bool(edited) + [f"the earlier {listed(costly)}"] * bool(costly)
    tell(f"Moved aside to {shown_path(backup)}, since this run would have replaced them: {', and '.join(causes)}.")


def _lost_sections(index: dict[str, Any], stored: Mapping[str, str], files: Mapping[str, bytes]) -> list[str]:
    lost: list[str] = []
    with suppress(LookupError, TypeError, AttributeError):
        # The section without a title repeats the latest profile's table.
        later = {name: s for name, s in list(index["sections"].items())[1:] if name not in _QUICK and s["title"]}
        for name, section in later.items():
            changed = [
                file
                for file in section_files(section)
                if file in stored and (file not in files or checksum(file, files[file]) != stored[file])
            ]
            if changed:
                lost.append(f"{name.partition('_')[0]} ({min(changed, key=lambda file: file.endswith('.csv'))})")
    return lost


def _copy_run(
    folder: Path, backup: Path, index: dict[str, Any], names: Collection[str], edited: Collection[str]
) -> None:
    for name in names:
        if name != CONFIG:
            try:
                os.link(folder / name, backup / name)
            except OSError:
                shutil.copy2(folder / name, backup / name)
    config = (folder / CONFIG).read_bytes() if CONFIG in names else b"{}\n"
    try:
        moved = moved_config(YAML(typ="safe", pure=True).load(config), folder, backup)
    except (YAMLError, AttributeError, TypeError):
        (backup / f"edited_{CONFIG}").write_bytes(config)
        config = b"{}\n"
    else:
        config = config if CONFIG in edited else moved
    (backup / CONFIG).write_bytes(config)
    sound = {name: index["files"][name] for name in names if name not in edited}
    kept = index | {"files": sound | {CONFIG: checksum(CONFIG, config)}}
    with suppress(LookupError, TypeError, AttributeError):
        kept["sections"] = {name: _with_only(section, sound) for name, section in index["sections"].items()}
    (backup / INDEX).write_text(json.dumps(kept, indent=1))


def _with_only(section: dict[str, Any], files: Collection[str]) -> dict[str, Any]:
    """An edited table stays as a file, but is no longer among the results."""
    gone = {name for name in section["tables"] if f"{name}.csv" not in files}
    return section | {
        "tables": {name: types for name, types in section["tables"].items() if name not in gone},
        "shown": {name: title for name, title in section["shown"].items() if name not in gone},
        "charts": [chart for chart in section["charts"] if not gone & {layer["table"] for layer in chart["layers"]}],
        "files": [name for name in section["files"] if name in files],
    }
