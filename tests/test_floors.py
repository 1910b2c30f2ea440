"""What import-linter cannot see: who reads the modes of the settings."""

import ast
from pathlib import Path

import pytest

import csfnumba

PACKAGE = Path(csfnumba.__file__).parent
MODES = {
    "scene",
    "flat",
    "encoder",
    "wrap",
    "smoothing",
    "direction",
    "bias",
    "pairs",
    "confidence",
    "weights",
    "embedding",
}


def modes_read(path):
    nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    return {node.attr for node in attributes if ast.unparse(node.value).endswith("settings")} & MODES


@pytest.mark.parametrize("floor", ["_imaging", "_method", "_networks", "_pipeline", "_api"])
def test_the_modes_are_read_in_one_place(floor):
    readers = {path.name: modes for path in (PACKAGE / floor).rglob("*.py") if (modes := modes_read(path))}
    assert readers == ({"modes.py": MODES} if floor == "_pipeline" else {})
