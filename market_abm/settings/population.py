"""Which kinds of agent a model has, and their settings."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from market_abm import pasting
from market_abm.errors import InputError, counted, listed, one_of, quoted, spelled_by, suggestion
from market_abm.market import Market

# The functions here import `agents` when they are called: it loads Mesa, which reading a scenario does not need.


@dataclass(frozen=True, eq=False)
class Population:
    """The class of each agent.

    Attributes:
        settings: For each class that has settings, all their values, in the run's arithmetic.
    """

    auctioneer: Any
    buyers: list[Any]
    settings: Mapping[type, Mapping[str, Any]]

    @cached_property
    def classes(self) -> tuple[Any, ...]:
        """Each class once."""
        return (self.auctioneer, *dict.fromkeys(self.buyers))

    @cached_property
    def names(self) -> dict[type, str]:
        """The further kinds in use, with their names. A subclass with no name is a departure instead."""
        from market_abm.agents.kinds import name_of

        return {kind: name for kind in self.classes if (name := name_of(kind))}

    @cached_property
    def buyers_of_a_kind(self) -> list[int]:
        """The buyers whose orders need not follow from the prices."""
        return [buyer for buyer, kind in enumerate(self.buyers) if kind in self.names] if self.names else []

    def describe(self) -> list[str]:
        """A few words on each further kind, such as "the momentum auctioneer (inertia 0.5)"."""
        phrases = []
        for kind, name in self.names.items():
            if kind is self.auctioneer:
                phrase = f"the {name} auctioneer"
            else:
                phrase = counted(self.buyers.count(kind), f"{name} buyer")
            settings = ", ".join(f"{key} {_shown(value)}" for key, value in self.settings.get(kind, {}).items())
            phrases.append(f"{phrase} ({settings})" if settings else phrase)
        return phrases


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else f"{float(value):g}"


def kinds_of(role: str) -> dict[str, type]:
    """The kinds of "buyer" or of "auctioneer", by name."""
    from market_abm.agents import Auctioneer, Buyer, kinds

    base = Buyer if role == "buyer" else Auctioneer
    return {kinds.PLAIN: base} | {name: kind for name, kind in kinds.KINDS.items() if issubclass(kind, base)}


def kind_name(given: Any, role: str, where: str) -> str:
    """The name of a kind of "buyer" or of "auctioneer", as it was registered."""
    other = "auctioneer" if role == "buyer" else "buyer"
    try:
        return one_of(given, kinds_of(role), where)
    except InputError as error:
        if isinstance(given, str) and given in kinds_of(other):
            raise InputError(f"{where}: {quoted(given)} is a kind of {other}. Try {listed(kinds_of(role))}.") from None
        raise InputError(f"{error} {pasting.if_your_own()}") from None


def settings_named(names: Iterable[Any]) -> set[str]:
    """The settings of the kinds with these names. What is no name has none."""
    from market_abm.agents import KINDS, kinds

    return {key for given in names for name in spelled_by(given, KINDS) for key in kinds.settings_of(KINDS[name])}


def population_of(
    market: Market, auctioneer: Any, buyers: Any, given: Mapping[str, Any] | None, exact: bool
) -> Population:
    """From `MarketModel`'s arguments. None stands for the plain kind."""
    from market_abm.agents.kinds import as_setting, settings_of

    if isinstance(buyers, Mapping):
        classes = [_class_of(None, "buyer")] * market.n_buyers
        for buyer, kind in buyers.items():
            classes[market.buyer_index(buyer, "buyer_class")] = _class_of(kind, "buyer")
    else:
        classes = [_class_of(buyers, "buyer")] * market.n_buyers
    auctioneer = _class_of(auctioneer, "auctioneer")
    defaults = {kind: settings_of(kind) for kind in (auctioneer, *dict.fromkeys(classes))}
    chosen = _respelled(given or {}, [key for settings in defaults.values() for key in settings])
    settings = {
        kind: {
            key: as_setting(chosen.get(key, default), default, exact, f"agents.settings.{key}")
            for key, default in its_defaults.items()
        }
        for kind, its_defaults in defaults.items()
        if its_defaults
    }
    return Population(auctioneer, classes, settings)


def _class_of(given: Any, role: str) -> Any:
    if callable(given):
        return given
    kinds = kinds_of(role)
    return next(iter(kinds.values())) if given is None else kinds[kind_name(given, role, f"{role}_class")]


def _respelled(given: Mapping[str, Any], known: list[str]) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f'agent_settings: {quoted(given)} cannot be used. Give a dict, such as {{"inertia": 0.5}}.')
    chosen = {}
    for key, value in given.items():
        try:
            chosen[one_of(key, known, "")] = value
        except InputError:
            cure = f"Remove it, or choose a kind that has it. {suggestion(key, known) if known else ''}".strip()
            raise InputError(f"agents.settings: no kind of agent in use has {quoted(key)}. {cure}") from None
    return chosen
