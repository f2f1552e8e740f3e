"""Open a folder's results.json, with none of the imports that the results themselves need."""

import json
import os
import shutil
from pathlib import Path
from typing import Any

from assess.common.errors import InputError
from assess.inputs.files import shown_path
from assess.results.transaction import Transaction, is_plain_name

FORMAT = 1
INDEX = "results.json"
ELSEWHERE = "Choose another folder with --out."
_LEAST_BYTES = 2_000_000


def check_folder(folder: str | os.PathLike[str]) -> None:
    """Refuse a folder that cannot take results. It writes nothing, so call it before a long run."""
    folder = Path(folder)
    nearest = _nearest(folder)
    if not os.path.isdir(nearest):
        raise InputError(f"The results cannot be saved in {shown_path(folder)}: {shown_path(nearest)} is not a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"The results cannot be saved in {shown_path(folder)}: no permission to write. {ELSEWHERE}")
    read_index(Transaction(folder, INDEX))


def check_space(folder: str | os.PathLike[str], more_bytes: int = 0) -> None:
    """Refuse a disk without room for a small fit and `more_bytes`."""
    usage, needed = shutil.disk_usage(_nearest(Path(folder))), _LEAST_BYTES + more_bytes
    # Some network file systems report no size at all.
    if usage.total and usage.free < needed:
        raise InputError(
            f"The results cannot be saved in {shown_path(folder)}: they need about {needed / 1e6:,.0f} MB, and the "
            f"disk has {usage.free / 1e6:,.1f} MB free. {ELSEWHERE}"
        )


def _nearest(folder: Path) -> Path:
    return next((path for path in (folder, *folder.absolute().parents) if os.path.lexists(path)), folder)


def read_index(stored: Transaction) -> dict[str, Any] | None:
    """None if there is none."""
    shown = shown_path(stored.folder / INDEX)
    try:
        index = json.loads(stored.current(INDEX).read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise InputError(f"{shown} cannot be read: {error.strerror}.") from None
    except (ValueError, RecursionError):
        index = None
    version = index.get("format") if isinstance(index, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"{shown} is in format {version}, from a newer release of assess. Upgrade to open it.")
    files = index.get("files") if version == FORMAT else None
    if not isinstance(files, dict | list) or not all(map(is_plain_name, files)):
        raise InputError(f"{shown} is damaged, or was not written by assess. Move it away, or use another folder.")
    return index | {"files": files if isinstance(files, dict) else dict.fromkeys(files)}
