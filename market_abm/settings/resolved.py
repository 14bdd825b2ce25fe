"""Everything that decides a run, apart from the market."""

from __future__ import annotations

import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from market_abm import limits
from market_abm.equilibrium import Equilibrium, equilibrium_of
from market_abm.errors import InputError, counted, listed, one_of, quoted
from market_abm.market import Event, Market
from market_abm.numeric import amount, whole
from market_abm.record import tie_log
from market_abm.record.yardstick import Yardstick
from market_abm.rules.demand import DEFAULT_TOLERANCE, checked_tolerance
from market_abm.rules.dynamics import Dynamics
from market_abm.rules.prices import PRICE_UPDATES, PriceRule
from market_abm.rules.prices.proportional_response import opening_prices
from market_abm.rules.ties import STOCK_RULES, StockRule, TieRule, as_tie_rule, tie_rule_names
from market_abm.rules.ties.joint import JointRule
from market_abm.settings import price_rules, starts, users_code
from market_abm.settings.auto import Attempt, attempts
from market_abm.settings.population import Population, population_of
from market_abm.user_code.digests import Digests, where_steady

ARITHMETICS = ("float", "exact")
MEASURES = ("distance", "excess-demand")
CHOSEN_BY_AUTO = {"step_size": "auto", "schedule": "constant", "stage_length": None, "decay": None}
DEFAULT_MAX_DIGITS = 2_000
_STEP = attrgetter("step")


class Epoch(NamedTuple):
    """The market that buyers meet from round `start` until the next shock."""

    start: int
    market: Market

    @property
    def equilibrium(self) -> Equilibrium:
        """The market's equilibrium, or the first of several."""
        return equilibrium_of(self.market)


@dataclass(frozen=True)
class Timeline:
    """Shocks together with the markets that they lead to. Given as `events`, it spares solving those markets again."""

    events: tuple[Event, ...]
    epochs: tuple[Epoch, ...]

    def __iter__(self) -> Iterator[Event]:
        return iter(self.events)


@dataclass(frozen=True, eq=False)
class Settings:
    """A model's arguments with every name resolved, and every number a float or a `Fraction` as the run needs."""

    price_rule: PriceRule
    initial_prices: np.ndarray
    tie_rules: tuple[TieRule, ...]
    tolerance: Any
    seed: int
    exact: bool
    max_digits: int
    events: tuple[Event, ...]
    epochs: tuple[Epoch, ...]
    record_every: int | None
    tie_log_limit: int
    population: Population
    by_excess_demand: bool = False  # whether errors are measured so by choice
    user_code: Digests = field(default_factory=dict)  # as it was when the model was built
    attempt: Attempt | None = None  # what the rule "auto" chose

    @cached_property
    def distinct_tie_rules(self) -> tuple[TieRule, ...]:
        """Each rule once, however many buyers follow it."""
        return tuple({id(rule): rule for rule in self.tie_rules}.values())

    @property
    def is_the_papers_model(self) -> bool:
        """Whether this is a linear Fisher market under a plain price rule, with errors measured by distance."""
        return self.epochs[0].market.is_linear_fisher and self.price_rule.is_plain and not self.by_excess_demand

    def user_code_now(self) -> Digests:
        """The digests of the user's code as it is now, to set against `user_code`."""
        return users_code.digests_of(self.epochs[0].market, self.tie_rules, self.population)

    @property
    def logged_buyers(self) -> Sequence[int]:
        """Those whose orders cannot be worked out again from the prices. A bid depends on all earlier rounds."""
        if self.population.names and self.price_rule.by_bids:
            return range(len(self.tie_rules))
        return self.population.buyers_of_a_kind

    def describe_ties(self) -> str:
        """The tie rules in use, in a few words."""
        return " and ".join(dict.fromkeys(rule.name for rule in self.distinct_tie_rules))

    def dynamics(self, epoch: int) -> Dynamics:
        """The rules of a round in one of the `epochs`."""
        market = self.epochs[epoch].market
        steers = self.price_rule.schedule == "polyak" or any(isinstance(r, JointRule) for r in self.distinct_tie_rules)
        target = equilibrium_of(market).prices if steers and market.is_linear_fisher else None
        return Dynamics(market, self.price_rule, self.tolerance, self.tie_rules, self.exact, self.seed, target)

    def yardstick(self, epoch: int) -> Yardstick:
        """What the error is measured from in one of the `epochs`."""
        rule = self.price_rule
        return Yardstick(self.epochs[epoch].market, rule.numeraire, float(rule.price_floor or 0), self.by_excess_demand)


