"""Set up the compiled loop for one market, and drive it in short bursts."""

from __future__ import annotations

import numpy as np

from market_abm.engine import arrays
from market_abm.engine.council import codes_of, council_of
from market_abm.engine.kernel import advance
from market_abm.market import Market
from market_abm.record.history import LANES, Record
from market_abm.record.recorder import Recorder
from market_abm.record.state import State
from market_abm.record.tie_log import TieBreak, TieLog
from market_abm.record.yardstick import Yardstick
from market_abm.rules import demand, step_sizes, ties
from market_abm.rules.dynamics import Dynamics
from market_abm.rules.prices import UPDATE_RULES
from market_abm.rules.table import DIVIDED

_LIST_LENGTH = 24
_STEPS_PER_CALL = 32_768


class CompiledLoop:
    """The state of a market in the arrays that `kernel.advance` works on. Only active buyers have a place."""

    def __init__(self, dynamics: Dynamics, yardstick: Yardstick) -> None:
        market, price_rule, equilibrium_prices = dynamics.market, dynamics.price_rule, yardstick.references[0]
        self.market, self.seed, self.n_goods = market, dynamics.seed, market.n_goods
        self.rows = _rows(market, dynamics.tolerance)
        codes, called = codes_of(dynamics.rules)
        active = np.flatnonzero(market.active_buyers)
        count = len(active)
        polyak = price_rule.schedule == "polyak"
        self.buyers = arrays.Buyers(
            market_index=active,
            budgets=market.budgets[active],
            rules=codes[active],
            previous=np.zeros(count, dtype=np.int32),
            earlier_ties=np.zeros(count, dtype=np.int64),
            rates=np.ones(count),
            equilibrium_rates=demand.best_rates(market, equilibrium_prices)[active] if polyak else np.ones(count),
            seed=dynamics.seed,
        )
        padded = _whole_lanes(market.n_goods)
        self.goods = arrays.Goods(
            **{name: _aligned(padded + LANES * (name == "spending")) for name in arrays.Goods._fields}
        )
        self.goods.supplies[:], self.goods.low[:], self.goods.high[:] = 1.0, np.inf, -np.inf
        self.goods.supplies[: self.n_goods] = market.supplies
        self.goods.equilibrium[: self.n_goods] = equilibrium_prices
        self.policy = arrays.Policy(
            UPDATE_RULES[price_rule.rule],
            step_sizes.SCHEDULES.index(price_rule.schedule),
            float(price_rule.step_size),
            price_rule.stage_length,
            float(price_rule.decay),
            *map(float, price_rule.clamps),
        )
        self.lists = _shortlists(count, padded, np.diff(self.rows.starts)[active])
        self.council = council_of(called, market, self.rows, self.buyers, self.goods, self.lists) if called else None
        self._errors = np.empty(_STEPS_PER_CALL)

    def load(self, state: State) -> None:
        """Take over from the agents."""
        active = self.buyers.market_index
        self.step, self._earlier_ties = state.step, np.array(state.earlier_ties)
        self.buyers.previous[:] = np.array(state.previous)[active]
        self.buyers.earlier_ties[:] = self._earlier_ties[active]
        self.goods.prices[: self.n_goods] = state.prices
        self._follow_prices()

    def _follow_prices(self) -> None:
        goods, lists = self.goods, self.lists
        with np.errstate(over="ignore", invalid="ignore"):
            np.divide(1.0, goods.prices, out=goods.inverse, where=goods.prices > 0)
            np.minimum(lists.recent_low, goods.prices, out=lists.recent_low)
            lists.ledger[arrays.DRIFT] = (lists.reference * goods.inverse).max()

    def state(self) -> State:
        """Hand back to the agents."""
        buyers, active = self.buyers, self.buyers.market_index
        previous, winners = np.full((2, self.market.n_buyers), -1)
        previous[active], self._earlier_ties[active] = buyers.previous, buyers.earlier_ties
        winners[active] = np.minimum(self.lists.choices[: len(active)], self.n_goods)
        prices = self.goods.prices[: self.n_goods].copy()
        return State(self.step, prices, previous.tolist(), self._earlier_ties.tolist(), winners=winners.tolist())

    def play(self, until: int, recorder: Recorder, log: TieLog) -> bool:
        """Play toward step `until` for some tens of milliseconds. False once there, or once it can go no further.

        A round that would end the run, or that a rule gives up on, is left unplayed, for the agents.
        """
        record, changing = recorder.flush(), (self.goods.prices, self.buyers.previous, self.buyers.earlier_ties)
        before = [array.copy() for array in changing]
        most = min(until - record.last_step, _STEPS_PER_CALL)
        done, largest_excess, valid, given_up, out = self._advance(record, log, most)
        if not valid:
            # The ranges in the record have seen that round already, which is harmless: it will bring the same prices.
            for array, saved in zip(changing, before, strict=True):
                array[:] = saved
            self._follow_prices()
            done, largest_excess, _, _, out = self._advance(record, log, done - 1)
        if done:
            record.total[:] = self.goods.total[: self.n_goods]
            record.largest_excess = max(record.largest_excess, largest_excess)
            recorder.close(self._errors[:done], self.goods.prices[: self.n_goods])
            _copy_ties(out, self.council, log)
        self.step = record.last_step
        return valid and not given_up and self.step < until

    def _advance(self, record: Record, log: TieLog, most: int) -> tuple[int, float, bool, bool, arrays.Output]:
        tie_room, option_room = (max(0, room) for room in log.room)
        out = arrays.Output(
            *(record.row_steps, record.rows, record.band_steps, record.low, record.high),
            *(record.marked_steps, record.marked_rows, record.extremes, self._errors),
            ties=np.empty((tie_room, 4), dtype=np.int64),
            tie_options=np.empty(option_room + self.n_goods + 1, dtype=np.int32),
            tie_counts=np.array([0, 0, 0, tie_room, option_room], dtype=np.int64),
        )
        self.goods.total[: self.n_goods] = record.total
        if self.council:
            self.council = self.council._replace(logged_shares=np.empty(len(out.tie_options)))
        tables = (self.rows, self.buyers, self.goods, self.policy, self.lists, self.council)
        done, largest_excess, valid, given_up = advance(*tables, out, record.last_step, most)
        return done, largest_excess, valid, given_up, out


