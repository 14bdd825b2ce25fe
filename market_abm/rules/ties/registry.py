"""Tie rules by name, and users' functions as tie rules."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from market_abm.errors import InputError, one_of, quoted
from market_abm.market import Market
from market_abm.rules.ties.stock import STOCK_RULES, StockRule
from market_abm.rules.ties.tie import Choice, Tie, TieRule
from market_abm.user_code.inspection import as_written, mentions


@dataclass(frozen=True, repr=False)
class FunctionRule(TieRule):
    """A user's function, given a name."""

    function: Callable[[Tie], Choice]
    name: str = "custom"

    def __post_init__(self) -> None:
        object.__setattr__(self, "function", as_written(self.function))  # Numba cannot take the agents' `Tie`

    @property
    def compiled(self) -> bool:
        return getattr(self.function, _COMPILED, False)

    @property
    def tie_seconds(self) -> float:  # type: ignore[override]
        # However short the run, so that a function that cannot be compiled is refused at its first use.
        return math.inf if self.compiled else 0.0

    def compiles(self, market: Market) -> bool:
        # Compiled code has no sparse matrices.
        return self.compiled and not (market.is_sparse and mentions(self.function, "valuations"))

    def __call__(self, tie: Tie) -> Choice:
        if self.compiled:  # the function must see here what it sees in the loop
            tie = tie._replace(options=np.array(tie.options))  # type: ignore[arg-type]
            tie.options.flags.writeable = False  # type: ignore[attr-defined]
        return self.function(tie)


_REGISTRY: dict[str, Callable[..., TieRule]] = {
    name: (lambda code=code: StockRule(code)) for code, name in enumerate(STOCK_RULES)
}
_COMPILED = "is_compiled_tie_rule"
_Rule = TypeVar("_Rule", bound=Callable[..., Any])


def tie_rule(name: str, compiled: bool = False) -> Callable[[_Rule], _Rule]:
    """Decorator: let models and scenarios choose a function, or a `TieRule` subclass, by name.

    With `compiled`, Numba compiles the function for the fast loop. Its answer must depend on its `Tie` alone.
    """

    def register(rule: _Rule) -> _Rule:
        if name in _REGISTRY and is_built_in(_REGISTRY[name]):
            raise InputError(f"The tie rule {quoted(name)} is built in. Give yours another name.")
        if compiled and not inspect.isfunction(as_written(rule)):
            raise InputError(f"The tie rule {quoted(name)} is not a function of one tie. Leave out compiled=True.")
        if compiled:
            vars(as_written(rule))[_COMPILED] = True  # on the function, so that it holds wherever that is sent
        if isinstance(rule, type):
            rule.name = name  # type: ignore[attr-defined]
            _REGISTRY[name] = rule
        else:
            _REGISTRY[name] = make = lambda: FunctionRule(rule, name)
            make.__module__ = rule.__module__
        return rule

    return register


def is_built_in(rule: Any) -> bool:
    """Whether a rule ships with the package, so that a scenario file can name it anywhere."""
    owner = rule.function if isinstance(rule, FunctionRule) else rule
    return str(getattr(owner, "__module__", "")).startswith("market_abm.rules.")


def tie_rule_names() -> list[str]:
    return list(_REGISTRY)


def users_tie_rules() -> dict[str, Any]:
    """The function or the class behind each name that the user has registered."""
    made: dict[str, Any] = {name: factory for name, factory in _REGISTRY.items() if not is_built_in(factory)}
    return {name: factory if isinstance(factory, type) else factory().function for name, factory in made.items()}


def settings_taken_by(name: str) -> list[str]:
    """The keys of [ties] that the named rule reads."""
    factory = _REGISTRY[name]
    return list(inspect.signature(factory).parameters) if isinstance(factory, type) else []


def as_tie_rule(rule: Any, where: str = "tie_breaking", **settings: Any) -> TieRule:
    """A `TieRule` from a name, a function or a rule. A named rule takes those of `settings` that it knows."""
    if isinstance(rule, TieRule):
        return rule
    if isinstance(rule, type) and issubclass(rule, TieRule):
        return rule()
    if callable(rule):
        return FunctionRule(rule, getattr(rule, "__name__", "custom"))
    name = one_of(rule, _REGISTRY, where)
    return _REGISTRY[name](**{key: settings[key] for key in settings_taken_by(name) if key in settings})
