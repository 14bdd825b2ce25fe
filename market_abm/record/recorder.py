"""Feeds the agents' rounds into a `Record`, a block at a time, because NumPy is slow one round at a time."""

from __future__ import annotations

import copy

import numpy as np

from market_abm.equilibrium import Equilibrium
from market_abm.record.history import Record, squared_norms
from market_abm.theory.bounds import Envelope


class Recorder:
    """Owns a model's record, and knows which equilibrium the error is measured from."""

    def __init__(
        self, prices: np.ndarray, equilibrium: Equilibrium, every: int | None, envelope: Envelope | None
    ) -> None:
        self.record = Record.empty(prices, every)
        self.envelope = envelope
        self._target, self._active = equilibrium.prices, equilibrium.market.active_goods
        self._block_length = min(max(50_000 // len(prices), 1), 1_000)
        self._prices: list[np.ndarray] = []
        self._excesses: list[np.ndarray] = []
        self.record.plan(0)
        self.add(prices, prices * 0)

    def add(self, prices: np.ndarray, excess_demand: np.ndarray) -> None:
        """Take a round's new prices, and the excess demand that led to them."""
        self.latest = prices.copy()
        self._prices.append(self.latest)
        self._excesses.append(excess_demand)
        if len(self._prices) >= self._block_length:
            self.flush()

    def ends_with(self, prices: object) -> bool:
        """Whether `prices` are the ones last recorded."""
        if not isinstance(prices, np.ndarray):
            return False
        return (
            np.array_equal(prices, self.latest) if prices.dtype == object else prices.tobytes() == self.latest.tobytes()
        )

    def flush(self) -> Record:
        """Bring the record up to date, and return it."""
        record = self.record
        if self._prices:
            if (last := record.last_step + len(self._prices)) > record.horizon:
                record.plan(last)
            block = np.concatenate(self._prices).reshape(-1, record.goods)
            excesses = np.asarray(np.concatenate(self._excesses), dtype=float).reshape(block.shape)
            self._prices, self._excesses = [], []
            floats = record.add_prices(block, self._active)
            record.largest_excess = max(record.largest_excess, float(squared_norms(excesses).max()))
            record.add_errors(squared_norms(floats - self._target), block[-1], self.envelope)
        return record

    def aim_at(self, equilibrium: Equilibrium) -> None:
        """Measure from another equilibrium from now on."""
        self.flush()
        self._target, self._active = equilibrium.prices, equilibrium.market.active_goods

    def snapshot(self) -> Record:
        return self.flush().snapshot()

    def restore(self, record: Record) -> None:
        """Go on from a snapshot."""
        self._prices, self._excesses = [], []
        self.record = copy.deepcopy(record)
        self.record.plan(record.horizon)
        self.latest = record.marked_rows[2].copy()
