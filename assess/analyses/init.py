"""assess init"""

import os
from importlib.resources import files
from pathlib import Path

import pandas as pd

from assess.errors import InputError, suggestion
from assess.inputs.config import load_config
from assess.inputs.files import each_path


def init(name: str | None = None, folder: str | os.PathLike[str] = ".") -> pd.DataFrame:
    """Copy an example, its tables and its model file into `folder`, and return a table of the files.

    With no name, return a table of the examples. A file that differs from the example's is never overwritten.
    """
    root = Path(str(files("assess_examples")))
    examples = {path.stem: path for path in sorted(root.glob("*.yaml"))}
    if name is None:
        configs = {name: load_config(path) for name, path in examples.items()}
        rows = [(name, Path(config.model).name, config.title) for name, config in configs.items()]
        return pd.DataFrame(rows, columns=["example", "model", "title"])
    name = name.removesuffix(".yaml")
    if name not in examples:
        raise InputError(f"There is no example '{name}'. {suggestion(name, examples)}")
    copies = {Path(folder) / path.relative_to(root): path.read_bytes() for path in _needed(examples[name], root)}
    clashes = [path for path, content in copies.items() if path.exists() and not _holds(path, content)]
    if clashes:
        raise InputError(*(f"{path} exists and differs from the example; choose another folder." for path in clashes))
    try:
        for path, content in copies.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"The example cannot be copied to {folder}: {error}") from None
    return pd.DataFrame({"file": [str(path) for path in copies]})


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.read_bytes() == content


def _needed(example: Path, root: Path) -> list[Path]:
    """The config and the shipped files that it names, with the note on where each folder's tables came from."""
    config = load_config(example)
    tables = [path for source in config.data.values() for path in each_path(source.path)]
    named = [Path(path) for path in (config.model, *tables)]
    named += [path.parent / "README.md" for path in named if path.parent != root]
    return list(dict.fromkeys([example, *(path for path in named if path.is_relative_to(root) and path.is_file())]))
