"""Feeds the agents' rounds into a `Record`, a block at a time, because NumPy is slow one round at a time."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import cached_property

import numpy as np

from market_abm.record.history import Envelope, Record, squared_norms
from market_abm.record.yardstick import Yardstick


class Recorder:
    """Owns a model's record. Nothing is measured, and so nothing is solved, until a block is full or is asked for."""

    def __init__(
        self, prices: np.ndarray, every: int | None, yardstick: Yardstick, envelope: Callable[[], Envelope | None]
    ) -> None:
        self.record, self.yardstick, self._envelope = Record.empty(prices, every), yardstick, envelope
        self._block_length = min(max(50_000 // len(prices), 2), 1_000)
        self._prices: list[np.ndarray] = []
        self._excesses: list[np.ndarray] = []
        self.record.plan(0)
        self.add(prices, prices * 0)

    @cached_property
    def envelope(self) -> Envelope | None:
        """The most error that the theory allows at each step."""
        return None if self.yardstick.by_choice else self._envelope()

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
            floats = np.asarray(block, dtype=float)
            # All that may need a solver comes first, so that Ctrl-C there loses nothing.
            errors, _ = self.yardstick.errors(floats, excesses), self.envelope
            if record.last_step < 0:  # no excess demand led to step 0
                errors[0] = self.yardstick.errors(floats[:1])[0]
            self._prices, self._excesses = [], []
            record.add_prices(block, floats, self.yardstick.market.active_goods)
            record.largest_excess = max(record.largest_excess, float(squared_norms(excesses).max()))
            self.close(errors, block[-1])
        return record

    def close(self, errors: np.ndarray, latest: np.ndarray) -> None:
        """Close the steps that the record has just taken, given the error at each and the prices at the last."""
        self.record.add_errors(errors, latest, self.envelope)
        if self.yardstick.by_excess_demand:
            self.record.keep_errors(errors)

    def measure_by(self, yardstick: Yardstick) -> None:
        """Use another yardstick from now on, as after a shock."""
        self.flush()
        self.yardstick = yardstick

    def restore(self, record: Record) -> None:
        """Go on from a snapshot."""
        self._prices, self._excesses = [], []
        self.record = copy.deepcopy(record)
        self.record.plan(record.horizon)
