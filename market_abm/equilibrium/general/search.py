"""Find a market's equilibria by the method that suits it, and say how much the list is known to hold."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import chain, combinations, cycle, islice

import numpy as np
from scipy import optimize
from threadpoolctl import ThreadpoolController

from market_abm.equilibrium.general import existence, linear_exchange, two_goods, uniqueness
from market_abm.equilibrium.general.economy import FLOOR, Economy, Point
from market_abm.equilibrium.general.newton import clear, follow, newton
from market_abm.equilibrium.general.stability import nearby
from market_abm.equilibrium.listing import Equilibria
from market_abm.equilibrium.result import Equilibrium
from market_abm.market import Market

_SAME = 1e-6  # relative, between two answers' prices
_MOST_STARTS = 48
_MORE_STARTS = 4  # times as many again, where an equilibrium is known to be missing
_WORK = 200_000  # the starts times the work of one, in entries of tables
_SMOOTHED = 50.0  # the sharpness at which SciPy looks for roots among linear buyers
_threads = cache(ThreadpoolController)


def search(market: Market, tolerance: float, report: Callable[[str], None], as_fisher: bool = False) -> Equilibria:
    """The equilibria of any market. With `as_fisher`, a linear exchange economy is first tried as Fisher markets."""
    if market.is_exchange and (proof := existence.why_none(market)):
        return Equilibria((), reason=proof)
    # On one thread, sums are added in one order. Whatever overflows on the way, the certificate has the last word.
    with _threads().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
        economy = Economy(market, tolerance)
        report("Looking for prices that clear the market")
        if market.is_exchange and economy.size == 2:
            return _of_two_goods(economy)
        # Formulas may have kinks and jumps. Where all money is spent, one ratio is the only unknown here too.
        is_scanned = market.formulas and economy.has_others and economy.size == 2 and not market.keeps_money
        if is_scanned and (listed := _of_two_goods(economy)):
            return listed
        return _of_linear_exchange(economy, report) if as_fisher else _by_smoothing(economy, report)


def _of_linear_exchange(economy: Economy, report: Callable[[str], None]) -> Equilibria:
    """Smoothing gives the example of a continuum where it can, since default step sizes rest on that one."""
    found = linear_exchange.by_fisher_markets(economy)
    if found and uniqueness.is_unique_among_substitutes(found):
        return Equilibria((replace(linear_exchange.evenly_divided(economy, found), stable=True),))
    listed = _by_smoothing(economy, report)
    return Equilibria((found,), complete=False, isolated=False) if found and not listed else listed


def _by_smoothing(economy: Economy, report: Callable[[str], None]) -> Equilibria:
    if existence.is_convex(economy) and (answer := _of_convex(economy)):
        return answer
    return _from_many_starts(economy, report)


def _of_convex(economy: Economy) -> Equilibria | None:
    """Where two equilibria would have a continuum between them, it is enough to look beside the first."""
    first = clear(economy).equilibrium()
    if not first.certified:
        return None if economy.market.is_exchange else Equilibria((first,), complete=False)
    if is_unique := _is_unique(economy, first):
        return Equilibria((replace(first, stable=True),))
    return Equilibria((first,), complete=False, isolated=is_unique is None)


def _is_unique(economy: Economy, first: Equilibrium) -> bool | None:
    """Whether a convex set of equilibria is the one point `first`, or None if that is not known."""
    if economy.market.is_exchange and not existence.has_fixed_shares(economy):
        return uniqueness.is_unique_among_substitutes(first)
    if not economy.may_have_free_goods:
        return True
    if uniqueness.has_room_to_rise(first):
        return False
    second = follow(economy, economy.even + np.random.default_rng(0).normal(size=economy.size)).equilibrium()
    return _same(first, second) if second.certified else None


def _of_two_goods(economy: Economy) -> Equilibria:
    roots, whole = two_goods.roots(economy)
    answers = [(root.equilibrium(), root.isolated) for root in roots]
    *inner, _, _ = answers
    listed = _listed(answers, complete=whole and all(answer.certified for answer, _ in inner))
    if listed or not listed.complete:
        return listed
    return replace(listed, reason="At every ratio of the two prices, and with either good free, some good is short.")


def _from_many_starts(economy: Economy, report: Callable[[str], None]) -> Equilibria:
    answers: list[tuple[Equilibrium, bool]] = []
    seen: list[np.ndarray] = []
    indices: list[int] = []
    nearest = None
    for number, point in enumerate(_candidates(economy, lambda: _is_one_missing(answers, indices)), start=1):
        report(f"Looking for equilibria: {len(answers)} from {number} starts")
        shares = point.revenues / point.revenues.sum()
        if any(np.allclose(shares, other, rtol=1e-9, atol=0) for other in seen):
            continue
        answer = point.equilibrium()
        nearest = min(nearest or answer, answer, key=lambda found: found.residual)
        if answer.certified:
            seen.append(shares)
            near = nearby(point.moved(np.where(answer.prices[economy.goods] > 0, 0, 2 * FLOOR)))
            if not any(_same(answer, other) for other, _ in answers):
                indices.append(near.sign)
            answers.append((replace(answer, stable=near.stable), near.isolated))
    if not answers and nearest and not economy.market.is_exchange:
        return Equilibria((nearest,), complete=False)
    # Excess demand can vanish toward a corner that is no equilibrium, and then prices near it pass the certificate.
    clear_of_corners = [(answer, isolated) for answer, isolated in answers if isolated or not _is_near_a_corner(answer)]
    return _listed(clear_of_corners or answers, complete=economy.size == 1 and bool(answers))


def _is_near_a_corner(answer: Equilibrium) -> bool:
    revenues = answer.prices * answer.market.supplies
    return bool(revenues[revenues > 0].min() < answer.certificate.tolerance * revenues.max())


def _is_one_missing(answers: list[tuple[Equilibrium, bool]], indices: list[int]) -> bool:
    """The indices of a regular economy's equilibria sum to 1. A continuum is not regular, and tells nothing."""
    return all(isolated for _, isolated in answers) and sum(indices) != 1


