"""What a page has room for: which steps, which goods and which buyers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from market_abm.report.palette import COLOURS
from market_abm.run import Run

_ALL_UP_TO = len(COLOURS)
_OF_MANY = 6
_MOST_LISTED_GOODS, _MOST_LISTED_BUYERS = 40, 100
_OPENING_ROWS = 60
_MOST_SHOCKS = 20


class Cast(NamedTuple):
    """The goods and buyers that a page follows, as positions in the market."""

    goods: list[int]
    buyers: list[int]


def ranked_rows(run: Run, most: int) -> np.ndarray:
    """Up to `most` rows of `run.prices`, the most telling first, so that any first part of them covers the run.

    Each row comes with its neighbouring step, because evenly spaced steps can make a 2-cycle look like rest.
    """
    steps = run.recorded_steps
    landmarks = [0, run.steps, *(epoch.start for epoch in run.epochs[1:][:_MOST_SHOCKS]), *run.record.marked_steps[:2]]
    # Multiples of the golden ratio fill a line evenly at every length. Cubed, they favour the fast early steps.
    even = np.arange(1, most + 1) * (5**0.5 - 1) / 2 % 1
    opening = np.minimum(2 * np.arange(1, most + 1), _OPENING_ROWS)
    spread = np.column_stack([opening, even * run.steps, even**3 * run.steps]).ravel()
    rows = np.searchsorted(steps, np.concatenate([landmarks, spread // 2 * 2])).clip(max=len(steps) - 1)
    adjacent = np.diff(steps) == 1
    has_next, has_previous = np.append(adjacent, False)[rows], np.append(False, adjacent)[rows]
    partners = np.where(has_next, rows + 1, rows - has_previous)
    ranked = np.append(np.column_stack([rows, partners]), np.arange(len(steps) if len(steps) <= most else 0))
    return ranked[np.sort(np.unique(ranked, return_index=True)[1])][:most]


def choose_cast(run: Run, goods: Sequence[int] = (), buyers: Sequence[int] = ()) -> Cast:
    """Everyone in a small market. In a large one, those asked for, then the goods that matter and their main buyers."""
    followed = _main_goods(run, goods)
    return Cast(followed, _main_buyers(run, followed, buyers))


def table_cast(run: Run, cast: Cast) -> Cast:
    """Whom the tables list. They scroll, so they have room for a whole class."""
    market = run.market
    goods = list(range(market.n_goods)) if market.n_goods <= _MOST_LISTED_GOODS else cast.goods
    return Cast(goods, list(range(market.n_buyers)) if market.n_buyers <= _MOST_LISTED_BUYERS else cast.buyers)


def _main_goods(run: Run, asked: Sequence[int]) -> list[int]:
    """Goods that diverged or were shocked, then the two with most revenue, two that end farthest off, and a spread."""
    market, target, last = run.epochs[-1].market, run.equilibrium_prices, run.float_prices[-1]
    if market.n_goods <= _ALL_UP_TO:
        return list(range(market.n_goods))
    if not np.isfinite(target).all():
        target = run.settings.initial_prices.astype(float)
    failed = np.flatnonzero(market.active_goods & ~((last > 0) & np.isfinite(last)))[:1]
    shocked = [market.good_index(event.good) for event in run.settings.events if event.good is not None]
    with np.errstate(all="ignore"):
        farthest = np.argsort(-np.where(target > 0, abs(last / target - 1), -1), kind="stable")[:2]
    ranked = np.argsort(-target * market.supplies, kind="stable")
    traded = np.count_nonzero(target)
    spread = ranked[[traded // 2, traded - 1]]
    return _first_few([*asked, *failed, *shocked[:2], *ranked[:2], *farthest, *spread, *ranked[:_OF_MANY]])


def _main_buyers(run: Run, goods: list[int], asked: Sequence[int]) -> list[int]:
    market = run.market
    if market.n_buyers <= _ALL_UP_TO:
        return list(range(market.n_buyers))
    shocked = [market.buyer_index(event.buyer) for event in run.settings.events if event.buyer is not None]
    money = sparse.csr_array(run.equilibrium.spending if run.equilibrium else market.valuations)[:, goods].toarray()
    keenest = money.argmax(axis=0)[money.any(axis=0)]
    return _first_few([*asked, *shocked[:2], *keenest, *np.argsort(-money.sum(axis=1), kind="stable")[:_OF_MANY]])


def _first_few(positions: list[int]) -> list[int]:
    return list(dict.fromkeys(map(int, positions)))[:_OF_MANY]
