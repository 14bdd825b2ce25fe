"""Solve a market, and check the answer."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from market_abm.equilibrium.annealing import anneal
from market_abm.equilibrium.certificate import TOLERANCE, checked_tolerance
from market_abm.equilibrium.listing import Equilibria
from market_abm.equilibrium.pivoting import pivot
from market_abm.equilibrium.problem import Edges, Problem
from market_abm.equilibrium.response import respond
from market_abm.equilibrium.result import Equilibrium
from market_abm.errors import InputError, one_of
from market_abm.market import Market
from market_abm.numeric import whole

METHODS = ("auto", "proportional-response")
Progress = Callable[[str], None]

_ROUNDS = 10_000
_SLACK = 1e-13  # above rounding error, and below the default width of a tie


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
        return Equilibrium.from_spending(market, *_in_users_terms(market, prices, edges, money), method, tolerance)

    # Whatever overflows on the way, the certificate has the last word.
    with np.errstate(all="ignore"):
        if method == "auto":
            report("Estimating equilibrium prices")
            edges, money = anneal(problem)
            report("Settling who buys what")
            return checked(*pivot(problem, edges, money, slack=_SLACK, rounds=rounds))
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

    return search(market, checked_tolerance(tolerance), progress or (lambda text: None))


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


def remember(market: Market, found: Equilibria) -> None:
    """Have `equilibria_of` answer with those that were found elsewhere, for this market or an equal one."""
    market._memo["equilibria"] = found


def _in_users_terms(market: Market, prices: np.ndarray, edges: Edges, money: np.ndarray) -> tuple[np.ndarray, Any]:
    buyers, goods = np.flatnonzero(market.active_buyers), np.flatnonzero(market.active_goods)
    per_unit = np.zeros(market.n_goods)
    per_unit[goods] = prices[: len(goods)] / market.supplies[goods]
    spent = edges.options < len(goods)
    starts = np.searchsorted(buyers[edges.buyers[spent]], np.arange(market.n_buyers + 1))
    return per_unit, sparse.csr_array((money[spent], goods[edges.options[spent]], starts), market.valuations.shape)
