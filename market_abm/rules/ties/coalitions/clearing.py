"""The whole-market rule that helps the auctioneer: `clearing`.

At the optimum, each buyer spends only where z_j / p_j is least among its options; for keeping, that is 0. So try one
such level for all. If some money cannot get to where that level wants it, its owners and their options settle higher,
the others lower, and the two parts are solved apart.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from market_abm.rules.ties import Choice, tie_rule
from market_abm.rules.ties.coalitions.flows import SINK, SOURCE, Network, connect, empty_network, fill, is_near
from market_abm.rules.ties.coalitions.parties import Parties, open_to, parties_of
from market_abm.rules.ties.joint import Situation
from market_abm.rules.ties.table import DIVIDED, TableRule, TieTable

# As shares of all the money in play: what floats may lose, and the least sum that they still place well.
_ROUNDING, _LEAST_SUM = 1e-15, 1e-9
_TINY_PRICE, _HUGE_PRICE = 1e-100, 1e100  # prices are squared
_FIRST_NODE = 2


class _Plan(NamedTuple):
    """Who is in which part, and the part in hand. Its network has a node for each member, then each option on offer."""

    party_parts: np.ndarray
    option_parts: np.ndarray
    members: np.ndarray
    on_offer: np.ndarray
    nodes: np.ndarray  # by option; 0 for one that is not on offer
    wanted: np.ndarray  # by option
    shares: np.ndarray  # laid out like `Parties.options`


def least_excess(table: TieTable) -> bool:
    """Divide the budgets. Returns False if the sums of money are too unlike in size for floats."""
    parties = parties_of(table, True)
    size, options, slots = len(parties.money), len(table.spent), len(parties.options)
    by_party, by_option = np.zeros((2, size), np.int64), np.zeros((3, options), np.int64)
    wanted, shares = np.zeros(options, table.spent.dtype), np.zeros(slots, table.spent.dtype)
    plan = _Plan(by_party[0], by_option[0], by_party[1], by_option[1], by_option[2], wanted, shares)
    network = empty_network(_FIRST_NODE + size + options, size + slots + options, wanted)
    slack = 0 if table.exact else _slack(table, parties, plan)
    if not slack < math.inf:
        return False
    _settle(table, parties, plan, network, slack)
    for member, row in enumerate(table.tied):
        table.choices[row] = DIVIDED
        for slot in range(table.counts[row]):
            table.shares[table.starts[row] + slot] = shares[parties.starts[parties.of[member]] + slot]
    return True


def _slack(table: TieTable, parties: Parties, plan: _Plan) -> float:
    """The money that rounding may leave over, or infinity if that could matter."""
    in_play, least = 0.0, math.inf
    for money in parties.money:
        in_play, least = in_play + money, min(least, money)
    for good in _take_up(parties, plan, 0)[1]:
        if good != table.market.keep:
            if not _TINY_PRICE < table.prices[good] < _HUGE_PRICE:
                return math.inf
            worth = table.prices[good] * table.market.supplies[good]
            in_play, least = in_play + max(worth, table.spent[good]), min(least, worth)
    return _ROUNDING * in_play if least > _LEAST_SUM * in_play else math.inf


def _settle(table: TieTable, parties: Parties, plan: _Plan, network: Network, slack: Any) -> None:
    part, parts = 0, 1
    while part < parts:
        members, on_offer = _take_up(parties, plan, part)
        total = 0
        for party in members:
            total += parties.money[party]
        _at_one_level(table, on_offer, total, plan.wanted)
        arcs = _lay_out(parties, plan, network, members, on_offer, total + total)
        fill(network, _FIRST_NODE + len(members) + len(on_offer), arcs, slack)
        stuck = 0
        for place in range(len(members)):
            stuck += is_near(network, _FIRST_NODE + place)
        if 0 < stuck < len(members):  # only rounding can leave all of them stuck
            for place, party in enumerate(members):
                if is_near(network, _FIRST_NODE + place):
                    plan.party_parts[party] = parts
            for option in on_offer:
                if is_near(network, plan.nodes[option]):
                    plan.option_parts[option] = parts
            parts += 1
        else:
            _read_shares(parties, plan, network, members, slack)
            part += 1


def _take_up(parties: Parties, plan: _Plan, part: int) -> tuple[np.ndarray, np.ndarray]:
    """A part's parties, and its options in the order in which those parties name them."""
    members = offers = 0
    for party in range(len(parties.money)):
        if plan.party_parts[party] == part:
            plan.members[members], members = party, members + 1
            for option in open_to(parties, party):
                plan.nodes[option] = 0
    for party in plan.members[:members]:
        for option in open_to(parties, party):
            if plan.option_parts[option] == part and not plan.nodes[option]:
                plan.nodes[option] = _FIRST_NODE + members + offers
                plan.on_offer[offers], offers = option, offers + 1
    return plan.members[:members], plan.on_offer[:offers]


