"""Lay out buyers' preferences and endowments in the loop's arrays. Every number comes from the preferences."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from market_abm.engine.economy.arrays import BLOCK, BLOCK_SIZE, CHOOSING, TREE, WIDE, Table, Tastes
from market_abm.engine.loop import aligned, whole_lanes
from market_abm.preferences import NestedCES, Preferences
from market_abm.preferences.arithmetic import LANES, is_wide
from market_abm.preferences.nested_ces import Branch
from market_abm.preferences.price_index import PriceIndex
from market_abm.rules.dynamics import Dynamics

_MOST_SHARED_EXPONENTS = 64


class Row(NamedTuple):
    """One row of a `Table`, and what `Tastes` holds beside it."""

    parts: np.ndarray
    numbers: np.ndarray
    wide: bool
    exponent: float = 1.0
    log_weights: np.ndarray | None = None
    mass: float = 1.0
    raised: int = 0  # how many of its parts are goods whose prices it puts to a power
    is_direct: bool = False

    @classmethod
    def of_index(cls, index: PriceIndex, parts: np.ndarray, wide: bool, goods: int, mass: float = 1.0) -> Row:
        direct = index.is_direct
        return cls(parts, index.weights, wide, index.exponent, index.log_weights, mass, goods * direct, direct)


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


def tastes_of(dynamics: Dynamics) -> tuple[Tastes, int]:
    """The active buyers' tastes, and how many parts there are, with the slots of nests."""
    market, by_bids = dynamics.market, dynamics.price_rule.by_bids
    active, width = np.flatnonzero(market.active_buyers), whole_lanes(market.n_goods + by_bids)
    first_slot = whole_lanes(market.n_goods) + LANES
    rows: list[Row] = []
    ways, first_rows = [], [0]
    for buyer in active.tolist():
        wants, rule = market.preferences(buyer), dynamics.rules[buyer]
        # As in `Round.take_order`, a buyer with one option simply spends its budget there.
        chooses = wants.has_ties or (len(wants.goods) == 1 and not (rule and rule.sees_every_round))
        its_rows = [_bidding_row(wants)] if by_bids else _rows_of(wants, chooses, first_slot)
        rows += its_rows
        ways.append(CHOOSING if chooses and not by_bids else WIDE if its_rows[0].wide and its_rows[0].raised else TREE)
        first_rows.append(len(rows))

    table, stride = table_of(rows, width), first_slot + whole_lanes(np.diff(first_rows).max())
    shared = _shared_exponents(rows, market.n_goods)
    power_places = np.array([shared.get(row.exponent, len(shared)) * stride for row in rows])
    known = [row.raised * (row.exponent in shared) if row.is_direct else len(row.parts) for row in rows]
    blank = np.zeros(0 if all(row.log_weights is None for row in rows) else stride)
    tastes = Tastes(
        table=table,
        ways=_with_blocks(np.array(ways), power_places[first_rows[:-1]], len(shared) * stride),
        first_rows=np.array(first_rows),
        keep_rates=market.keep_rates[active],
        exponents=np.array([row.exponent for row in rows]),
        masses=np.array([row.mass for row in rows]),
        power_places=power_places,
        fresh_starts=table.starts[:-1] + known,
        log_weights=np.concatenate([blank[: len(r.parts)] if r.log_weights is None else r.log_weights for r in rows]),
        shared_exponents=np.array(list(shared), dtype=float),
        choosers=np.flatnonzero(np.equal(ways, CHOOSING)),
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


def _shared_exponents(rows: Sequence[Row], n_goods: int) -> dict[float, int]:
    """The exponents that are used so much that it pays to raise every price to them once, each with its place."""
    uses: Counter[float] = Counter()
    for row in rows:
        uses[row.exponent] += n_goods if row.wide and row.raised else row.raised
    common = [exponent for exponent, count in uses.most_common(_MOST_SHARED_EXPONENTS) if count > n_goods]
    return {exponent: place for place, exponent in enumerate(common)}


def _with_blocks(ways: np.ndarray, power_places: np.ndarray, spare_place: int) -> np.ndarray:
    """Mark each buyer with whom a block can start."""
    kinds = np.where((ways == WIDE) & (power_places != spare_place), power_places, np.nan)
    ahead = np.lib.stride_tricks.sliding_window_view(np.append(kinds, [np.nan] * (BLOCK_SIZE - 1)), BLOCK_SIZE)
    return np.where((ahead == kinds[:, None]).all(axis=1), BLOCK, ways)
