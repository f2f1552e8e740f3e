"""Find every file of the user's code that a model can load, without running it: an import may be inside a function."""

import ast
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from assess.inputs.user_imports import Importer, is_library

_LOADS_BY_NAME = re.compile(r"\b(importlib|runpy|exec|__import__|sys\.path|addsitedir)\b")
_READS = re.compile(r"\b(open|read|load|fromfile|genfromtxt|memmap|environ|getenv)")


def helper_texts(model: str, text: str, importer: Importer) -> list[str]:
    """In the order of their paths."""
    texts: dict[str, str] = {}
    waiting = [*_named_files(Path(model), text, importer), *map(Path, importer.sources)]
    while waiting:
        path = waiting.pop()
        if str(path) not in texts and str(path) != model:
            with suppress(OSError):
                texts[str(path)] = importer.read(str(path)).decode(errors="replace").replace("\r\n", "\n")
                waiting += _named_files(path, texts[str(path)], importer)
    return [texts[path] for path in sorted(texts)]


def may_load_more(text: str) -> bool:
    """Whether the code might load other code by a computed name, or read a file or the environment."""
    return bool(_LOADS_BY_NAME.search(text) or _READS.search(text))


def _named_files(file: Path, text: str, importer: Importer) -> Iterator[Path]:
    for roots, parts in _imports(file, text, importer):
        for root in roots:
            for count in range(len(parts) + 1):
                place = root.joinpath(*parts[:count])
                candidates = [place / "__init__.py", *([place.with_name(f"{place.name}.py")] if count else [])]
                yield from filter(Path.is_file, candidates)
            if parts[-1:] == ["*"]:
                yield from root.joinpath(*parts[:-1]).glob("*.py")
    if _LOADS_BY_NAME.search(text):
        # The path is computed, so take any file nearby whose name the text mentions.
        words = set(re.findall(r"\w+", text))
        for folder in {file.parent, *map(Path, importer.folders)}:
            for path in (path for pattern in ("*.py", "*/*.py", "*/*/*.py") for path in folder.glob(pattern)):
                if path.stem in words and not is_library(str(path.parent)):
                    yield path.absolute()


def _imports(file: Path, text: str, importer: Importer) -> Iterator[tuple[list[Path], list[str]]]:
    """The folders in which each import starts, and the parts of its name."""
    try:
        nodes = ast.walk(ast.parse(text.lstrip("\ufeff")))
    except (SyntaxError, ValueError):
        return
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            stem = node.module.split(".") if isinstance(node, ast.ImportFrom) and node.module else []
            for parts in (stem + alias.name.split(".") for alias in node.names):
                if level := getattr(node, "level", 0):
                    yield list(file.parents[level - 1 : level]), parts
                else:
                    yield [Path(root) for root in importer.root_of(parts[0])], parts
