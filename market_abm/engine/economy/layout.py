"""Lay out buyers' preferences and endowments in the loop's arrays. Every number comes from the preferences."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from market_abm.agents import Buyer
from market_abm.engine.economy.arrays import BLOCK, BLOCK_SIZE, CHOOSING, NARROW, TREE, WIDE, Table, Tastes
from market_abm.engine.loop import aligned, whole_lanes
from market_abm.preferences import NestedCES, Preferences
from market_abm.preferences.arithmetic import LANES, is_wide
from market_abm.preferences.nested_ces import Branch
from market_abm.preferences.price_index import PriceIndex
from market_abm.rules.dynamics import Dynamics

_MOST_SHARED_POWERS = 64
Powers: TypeAlias = tuple[float, bool]  # an exponent, and whether by series


class Row(NamedTuple):
    """One row of a `Table`, and what `Tastes` holds beside it."""

    parts: np.ndarray
    numbers: np.ndarray
    wide: bool
    exponent: float = 1.0
    log_weights: np.ndarray | None = None
    goods: int = 0  # how many of its parts are goods
    powers: Powers | None = None  # of their prices, if it needs any
    mass: float = 1.0

    @classmethod
    def of_index(cls, index: PriceIndex, parts: np.ndarray, wide: bool, goods: int, mass: float = 1.0) -> Row:
        powers = (index.exponent, index.by_series) if index.is_direct else None
        return cls(parts, index.weights, wide, index.exponent, index.log_weights, goods, powers, mass)


def table_of(rows: Sequence[Row], width: int) -> Table:
    """Wide rows come first in memory, so that each starts on a cache line."""
    sizes = np.array([len(row.parts) for row in rows], dtype=np.int64)
    wide = np.array([row.wide for row in rows], dtype=np.bool_)
    filled, narrow = width * wide, sizes * ~wide
    places = np.where(wide, filled.cumsum() - filled, filled.sum() + narrow.cumsum() - narrow)
    parts = np.concatenate([np.empty(0), *(row.parts for row in rows)], dtype=np.uint32, casting="unsafe")
    table = Table(np.append(0, sizes.cumsum()), parts, places, wide, aligned(filled.sum() + narrow.sum()), width)
    for row, (its_parts, numbers, *_) in enumerate(rows):
        table.numbers[places_in(table, row, its_parts)] = numbers
    return table


def places_in(table: Table, row: int, parts: np.ndarray) -> slice | np.ndarray:
    """Where among `table.numbers` a row's numbers are."""
    place = table.places.item(row)
    has_gaps = table.wide[row] and parts[-1] >= len(parts)
    return parts + np.int64(place) if has_gaps else slice(place, place + len(parts))


def endowments_of(dynamics: Dynamics) -> Table:
    """A row for each active buyer; none in a Fisher market."""
    market = dynamics.market
    owned = map(market.endowment, np.flatnonzero(market.active_buyers).tolist() if market.is_exchange else ())
    rows = [Row(goods, units, is_wide(len(goods), market.n_goods)) for goods, units in owned]
    return table_of(rows, whole_lanes(market.n_goods))


