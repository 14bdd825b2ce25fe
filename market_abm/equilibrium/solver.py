"""Solve a market, and check the answer."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from market_abm.equilibrium.annealing import anneal
from market_abm.equilibrium.certificate import TOLERANCE, checked_tolerance
from market_abm.equilibrium.listing import Equilibria
from market_abm.equilibrium.pivoting import SLACK, pivot
from market_abm.equilibrium.problem import Edges, Problem, in_users_terms
from market_abm.equilibrium.response import respond
from market_abm.equilibrium.result import Equilibrium
from market_abm.errors import InputError, one_of
from market_abm.market import Market
from market_abm.numeric import whole

METHODS = ("auto", "proportional-response")
Progress = Callable[[str], None]

_ROUNDS = 10_000
_SMALL_ECONOMY = 100  # buyers and goods, which smoothing solves in hundredths of a second


def solve(
    market: Market,
    method: str = "auto",
    *,
    tolerance: float = TOLERANCE,
    rounds: int | None = None,
    progress: Progress | None = None,
) -> Equilibrium:
    """The equilibrium of `market`. An answer that fails its certificate is returned with `certified` False.

    An exchange economy may have several, and this is the first that is stable, or else the first: see `equilibria`. If
    it has none, or none is found, an `InputError` says which.

    Args:
        market: The market to solve.
        method: "auto", which is exact up to rounding, or "proportional-response", the paper's slow reference for
            linear Fisher markets.
        tolerance: The largest residual that counts as certified. Proportional response stops on reaching it.
        rounds: The most rounds in a linear Fisher market. Default 10,000 of proportional response; pivoting
            gets all that it needs.
        progress: Called with a few words on each stage of the work.
    """
    _check(market, "solve")
    method = one_of(method, METHODS, "method")
    tolerance = checked_tolerance(tolerance)
    if rounds is None:
        rounds = _ROUNDS + (market.n_buyers + market.n_goods if method == "auto" else 0)
    rounds = whole(rounds, "rounds")
    if not market.is_linear_fisher:
        if method != "auto":
            raise InputError(
                f'method: "{method}" solves Fisher markets whose buyers are all linear or all quasi-linear. Use "auto".'
            )
        return equilibria(market, tolerance=tolerance, progress=progress).preferred()
    report = progress or (lambda text: None)
    problem = Problem.of(market)

    def checked(prices: np.ndarray, edges: Edges, money: np.ndarray) -> Equilibrium:
        return Equilibrium.from_spending(market, *in_users_terms(market, prices, edges, money), method, tolerance)

    # Whatever overflows on the way, the certificate has the last word.
    with np.errstate(all="ignore"):
        if method == "auto":
            edges, money = anneal(problem, report)
            report("Settling who buys what")
            return checked(*pivot(problem, edges, money, slack=SLACK, rounds=rounds))
        for done, state in respond(problem, rounds):
            answer = checked(*state)
            report(f"Proportional response, round {done:,}: residual {answer.residual:.1e}")
            if answer.certified:
                break
        return answer


def equilibria(market: Market, *, tolerance: float = TOLERANCE, progress: Progress | None = None) -> Equilibria:
    """All the equilibria of `market` that can be found, with their stability, and whether there may be others.

    `tolerance` and `progress` are those of `solve`.
    """
    _check(market, "equilibria")
    if market.is_linear_fisher:
        return Equilibria((solve(market, tolerance=tolerance, progress=progress),))
    from market_abm.equilibrium.general.search import search  # SciPy's optimisers are slow to import

    report = progress or (lambda text: None)
    return search(market, checked_tolerance(tolerance), report, as_fisher=_is_large_linear_exchange(market))


def _is_large_linear_exchange(market: Market) -> bool:
    return market.is_exchange and market.utility == "linear" and market.n_buyers + market.n_goods > _SMALL_ECONOMY


def _check(market: Any, name: str) -> None:
    if not isinstance(market, Market):
        raise InputError(
            f"{name}: expected a Market and found {type(market).__name__}. Use {name}(Market(valuations))."
        )


def equilibria_of(market: Market, progress: Progress | None = None) -> Equilibria:
    """`equilibria`, computed once and kept with the market."""
    if "equilibria" not in market._memo:
        remember(market, equilibria(market, progress=progress))
    return market._memo["equilibria"]


def equilibrium_of(market: Market, progress: Progress | None = None) -> Equilibrium:
    """The one of `equilibria_of` that `solve` returns, for a market that must have one."""
    return equilibria_of(market, progress).preferred()


def starting_prices(market: Market) -> np.ndarray:
    """Equilibrium prices for a run to start from. Their last bits steer the whole run, so one method finds them."""
    if not _is_large_linear_exchange(market):
        return equilibrium_of(market).prices
    from market_abm.equilibrium.general.search import search

    if "starting prices" not in market._memo:
        found = search(market, TOLERANCE, lambda text: None) or equilibria_of(market)
        market._memo["starting prices"] = found.preferred().prices
    return market._memo["starting prices"]


def remember(market: Market, found: Equilibria) -> None:
    """Have `equilibria_of` answer with those that were found elsewhere, for this market or an equal one."""
    market._memo["equilibria"] = found