def _candidates(economy: Economy, is_one_missing: Callable[[], bool]) -> Iterator[Point]:
    """Following a path is the surer way, but seldom ends at an unstable equilibrium. A root finder has no bias."""
    yield clear(economy)
    size, random = economy.size, np.random.default_rng(0)
    work = economy.values.nnz * (100 if economy.has_others else 1) + size**2
    count = min(_MOST_STARTS, _WORK // work)
    for number in range(count):
        logs = _random_logs(random, size, 1 + number % 3 // 2)
        if number % 16 == 3:
            yield follow(economy, logs)
            continue
        if economy.may_have_free_goods and number % 2:
            logs[random.permutation(size)[: random.integers(size)]] = FLOOR
        if point := _root(economy, logs):
            yield point
    for logs in islice(_further_starts(economy, random), _MORE_STARTS * count):
        if not is_one_missing():
            return
        if point := _root(economy, logs):
            yield point


def _further_starts(economy: Economy, random: np.random.Generator) -> Iterator[np.ndarray]:
    """Each set of goods in turn as the ones that have a price, again and again, from ever more uneven prices."""
    size = economy.size
    # A good is free too where all who want it have no income, which takes a break in the flow of money.
    can_be_free = economy.may_have_free_goods or not existence.is_one_circle(economy.market)
    counts = range(1, size + 1) if can_be_free else [size]
    for spread in cycle((1, 2, 4, 8)):
        for priced in chain.from_iterable(combinations(range(size), count) for count in counts):
            logs = np.full(size, FLOOR)
            logs[list(priced)] = _random_logs(random, len(priced), spread)
            yield logs


def _random_logs(random: np.random.Generator, size: int, spread: int) -> np.ndarray:
    """Log revenues that sum to 1. They are evenly distributed if `spread` is 1, and nearer the corners if more."""
    logs = np.log(random.dirichlet(np.ones(size))) * spread
    return logs - np.logaddexp.reduce(logs)


def _root(economy: Economy, logs: np.ndarray) -> Point | None:
    """Clear the goods that are not at the floor, by Powell's hybrid method."""
    moving, sharpness = logs > FLOOR, _SMOOTHED if economy.has_ties else np.inf

    def at(unknowns: np.ndarray) -> Point:
        logs[moving] = np.minimum(unknowns, 50)
        return economy.at(logs, sharpness)

    def jacobian(unknowns: np.ndarray) -> np.ndarray:
        point = at(unknowns)
        return (point.slopes().dense() / point.takings[:, None])[:-1, :-1][moving][:, moving]

    options = {"maxfev": 60, "factor": 1.0}
    root = optimize.root(lambda x: at(x).excess[moving], logs[moving], jac=jacobian, options=options)
    point = at(root.x)
    if not (abs(root.fun).max() < 1e-6 and point.excess.max() < 1e-6):
        return None
    return follow(economy, point.logs, sharpness) if economy.has_ties else newton(point, point.logs)[0]


def _listed(answers: list[tuple[Equilibrium, bool]], complete: bool) -> Equilibria:
    """The distinct certified answers in order of price, each given with whether it is isolated."""
    distinct: list[tuple[Equilibrium, bool]] = []
    for answer, isolated in answers:
        if answer.certified and not any(_same(answer, other, isolated or alone) for other, alone in distinct):
            distinct.append((answer, isolated))
    distinct.sort(key=lambda pair: pair[0].prices.round(9).tolist())
    inner = [pair for pair in distinct if pair[0].prices[pair[0].market.active_goods].all()] or distinct
    return Equilibria(
        found=tuple(answer for answer, _ in inner),
        complete=complete and all(isolated for _, isolated in distinct),
        isolated=all(isolated for _, isolated in inner),
        boundary=tuple(pair[0] for pair in distinct if pair not in inner),
    )


def _same(one: Equilibrium, other: Equilibrium, by_price: bool = True) -> bool:
    """Whether two answers have the same prices or, for examples of a continuum, the same free goods."""
    if not by_price:
        return np.array_equal(one.prices > 0, other.prices > 0)
    revenues = one.prices * one.market.supplies
    return np.allclose(other.prices * one.market.supplies, revenues, rtol=_SAME, atol=1e-9 * revenues.max())
