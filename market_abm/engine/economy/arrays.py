"""The arrays that this loop works on, besides those of `engine/arrays.py`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Table(NamedTuple):
    """Rows of numbers by option, as CSR arrays. A wide row has its zeros filled in, up to `width`."""

    starts: np.ndarray  # of each row in `parts`
    parts: np.ndarray  # goods, the option of keeping money, or the slots of nests
    places: np.ndarray  # of each row in `numbers`
    wide: np.ndarray
    numbers: np.ndarray
    width: int


# How a buyer shops: for its best options; by one wide row of weights; as WIDE, in a block with the next three, who need
# the same powers; by one narrow row whose powers are shared; or by any tree of rows.
CHOOSING, WIDE, BLOCK, NARROW, TREE = range(5)
BLOCK_SIZE = 4


class Tastes(NamedTuple):
    """What buyers want. A buyer has one row or, if it has nests, one for each, with inner ones first."""

    table: Table  # weights; or values, for a buyer who chooses or bids
    # By buyer.
    ways: np.ndarray
    first_rows: np.ndarray
    keep_rates: np.ndarray
    # By row.
    exponents: np.ndarray  # of prices; or of units, for a buyer who bids
    masses: np.ndarray
    power_places: np.ndarray  # where in `Work.powers` its powers are
    fresh_starts: np.ndarray  # from this entry of `parts` on, it works out those powers itself
    # Others.
    log_weights: np.ndarray  # beside `table.parts`
    shared_exponents: np.ndarray  # those that every price is raised to, once a round
    shared_by_series: np.ndarray
    choosers: np.ndarray
    n_goods: int
    first_slot: int  # a buyer's k-th row stands, in the row above it, for the part first_slot + k
    tolerance: float


class Work(NamedTuple):
    """Scratch space. A row by part has room for the slots of nests."""

    costs: np.ndarray  # by part: prices as buyers read them; or what a bid of 1 buys
    powers: np.ndarray  # a row by part for each shared exponent, and one to spare
    terms: np.ndarray  # by entry of one buyer's rows
    totals: np.ndarray  # by row of one buyer
    scales: np.ndarray  # by buyer in a block: income / total
    gathered: np.ndarray
    options: np.ndarray
    # What the round in hand would change. It is kept only once the round has turned out well.
    choices: np.ndarray
    tied: np.ndarray
    moved: np.ndarray
    bids: np.ndarray  # two sets, laid out like `Tastes.table.numbers`; even steps read the first


class Relay(NamedTuple):
    """How two threads share the first `buyers`; `relay.py` explains it."""

    signals: np.ndarray
    buyers: int
    leg_size: int
    legs: int  # in a round


# Places in `Relay.signals`, a cache line apart. The first three count legs.
OPENED, TAKEN, ADDED, SERVED, ENDED, SIGNALS = range(0, 48, 8)
FINISHED, STALLED = 1, 2  # why a relay has ended


class Conduct(NamedTuple):
    """How a round goes, beyond the `Policy`."""

    by_bids: bool
    tries_first: bool
    updates: int
    movable: int  # how many prices may move
    turns: np.ndarray  # by good: its place among those, or -1


class Measure(NamedTuple):
    """A `Yardstick`. With no references, the error is the excess demand."""

    references: np.ndarray
    level_weights: np.ndarray  # empty where prices are in money
    floor: float
