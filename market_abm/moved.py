"""Modules that have moved since a release. Their old import paths give the very same modules."""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "changes": "bookkeeping.changes",
    "engine.compiled": "engine.linear.loop",
    "engine.functions": "engine.linear.functions",
    "engine.kernel": "engine.linear.kernel",
    "engine.max_with_key": "engine.linear.max_with_key",
    "engine.rule_calls": "engine.linear.rule_calls",
    "engine.shortlist": "engine.linear.shortlist",
    "engine.staged_round": "engine.linear.staged_round",
    "mesa_support": "bookkeeping.mesa_versions",
    "rules.clearing": "rules.ties.coalitions.clearing",
    "rules.compiled_ties": "rules.ties.compiled",
    "rules.farthest": "rules.ties.coalitions.farthest",
    "rules.flows": "rules.ties.coalitions.flows",
    "rules.harm": "rules.ties.coalitions.harm",
    "rules.hostile": "rules.ties.coalitions.hostile",
    "rules.inspection": "user_code.inspection",
    "rules.joint": "rules.ties.joint",
    "rules.lookahead": "rules.ties.coalitions.lookahead",
    "rules.moves": "rules.ties.coalitions.moves",
    "rules.parties": "rules.ties.coalitions.parties",
    "rules.plugins": "user_code.plugins",
    "rules.proportional_response": "rules.prices.proportional_response",
    "rules.scripted": "rules.ties.scripted",
    "rules.step_sizes": "rules.prices.step_sizes",
    "rules.tie_table": "rules.ties.table",
}
_PACKAGE = "market_abm."


class OldPaths:
    """A finder and a loader for Python's import system."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name.startswith(_PACKAGE) and name.removeprefix(_PACKAGE) in MOVED:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Python makes an empty module, which `exec_module` replaces."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_PACKAGE + MOVED[module.__name__.removeprefix(_PACKAGE)])
