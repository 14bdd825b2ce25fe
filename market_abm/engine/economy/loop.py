"""Set up this loop for one market, and hand its state to and from the agents."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from market_abm.agents import Buyer
from market_abm.engine.arrays import Output
from market_abm.engine.economy import layout
from market_abm.engine.economy.arrays import Conduct, Measure, Work
from market_abm.engine.economy.kernel import HUGE_PRICE, advance
from market_abm.engine.economy.second_thread import SecondThread
from market_abm.engine.loop import Loop, aligned, whole_lanes
from market_abm.record.history import Record
from market_abm.record.state import State
from market_abm.record.tie_log import TieLog
from market_abm.record.yardstick import Yardstick
from market_abm.rules.dynamics import Dynamics
from market_abm.rules.prices import UPDATES
from market_abm.rules.prices.proportional_response import standing_bids

_SECONDS_PER_CALL = 0.03  # after which Python can see a Ctrl-C


class EconomyLoop(Loop):
    """The state of a market in the arrays that `kernel.advance` works on.

    `buyers` lend their preferences, which in a large market take long to work out.
    """

    def __init__(self, dynamics: Dynamics, yardstick: Yardstick, buyers: Sequence[Buyer]) -> None:
        super().__init__(dynamics, dynamics.equilibrium_prices)
        self.tastes, parts = layout.tastes_of(dynamics, buyers)
        self.endowments, self.measure = layout.endowments_of(dynamics), _measure(yardstick)
        table, count = self.tastes.table, len(self.buyers.budgets)
        self.conduct, self._pace = _conduct(dynamics), 1
        self.goods = self.goods._replace(spending=aligned(parts))
        self.work = Work(
            costs=aligned(parts),
            powers=aligned((len(self.tastes.shared_exponents) + 1) * parts),
            terms=aligned(parts),
            totals=aligned(parts),
            scales=aligned(count),
            gathered=aligned(parts),
            options=np.zeros(parts, dtype=np.uint32),
            choices=np.zeros(count, dtype=np.int64),
            tied=np.zeros(count, dtype=np.int64),
            moved=aligned(len(self.goods.prices)),
            bids=aligned(2, whole_lanes(len(table.numbers)) * self.conduct.by_bids),
        )
        self._second = SecondThread(self.tastes)

    def _bidders(self) -> Iterator[tuple[int, np.ndarray, slice | np.ndarray]]:
        """Each buyer who bids, its options, and the places of its bids."""
        table = self.tastes.table
        for row, buyer in enumerate(self.buyers.market_index.tolist() if self.conduct.by_bids else ()):
            options = table.parts[table.starts[row] : table.starts[row + 1]]
            yield buyer, options, layout.places_in(table, row, options)

    def load(self, state: State) -> None:
        super().load(state)
        for buyer, options, places in self._bidders():
            bids = standing_bids(tuple(options.tolist()), state.bids[buyer], self.market.budgets.item(buyer))
            self.work.bids[state.step & 1, places] = bids

    def state(self) -> State:
        bids: list[dict[int, float]] = [{} for _ in self.market.buyers if self.conduct.by_bids]
        for buyer, options, places in self._bidders():
            bids[buyer] = dict(zip(options.tolist(), self.work.bids[self.step & 1, places].tolist(), strict=True))
        return super().state()._replace(bids=bids)

    def _burst(self, record: Record, log: TieLog, most: int) -> tuple[int, float, bool, Output]:
        out, absurd = self._output(record, log), self.goods.prices.max() >= HUGE_PRICE
        tables = (self.tastes, self.endowments, self.buyers, self.goods, self.policy, self.conduct, self.measure)
        most, started = 0 if absurd else min(most, self._pace), time.perf_counter()
        burst = partial(advance, *tables, self.work, out, record.last_step, most)
        done, largest_excess, given_up = self._second.share(burst)
        if done:  # what a round costs depends on the prices, so it is timed
            self._pace = max(1, int(done * _SECONDS_PER_CALL / max(time.perf_counter() - started, 1e-6)))
        return done, largest_excess, given_up or absurd, out


def _conduct(dynamics: Dynamics) -> Conduct:
    market, rule = dynamics.market, dynamics.price_rule
    movable = np.flatnonzero(replace(rule, updates="all").moving(market, 0, 0))
    turns = aligned(whole_lanes(market.n_goods))
    turns[:], turns[movable] = -1, np.arange(len(movable))
    return Conduct(rule.by_bids, rule.tries_first, UPDATES.index(rule.updates), len(movable), turns)


def _measure(yardstick: Yardstick) -> Measure:
    goods, weights = yardstick.market.n_goods, yardstick.level_weights
    known = [] if yardstick.by_excess_demand else [row for row in yardstick.references if np.isfinite(row).all()]
    references = aligned(len(known), whole_lanes(goods))
    references[:, :goods] = np.reshape(known, (-1, goods))
    level_weights = np.empty(0) if weights is None else np.pad(weights, (0, whole_lanes(goods) - goods))
    return Measure(references, level_weights, float(yardstick.floor))
