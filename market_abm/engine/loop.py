"""What the compiled loops have in common: the arrays of buyers and goods, the hand-overs, and the record."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from market_abm.engine import arrays
from market_abm.preferences.arithmetic import LANES
from market_abm.record.history import Record
from market_abm.record.recorder import Recorder
from market_abm.record.state import State
from market_abm.record.tie_log import TieBreak, TieLog
from market_abm.rules import demand, ties
from market_abm.rules.dynamics import Dynamics
from market_abm.rules.prices import UPDATE_RULES, step_sizes
from market_abm.rules.ties.table import DIVIDED

_STEPS_PER_CALL = 32_768


class Loop:
    """The state of a market in the arrays that a kernel works on. Only active buyers have a place.

    Attributes:
        called: The tie rules that are not stock ones.
    """

    def __init__(self, dynamics: Dynamics, equilibrium_prices: np.ndarray | None) -> None:
        market, price_rule = dynamics.market, dynamics.price_rule
        self.market, self.seed, self.n_goods = market, dynamics.seed, market.n_goods
        padded = whole_lanes(market.n_goods)
        self.goods = arrays.Goods(
            **{name: aligned(padded + LANES * (name == "spending")) for name in arrays.Goods._fields}
        )
        self.goods.supplies[:], self.goods.low[:], self.goods.high[:] = 1.0, np.inf, -np.inf
        self.goods.supplies[: self.n_goods] = market.supplies
        target = self.goods.equilibrium[: self.n_goods]
        target[:] = np.nan if equilibrium_prices is None else equilibrium_prices
        codes, self.called = codes_of(dynamics.rules)
        active = np.flatnonzero(market.active_buyers)
        count, polyak = len(active), price_rule.schedule == "polyak"
        self.buyers = arrays.Buyers(
            market_index=active,
            budgets=market.budgets[active],
            rules=codes[active],
            previous=np.zeros(count, dtype=np.int32),
            earlier_ties=np.zeros(count, dtype=np.int64),
            rates=np.ones(count),
            equilibrium_rates=demand.best_rates(market, target)[active] if polyak else np.ones(count),
            seed=dynamics.seed,
        )
        self.policy = arrays.Policy(
            UPDATE_RULES[price_rule.rule],
            step_sizes.SCHEDULES.index(price_rule.schedule),
            float(price_rule.step_size),
            price_rule.stage_length,
            float(price_rule.decay),
            *map(float, price_rule.clamps),
        )
        self._errors = np.empty(_STEPS_PER_CALL)

    def load(self, state: State) -> None:
        """Take over from the agents."""
        active = self.buyers.market_index
        self.step, self._earlier_ties = state.step, np.array(state.earlier_ties)
        self.buyers.previous[:] = np.array(state.previous)[active]
        self.buyers.earlier_ties[:] = self._earlier_ties[active]
        self.goods.prices[: self.n_goods] = state.prices

    def state(self) -> State:
        """Hand back to the agents."""
        buyers, active = self.buyers, self.buyers.market_index
        previous = np.full(self.market.n_buyers, ties.NO_CHOICE)
        previous[active], self._earlier_ties[active] = buyers.previous, buyers.earlier_ties
        prices = self.goods.prices[: self.n_goods].copy()
        return State(self.step, prices, previous.tolist(), self._earlier_ties.tolist())

    def play(self, until: int, recorder: Recorder, log: TieLog) -> bool:
        """Play toward step `until` for some tens of milliseconds. False once there, or once it can go no further.

        A round that would end the run, or that the kernel gives up on, is left unplayed, for the agents.
        """
        record = recorder.flush()
        done, largest_excess, stopped, out = self._burst(record, log, min(until - record.last_step, _STEPS_PER_CALL))
        if done:
            record.total[:] = self.goods.total[: self.n_goods]
            record.largest_excess = max(record.largest_excess, largest_excess)
            recorder.close(self._errors[:done], self.goods.prices[: self.n_goods])
            self._copy_ties(out, log)
        self.step = record.last_step
        return not stopped and self.step < until

    def _burst(self, record: Record, log: TieLog, most: int) -> tuple[int, float, bool, arrays.Output]:
        """Play up to `most` rounds. Returns how many, the largest |z|^2, whether to stop, and the kernel's output."""
        raise NotImplementedError

    def _output(self, record: Record, log: TieLog) -> arrays.Output:
        """Get ready for one call of the kernel."""
        tie_room, option_room = (max(0, room) for room in log.room)
        self.goods.total[: self.n_goods] = record.total
        return arrays.Output(
            *(record.row_steps, record.rows, record.band_steps, record.low, record.high),
            *(record.marked_steps, record.marked_rows, record.extremes, self._errors),
            ties=np.empty((tie_room, 4), dtype=np.int64),
            tie_options=np.empty(option_room + self.n_goods + 1, dtype=np.int32),
            tie_counts=np.array([0, 0, 0, tie_room, option_room], dtype=np.int64),
        )

    def _logged_shares(self, start: int, count: int) -> list[float]:
        """How a called rule divided a budget among the logged options from `start` on."""
        raise NotImplementedError

    def _copy_ties(self, out: arrays.Output, log: TieLog) -> None:
        met, logged, cells = out.tie_counts[[arrays.TIES_MET, arrays.TIES_LOGGED, arrays.OPTIONS_LOGGED]].tolist()
        all_options, start = out.tie_options[:cells].tolist(), 0
        for step, buyer, choice, count in out.ties[:logged].tolist():
            options = tuple(all_options[start : start + count])
            if choice == arrays.SPLIT_EQUALLY:
                shares = dict.fromkeys(options, ties.equal_share(1.0, count))
            elif choice == DIVIDED:
                given = self._logged_shares(start, count)
                shares = {option: share for option, share in zip(options, given, strict=True) if share}
            else:
                shares = {choice: 1}
            log.add(TieBreak(step, buyer, options, shares))
            start += count
        log.count += met - logged


def codes_of(rules: Sequence[Any]) -> tuple[np.ndarray, list[Any]]:
    """A code for each buyer's rule, and the rules that must be called. The k-th of those has the code ~k."""
    rules = [getattr(rule, "otherwise", rule) for rule in rules]  # the agents play the rounds that a script names
    called = {id(rule): rule for rule in rules if not isinstance(rule, ties.StockRule)}
    places = {key: place for place, key in enumerate(called)}
    codes = [~places[id(rule)] if id(rule) in places else rule.code for rule in rules]
    return np.array(codes, dtype=np.int64), list(called.values())


def whole_lanes(count: int) -> int:
    return -(-count // LANES) * LANES


def aligned(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no set of lanes straddles two."""
    size = int(np.prod(shape))
    memory = np.zeros(size + LANES)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + size].reshape(shape)
