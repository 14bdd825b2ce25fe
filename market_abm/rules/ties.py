"""Tie-breaking: what a rule is shown, what it may answer, and the stock rules for a single buyer."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from market_abm.errors import InputError, listed, one_of, quoted
from market_abm.market import Market
from market_abm.numeric import amount
from market_abm.rules.inspection import mentions

Choice: TypeAlias = int | str | Mapping[Any, Any]
"""A rule's answer: one option for the whole budget, or `{option: share}` with shares that sum to 1."""

Shares: TypeAlias = dict[int, Any]
NO_CHOICE = -1
SHARES_ROUNDING = 1e-9
"""How far from 1 shares may sum, in floats."""


class Tie(NamedTuple):
    """What a buyer knows when several options are equally good. Options are positions of goods, or `market.keep`."""

    buyer: int
    options: tuple[int, ...]
    step: int
    prices: np.ndarray
    budget: Any
    previous: int  # the first option that the buyer spent on in the last round, or -1
    earlier_ties: int  # how many ties this buyer has broken so far
    seed: int
    market: Market

    @property
    def exact(self) -> bool:
        """Whether the run is in fractions."""
        return self.prices.dtype == object


def legal_shares(tie: Tie, choice: Choice) -> Shares:
    """The positive shares of a choice, in order and in the run's arithmetic. Refuses all but a true demand."""
    if type(choice) is int and choice in tie.options:
        return {choice: 1}
    market = tie.market
    where = f"Step {tie.step}, buyer {quoted(market.buyers[tie.buyer])}"
    allowed = set(tie.options)
    shares: Shares = {}
    for key, given in choice.items() if isinstance(choice, Mapping) else [(choice, 1)]:
        option = key if type(key) is int and key in allowed else market.option_index(key, where)
        if not tie.exact and isinstance(given, float) and 0 <= given <= 2:
            share: Any = float(given)
        else:
            share = amount(given, f"{where}, share of {quoted(market.option_name(option))}", zero=True)
        if share and option not in allowed:
            raise InputError(
                f"{where}: {quoted(market.option_name(option))} is not a maximum bang-per-buck option at these "
                f"prices. Choose from {listed(map(market.option_name, tie.options))}."
            )
        if share:
            shares[option] = shares.get(option, 0) + (share if tie.exact else float(share))
    total = sum(shares.values())
    if abs(total - 1) > (0 if tie.exact else SHARES_ROUNDING):
        raise InputError(f'{where}: the shares sum to {total}. Make them sum to 1, using fractions such as "1/3".')
    return dict(sorted(shares.items()))


class TieRule:
    """A way to break ties. Any function from a `Tie` to a `Choice` serves as well as a subclass."""

    name = "custom"
    sees_every_round = False  # True to be asked even when there is only one option
    tie_seconds = 0.0  # about what it costs the agents for each follower in a round, which tells when to compile

    def __call__(self, tie: Tie) -> Choice:
        raise NotImplementedError

    def check(self, market: Market, buyers: list[int]) -> None:
        """Raise `InputError` if the rule cannot serve these buyers of this market."""

    def compiles(self, market: Market) -> bool:
        """Whether the compiled loop can play the rule in this market."""
        return False

    def settings(self, market: Market) -> dict[str, Any]:
        """The keys of a scenario's [ties] table, besides `rule`, that rebuild this rule."""
        return {}

    def __repr__(self) -> str:
        return f"<tie rule {self.name}>"


STOCK_RULES = ("first", "last", "random", "split", "sticky", "round-robin")
FIRST, LAST, RANDOM, SPLIT, STICKY, ROUND_ROBIN = range(6)
_WORD = 0xFFFFFFFF


def _mix(word: int) -> int:
    # A 32-bit hash whose products stay under 2**63, so that Python's and Numba's integers agree.
    word = ((word ^ (word >> 16)) * 0x21F0AAAD) & _WORD
    word = ((word ^ (word >> 15)) * 0x735A2D97) & _WORD
    return word ^ (word >> 15)


def draw(seed: int, step: int, buyer: int, count: int) -> int:
    """A number from 0 to count - 1 that looks random, and is a pure function of (seed, step, buyer)."""
    state = 0
    for part in (seed & _WORD, seed >> 32, step & _WORD, step >> 32, buyer & _WORD):
        state = _mix((_mix(state ^ part) + 0x9E3779B9) & _WORD)
    return (state * count) >> 32


def pick(rule: int, options: Any, previous: int, earlier_ties: int, seed: int, step: int, buyer: int) -> int:
    """The option that a stock rule spends the whole budget on."""
    if rule == LAST:
        return options[len(options) - 1]
    if rule == RANDOM:
        return options[draw(seed, step, buyer, len(options))]
    if rule == ROUND_ROBIN:
        return options[earlier_ties % len(options)]
    if rule == STICKY:
        for option in options:
            if option == previous:
                return option
    return options[0]


def equal_share(whole: Any, count: int) -> Any:
    """What `split` gives each option."""
    return whole / count


@dataclass(frozen=True, repr=False)
class StockRule(TieRule):
    """One of `STOCK_RULES`, which the compiled loop knows too."""

    code: int

    @property
    def name(self) -> str:  # type: ignore[override]
        return STOCK_RULES[self.code]

    def compiles(self, market: Market) -> bool:
        return type(self) is StockRule

    def __call__(self, tie: Tie) -> Choice:
        if self.code == SPLIT:
            return dict.fromkeys(tie.options, equal_share(Fraction(1) if tie.exact else 1.0, len(tie.options)))
        return pick(self.code, tie.options, tie.previous, tie.earlier_ties, tie.seed, tie.step, tie.buyer)


@dataclass(frozen=True, repr=False)
class FunctionRule(TieRule):
    """A user's function, given a name."""

    function: Callable[[Tie], Choice]
    name: str = "custom"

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
        if compiled and not inspect.isfunction(getattr(rule, "py_func", rule)):
            raise InputError(f"The tie rule {quoted(name)} is not a function of one tie. Leave out compiled=True.")
        if compiled:
            vars(rule)[_COMPILED] = True  # on the function, so that it holds wherever that is passed or sent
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
