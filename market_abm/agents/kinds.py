"""Kinds of agent. Each has a name, settings and what it remembers, so a scenario can name it and a run can save it."""

from __future__ import annotations

import copy
import numbers
from collections.abc import Callable
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeVar

from market_abm.errors import InputError, quoted, spelling
from market_abm.numeric import to_fraction

if TYPE_CHECKING:
    from market_abm.settings import Settings

PLAIN = "plain"
"""The name of `Buyer` and of `Auctioneer` themselves."""

KINDS: dict[str, type] = {}
"""Every further kind, by name."""

_NAME = "_agent_kind"  # kept on the class, so that it holds wherever that is sent
_Kind = TypeVar("_Kind", bound=type)


def agent_kind(name: str) -> Callable[[_Kind], _Kind]:
    """Decorator: let models and scenarios choose a subclass of `Buyer` or of `Auctioneer` by name.

    Its class attributes that are numbers, text, True or False are its settings, with their defaults. Those that it
    lists in `remembers` are saved with a run instead, so that the run can be resumed.
    """
    if not isinstance(name, str) or not name.strip():
        raise InputError('agent_kind needs a name. Write it like @agent_kind("cautious").')

    def register(kind: _Kind) -> _Kind:
        from market_abm.agents import Auctioneer, Buyer

        where = f"The kind of agent {quoted(name)}"
        if not isinstance(kind, type) or not issubclass(kind, Buyer | Auctioneer) or kind in (Buyer, Auctioneer):
            raise InputError(f"{where} is not a subclass of Buyer or of Auctioneer. Make it one.")
        taken = [PLAIN, *(known for known, its_class in KINDS.items() if is_built_in(its_class))]
        if spelling(name) in map(spelling, taken):
            raise InputError(f"{where} is built in. Give yours another name.")
        if not isinstance(kind.remembers, tuple | list) or not all(isinstance(key, str) for key in kind.remembers):
            raise InputError(f'{where}: remembers is not a tuple of names. Write it like ("last_move",).')
        for key in _defaults(kind).keys() & OWN_ATTRIBUTES:
            raise InputError(f"{where}: every agent has a {quoted(key)} already. Give the setting another name.")
        setattr(kind, _NAME, name)
        KINDS[name] = kind
        return kind

    return register


OWN_ATTRIBUTES = frozenset(
    {"model", "unique_id", "pos", "spending"}
    | {"index", "name", "budget", "options", "removed", "earlier_ties", "owns_goods", "tie_rule"}
    | {"_tie_rule", "_income", "_market_preferences"}
    | {"prices", "posted_prices", "supplies", "excess_demand", "price_rule", "step_size"}
)
"""What `Buyer` and `Auctioneer` keep for themselves."""


def name_of(kind: Any) -> str | None:
    """The name of a further kind. A subclass does not inherit it, since it may behave in another way."""
    return vars(kind).get(_NAME) if isinstance(kind, type) else None


def conduct_of(kind: type) -> str:
    """What a kind does, for the report and the lab: the first line of its docstring."""
    return (kind.__doc__ or "").strip().partition("\n")[0]


def is_built_in(kind: Any) -> bool:
    """Whether a class ships with the package, so that a scenario file can name it anywhere."""
    return str(getattr(kind, "__module__", "")).startswith("market_abm.agents.")


def remembered_by(kind: type) -> tuple[str, ...]:
    """All that a kind lists in `remembers`, and the kinds that it is built on."""
    return tuple(dict.fromkeys(key for base in reversed(kind.__mro__) for key in vars(base).get("remembers", ())))


def settings_of(kind: Any) -> dict[str, Any]:
    """The settings of a kind, or of a subclass of one, with their defaults."""
    return _defaults(kind) if hasattr(kind, _NAME) else {}


def _defaults(kind: type) -> dict[str, Any]:
    memory = remembered_by(kind)
    attributes = {key: value for base in reversed(kind.__mro__) for key, value in vars(base).items()}
    return {
        key: value
        for key, value in attributes.items()
        if isinstance(value, numbers.Real | str) and not key.startswith("_") and key not in memory
    }


def as_setting(given: Any, default: Any, exact: bool, where: str) -> Any:
    """A given value as the sort of thing that the default is. Numbers are in the run's arithmetic."""
    if isinstance(default, bool | str):
        if not isinstance(given, type(default)):
            wanted = "true or false" if isinstance(default, bool) else "text in quotes"
            raise InputError(f"{where}: {quoted(given)} cannot be used. Give {wanted}.")
        return given
    if given is default and not exact:  # which may be infinite, as no typed number can
        return default if isinstance(default, int) else float(default)
    number = to_fraction(given, where)
    if isinstance(default, int) and number.denominator == 1:
        return int(number)
    return number if exact else float(number)


def equip(agent: Any, settings: Settings) -> None:
    """Give a new agent the settings of its kind, and a copy of its own of what it starts by remembering."""
    kind = type(agent)
    if hasattr(kind, _NAME):
        vars(agent).update(settings.population.settings.get(kind, {}))
        for key in remembered_by(kind):
            if key not in vars(agent) and key not in OWN_ATTRIBUTES and hasattr(kind, key):
                setattr(agent, key, _first_memory(getattr(kind, key), settings.exact))


def _first_memory(default: Any, exact: bool) -> Any:
    if exact and isinstance(default, float) and abs(default) < float("inf"):  # one float would spread to every price
        return Fraction(repr(default))
    return copy.deepcopy(default)