def resolve(
    market: Market,
    *,
    initial_prices: Any,
    tie_breaking: Any,
    tolerance: Any,
    arithmetic: str,
    measure: str,
    max_digits: Any,
    events: Iterable[Any],
    record_every: Any,
    tie_log_limit: Any,
    rng: Any,
    buyer_class: Any = None,
    auctioneer_class: Any = None,
    agent_settings: Mapping[str, Any] | None = None,
    **policy: Any,
) -> Settings:
    """Check `MarketModel`'s arguments. `policy` holds the fields of `PriceRule`."""
    if not isinstance(market, Market):
        raise InputError(f"market: expected a Market, not {type(market).__name__}. Use Market(valuations, budgets).")
    exact = one_of(arithmetic, ARITHMETICS, "arithmetic") == "exact"
    market.quantities(exact)
    shocks = tuple(sorted((_event(event) for event in events), key=_STEP))
    epochs = events.epochs if isinstance(events, Timeline) else epochs_of(market, shocks)
    markets = [epoch.market for epoch in epochs]
    solved_under = market._memo["utilities"]
    for each in markets:
        each._forget_outdated_results()
    attempt = _follow_auto(markets, initial_prices, exact, policy)
    price_rule = price_rules.price_rule(markets, initial_prices, exact, **policy)
    start = starts.initial_prices(market, initial_prices, amount(price_rule.step_size, "step_size"), exact)
    if tolerance is None:
        tolerance = 0 if exact else DEFAULT_TOLERANCE
    slack = checked_tolerance(tolerance)
    max_digits = DEFAULT_MAX_DIGITS if max_digits is None else max_digits
    tie_log_limit = tie_log.DEFAULT_LIMIT if tie_log_limit is None else tie_log_limit
    tie_rules = _tie_rules(epochs, tie_breaking)
    population = population_of(market, auctioneer_class, buyer_class, agent_settings, exact)
    user_code = users_code.digests_of(market, tie_rules, population)
    settings = Settings(
        price_rule=price_rule,
        initial_prices=opening_prices(market, exact) if price_rule.by_bids else start,
        tie_rules=tie_rules,
        tolerance=slack if exact else float(slack),
        seed=seed_of(rng),
        exact=exact,
        max_digits=whole(max_digits, "max_digits", 1, limits.MAX_EXACT_DIGITS),
        events=shocks,
        epochs=epochs,
        record_every=None if record_every is None else whole(record_every, "record_every", 1, limits.MAX_STEPS),
        tie_log_limit=whole(tie_log_limit, "tie_log_limit", 0, limits.MAX_LOGGED_TIES),
        by_excess_demand=one_of(measure, MEASURES, "measure") == "excess-demand",
        user_code={**user_code, **where_steady(solved_under, user_code)},
        population=population,
        attempt=attempt,
    )
    _check_ties_suit(market, price_rule, settings.distinct_tie_rules)
    return settings


def _follow_auto(markets: Sequence[Market], start: Any, exact: bool, policy: dict[str, Any]) -> Attempt | None:
    """If the rule is "auto", or one of its attempts, put the attempt's arguments in `policy`."""
    attempt = policy["rule"]
    if not isinstance(attempt, Attempt):
        if one_of(attempt, (*PRICE_UPDATES, "auto"), "rule") != "auto":
            return None
        for key, default in CHOSEN_BY_AUTO.items():
            if policy[key] != default:
                raise InputError(f'{key}: the rule "auto" chooses this itself. Remove it, or use rule = "additive".')
        attempt = attempts(markets, starts.initial_prices(markets[0], start, Fraction(0), exact=False), exact)[0]
    policy |= CHOSEN_BY_AUTO | attempt.arguments
    return attempt