def _copy_ties(out: arrays.Output, council: arrays.Council | None, log: TieLog) -> None:
    met, logged, cells = out.tie_counts[[arrays.TIES_MET, arrays.TIES_LOGGED, arrays.OPTIONS_LOGGED]].tolist()
    all_options, start = out.tie_options[:cells].tolist(), 0
    for step, buyer, choice, count in out.ties[:logged].tolist():
        options = tuple(all_options[start : start + count])
        if choice == arrays.SPLIT_EQUALLY:
            shares = dict.fromkeys(options, ties.equal_share(1.0, count))
        elif council and choice == DIVIDED:
            given = council.logged_shares[start : start + count].tolist()
            shares = {option: share for option, share in zip(options, given, strict=True) if share}
        else:
            shares = {choice: 1}
        log.add(TieBreak(step, buyer, options, shares))
        start += count
    log.count += met - logged


def _whole_lanes(count: int) -> int:
    return -(-count // LANES) * LANES


def _aligned(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no set of lanes straddles two."""
    size = int(np.prod(shape))
    memory = np.zeros(size + LANES)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + size].reshape(shape)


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
    seats = _whole_lanes(buyers)
    tiles = (length, seats | LANES)  # an odd number of cache lines, so that the rows do not evict each other
    lists = arrays.Shortlists(
        reference=_aligned(goods),
        recent_low=_aligned(goods),
        earlier_low=_aligned(goods),
        rebuilt_at=_aligned(goods),
        goods=np.zeros((buyers, length), dtype=np.int32),
        values=np.zeros((buyers, length)),
        bounds=np.zeros((buyers, length + 1)),
        stale=np.ones(buyers, dtype=np.bool_),
        tile_goods=np.zeros(tiles, dtype=np.int32),
        tile_values=_aligned(*tiles),
        tile_bounds=_aligned(*tiles),
        seat=np.arange(seats, dtype=np.int32),
        picks=_aligned(seats),
        choices=np.zeros(seats, dtype=np.int32),
        picked_values=_aligned(seats),
        ledger=np.zeros(arrays.PATIENCE + 1),
        rates=_aligned(goods + LANES),
        tile_rates=_aligned(length, LANES),
        options=np.zeros(goods + 2 * LANES, dtype=np.int32),
        depth_counts=np.zeros(length + 2, dtype=np.int64),
    )
    # Nothing is known yet, so the first rebuild fills every list from its row.
    lists.reference[:], lists.recent_low[:], lists.bounds[:, length] = 1.0, np.inf, np.inf
    lists.tile_bounds[:, buyers:] = -1.0  # empty seats never ask to look further
    return lists
