"""Imports point one way, and each outside library has one module that talks to it."""

import ast
import re
from pathlib import Path

import blockip

ROOT = Path(blockip.__file__).parent
LOW = {"_core", "model"}
ENGINES = LOW | {"lattice", "structure", "engines"}
MAY_IMPORT = {
    "_core": {"_core"},
    "model": LOW,
    "formats": LOW | {"formats"},
    "lattice": LOW | {"lattice"},
    "structure": LOW | {"lattice", "structure"},
    "engines": ENGINES,
    "solve": ENGINES,
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_no_layer_imports_from_one_above():
    wrong = []
    for path in ROOT.rglob("*.py"):
        layer = path.relative_to(ROOT).parts[0].removesuffix(".py")
        used = {name.split(".")[1] for name in imports(path) if name.startswith("blockip.")}
        wrong += [(path.name, name) for name in used - MAY_IMPORT.get(layer, used)]
    for path in (ROOT / "_core").glob("*.p[yx][xd]"):
        used = re.findall(
            r"^\s*(?:from|import) blockip\.(\w+)", path.read_text(encoding="utf-8"), re.M
        )
        wrong += [(path.name, name) for name in set(used) - {"_core"}]
    assert wrong == []


def test_one_module_talks_to_highs_and_one_to_flint():
    for library, module in (("highspy", "library.py"), ("flint", "flint.py")):
        users = [
            path.name
            for path in ROOT.rglob("*.py")
            if any(name.split(".")[0] == library for name in imports(path))
        ]
        assert users == [module]
