"""The two moves of the active-set method, on a forest of who spends on what: `add_edges` and `rebalance`.

The functions are plain enough to run on lists of floats, on lists of fractions, and compiled on arrays.
"""

from __future__ import annotations

from typing import Any, NamedTuple

_LOPSIDED = 10**12


class Trees(NamedTuple):
    """Sequences with an entry for each node: the buyers, then the options. A node holds the edge to its parent."""

    parent: Any  # -1 at a root
    value: Any  # the edge's buyer's value for its option
    money: Any  # spent along the edge
    level: Any  # an option's price, or the price that a buyer pays for a unit of utility
    root: Any  # each branch of `keep` counts as a tree of its own, with prices pinned to that of money
    budgets: Any
    n_buyers: int
    keep: int  # keeping money, always a root; in a linear market, one past the last node


def add_edges(trees: Trees, buyers: Any, options: Any, values: Any, amounts: Any) -> None:
    """Add edges that carry `amounts`. Where one closes a cycle, some edge of the cycle is emptied and leaves."""
    parent, seen = trees.parent, trees.parent.copy()
    for node in range(len(seen)):
        seen[node] = -1
    for edge in range(len(buyers)):
        buyer, option, amount = buyers[edge], options[edge], amounts[edge]
        top = buyer
        seen[top] = edge
        while parent[top] >= 0:
            top = parent[top]
            seen[top] = edge
        apex = option
        while seen[apex] != edge and parent[apex] >= 0:
            apex = parent[apex]
        if seen[apex] == edge:
            lower, amount = break_cycle(trees, buyer, option, apex, values[edge], amount)
        else:
            lower = option if top == trees.keep or (apex != trees.keep and top != buyer) else buyer
        if lower >= 0:
            hang(trees, lower, buyer + option - lower, values[edge], amount)


def break_cycle(trees: Trees, buyer: int, option: int, apex: int, worth: Any, amount: Any) -> tuple[int, Any]:
    """Send money round the cycle that a new edge closes, the way that raises bang-per-buck, until an edge is empty.

    Nobody's total changes. Returns the end of the new edge that is now cut off from `apex`, or -1 if the new edge is
    the empty one, and the money on it.
    """
    parent, value, money, n_buyers = trees.parent, trees.value, trees.money, trees.n_buyers
    # More money on the new edge means less on those held by nodes of the kind that their path starts from.
    gain = worth
    for start in (buyer, option):
        node = start
        while node != apex:
            gain = gain / value[node] if (node < n_buyers) == (start < n_buyers) else gain * value[node]
            node = parent[node]
    forward = gain > 1
    if not forward and amount == 0:
        return -1, amount
    emptied, lower, shift = -1, -1, amount
    for start in (buyer, option):
        node, buyers_fall = start, (start < n_buyers) == forward
        while node != apex:
            if (node < n_buyers) == buyers_fall and (money[node] < shift or (forward and emptied < 0)):
                emptied, lower, shift = node, start, money[node]
            node = parent[node]
    for start in (buyer, option):
        node, buyers_fall = start, (start < n_buyers) == forward
        while node != apex:
            money[node] += -shift if (node < n_buyers) == buyers_fall else shift
            node = parent[node]
    if emptied >= 0:
        parent[emptied] = -1
    return lower, amount + shift if forward else amount - shift


def hang(trees: Trees, node: int, above: int, worth: Any, amount: Any) -> None:
    """Hang the tree of `node` from `above` by a new edge, turning round the path to its old root."""
    parent, value, money = trees.parent, trees.value, trees.money
    while node >= 0:
        old_parent, old_value, old_money = parent[node], value[node], money[node]
        parent[node], value[node], money[node] = above, worth, amount
        node, above, worth, amount = old_parent, node, old_value, old_money


def rebalance(trees: Trees) -> None:
    """Move each tree's money towards the amounts that clear its goods, cutting the edges that run dry on the way.

    A tree fixes its own prices: its edges give their ratios, and its budgets their sum.
    """
    order, marks = trees.parent.copy(), trees.parent.copy()
    funds, cost, target, reach = trees.money.copy(), trees.money.copy(), trees.money.copy(), trees.money.copy()
    count = list_inner_nodes(trees, order, funds)
    while count:
        nodes = order[:count]
        set_prices(trees, nodes, funds, cost, target)
        if move_light_roots(trees, nodes, funds, marks, reach):
            count = list_inner_nodes(trees, order, funds)
        else:
            set_targets(trees, nodes, funds, cost, target)
            count = advance(trees, nodes, target, marks, reach, order)
    parent, level, root = trees.parent, trees.level, trees.root
    for buyer in range(trees.n_buyers):
        if root[buyer] < 0:
            root[buyer], level[buyer] = root[parent[buyer]], level[parent[buyer]] / trees.value[buyer]


