"""The arrays that the compiled loop works on. Those with an entry for each good are padded to whole lanes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from market_abm.rules.ties.table import TieTable


class Rows(NamedTuple):
    """Valuations as CSR arrays. A dense market leaves `goods` empty."""

    values: np.ndarray
    goods: np.ndarray
    starts: np.ndarray
    n_goods: int
    keep_rate: float  # 0 in a linear market, where keeping money is never an option
    tolerance: float


class Buyers(NamedTuple):
    """The active buyers. `market_index` gives each one's place in the market, and its row in `Rows`."""

    market_index: np.ndarray
    budgets: np.ndarray
    rules: np.ndarray  # a stock rule's code, or ~k for the k-th rule of the `RuleCalls`
    previous: np.ndarray
    earlier_ties: np.ndarray
    rates: np.ndarray  # maximum bang-per-buck, kept for the Polyak step only
    equilibrium_rates: np.ndarray
    seed: int


class Goods(NamedTuple):
    prices: np.ndarray
    inverse: np.ndarray  # 1 / price, and 0 for a good that sits out
    posted: np.ndarray  # the prices of the round just played
    spending: np.ndarray  # one more set of lanes at the end takes the money that is kept
    excess: np.ndarray
    supplies: np.ndarray
    equilibrium: np.ndarray
    total: np.ndarray
    low: np.ndarray  # within the current band of the record
    high: np.ndarray


class Policy(NamedTuple):
    rule: int
    schedule: int
    step_size: float
    stage_length: int
    decay: float
    cap: float
    floor: float
    ceiling: float


class Shortlists(NamedTuple):
    """Each buyer's most promising goods; `shortlist.py` explains them."""

    reference: np.ndarray
    recent_low: np.ndarray  # since the last rebuild
    earlier_low: np.ndarray  # between the last two
    rebuilt_at: np.ndarray  # the prices at the last one
    # A row for each buyer, best first.
    goods: np.ndarray
    values: np.ndarray
    bounds: np.ndarray  # the last column bounds all the goods that are not listed
    stale: np.ndarray
    # The same lists shaped (place in list, seat), so that a round reads memory in order. Eight seats are a tile.
    tile_goods: np.ndarray
    tile_values: np.ndarray
    tile_bounds: np.ndarray  # on all the goods after this one
    seat: np.ndarray  # by buyer
    picks: np.ndarray  # by seat: the chosen option, or UNSURE
    choices: np.ndarray  # the same by buyer
    picked_values: np.ndarray
    ledger: np.ndarray
    # Scratch space.
    rates: np.ndarray
    tile_rates: np.ndarray
    options: np.ndarray
    depth_counts: np.ndarray


class RuleCalls(NamedTuple):
    """The rules that are compiled apart from the loop, and the table that it shows them, with a row for each buyer."""

    table: TieTable
    # By rule.
    addresses: np.ndarray
    joint: np.ndarray
    targets: np.ndarray
    sizes: np.ndarray  # how many of its members have a tie to break
    starts: np.ndarray  # of its members in `members`, and of the tied ones in `table.tied`
    members: np.ndarray  # after those of the last rule come the buyers with stock rules
    placed: np.ndarray  # by buyer: its budget, or 0 while it has yet to decide
    # A mark has a bit for each good in a buyer's shortlist, set if that is a best option.
    marks: np.ndarray  # by seat
    known: np.ndarray  # by buyer: the mark that the table's options stand for
    changed: np.ndarray  # the buyers whose marks are new
    tile_bits: np.ndarray  # beside `Shortlists.tile_goods`
    by_bit: np.ndarray  # for each buyer, the option that each bit stands for
    logged_shares: np.ndarray  # beside `Output.tie_options`


class Output(NamedTuple):
    """The record's arrays, the errors of the steps in hand, and the tie log."""

    row_steps: np.ndarray
    rows: np.ndarray
    band_steps: np.ndarray
    low: np.ndarray
    high: np.ndarray
    marked_steps: np.ndarray
    marked_rows: np.ndarray
    extremes: np.ndarray
    errors: np.ndarray
    ties: np.ndarray  # a row for each logged tie: step, buyer, choice, number of options
    tie_options: np.ndarray
    tie_counts: np.ndarray


# Places in `Shortlists.ledger`. Work is counted in rough nanoseconds; it steers rebuilds and never changes a price.
DRIFT, REBUILD_WORK, WORK_SINCE, STEPS_SINCE, RECENT_WORK, EARLIER_WORK, PATIENCE = range(7)
# Places in `Output.tie_counts`.
TIES_MET, TIES_LOGGED, OPTIONS_LOGGED, TIE_ROOM, OPTION_ROOM = range(5)

SPLIT_EQUALLY = -1
OPTION_BATCH = 4  # how many of a buyer's options are written at once
