"""What one request may ask for. docs/teaching.md lists these limits."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import Any

from market_abm.errors import InputError
from market_abm.limits import MAX_NESTING
from market_abm.market import Market
from market_abm.scenario.markets import named_size
from market_abm.scenario.schema import MarketSpec, ScenarioSpec

MAX_BODY_BYTES = 2**20
MAX_UNPACKED_BYTES = 8 * 2**20
# The solver handles a market of this size without compiled code.
MAX_BUYERS, MAX_GOODS = 100, 40
MAX_STEPS = 100_000
MAX_BUYER_STEPS = 2_000_000  # steps times buyers
MAX_SECONDS = 10
MAX_DIGITS = 500
MAX_EXACT_GROWTH = 100  # how many times longer one round may make the fractions
MAX_EVENTS = 20
MAX_LOGGED_TIES = 10_000
MAX_LOOK_AHEAD = 4
MAX_CHARACTERS = 200  # in a name or a number
MAX_GAME_ROUNDS = 30
MAX_GAME_STATES = 2_000

_ELSEWHERE = "or use `market-abm run`, which has no such limit"


class FieldError(InputError):
    """Bad input, with the dotted key of the control that it belongs beside."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field

    def __reduce__(self) -> tuple[Any, ...]:
        return FieldError, (self.field, str(self))


def check_plain(value: Any, key: str = "", depth: int = 0) -> None:
    """Refuse deep nesting and long names or numbers, before anything else looks at a document."""
    if depth > MAX_NESTING:
        raise InputError(f"Lists or tables are nested more than {MAX_NESTING} deep. Remove the extra brackets.")
    if isinstance(value, Mapping | list):
        for name, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            check_plain(item, f"{key}.{name}" if key else str(name), depth + 1)
    elif not key.lower().startswith(("title", "description", "lesson")) and len(str(value)) > MAX_CHARACTERS:
        raise FieldError(
            key, f"The lab takes names and numbers of up to {MAX_CHARACTERS} characters. Shorten this one."
        )


def check_scenario(spec: ScenarioSpec) -> None:
    """Refuse a scenario that names a file or is too large, before its market is built."""
    market = spec.market
    if market.file is not None or market.endowments_file is not None or market.movies or market.read.model_fields_set:
        raise InputError("The lab opens no files by name. Put the numbers in the scenario, or upload the table itself.")
    buyers, goods = _size(market)
    check_market_size(buyers, goods)
    for field, count, most, what in (
        ("steps", spec.steps, most_steps(buyers), "steps for a market of this size"),
        ("max_digits", spec.max_digits, MAX_DIGITS, "digits"),
        ("events", len(spec.events), MAX_EVENTS, "shocks"),
        ("ties.log_limit", spec.ties.log_limit, MAX_LOGGED_TIES, "logged ties"),
        ("ties.depth", spec.ties.depth, MAX_LOOK_AHEAD, "steps of look-ahead"),
        ("market.random", market.random and market.random.values_per_buyer, MAX_GOODS, "values for a buyer"),
    ):
        if count and count > most:
            raise FieldError(field, f"The lab takes up to {most:,} {what}. Use fewer, {_ELSEWHERE}.")


def check_exact(market: Market, rule: str) -> None:
    """Refuse a market in which one round could outlast the time limit, before the limit on digits can end the run.

    A buyer without ties, and any bidder, divides by a sum over all its goods, and prices add up all those fractions.
    """
    tastes = [market.preferences(buyer) for buyer in market.representatives]
    powers = [max(wants.elasticity, 1) for wants in tastes if not wants.has_ties or rule == "proportional-response"]
    growth = market.n_buyers * market.n_goods * max(powers, default=0)
    if growth ** (2 if rule == "extragradient" else 1) > MAX_EXACT_GROWTH:
        raise FieldError(
            "arithmetic",
            "Exact fractions would grow too fast for the lab in this market. Use fewer buyers or goods, a lower rho or "
            f"float arithmetic, {_ELSEWHERE}.",
        )


def check_market_size(buyers: int, goods: int) -> None:
    if buyers > MAX_BUYERS or goods > MAX_GOODS:
        raise InputError(
            f"The lab takes up to {MAX_BUYERS} buyers and {MAX_GOODS} goods, and this market has {buyers:,} and "
            f"{goods:,}. Use a smaller one, {_ELSEWHERE}."
        )


def most_steps(buyers: int) -> int:
    return min(MAX_STEPS, MAX_BUYER_STEPS // max(1, buyers))


def _size(market: MarketSpec) -> tuple[int, int]:
    """Buyers and goods, however the market is given."""
    rows = market.valuations
    if market.random:
        return market.random.buyers, market.random.goods
    if isinstance(rows, Mapping):
        return len(rows), len({good for row in rows.values() if isinstance(row, Mapping) for good in row})
    if isinstance(rows, list):
        return len(rows), max((len(row) for row in rows if isinstance(row, list)), default=0)
    buyers, goods = named_size(market)
    for_each = (market.formula, market.budgets, market.endowments, market.utility)  # with formulas, these count buyers
    return max([buyers, *(len(given) for given in for_each if isinstance(given, list | Mapping))]), goods


def stopwatch() -> Callable[..., None]:
    """A progress callback that ends the work at the limit. It counts this request's time, not that of others."""
    deadline = time.thread_time() + MAX_SECONDS

    def check(*_: Any) -> None:
        if time.thread_time() > deadline:
            raise InputError(f"The lab gives a run {MAX_SECONDS} seconds. Use fewer steps or buyers, {_ELSEWHERE}.")

    return check
