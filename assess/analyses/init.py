"""assess init"""

import os
from importlib.resources import files
from pathlib import Path

import pandas as pd

from assess.analyses.new_files import write_new_files
from assess.common.errors import InputError, suggestion
from assess.inputs.config import load_config
from assess.inputs.files import each_path

_RULES = "_rules"
"""NAME_rules.yaml is no config, but a rules file that comes with the example NAME."""


def init(name: str | None = None, folder: str | os.PathLike[str] = ".") -> pd.DataFrame:
    """Copy an example, its tables, and any model file or rules file into `folder`, and return a table of the files.

    With no name, return a table of the examples. A file that differs from the example's is never overwritten.
    """
    root = Path(str(files("assess_examples")))
    examples = {path.stem: path for path in sorted(root.glob("*.yaml")) if not path.stem.endswith(_RULES)}
    if name is None:
        configs = {name: load_config(path) for name, path in examples.items()}
        rows = [(name, Path(config.model).name, config.title) for name, config in configs.items()]
        return pd.DataFrame(rows, columns=["example", "model", "title"])
    name = name.removesuffix(".yaml").removesuffix(_RULES)
    if name not in examples:
        raise InputError(f"There is no example '{name}'. {suggestion(name, examples)}")
    copies = {Path(folder) / path.relative_to(root): path.read_bytes() for path in _needed(examples[name], root)}
    return write_new_files(copies, "example", folder)


def _needed(example: Path, root: Path) -> list[Path]:
    """The config and the shipped files that it names, with the note on where each folder's tables came from."""
    config = load_config(example)
    tables = [path for source in config.data.values() for path in each_path(source.path)]
    named = [Path(path) for path in (config.model, *tables)]
    named.append(example.with_stem(example.stem + _RULES))
    named += [path.parent / "README.md" for path in named if path.parent != root]
    return list(dict.fromkeys([example, *(path for path in named if path.is_relative_to(root) and path.is_file())]))
