"""The user's own definitions that a sweep's runs use. They are part of its identity, and travel to its workers."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from market_abm.errors import spelled_by
from market_abm.preferences.base import KINDS, Preferences
from market_abm.rules.ties.registry import tie_rule, users_tie_rules
from market_abm.sweeps.grid import Grid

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


_SORTS = {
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


def register(definitions: Iterable[Definition]) -> None:
    """Make the names work in a worker."""
    for sort, name, code in definitions:
        _SORTS[sort].register(name, code)
