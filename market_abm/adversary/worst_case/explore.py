"""`explore`: from a user's arguments to a search in the best arithmetic that fits."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from market_abm import limits
from market_abm.adversary.inputs import Source, Subject
from market_abm.adversary.worst_case.game import Game
from market_abm.adversary.worst_case.objectives import Objective, State, scoring_of
from market_abm.adversary.worst_case.refining import coarse_to_fine
from market_abm.adversary.worst_case.result import Exploration
from market_abm.adversary.worst_case.search import Plan, Search, TooLong
from market_abm.errors import InputError, one_of
from market_abm.numeric import Number, to_fraction, whole
from market_abm.settings import Settings

MAX_DEPTH, MAX_SPLITS, MAX_RETIE, MAX_STATES = 100_000, 1_000, 100, 5_000_000
_PILOT_BRANCHES = 8
_TYPED_DIGITS = 13


def explore(
    source: Source,
    depth: int,
    objective: str | Objective | Callable[[State], Any] = "lowest-price",
    *,
    good: str | int | None = None,
    radius: Number | None = None,
    splits: int = 1,
    retie: int = 0,
    coalition: Iterable[str | int] | None = None,
    max_states: int | None = None,
    max_branches: int | None = None,
    arithmetic: str = "auto",
    progress: Callable[[int], None] | None = None,
    **settings: Any,
) -> Exploration:
    """Walk every way of breaking ties for `depth` rounds, and find the worst.

    Args:
        source: A `Market`, a `Scenario`, or what `load_scenario` takes.
        depth: N, the number of rounds.
        objective: A name from `OBJECTIVES`, an `Objective`, or a function of a `State` to maximise over all steps.
        good: Watch this good alone.
        radius: For "latest-arrival": the distance from equilibrium that counts as arrived.
        splits: K. Tied buyers may divide their budgets in K-ths. With 1, each picks one option.
        retie: Also try the splits that make goods tie again, up to this many rounds later. It needs fractions.
        coalition: The buyers whose ties are explored; the others keep their rules. Default: the scenario's
            coalition, or all, less those who are given a rule by name.
        max_states: Past this many states, counted step by step, go on as a beam search that keeps as many again.
            Default: 20,000, or fewer in a large market.
        max_branches: A state with more moves than this gets a sample of them. Default: `max_states`.
        arithmetic: "auto" uses fractions where they fit. "exact" and "float" insist.
        progress: Called often with the number of steps done.
        **settings: Arguments of `MarketModel`, such as `step_size` and `initial_prices`.
    """
    subject = Subject(source, coalition, settings)
    market, scenario = subject.market, subject.scenario
    depth = whole(depth, "depth", most=min(MAX_DEPTH, limits.MAX_RECORDED_PRICES // market.n_goods))
    splits = whole(splits, "splits", 1, MAX_SPLITS)
    retie = whole(retie, "retie", 0, MAX_RETIE)
    max_branches = None if max_branches is None else whole(max_branches, "max_branches", 1, MAX_STATES)
    max_states = None if max_states is None else whole(max_states, "max_states", 1, MAX_STATES)
    arithmetic = one_of(arithmetic, ("auto", "exact", "float"), "arithmetic")
    if retie and arithmetic == "float":
        raise InputError("retie: these splits are solved in fractions. Leave out retie, or arithmetic.")
    if {"buyer_class", "auctioneer_class"} & set(settings):
        raise InputError("explore plays stock agents only. Leave out buyer_class and auctioneer_class.")
    watched = None if good is None else market.good_index(good)

    def search(resolved: Settings, why_floats: str = "", exact: Settings | None = None) -> Exploration:
        """`exact` are the same settings in fractions, to check the ties of a search in floats."""
        scoring = scoring_of(objective, resolved, depth, watched, radius)
        distinct = ([] if watched is None else [watched]) if scoring.symmetric else range(market.n_goods)
        game = cache(lambda parts: Game(resolved, subject.coalition, parts, distinct))
        truth = Game(exact, subject.coalition, splits, distinct) if exact else None
        states = max_states or _default_states(game(splits))
        plan = Plan(scoring, states, max_branches or states, retie)
        if resolved.exact:  # one path is usually enough to learn that fractions will not last
            Search(game(splits), Plan(scoring, 1, min(_PILOT_BRANCHES, plan.max_branches))).run()
        decides = exact is not None and float(exact.tolerance) == resolved.tolerance
        found = coarse_to_fine(game, splits, plan, truth if decides else None, progress)
        return Exploration(*found, watched, subject.title, why_floats, truth)

    def resolved(kind: str) -> Settings:
        return subject.model(arithmetic=kind).settings

    floats = resolved("float")
    subject.check_for_ties(floats)
    _check_covered(floats)
    if arithmetic == "float":
        return search(floats)
    insists = arithmetic == "exact" or retie > 0
    try:
        exact = resolved("exact")
    except InputError as error:
        if arithmetic == "exact":
            raise
        reason = str(error).removeprefix(f"{scenario.label}: " if scenario else "").removeprefix("initial_prices: ")
        reason = reason[0].upper() + reason[1:].split(". ")[0].rstrip(".")
        if retie:
            raise InputError(f"retie: these splits are solved in fractions. {reason}, so leave retie out.") from None
        return search(floats, reason)
    asked_for = insists or (scenario is not None and scenario.spec.arithmetic == "exact")
    if not asked_for and _looks_rounded(exact):
        return search(floats, "The numbers given are already rounded")
    try:
        return search(exact)
    except TooLong as error:
        reason = f"A price needs more than {exact.max_digits:,} digits at step {error.args[0]}"
        if insists:
            cure = "leave retie out" if retie else "floats"
            raise InputError(f"{reason}. Use a smaller depth, a larger max_digits, or {cure}.") from None
    # Unless fractions were asked for, a scenario that sets no tolerance gets that of any run in floats.
    return search(replace(floats, tolerance=float(exact.tolerance)) if asked_for else floats, reason, exact)


def _check_covered(settings: Settings) -> None:
    """Refuse what has ties, but is not a game that the search can play."""
    market, instead = settings.epochs[0].market, "Use `compare` to try some tie rules on it."
    if kinds := settings.population.describe():
        raise InputError(f"explore plays plain agents only, and this scenario has {kinds[0]}. {instead}")
    if market.is_exchange:
        raise InputError(f"explore needs fixed budgets, and in an exchange economy they move with prices. {instead}")
    if not market.is_linear_fisher:
        raise InputError(
            f"explore needs buyers who are all linear or all quasi-linear, unlike this market's. {instead}"
        )
    if settings.price_rule.tries_first:
        raise InputError(
            f"Extragradient asks buyers twice a round, and explore's witness has one answer for each step. {instead}"
        )
    if settings.by_excess_demand:
        raise InputError('measure: explore measures the distance to equilibrium. Remove measure = "excess-demand".')


def _default_states(game: Game) -> int:
    """A state costs time for each good, and for each kind of buyer."""
    kinds, goods = len(game.leading_to(0).cohorts), game.market.n_goods
    return min(20_000, max(500, 1_000_000 // (kinds * (goods + 5))))


def _looks_rounded(settings: Settings) -> bool:
    """Whether a number is a decimal as long as a float. Taking 0.3333333333333333 at its word would lose ties."""

    def rounded(number: Fraction) -> bool:
        near = float(number)
        return float(f"{near:.{_TYPED_DIGITS}g}") != near and to_fraction(near) == number

    parts = [part for epoch in settings.epochs for part in epoch.market.quantities(exact=True)]
    return any(rounded(number) for part in (settings.initial_prices, *parts) for number in np.ravel(part))
