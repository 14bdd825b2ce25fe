"""Every library that the package imports is one that it asks for."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[2]


def spelled(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def imported():
    for file in (ROOT / "market_abm").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module.partition(".")[0]


def test_every_imported_library_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [line for name in ("lab", "cluster", "parquet") for line in project["optional-dependencies"][name]]
    declared = {*map(spelled, project["dependencies"] + extras), "distributed"}  # an extra of Dask
    libraries, homes = set(imported()) - sys.stdlib_module_names - {"market_abm"}, packages_distributions()
    assert "llvmlite" in libraries
    assert [name for name in libraries if declared.isdisjoint(map(spelled, homes.get(name, [name])))] == []
