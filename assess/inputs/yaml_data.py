"""YAML as plain data, with the line of every key."""

import re
import unicodedata
import warnings
from typing import Any

from ruamel.yaml import YAML, YAMLError, events, nodes

from assess.common.errors import InputError, quoted
from assess.inputs.limits import MAX_CONFIG_ALIASES, MAX_CONFIG_DEPTH, MAX_CONFIG_VALUES
from assess.inputs.origins import Keys

_TAG = "tag:yaml.org,2002:"
_PLAIN_TAGS = {_TAG + kind for kind in ("str", "int", "float", "bool", "null", "seq", "map")}
_QUOTED_PATH = re.compile(r'"[^"\n]{1,500}\.(?:csv|tsv|txt|dat|xls[xmb]?|ods|py)"', re.IGNORECASE)


class Document:
    """`data` holds dicts with text keys, lists, text, numbers, booleans and None, and nothing else."""

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self.lines: dict[Keys, int] = {}
        self.problems: list[str] = []
        """Faults that leave the rest readable."""
        self._yaml, self._values = YAML(typ="safe", pure=True), 0
        text = _as_meant(text)
        try:
            with warnings.catch_warnings(action="ignore"):
                self._check_limits(text)
                root = self._yaml.compose(text)
                self.data: Any = None if root is None else self._build(root, ())
        except YAMLError as error:
            raise InputError(self._syntax_error(error, text)) from None

    def _refuse(self, item: Any, cause: str) -> InputError:
        return InputError(f"{self.source}, line {item.start_mark.line + 1}: {cause}")

    def _check_limits(self, text: str) -> None:
        depth = aliases = 0
        for event in YAML(typ="safe", pure=True).parse(text):
            depth += isinstance(event, events.CollectionStartEvent) - isinstance(event, events.CollectionEndEvent)
            aliases += isinstance(event, events.AliasEvent)
            if depth > MAX_CONFIG_DEPTH:
                raise self._refuse(event, f"nested more deeply than the limit of {MAX_CONFIG_DEPTH} levels.")
            if aliases > MAX_CONFIG_ALIASES:
                raise self._refuse(event, f"more aliases than the limit of {MAX_CONFIG_ALIASES:,}.")
            if (tag := getattr(event, "tag", None)) and str(tag) not in _PLAIN_TAGS:
                shown = quoted(str(tag).replace(_TAG, "!!"))
                raise self._refuse(event, f"the tag {shown} is not allowed: a config holds only data.")

    def _build(self, node: Any, keys: Keys, depth: int = 0) -> Any:
        self._values += 1
        if self._values > MAX_CONFIG_VALUES or depth > MAX_CONFIG_DEPTH:
            limits = f"{MAX_CONFIG_VALUES:,} values or {MAX_CONFIG_DEPTH} levels"
            raise self._refuse(node, f"with its aliases expanded, the config passes the limit of {limits}.")
        if isinstance(node, nodes.MappingNode):
            return self._mapping(node, keys, depth)
        if isinstance(node, nodes.SequenceNode):
            self.lines |= {(*keys, str(place)): item.start_mark.line + 1 for place, item in enumerate(node.value)}
            return [self._build(item, (*keys, str(place)), depth + 1) for place, item in enumerate(node.value)]
        if str(node.tag) == _TAG + "str" or str(node.tag) not in _PLAIN_TAGS:
            # A date stays text until a setting asks for a date. Accents are composed, as they are in tables.
            is_path = keys == ("model",) or (keys[:1] == ("data",) and keys[2:] in ((), ("path",)))
            return node.value if is_path or not keys else unicodedata.normalize("NFC", node.value)
        try:
            return self._yaml.constructor.construct_object(node)
        except (ValueError, KeyError, IndexError):
            raise self._refuse(node, f"{quoted(node.value)} is not a valid value.") from None

    def _mapping(self, node: Any, keys: Keys, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, value in sorted(node.value, key=lambda pair: str(pair[0].tag) != _TAG + "merge"):
            if not isinstance(key, nodes.ScalarNode):
                raise self._refuse(key, "a key must be a name, not a list or a mapping.")
            name = unicodedata.normalize("NFC", key.value)
            path, line = (*keys, name), key.start_mark.line + 1
            if str(key.tag) == _TAG + "merge":
                for part in value.value if isinstance(value, nodes.SequenceNode) else [value]:
                    if not isinstance(part, nodes.MappingNode):
                        raise self._refuse(key, "only a mapping can be merged with <<.")
                    merged = self._build(part, keys, depth + 1) | merged
            elif name in own:
                self.problems.append(
                    f"{self.source}, line {line}, {'.'.join(path)}: a duplicate key; it is also on line "
                    f"{self.lines[path]}."
                )
            else:
                self.lines[path] = line
                own[name] = self._build(value, path, depth + 1)
        return merged | own

    def _syntax_error(self, error: Any, text: str) -> str:
        mark = getattr(error, "problem_mark", None)
        line = mark.line if mark else text.count("\n", 0, getattr(error, "position", 0))
        written = [*text.split("\n"), ""][min(line, text.count("\n"))]
        cause = getattr(error, "problem", None) or str(error).partition("\n")[0]
        if re.match(r" *\t", written):
            cause = "indent with spaces, not tabs"
        elif "mapping values are not allowed" in cause:
            cause = "check the indentation and the colon of this line and the last, and quote text that holds a colon"
        elif (start := getattr(error, "context_mark", None)) and start.line != line:
            cause += f" ({error.context} from line {start.line + 1})"
        return f"{self.source}, line {line + 1} ({quoted(written.strip())}): not valid YAML: {cause}."


def _as_meant(text: str) -> str:
    """Undo what editors and Windows do to YAML, where there is only one thing that it can mean."""
    text = _QUOTED_PATH.sub(_forward_slashes, text.replace("\xa0", " "))
    only_tabs = not re.search(r"(?m)^\t* [ \t]*[^\s#]", text)
    lines = []
    for line in text.split("\n"):
        content = line.lstrip(" \t")
        indent = line[: len(line) - len(content)]
        harmless = only_tabs or not content or content.startswith("#")
        lines.append((indent.replace("\t", "  ") if harmless else indent) + content.replace("\t", " "))
    return "\n".join(lines)


def _forward_slashes(path: re.Match[str]) -> str:
    r"""In "data\new.csv" the \n is not a line feed."""
    escaped_on_purpose = "\\" not in re.sub(r"\\\\|\\u[0-9a-fA-F]{4}|\\x[0-9a-fA-F]{2}", "", path[0])
    return path[0] if escaped_on_purpose else path[0].replace("\\", "/")
