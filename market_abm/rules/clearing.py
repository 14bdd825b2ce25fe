"""The whole-market rule that helps the auctioneer: `clearing`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from market_abm.rules.joint import JointRule, Situation
from market_abm.rules.ties import Choice, tie_rule

Options: TypeAlias = tuple[int, ...]
Flow: TypeAlias = dict[Options, dict[int, Fraction]]
"""For the buyers with each set of options, the money that they put on each."""


class _Need(NamedTuple):
    """A good takes max(0, shortfall + level * weight) of money before z_j / p_j rises past a given level."""

    shortfall: Fraction  # p_j s_j, less what others spend on it
    weight: Fraction  # p_j^2


@tie_rule("clearing")
class Clearing(JointRule):
    """Split budgets so that excess demand |z| in this round is the least possible, over all real splits."""

    def decide(self, situation: Situation) -> Sequence[Choice]:
        # Every float is a fraction, and in fractions the flows below need no tolerance.
        exact, market = situation.ties[0].exact, situation.market
        money: dict[Options, Fraction] = {}
        for tie in situation.ties:
            money[tie.options] = money.get(tie.options, 0) + Fraction(tie.budget)
        spent, supplies, needs = situation.totals(), market.quantities(exact).supplies, {}
        for good in {option for options in money for option in options} - {market.keep}:
            price = Fraction(situation.prices[good])
            needs[good] = _Need(price * Fraction(supplies[good]) - Fraction(spent[good]), price * price)
        flow = _least_excess(money, needs, market.keep)
        shares = {
            options: {
                option: (paid / total if exact else float(paid / total)) for option, paid in flow[options].items()
            }
            for options, total in money.items()
        }
        return [shares[tie.options] for tie in situation.ties]


def _least_excess(money: Mapping[Options, Fraction], needs: Mapping[int, _Need], keep: int) -> Flow:
    """At the optimum, each buyer spends only where z_j / p_j is least among its options; for keeping, that is 0.

    Try one level for all. If some money cannot get to where that level wants it, its owners and their options settle
    higher, the others lower, and the two parts are solved apart.
    """
    flow: Flow = {}
    parts = [(list(money), {option for options in money for option in options})]
    while parts:
        groups, on_offer = parts.pop()
        wanted = _at_one_level(sum(money[group] for group in groups), on_offer, needs, keep)
        routed, stuck = _route({group: money[group] for group in groups}, wanted)
        if stuck:
            crowded = {option for group in stuck for option in group} & on_offer
            parts += [(stuck, crowded), ([group for group in groups if group not in stuck], on_offer - crowded)]
        else:
            flow |= routed
    return flow


def _at_one_level(
    total: Fraction | int, on_offer: set[int], needs: Mapping[int, _Need], keep: int
) -> dict[int, Fraction]:
    """The best way to spread `total` over these options if any buyer could take any of them."""
    goods = sorted(on_offer - {keep}, key=lambda good: (-needs[good].shortfall / needs[good].weight, good))
    level = shortfall = weight = Fraction(0)
    for good in goods:
        if weight and needs[good].shortfall + level * needs[good].weight <= 0:
            break
        shortfall, weight = shortfall + needs[good].shortfall, weight + needs[good].weight
        level = (total - shortfall) / weight
    if keep in on_offer:
        level = min(level, Fraction(0))
    wanted = {good: max(Fraction(0), needs[good].shortfall + level * needs[good].weight) for good in goods}
    return wanted | ({keep: total - sum(wanted.values(), Fraction(0))} if keep in on_offer else {})


def _route(money: Mapping[Options, Fraction], wanted: Mapping[int, Fraction]) -> tuple[Flow, list[Options]]:
    """A maximum flow of money to where it is wanted, and the buyers on the near side of its bottleneck."""
    if len(money) == 1:
        (group,) = money
        if all(option in group for option, paid in wanted.items() if paid):
            return {group: {option: paid for option, paid in wanted.items() if paid}}, []
    import networkx as nx

    network = nx.DiGraph()
    network.add_edges_from(("source", group, {"capacity": total}) for group, total in money.items())
    network.add_edges_from((group, option) for group in money for option in group if option in wanted)
    network.add_edges_from((option, "sink", {"capacity": paid}) for option, paid in wanted.items())
    residual = nx.flow.edmonds_karp(network, "source", "sink")
    unfilled = nx.subgraph_view(residual, filter_edge=lambda a, b: residual[a][b]["flow"] < residual[a][b]["capacity"])
    near = nx.descendants(unfilled, "source")
    flow = {
        group: {option: edge["flow"] for option, edge in residual[group].items() if edge["flow"] > 0} for group in money
    }
    return flow, [group for group in money if group in near]
