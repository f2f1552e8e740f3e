"""Where each key of a config was written."""

import math
import re
from dataclasses import dataclass, field

Keys = tuple[str, ...]


@dataclass
class Origins:
    file: str = ""
    """Empty for a config that was given as a dict."""
    lines: dict[Keys, int] = field(default_factory=dict)
    overridden: list[Keys] = field(default_factory=list)

    def locate(self, *keys: str) -> str:
        """Such as 'cod.yaml, line 12, settings.max_age', or '--set settings.max_age'."""
        dotted = ".".join(keys)
        if any(keys[: len(changed)] == changed for changed in self.overridden):
            return f"--set {dotted}"
        inside = [".".join(changed) for changed in self.overridden if keys and changed[: len(keys)] == keys]
        if inside and keys not in self.lines:
            return f"--set {inside[0]}" if len(inside) == 1 else f"--set {dotted}"
        line = next((self.lines[keys[:n]] for n in range(len(keys), 0, -1) if keys[:n] in self.lines), None)
        place = ", ".join(filter(None, [self.file, f"line {line}" if line else "", dotted])) or "The config"
        return f"{place} (with --set {', '.join(inside)})" if inside else place

    def line_of(self, problem: str) -> float:
        """To list problems in the order of the file, with those from elsewhere last."""
        found = re.match(rf"{re.escape(self.file)}, line (\d+)", problem)
        return int(found[1]) if found else math.inf
