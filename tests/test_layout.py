"""Imports go from the higher layers of the package to the lower, and never in a circle."""

import ast
import graphlib
import importlib.util
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "exponentiality"
# From the top down. A layer may import from the rows below its own, and from no other.
LAYERS = [
    ["plot", "_tabulation"],
    ["_groups", "_planning"],
    ["measures"],
    ["survival", "datasets", "_estimation", "_streams", "_dither"],
    ["_catalogue", "_counts"],
    ["_engine"],
    ["_input", "_null"],
    ["_core"],
    ["_types", "_notices"],
]
DEPTH = {layer: depth for depth, row in enumerate(LAYERS) for layer in row}


def name_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


PYTHON = {name_of(path): path for path in PACKAGE.rglob("*.py")}
MODULES = {*PYTHON, *map(name_of, PACKAGE.rglob("*.pyi"))}


def imports_of(name):
    """Those inside functions, and those for type checking alone, count too."""
    path = PYTHON[name]
    package = name_of(path.with_name("__init__.py"))
    found = set()
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            source = "." * node.level + (node.module or "")
            source = importlib.util.resolve_name(source, package)
            inner = (f"{source}.{alias.name}" for alias in node.names)
            found |= {each if each in MODULES else source for each in inner}
    return found & MODULES


def test_no_import_goes_in_a_circle():
    order = graphlib.TopologicalSorter({name: imports_of(name) for name in PYTHON})
    assert set(order.static_order()) >= PYTHON.keys()


@pytest.mark.parametrize("name", sorted(PYTHON.keys() - {"exponentiality"}))
def test_imports_point_down_the_table_of_layers(name):
    own = name.split(".")[1]
    assert own in DEPTH, "a new layer needs its place in LAYERS"
    others = {each.split(".")[1] for each in imports_of(name)} - {own}
    assert {layer for layer in others if DEPTH[layer] <= DEPTH[own]} == set()
