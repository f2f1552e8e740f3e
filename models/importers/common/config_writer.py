"""Collect a translated model's settings, parameters and tables, and write them as a YAML config and CSV files."""

import json
import re
import textwrap
from collections.abc import Collection

import numpy as np
import pandas as pd

from .tokens import Refusals

Entry = dict[str, object]


class ConfigWriter:
    """A config for `model`, translated from `program`. Keys in `expanded` get a line for each of their entries."""

    def __init__(self, program: str, model: str, refused: Refusals, expanded: Collection[str] = ()) -> None:
        self.program, self.model, self.refused, self.expanded = program, model, refused, expanded
        self.left_out: list[str] = []
        self.tables: dict[str, pd.DataFrame] = {}
        self.settings: Entry = {}
        self.parameters: dict[str, Entry] = {}
        self.weights: dict[str, float] = {}
        self.comments: dict[str, str] = {}

    def refuse(self, what: str, place: str, when: object = True) -> None:
        if when:
            self.refused.append((what, place))

    def leave_out(self, what: str, when: object = True) -> None:
        if when and what not in self.left_out:
            self.left_out.append(what)

    def files(self, title: str) -> dict[str, str]:
        """Return the text of each file by its path, the config first."""
        lines = [f"# Translated from {self.program}. Left out, or different here:"]
        for what in self.left_out:
            lines += textwrap.wrap(what, 120, initial_indent="# - ", subsequent_indent="#   ")
        lines += [f"title: {_flow(title)}", f"model: {self.model}"]
        data = {name: f"data/{name}.csv" for name in self.tables}
        fit = {"weights": self.weights} if self.weights else {}
        sections: dict[str, dict] = {"data": data, "settings": self.settings, "parameters": self.parameters, "fit": fit}
        for section, entries in sections.items():
            if entries:
                lines += ["", f"{section}:"]
            for key, value in entries.items():
                lines += self._block(key, value, "  ", self.comments.get(key, "") if section != "data" else "")
        files = {"assessment.yaml": "\n".join(lines) + "\n"}
        for name, table in self.tables.items():
            files[data[name]] = table.to_csv(index=False, float_format="%.12g", lineterminator="\n")
        return files

    def _block(self, key: object, value: object, indent: str, comment: str = "") -> list[str]:
        """Write one key on one line if it fits, and otherwise as a nested or a wrapped block."""
        head, flow = f"{indent}{_flow(key)}:", _flow(value)
        remark = f"   # {comment}" if comment else ""
        if not isinstance(value, dict | list) or (len(head + flow) < 116 and key not in self.expanded):
            return [f"{head} {flow}{remark}"]
        if isinstance(value, dict) and not all(isinstance(one, int) for one in value):
            return [head + remark, *(line for inner in value.items() for line in self._block(*inner, indent + "  "))]
        # A year stays beside its value.
        unbroken = flow.replace(": ", ":\0")
        wrapped = textwrap.wrap(unbroken, 116 - len(indent), break_long_words=False, break_on_hyphens=False)
        return [head + remark, *(f"{indent}  {line}".replace("\0", " ") for line in wrapped)]


def _flow(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(one)}" for key, one in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if isinstance(value, str):
        plain = re.fullmatch(r"[A-Za-z][\w./-]*", value) and value.lower() not in ("true", "false", "null", "yes", "no")
        return value if plain else json.dumps(value, ensure_ascii=False)
    return str(bool(value)).lower() if isinstance(value, bool | np.bool_) else f"{value:.12g}"
