"""All that a program or a config may rely on, one promise to a line.

To pin a release, run this in that release's checkout, with it installed:

    python tests/support/interface.py > tests/whole_product/released/VERSION.txt

That prints what exists, less the members of classes that the manual does not name, and all that earlier releases
pinned. Then add its commit to `COMMITS`. Never write over the file of an earlier release.
"""

import dataclasses
import inspect
import re
from importlib.resources import files
from pathlib import Path

import typer.main

import assess
from assess.cli.app import app
from assess.inputs.registry import installed_models
from assess.inputs.schema import Config
from assess.inputs.study import load_study
from assess_models import equations

NEEDED = " is needed"
"""Such a line promises nothing. It records what had to be given, so that no later release asks for more."""

COMMITS = {"0.1.0": "88102f4", "0.2.0": "c9a93e7"}
"""Of each release. The slow tests install it from there."""

_ROOT = Path(__file__).parents[2]
RELEASES = sorted((_ROOT / "tests" / "whole_product" / "released").glob("*.txt"))
_BLOCK = re.compile(r"^```([^\n]*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# Classes have capitals. A field is a member both as an attribute and as an argument of its class.
_MEMBER = re.compile(r"(?:assess\.[A-Z]\w*|section)[.(](\w+)")


def existing():
    """Every line that holds today, documented or not."""
    return {*python_names(), *command_line(), *config_keys(), *examples()}


def pinned(path):
    return set(path.read_text(encoding="utf-8").splitlines())


def manual():
    return [page.read_text(encoding="utf-8") for page in (_ROOT / "README.md", *(_ROOT / "docs").rglob("*.md"))]


def names_in_code(pages):
    """The names between backticks or in a block of Python. The same word in a sentence documents nothing."""
    code = []
    for page in pages:
        code += [text for kind, text in _BLOCK.findall(page) if kind.startswith("python")]
        code += re.findall(r"`([^`]+)`", _BLOCK.sub("", page))
    return set(re.findall(r"\w+", " ".join(code)))


def owner(line):
    """The function, command or key that asks for what this line says is needed."""
    return re.sub(r"(\(\w+\)| argument \d+| --[\w-]+|\.\w+)$", "", line.removesuffix(NEEDED))


def to_pin(today, earlier, documented):
    """The lines of a new release, from those that hold today, those pinned before, and the names in the manual."""
    promises = {line for line in today if not (member := _MEMBER.match(line)) or member[1] in documented} | earlier
    promises = {line for line in promises if not line.endswith(NEEDED)}
    return promises | {line for line in today if line.endswith(NEEDED) and owner(line) in promises}


def python_names():
    for name in assess.__all__:
        value = getattr(assess, name)
        yield from signature(f"assess.{name}", value)
        yield from members(f"assess.{name}", value) if inspect.isclass(value) else ()
    for name in equations.__all__:
        yield from signature(f"assess_models.equations.{name}", getattr(equations, name))
    # Users read these through `Results.sections`.
    yield from members("section", type(assess.estimate(example_paths()["fims_design"]).sections["estimate"]))


def members(owner, kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("assess")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    for name in names - {"model_config"}:
        if not name.startswith("_") or name in ("__getitem__", "__contains__", "__len__"):
            yield from signature(f"{owner}.{name}", getattr(kind, name, None))


def signature(name, value):
    yield name
    is_ours = getattr(value, "__module__", "").startswith("assess")
    if not is_ours or not (inspect.isroutine(value) or dataclasses.is_dataclass(value) or hasattr(value, "_fields")):
        return
    for place, each in enumerate(inspect.signature(value).parameters.values()):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield f"{name}({'*' if each.kind == each.VAR_POSITIONAL else '**'})"
        elif each.name != "self":
            yield f"{name}({each.name})"
            yield f"{name}({each.name})" + (NEEDED if each.default is each.empty else f" = {each.default!r}")
            if each.kind != each.KEYWORD_ONLY:
                yield f"{name}({each.name}) is at {place}"


def command_line():
    program = typer.main.get_command(app)
    for name, command in {"": program, **program.commands}.items():
        title = f"$ assess {name}".strip()
        yield title
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        for each in command.params:
            for flag in [f"argument {arguments.index(each)}"] if each in arguments else each.opts:
                yield f"{title} {flag}"
                yield f"{title} {flag}" + (NEEDED if each.required else f" = {each.default}")
                yield from [f"{title} {flag} repeats"] * (each.multiple or each.nargs < 0)


def config_keys():
    yield from schema_keys("config", Config)
    for name, entry in installed_models().items():
        if entry.module.startswith("assess_models."):
            model = entry.load()
            yield from schema_keys(f"model {name} settings", model.Settings)
            for table_name, table in model.tables.items():
                for column, kind in table.columns.items():
                    yield f"model {name} data.{table_name}.{column}"
                    yield from (f"model {name} data.{table_name}.{column} as {alias}" for alias in kind.aliases)


def schema_keys(root, settings):
    schema = settings.model_json_schema()

    def walk(path, node):
        yield path
        if "$ref" in node:
            yield from walk(path, schema["$defs"][node["$ref"].rpartition("/")[2]])
        yield from (f"{path}: {value}" for value in node.get("enum", [node["const"]] if "const" in node else []))
        for option in node.get("anyOf", ()):
            yield from walk(path, option)
        for key, inner in node.get("properties", {}).items():
            yield from walk(f"{path}.{key}", inner)
            yield from [f"{path}.{key}{NEEDED}"] * (key in node.get("required", ()))
        for key in ("additionalProperties", "items"):
            if isinstance(node.get(key), dict) and ("$ref" in node[key] or "anyOf" in node[key] or "enum" in node[key]):
                yield from walk(f"{path}.*", node[key])

    return walk(root, schema)


def example_paths():
    """Of the configs, without the rules files."""
    paths = sorted(Path(str(files("assess_examples"))).glob("*.yaml"))
    return {path.stem: path for path in paths if not path.stem.endswith("_rules")}


def examples():
    """The names of a model's parameters are config keys too."""
    for name, path in example_paths().items():
        yield f"example {name}"
        if isinstance(model := load_study(path).model, assess.Model):
            yield from (f"example {name} parameters.{parameter}" for parameter in model.parameters())


if __name__ == "__main__":
    print(*sorted(to_pin(existing(), set().union(*map(pinned, RELEASES)), names_in_code(manual()))), sep="\n")
