"""Tied buyers who have the same options. A whole-market rule can often treat them as one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from market_abm.rules.ties.table import TieTable


class Parties(NamedTuple):
    """In the order of their first members. A party's options are `options[starts[party] :][: counts[party]]`."""

    of: np.ndarray  # the party of each of `TieTable.tied`
    money: np.ndarray
    starts: np.ndarray
    counts: np.ndarray
    options: np.ndarray


def parties_of(table: TieTable, united: bool) -> Parties:
    """Group a table's tied buyers or, unless they are `united`, make each a party of its own."""
    size, slots = len(table.tied), 0
    for row in table.tied:
        slots += table.counts[row]
    whole = np.empty((4, size), np.int64)
    room = Parties(whole[0], np.zeros(size, table.budgets.dtype), whole[1], whole[2], np.empty(slots, np.int64))
    count = _group(table, united, room, np.full(len(table.spent), -1), whole[3])
    return Parties(room.of, room.money[:count], room.starts[:count], room.counts[:count], room.options)


def _group(table: TieTable, united: bool, parties: Parties, latest: np.ndarray, earlier: np.ndarray) -> int:
    """Fill `parties`, and count them. `latest` and `earlier` chain the parties that share a first option."""
    count = used = 0
    for member, row in enumerate(table.tied):
        start, size = table.starts[row], table.counts[row]
        party = latest[table.options[start]] if united else -1
        while party >= 0 and not _fits(table, row, parties, party):
            party = earlier[party]
        if party < 0:
            party, count = count, count + 1
            earlier[party], latest[table.options[start]] = latest[table.options[start]], party
            parties.starts[party], parties.counts[party] = used, size
            for slot in range(size):
                parties.options[used + slot] = table.options[start + slot]
            used += size
        parties.of[member] = party
        parties.money[party] += table.budgets[row]
    return count


def _fits(table: TieTable, row: int, parties: Parties, party: int) -> bool:
    if table.counts[row] != parties.counts[party]:
        return False
    for slot in range(table.counts[row]):
        if table.options[table.starts[row] + slot] != parties.options[parties.starts[party] + slot]:
            return False
    return True


def open_to(parties: Parties, party: int) -> np.ndarray:
    """A party's options."""
    return parties.options[parties.starts[party] : parties.starts[party] + parties.counts[party]]
