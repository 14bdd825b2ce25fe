"""The user's own code that a run depends on. A run folder saves its digests, and resuming compares them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from market_abm.errors import quoted
from market_abm.market import Market
from market_abm.rules.ties import TieRule, is_built_in
from market_abm.settings.population import Population
from market_abm.user_code.digests import Digests, digests_by_name


def digests_of(market: Market, tie_rules: Iterable[TieRule], population: Population) -> Digests:
    """The digests of that code as it is now."""
    return digests_by_name(_pieces(market, tie_rules, population))


def _pieces(market: Market, tie_rules: Iterable[TieRule], population: Population) -> Iterator[tuple[str, Any]]:
    """Each piece, after the words that messages call it by. A further kind of user code is listed here."""
    from market_abm.agents import kinds  # it loads Mesa, which reading a scenario does not need

    yield from market._users_utilities()
    for rule in {id(rule): rule for rule in tie_rules}.values():
        if not is_built_in(rule):
            yield f"tie rule {quoted(rule.name)}", rule
    for kind, name in population.names.items():
        if not kinds.is_built_in(kind):
            yield f"kind of agent {quoted(name)}", kind
