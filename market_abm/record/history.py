"""The record of a run's prices, in memory that does not grow with its length.

Every step is measured, and some are kept whole as *rows*. Time is also cut into *bands*, each with the lowest and
highest price of every good and the range of the error. What is kept depends only on the number of steps, never on
the engine or on where a run paused.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from market_abm import limits
from market_abm.errors import InputError
from market_abm.preferences.arithmetic import LANES

Envelope: TypeAlias = Callable[[np.ndarray], np.ndarray]

_EVERY_STEP_UP_TO = 100_000
_EVERY_PRICE_UP_TO = 1_000_000


def sums(rows: np.ndarray) -> np.ndarray:
    """The sum of each row, added in the order that the compiled loop's eight lanes add it."""
    padded = np.zeros((len(rows), -(-rows.shape[1] // LANES), LANES))
    padded.reshape(len(rows), -1)[:, : rows.shape[1]] = rows
    lanes = padded.sum(axis=1)  # not the last axis, so NumPy adds in plain order
    for half in (4, 2, 1):
        lanes = lanes[:, :half] + lanes[:, half:]
    return lanes[:, 0]


def squared_norms(rows: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return sums(rows * rows)


def band_starts(horizon: int, goods: int) -> np.ndarray:
    """Bands of equal width, and narrower ones early on, where prices move fast. A later horizon only merges bands."""
    bands = min(max(100_000 // goods, 16), 1024)
    per_doubling = 1 << max(1, (bands // 16).bit_length() - 1)
    stride = 1 << (horizon // bands).bit_length()
    early = [np.arange(0, 2 * per_doubling << k, 1 << k) for k in range(stride.bit_length() - 1)]
    starts = np.unique(np.concatenate([np.arange(0, horizon + 1, stride), *early]))
    return starts[starts <= horizon]


@dataclass
class Record:
    """See the module's description. Rows hold fractions in an exact run; all else is floats."""

    every: int  # the user's record_every, or 0 to thin automatically
    last_step: int
    horizon: int  # the step that the arrays have room up to
    row_steps: np.ndarray
    rows: np.ndarray
    band_steps: np.ndarray  # the first step of each band
    low: np.ndarray
    high: np.ndarray
    error_low: np.ndarray
    error_high: np.ndarray
    total: np.ndarray  # the sum of all price vectors
    # The price vectors that hold the lowest and the highest price of the run, then the latest one.
    marked_steps: np.ndarray
    marked_rows: np.ndarray
    extremes: np.ndarray  # that lowest and highest price
    largest_excess: float = 0.0  # of |z|^2
    envelope_ratio: float = 0.0  # the largest error / proven envelope
    # The error at each row, then at the three marks. Empty, unless errors cannot be worked out again from prices.
    row_errors: np.ndarray = field(default_factory=lambda: np.empty(0))

    @classmethod
    def empty(cls, prices: np.ndarray, every: int | None) -> Record:
        """A record for price vectors like `prices`, with not even step 0 in it."""
        steps, table = np.empty(0, dtype=np.int64), np.empty((0, len(prices)))
        return cls(
            every=every or 0,
            last_step=-1,
            horizon=0,
            row_steps=steps,
            rows=table.astype(prices.dtype),
            band_steps=steps,
            low=table,
            high=table,
            error_low=np.empty(0),
            error_high=np.empty(0),
            total=np.zeros(len(prices)),
            marked_steps=np.zeros(3, dtype=np.int64),
            marked_rows=np.array([prices] * 3),
            extremes=np.array([math.inf, -math.inf]),
        )

    @property
    def goods(self) -> int:
        return len(self.total)

    @property
    def tail_length(self) -> int:
        """How many of the last steps are kept in a row, for finding cycles."""
        return min(max(100_000 // self.goods, 8), 512)

    def plan(self, target: int) -> None:
        """Make room up to step `target`, thinning what is already kept. Earlier snapshots keep their arrays."""
        horizon = max(target, self.horizon)  # an interrupted run has been thinned for the length that it was to have
        if self.every and (horizon // self.every + 1) * self.goods > limits.MAX_RECORDED_PRICES:
            raise InputError(
                f"record_every = {self.every} would keep more than {limits.MAX_RECORDED_PRICES:,} prices over "
                f"{horizon:,} steps. Raise it, or leave it out to thin the record automatically."
            )
        starts = band_starts(horizon, self.goods)
        wanted = self._wanted_rows(horizon, starts, target)
        kept = np.flatnonzero(np.isin(self.row_steps, wanted) & (self.row_steps <= self.last_step))
        steps = np.concatenate([self.row_steps[kept], wanted[wanted > self.last_step]])
        rows = np.empty((len(steps), self.goods), dtype=self.rows.dtype)
        rows[: len(kept)] = self.rows[kept]
        self.row_steps, self.rows = steps, rows
        if len(self.row_errors):
            unknown = np.full(len(steps) - len(kept), np.nan)
            self.row_errors = np.concatenate([self.row_errors[kept], unknown, self.row_errors[-3:]])

        used = self._bands_used()
        groups = np.searchsorted(self.band_steps[:used], starts[starts <= self.last_step])

        def merged(old: np.ndarray, combine: np.ufunc, blank: float) -> np.ndarray:
            new = np.full((len(starts), *old.shape[1:]), blank)
            new[: len(groups)] = combine.reduceat(old[:used], groups)
            return new

        self.low, self.error_low = (merged(old, np.fmin, math.inf) for old in (self.low, self.error_low))
        self.high, self.error_high = (merged(old, np.fmax, -math.inf) for old in (self.high, self.error_high))
        self.band_steps, self.horizon = starts, horizon

    def _wanted_rows(self, horizon: int, starts: np.ndarray, target: int) -> np.ndarray:
        if not self.every and horizon <= _EVERY_STEP_UP_TO and horizon * self.goods <= _EVERY_PRICE_UP_TO:
            return np.arange(horizon + 1)
        # Neighbouring steps are kept in pairs, because evenly spaced ones can make a 2-cycle look like rest.
        body = np.arange(0, horizon + 1, self.every) if self.every else np.concatenate([starts, starts + 1])
        return np.union1d(body[body <= horizon], np.arange(max(0, target + 1 - self.tail_length), target + 1))

    def _bands_used(self) -> int:
        return int(np.searchsorted(self.band_steps, self.last_step, side="right"))

    def _pieces(self, count: int) -> tuple[slice, np.ndarray]:
        """The bands that the next `count` steps fall in, and where among those steps each band starts."""
        first = self.last_step + 1
        start, stop = np.searchsorted(self.band_steps, [first, first + count - 1], side="right")
        return slice(start - 1, stop), np.maximum(self.band_steps[start - 1 : stop] - first, 0)

    def add_prices(self, block: np.ndarray, floats: np.ndarray, active: np.ndarray) -> None:
        """Take in the next price vectors, which `floats` repeats, as the compiled loop does for itself."""
        first = self.last_step + 1
        rows = slice(*np.searchsorted(self.row_steps, [first, first + len(block)]))
        self.rows[rows] = block[self.row_steps[rows] - first]
        bands, cuts = self._pieces(len(block))
        np.fmin(self.low[bands], np.fmin.reduceat(floats, cuts), out=self.low[bands])
        np.fmax(self.high[bands], np.fmax.reduceat(floats, cuts), out=self.high[bands])
        self.total[:] = np.vstack([self.total, floats]).cumsum(axis=0)[-1]
        traded = floats if active.all() else floats[:, active]
        for side, (extreme, sign) in enumerate(((np.fmin, -1), (np.fmax, 1))):
            price = extreme.reduce(traded, axis=None)
            if sign * price > sign * self.extremes[side]:
                at = int((traded == price).argmax()) // traded.shape[1]
                self.extremes[side], self.marked_steps[side], self.marked_rows[side] = price, first + at, block[at]

    def add_errors(self, errors: np.ndarray, latest: np.ndarray, envelope: Envelope | None) -> None:
        """Close the steps just taken, given the error at each and the prices at the last."""
        bands, cuts = self._pieces(len(errors))
        np.fmin(self.error_low[bands], np.fmin.reduceat(errors, cuts), out=self.error_low[bands])
        np.fmax(self.error_high[bands], np.fmax.reduceat(errors, cuts), out=self.error_high[bands])
        if envelope:
            allowed = envelope(self.last_step + 1 + np.arange(len(errors)))
            self.envelope_ratio = max(self.envelope_ratio, float((errors / allowed).max()))
        self.last_step += len(errors)
        self.marked_steps[2], self.marked_rows[2] = self.last_step, latest

    def keep_errors(self, errors: np.ndarray) -> None:
        """Keep, for the rows and marks among the steps just closed, their entries in `errors`."""
        steps = np.append(self.row_steps, self.marked_steps) - (self.last_step + 1 - len(errors))
        if not len(self.row_errors):
            self.row_errors = np.full(len(steps), np.nan)
        among = (steps >= 0) & (steps < len(errors))
        self.row_errors[among] = errors[steps[among]]

    def errors_at(self, steps: np.ndarray) -> np.ndarray:
        """The errors that were kept at some rows or marks."""
        known, first = np.unique(np.append(self.row_steps, self.marked_steps), return_index=True)
        return self.row_errors[first[np.searchsorted(known, steps)]]

    def snapshot(self) -> Record:
        """What is known so far, safe from later changes. Rows are written only once, so they are shared."""
        rows, bands = np.searchsorted(self.row_steps, self.last_step, side="right"), self._bands_used()
        frozen = copy.copy(self)
        frozen.row_steps, frozen.rows = self.row_steps[:rows], self.rows[:rows]
        frozen.row_errors = np.append(self.row_errors[:rows], self.row_errors[-3:])
        for name in ("band_steps", "low", "high", "error_low", "error_high"):
            part = getattr(self, name)[:bands]
            setattr(frozen, name, part if self.last_step == self.horizon else part.copy())
        for name in ("total", "marked_steps", "marked_rows", "extremes"):
            setattr(frozen, name, getattr(self, name).copy())
        return frozen

    def shown(self) -> tuple[np.ndarray, np.ndarray]:
        """The steps and prices that users see: those they asked for, or else all rows and the extremes."""
        marked = slice(2, 3) if self.every else slice(3)
        rows = np.flatnonzero(self.row_steps % (self.every or 1) == 0)
        steps, order = np.unique(np.append(self.row_steps[rows], self.marked_steps[marked]), return_index=True)
        return steps, np.vstack([self.rows[rows], self.marked_rows[marked]])[order]

    def tail(self) -> np.ndarray:
        """The unbroken stretch of rows that ends at the last step. A stopped run may have none."""
        steps = self.row_steps[-self.tail_length :]
        return self.rows[-self.tail_length :][steps == self.last_step - np.arange(len(steps))[::-1]]