def _at_one_level(table: TieTable, on_offer: np.ndarray, total: Any, wanted: np.ndarray) -> None:
    """Fill `wanted` with the best way to spread `total` over these options, if any buyer could take any of them.

    At a given level, good j wants max(0, shortfall + level * p_j^2). Goods that want nothing drop out, which lowers the
    level, until none does.
    """
    keep, may_keep, dropped = table.market.keep, False, True
    for option in on_offer:
        wanted[option], may_keep = total, may_keep or option == keep
    while dropped:
        unplaced, weight, dropped = total, 0, False
        for good in on_offer:
            if good != keep and wanted[good]:
                unplaced, weight = unplaced - _shortfall(table, good), weight + table.prices[good] * table.prices[good]
        level = unplaced / weight if weight and not (may_keep and unplaced > 0) else 0
        wanted[keep] = total
        for good in on_offer:
            if good != keep and wanted[good]:
                wanted[good] = max(0, _shortfall(table, good) + level * (table.prices[good] * table.prices[good]))
                wanted[keep], dropped = wanted[keep] - wanted[good], dropped or not wanted[good]


def _shortfall(table: TieTable, good: int) -> Any:
    """The money that a good still needs to sell out."""
    return table.prices[good] * table.market.supplies[good] - table.spent[good]


def _lay_out(
    parties: Parties, plan: _Plan, network: Network, members: np.ndarray, on_offer: np.ndarray, plenty: Any
) -> int:
    """Let money flow from the source to parties, on to their options, and to the sink as wanted. Counts the arcs."""
    arc = 0
    for place, party in enumerate(members):
        arc = connect(network, arc, SOURCE, _FIRST_NODE + place, parties.money[party])
    for place, party in enumerate(members):
        for option in open_to(parties, party):
            if plan.nodes[option]:
                arc = connect(network, arc, _FIRST_NODE + place, plan.nodes[option], plenty)
    for option in on_offer:
        arc = connect(network, arc, plan.nodes[option], SINK, plan.wanted[option])
    return arc


def _read_shares(parties: Parties, plan: _Plan, network: Network, members: np.ndarray, slack: Any) -> None:
    arc = 2 * len(members)
    for party in members:
        paid, slots = 0, range(parties.starts[party], parties.starts[party] + parties.counts[party])
        for slot in slots:
            if plan.nodes[parties.options[slot]]:
                if network.room[arc + 1] > slack:
                    plan.shares[slot], paid = network.room[arc + 1], paid + network.room[arc + 1]
                arc += 2
        for slot in slots:
            plan.shares[slot] /= paid


@tie_rule("clearing")
class Clearing(TableRule):
    """Split budgets so that excess demand |z| in this round is the least possible, over all real splits."""

    choose = least_excess
    tie_seconds = 2e-4

    def decide(self, situation: Situation) -> Sequence[Choice]:
        # Every float is a fraction, and in fractions no sum is too small.
        return super().decide(situation) or self.answers(situation, exact=True) or ()
