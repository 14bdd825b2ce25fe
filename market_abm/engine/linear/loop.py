"""Set up the compiled loop for one market, and drive it in short bursts."""

from __future__ import annotations

import sys
import time

import numpy as np

from market_abm.engine import arrays
from market_abm.engine.linear.kernel import advance
from market_abm.engine.linear.rule_calls import calls_of
from market_abm.engine.loop import Loop, aligned, whole_lanes
from market_abm.market import Market
from market_abm.preferences.arithmetic import LANES
from market_abm.record.history import Record
from market_abm.record.state import State
from market_abm.record.tie_log import TieLog
from market_abm.record.yardstick import Yardstick
from market_abm.rules.demand import UNSURE
from market_abm.rules.dynamics import Dynamics

_LIST_LENGTH = 24
_SECONDS_PER_CALL = 0.03


class CompiledLoop(Loop):
    """The loop for linear Fisher markets: the arrays that `kernel.advance` works on."""

    def __init__(self, dynamics: Dynamics, yardstick: Yardstick) -> None:
        super().__init__(dynamics, yardstick.references[0])
        market, buyers, goods = self.market, self.buyers, self.goods
        self.rows = rows = _rows(market, dynamics.tolerance)
        self.lists = _shortlists(len(buyers.budgets), len(goods.prices), np.diff(rows.starts)[buyers.market_index])
        self.calls = calls_of(self.called, market, rows, buyers, goods, self.lists) if self.called else None
        self._pace = 1 if self.called else sys.maxsize  # the most rounds in a burst

    def load(self, state: State) -> None:
        super().load(state)
        self._follow_prices()

    def _follow_prices(self) -> None:
        goods, lists = self.goods, self.lists
        with np.errstate(over="ignore", invalid="ignore"):
            np.divide(1.0, goods.prices, out=goods.inverse, where=goods.prices > 0)
            np.minimum(lists.recent_low, goods.prices, out=lists.recent_low)
            lists.ledger[arrays.DRIFT] = (lists.reference * goods.inverse).max()

    def state(self) -> State:
        active, winners = self.buyers.market_index, np.full(self.market.n_buyers, UNSURE)
        winners[active] = np.minimum(self.lists.choices[: len(active)], self.n_goods)
        return super().state()._replace(winners=winners.tolist())

    def _burst(self, record: Record, log: TieLog, most: int) -> tuple[int, float, bool, arrays.Output]:
        changing = (self.goods.prices, self.buyers.previous, self.buyers.earlier_ties)
        before, started = [array.copy() for array in changing], time.perf_counter()
        done, largest_excess, valid, given_up, out = self._advance(record, log, min(most, self._pace))
        if self.calls and done:  # the kernel cannot count the work of the rules that it calls, so they are timed
            in_time = int(done * _SECONDS_PER_CALL / (time.perf_counter() - started + 1e-6))
            self._pace = max(1, min(in_time, 8 * self._pace))
        if not valid:
            # The ranges in the record have seen that round already, which is harmless: it will bring the same prices.
            for array, saved in zip(changing, before, strict=True):
                array[:] = saved
            self._follow_prices()
            done, largest_excess, _, _, out = self._advance(record, log, done - 1)
        return done, largest_excess, given_up or not valid, out

    def _advance(self, record: Record, log: TieLog, most: int) -> tuple[int, float, bool, bool, arrays.Output]:
        out = self._output(record, log)
        if self.calls:
            self.calls = self.calls._replace(logged_shares=np.empty(len(out.tie_options)))
        tables = (self.rows, self.buyers, self.goods, self.policy, self.lists, self.calls, None if self.calls else True)
        done, largest_excess, valid, given_up = advance(*tables, out, record.last_step, most)
        return done, largest_excess, valid, given_up, out

    def _logged_shares(self, start: int, count: int) -> list[float]:
        return self.calls.logged_shares[start : start + count].tolist() if self.calls else []


def _rows(market: Market, tolerance: float) -> arrays.Rows:
    matrix = market.valuations
    if market.is_sparse:
        values, goods, starts = matrix.data.view(), matrix.indices.view(), matrix.indptr.astype(np.int64)
    else:
        values, goods = matrix.reshape(-1), np.empty(0, dtype=np.int32)
        starts = np.arange(market.n_buyers + 1) * market.n_goods
    values.flags.writeable = goods.flags.writeable = False  # one type for Numba, and so one compilation
    return arrays.Rows(values, goods, starts, market.n_goods, market.keep_rates.item(0), float(tolerance))


def _shortlists(buyers: int, goods: int, row_sizes: np.ndarray) -> arrays.Shortlists:
    length = int(min(_LIST_LENGTH, row_sizes.max(), 2 * row_sizes.mean() + 2))
    seats = whole_lanes(buyers)
    tiles = (length, seats | LANES)  # an odd number of cache lines, so that the rows do not evict each other
    lists = arrays.Shortlists(
        reference=aligned(goods),
        recent_low=aligned(goods),
        earlier_low=aligned(goods),
        rebuilt_at=aligned(goods),
        goods=np.zeros((buyers, length), dtype=np.int32),
        values=np.zeros((buyers, length)),
        bounds=np.zeros((buyers, length + 1)),
        stale=np.ones(buyers, dtype=np.bool_),
        tile_goods=np.zeros(tiles, dtype=np.int32),
        tile_values=aligned(*tiles),
        tile_bounds=aligned(*tiles),
        seat=np.arange(seats, dtype=np.int32),
        picks=aligned(seats),
        choices=np.zeros(seats, dtype=np.int32),
        picked_values=aligned(seats),
        ledger=np.zeros(arrays.PATIENCE + 1),
        rates=aligned(goods + LANES),
        tile_rates=aligned(length, LANES),
        options=np.zeros(goods + 2 * LANES, dtype=np.int32),
        depth_counts=np.zeros(length + 2, dtype=np.int64),
    )
    # Nothing is known yet, so the first rebuild fills every list from its row.
    lists.reference[:], lists.recent_low[:], lists.bounds[:, length] = 1.0, np.inf, np.inf
    lists.tile_bounds[:, buyers:] = -1.0  # empty seats never ask to look further
    return lists