def _check_ties_suit(market: Market, price_rule: PriceRule, rules: Iterable[TieRule]) -> None:
    for rule in rules if market.has_ties and not price_rule.by_bids else ():
        if price_rule.tries_first and not isinstance(rule, StockRule):
            raise InputError(
                f"tie_breaking: extragradient asks buyers twice a round, and the rule {quoted(rule.name)} has one "
                f"answer for each step. Use another price rule, or one of {listed(STOCK_RULES)}."
            )
        if isinstance(rule, JointRule) and getattr(rule, "depth", 1) > 1 and not market.is_linear_fisher:
            raise InputError("ties.depth: only linear and quasi-linear Fisher markets can be looked ahead in. Use 1.")


def _tie_rules(epochs: Sequence[Epoch], given: Any) -> tuple[TieRule, ...]:
    market = epochs[0].market
    takes_part = np.any([epoch.market.active_buyers for epoch in epochs], axis=0)
    if isinstance(given, Mapping):
        chosen = ["first"] * market.n_buyers
        for buyer, rule in given.items():
            chosen[market.buyer_index(buyer, "tie_breaking")] = rule
    elif isinstance(given, list | tuple):
        if len(given) != market.n_buyers:
            raise InputError(
                f"tie_breaking: found {counted(len(given), 'rule')} for {counted(market.n_buyers, 'buyer')}. "
                "Give one rule for all, one for each, or {buyer: rule}."
            )
        chosen = list(given)
    else:
        chosen = [given] * market.n_buyers
    # Buyers who name the same rule share one object, which is what makes them a coalition.
    followers: dict[Any, list[int]] = {}
    words = dict.fromkeys(rule for rule in chosen if isinstance(rule, str))
    names = {word: one_of(word, tie_rule_names(), "tie_breaking") for word in words}
    for buyer, rule in enumerate(chosen):
        followers.setdefault(names[rule] if isinstance(rule, str) else id(rule), []).append(buyer)
    rules: dict[int, TieRule] = {}
    for buyers in followers.values():
        made = as_tie_rule(chosen[buyers[0]])
        made.check(market, [buyer for buyer in buyers if takes_part[buyer]])
        rules.update(dict.fromkeys(buyers, made))
    return tuple(rules[buyer] for buyer in range(market.n_buyers))


def _event(given: Any) -> Event:
    if isinstance(given, Event):
        return given
    if not isinstance(given, Mapping) or "step" not in given:
        raise InputError(f"events: {quoted(given)} is not an event. Use Event(step=100, good=..., supply=...).")
    return Event(**{one_of(key, Event.__dataclass_fields__, "events"): value for key, value in given.items()})


def epochs_of(market: Market, events: Sequence[Event]) -> tuple[Epoch, ...]:
    """The first market, and the market after each step that has events."""
    most = min(limits.MAX_EVENTS, max(1, 2 * limits.MAX_VALUES // market.n_values))
    if len(events) > most:
        raise InputError(f"events: there are {len(events):,}, and this market allows {most:,}. Use fewer.")
    epochs = [Epoch(0, market)]
    for step, together in groupby(sorted(events, key=_STEP), key=_STEP):
        for event in together:
            market = event.apply(market)
        epochs.append(Epoch(step, market))
    return tuple(epochs)


def seed_of(rng: Any) -> int:
    """A whole number from anything that Mesa takes as `rng`."""
    if rng is None:
        return secrets.randbits(32)
    if isinstance(rng, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        return int(np.random.default_rng(rng).integers(2**63 - 1))
    return whole(rng, "seed")