def tastes_of(dynamics: Dynamics, buyers: Sequence[Buyer]) -> tuple[Tastes, int]:
    """The active buyers' tastes, and how many parts there are, with the slots of nests."""
    market, by_bids = dynamics.market, dynamics.price_rule.by_bids
    active, width = np.flatnonzero(market.active_buyers), whole_lanes(market.n_goods + by_bids)
    first_slot = whole_lanes(market.n_goods) + LANES
    rows: list[Row] = []
    first_rows, choosing = [0], np.zeros(len(active), dtype=bool)
    for place, buyer in enumerate(active.tolist()):
        wants, rule = buyers[buyer].market_preferences, dynamics.rules[buyer]
        assert wants
        # As in `Buyer.step`, a buyer with one option simply spends its budget there.
        chooses = wants.has_ties or (len(wants.goods) == 1 and not (rule and rule.sees_every_round))
        rows += [_bidding_row(wants)] if by_bids else _rows_of(wants, chooses, first_slot)
        choosing[place] = chooses and not by_bids
        first_rows.append(len(rows))

    table, stride = table_of(rows, width), first_slot + whole_lanes(np.diff(first_rows).max())
    shared = _shared_powers(rows, market.n_goods)
    power_rows = np.array([shared.get(row.powers, len(shared)) for row in rows])
    known = [row.goods * (row.powers in shared) if row.powers else len(row.parts) for row in rows]
    firsts = first_rows[:-1]
    is_plain = (np.diff(first_rows) == 1) & [rows[row].powers is not None for row in firsts]
    ways = _ways(is_plain, table.wide[firsts], np.where(power_rows < len(shared), power_rows, np.nan)[firsts])
    blank = np.zeros(0 if all(row.log_weights is None for row in rows) else stride)
    tastes = Tastes(
        table=table,
        ways=np.where(choosing, CHOOSING, ways),
        first_rows=np.array(first_rows),
        keep_rates=market.keep_rates[active],
        exponents=np.array([row.exponent for row in rows]),
        masses=np.array([row.mass for row in rows]),
        power_places=power_rows * stride,
        fresh_starts=table.starts[:-1] + known,
        log_weights=np.concatenate([blank[: len(r.parts)] if r.log_weights is None else r.log_weights for r in rows]),
        shared_exponents=np.array([exponent for exponent, _ in shared], dtype=float),
        shared_by_series=np.array([by_series for _, by_series in shared], dtype=bool),
        choosers=np.flatnonzero(choosing),
        n_goods=market.n_goods,
        first_slot=first_slot,
        tolerance=float(dynamics.tolerance),
    )
    return tastes, stride


def _bidding_row(wants: Preferences) -> Row:
    values = wants.contributions(np.ones(len(wants.options)))
    assert values is not None
    return Row(wants.options, values, is_wide(len(values), wants.keep), getattr(wants, "rho", 1.0))


def _rows_of(wants: Preferences, chooses: bool, first_slot: int) -> list[Row]:
    wide = is_wide(len(wants.goods), wants.keep)
    if chooses:
        return [Row(wants.goods, wants.values, wide)]
    if not isinstance(wants, NestedCES):
        return [Row.of_index(wants.price_index, wants.goods, wide, len(wants.goods))]
    rows: list[Row] = []

    def add(branch: Branch) -> int:
        parts = np.array([*wants.goods[branch.places].tolist(), *map(add, branch.branches)])
        rows.append(Row.of_index(branch.price_index, parts, False, len(branch.places), branch.price_index.mass))
        return first_slot + len(rows) - 1

    add(wants.tree)
    return rows


def _shared_powers(rows: Sequence[Row], n_goods: int) -> dict[Any, int]:
    """The powers that are needed so often that it pays to take them of every price once, each with its place."""
    uses: Counter[Powers] = Counter()
    for row in rows:
        if row.powers:
            uses[row.powers] += n_goods if row.wide else row.goods
    common = [powers for powers, count in uses.most_common(_MOST_SHARED_POWERS) if count > n_goods]
    return {powers: place for place, powers in enumerate(common)}


def _ways(is_plain: np.ndarray, wide: np.ndarray, shared: np.ndarray) -> np.ndarray:
    """The quickest way for each buyer. A plain one has one row of weights. `shared` names its powers, or is NaN."""
    alike = np.append(np.where(is_plain & wide, shared, np.nan), [np.nan] * (BLOCK_SIZE - 1))
    ahead = np.lib.stride_tricks.sliding_window_view(alike, BLOCK_SIZE)
    starts_block = (ahead == ahead[:, :1]).all(axis=1)
    return np.select([starts_block, is_plain & wide, is_plain & ~np.isnan(shared)], [BLOCK, WIDE, NARROW], TREE)