def list_inner_nodes(trees: Trees, order: Any, funds: Any) -> int:
    """Fill `order`, parents before children, and return its length.

    Most buyers are leaves, and are left out: their budgets just add to their options' `funds`.
    """
    parent, root, budgets = trees.parent, trees.root, trees.budgets
    for node in range(len(parent)):
        root[node], funds[node] = -1, budgets[node] if node < trees.n_buyers else 0
    if trees.keep < len(parent):
        root[trees.keep], trees.level[trees.keep] = trees.keep, 1
    count = 0
    for option in range(trees.n_buyers, trees.keep):
        node, first = option, count
        while node >= 0 and root[node] < 0:
            order[count], root[node] = node, node
            node, count = parent[node], count + 1
        for k in range((count - first) // 2):
            order[first + k], order[count - 1 - k] = order[count - 1 - k], order[first + k]
    for buyer in range(trees.n_buyers):
        if root[buyer] < 0:
            trees.money[buyer] = budgets[buyer]
            funds[parent[buyer]] += budgets[buyer]
    return count


def set_prices(trees: Trees, nodes: Any, funds: Any, cost: Any, wealth: Any) -> None:
    """Set `level` and `root`. Leaves in `cost` the price of each subtree's goods, up to a factor for each tree."""
    parent, value, _, level, root, _, n_buyers, keep = trees
    for node in nodes:
        above = parent[node]
        if above < 0 or above == keep:
            root[node], level[node] = node, 1
        else:
            root[node] = root[above]
            level[node] = level[above] / value[node] if node < n_buyers else level[above] * value[node]
        cost[node], wealth[node] = 0 if node < n_buyers else level[node], funds[node]
    add_up(parent, nodes, cost)
    add_up(parent, nodes, wealth)
    for node in nodes:
        if parent[root[node]] != keep:
            level[node] = wealth[node] / cost[node] if parent[node] < 0 else level[node] * level[root[node]]


def add_up(parent: Any, nodes: Any, numbers: Any) -> None:
    """Turn each node's number into the total over its subtree."""
    for k in range(len(nodes) - 1, -1, -1):
        node = nodes[k]
        if parent[node] >= 0:
            numbers[parent[node]] += numbers[node]


def move_light_roots(trees: Trees, nodes: Any, funds: Any, heaviest: Any, weight: Any) -> bool:
    """Root a tree at its heaviest node if its root is so light that the others' rounding errors would swamp it."""
    parent, value, money, level, root, _, n_buyers, _ = trees
    for node in nodes:
        top = root[node]
        weight[node] = funds[node] if node < n_buyers else level[node]
        if node == top or weight[node] > weight[heaviest[top]]:
            heaviest[top] = node
    moved = False
    for node in nodes:
        if root[node] == node and parent[node] < 0 and weight[heaviest[node]] > _LOPSIDED * weight[node] > 0:
            hang(trees, heaviest[node], parent[node], value[node], money[node])
            moved = True
    return moved


def set_targets(trees: Trees, nodes: Any, funds: Any, cost: Any, target: Any) -> None:
    """The money on each edge, perhaps negative, that would spend every budget and clear every good."""
    parent, _, _, level, root, _, n_buyers, _ = trees
    for node in nodes:
        target[node] = funds[node] if node < n_buyers else funds[node] - level[node]
    add_up(parent, nodes, target)
    for node in nodes:
        top = root[node]
        if parent[node] >= 0:
            if parent[top] < 0:  # what is left at the root is rounding error, which all the goods should share
                target[node] -= target[top] * (cost[node] / cost[top])
            if node >= n_buyers:
                target[node] = -target[node]


def advance(trees: Trees, nodes: Any, target: Any, blocker: Any, reach: Any, unfinished: Any) -> int:
    """Move each tree's money towards `target` until an edge runs dry. Lists and counts the nodes of such trees."""
    parent, money, root = trees.parent, trees.money, trees.root
    for node in nodes:
        top = root[node]
        if node == top:
            blocker[top], reach[top] = -1, 1
        if parent[node] >= 0 and target[node] < 0:
            fraction = money[node] / (money[node] - target[node])
            if fraction <= reach[top]:
                blocker[top], reach[top] = node, fraction
    count = 0
    for node in nodes:
        top = root[node]
        if blocker[top] >= 0:
            unfinished[count] = node
            count += 1
        if parent[node] >= 0:
            moved = money[node] * (1 - reach[top]) + target[node] * reach[top]
            money[node] = moved if moved > 0 else 0
            # Idle edges go too. Without them every round makes strict progress, so the method cannot cycle.
            if node == blocker[top] or (blocker[top] < 0 and moved <= 0):
                parent[node] = -1
    return count


HELPERS = (break_cycle, hang, list_inner_nodes, set_prices, add_up, move_light_roots, set_targets, advance)
