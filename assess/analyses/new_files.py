"""Writing a config and its tables for the user to edit."""

import os
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from assess.common.errors import InputError


def write_new_files(contents: Mapping[Path, bytes], what: str, folder: str | os.PathLike[str]) -> pd.DataFrame:
    """Nothing is written if any file is there already with other contents."""
    clashes = [path for path, content in contents.items() if path.exists() and not _holds(path, content)]
    if clashes:
        raise InputError(*(f"{path} exists and differs from the {what}; choose another folder." for path in clashes))
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"The {what} cannot be copied to {folder}: {error}") from None
    return pd.DataFrame({"file": [str(path) for path in contents]})


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.read_bytes() == content
