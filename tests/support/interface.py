"""All that a program or a config may rely on, one promise to a line.

To pin a release, run this with that release installed:

    python tests/support/interface.py > tests/whole_product/released/VERSION.txt
"""

import dataclasses
import inspect
from importlib.resources import files
from pathlib import Path

import typer.main

import assess
from assess.cli.app import app
from assess.inputs.registry import installed_models
from assess.inputs.schema import Config
from assess.inputs.study import load_study

NEEDED = " is needed"


def promises():
    return sorted({*python_names(), *command_line(), *config_keys(), *examples()})


def python_names():
    for name in assess.__all__:
        value = getattr(assess, name)
        yield from signature(f"assess.{name}", value)
        yield from members(f"assess.{name}", value) if inspect.isclass(value) else ()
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
    print(*promises(), sep="\n")
