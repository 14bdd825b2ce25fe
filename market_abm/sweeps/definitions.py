"""The user's own definitions that a sweep's runs use. They are part of its identity, and travel to its workers."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle

from market_abm import agents
from market_abm.errors import spelled_by
from market_abm.preferences.base import KINDS, Preferences
from market_abm.rules.ties.registry import tie_rule, users_tie_rules
from market_abm.sweeps.grid import Grid
from market_abm.user_code.digests import modules_behind

TIE_RULE_KEYS = ("ties.rule", "ties.others", "ties.buyers")


class Definition(NamedTuple):
    """A function or a class, with its sort and the name that scenarios call it by."""

    sort: str
    name: str
    code: Any


class _Sort(NamedTuple):
    keys: tuple[str, ...]  # the scenario's keys, or whole tables, that can name one
    known: Callable[[], Mapping[str, Any]]  # the user's, by name
    register: Callable[[str, Any], Any]


def _users_utilities() -> dict[str, Any]:
    return {name: kind for name, kind in KINDS.items() if not kind.is_built_in()}


def _users_agents() -> dict[str, Any]:
    return {name: kind for name, kind in agents.KINDS.items() if not agents.kinds.is_built_in(kind)}


_SORTS = {
    "kind of agent": _Sort(("agents.auctioneer", "agents.buyers"), _users_agents, agents.KINDS.__setitem__),
    "tie rule": _Sort(TIE_RULE_KEYS, users_tie_rules, lambda name, rule: tie_rule(name)(rule)),
    "utility": _Sort(("market.utility",), _users_utilities, KINDS.__setitem__),
}
"""A further sort of user code is listed here."""


def definitions_in(grid: Grid) -> list[Definition]:
    """All that the grid names, or holds as a class."""
    found = []
    for sort, (keys, known, _) in _SORTS.items():
        by_name = known()
        for given in grid.values_under(keys):
            found += [Definition(sort, name, by_name[name]) for name in spelled_by(given, by_name)]
    utilities = list(grid.values_under(_SORTS["utility"].keys))
    if grid.base._has_given_market:
        utilities += grid.base.market.distinct_kinds
    for kind in utilities:
        if isinstance(kind, type) and issubclass(kind, Preferences) and not kind.is_built_in():
            found.append(Definition("utility", kind.name, kind))
    return list({(each.sort, each.name, id(each.code)): each for each in found}.values())


@contextlib.contextmanager
def sent_whole(definitions: list[Definition]) -> Iterator[None]:
    """Send workers the user's modules as they are now. By importing one, they would miss a value set since its import.

    Installed packages, and modules that cannot be pickled, are imported all the same.
    """
    sent_already = cloudpickle.list_registry_pickle_by_value()
    modules = {module for definition in definitions for module in modules_behind(definition.code)}
    modules = {module for module in modules if _is_own_file(module) and module.__name__ not in sent_already}
    with contextlib.ExitStack() as stack:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            cloudpickle.dumps(definitions)
        except Exception:  # a user's object can fail in any way
            stack.close()
        yield


def _is_own_file(module: ModuleType) -> bool:
    file = Path(getattr(module, "__file__", None) or "")
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(file.parts)
    return file.suffix == ".py" and not is_installed and sys.modules.get(module.__name__) is module


def register(definitions: Iterable[Definition]) -> None:
    """Make the names work in a worker."""
    for sort, name, code in definitions:
        _SORTS[sort].register(name, code)
