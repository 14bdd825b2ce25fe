"""Solve a market, and check the answer."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from market_abm.equilibrium.annealing import anneal
from market_abm.equilibrium.certificate import TOLERANCE
from market_abm.equilibrium.equilibria import Equilibria
from market_abm.equilibrium.pivoting import pivot
from market_abm.equilibrium.problem import Edges, Problem
from market_abm.equilibrium.response import respond
from market_abm.equilibrium.result import Equilibrium
from market_abm.errors import InputError, one_of
from market_abm.market import Market
from market_abm.numeric import amount, whole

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

    Args:
        market: The market to solve.
        method: "auto", which is exact up to rounding, or "proportional-response", the paper's slow reference.
        tolerance: The largest residual that counts as certified. Proportional response stops on reaching it.
        rounds: The most rounds. Default 10,000 of proportional response; pivoting gets all that it needs.
        progress: Called with a few words on each stage of the work.
    """
    if not isinstance(market, Market):
        raise InputError(f"solve: expected a Market and found {type(market).__name__}. Use solve(Market(valuations)).")
    method = one_of(method, METHODS, "method")
    tolerance = float(amount(tolerance, "tolerance", zero=True))
    if rounds is None:
        rounds = _ROUNDS + (market.n_buyers + market.n_goods if method == "auto" else 0)
    rounds = whole(rounds, "rounds")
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


def equilibria_of(market: Market, progress: Progress | None = None) -> Equilibria:
    """The equilibria that can be found, computed once and kept with the market."""
    if "equilibria" not in market._memo:
        remember(
            market,
            Equilibria((solve(market, progress=progress),) if market.is_linear_fisher else (), market.is_linear_fisher),
        )
    return market._memo["equilibria"]


def equilibrium_of(market: Market, progress: Progress | None = None) -> Equilibrium:
    """The first of `equilibria_of`, for a market that must have one."""
    if not (found := equilibria_of(market, progress)):
        raise InputError("No equilibrium of this market is known. `market-abm solve` says why.")
    return found[0]


def remember(market: Market, equilibria: Equilibria) -> None:
    """Have `equilibria_of` answer with those that were found elsewhere, for this market or an equal one."""
    market._memo["equilibria"] = equilibria


def _in_users_terms(market: Market, prices: np.ndarray, edges: Edges, money: np.ndarray) -> tuple[np.ndarray, Any]:
    buyers, goods = np.flatnonzero(market.active_buyers), np.flatnonzero(market.active_goods)
    per_unit = np.zeros(market.n_goods)
    per_unit[goods] = prices[: len(goods)] / market.supplies[goods]
    spent = edges.options < len(goods)
    starts = np.searchsorted(buyers[edges.buyers[spent]], np.arange(market.n_buyers + 1))
    return per_unit, sparse.csr_array((money[spent], goods[edges.options[spent]], starts), market.valuations.shape)
