"""JAX's private and unstable interfaces are used in one module, and jaxprs are read in one package."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
GATEWAY = "assess/common/jax_internals.py"
JAXPR_READERS = "assess/programs/jaxprs/"

UNSTABLE = re.compile(
    r"jaxlib\b"
    r"|jax\.(core|extend|interpreters|experimental|lib|monitoring)\b"
    r"|(jax|jnp)(\.\w+)*\._[a-z]"
    r"|jax\.(default_device|enable_x64)\."
)
JAXPR_ATTRIBUTES = {"make_jaxpr", "jaxpr", "eqns", "invars", "outvars", "consts", "aval", "primitive"}


def dotted_names(source):
    """Everything that the code imports, and every chain of attributes in it."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Attribute):
            yield ast.unparse(node)


@pytest.fixture(scope="module")
def uses():
    paths = [path for package in ("assess", "models", "configs") for path in (ROOT / package).rglob("*.py")]
    return [(path.relative_to(ROOT).as_posix(), name) for path in paths for name in dotted_names(path.read_bytes())]


def test_one_module_uses_the_unstable_interfaces(uses):
    assert {path for path, name in uses if UNSTABLE.match(name)} == {GATEWAY}


def test_one_package_reads_jaxprs(uses):
    readers = {path for path, name in uses if name.rpartition(".")[2] in JAXPR_ATTRIBUTES}
    assert {path for path in readers if not path.startswith(JAXPR_READERS)} == {GATEWAY}


@pytest.mark.parametrize(
    "source",
    [
        "import jaxlib",
        "from jax import core",
        "from jax._src.lax import lax",
        "from jax.experimental import checkify",
        "isinstance(x, jax.core.Tracer)",
        "jax.default_device.value",
    ],
)
def test_each_kind_of_use_is_seen(source):
    assert any(UNSTABLE.match(name) for name in dotted_names(source))
