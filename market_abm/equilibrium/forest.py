"""The two moves of the active-set method, on a forest of who spends on what.

Nodes are the buyers, then the options. Each node holds the edge to its parent (-1 at a root): that edge's `value`, and
the `money` on it. Keeping money is the node `keep`, always a root; in a linear market `keep` is past the last node.

The functions are plain enough to run on lists of floats, on lists of fractions, and compiled on arrays.
"""

from __future__ import annotations

from typing import Any


def add_edges(
    parent: Any, value: Any, money: Any, n_buyers: int, keep: int, buyers: Any, options: Any, values: Any, amounts: Any
) -> None:
    """Add edges that carry `amounts`. Where one closes a cycle, send money round it until some edge is empty.

    The money goes in the direction that raises bang-per-buck, and no buyer's or good's total changes.
    """
    seen = parent.copy()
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

        if seen[apex] != edge:
            lower = option if top == keep or (apex != keep and parent[buyer] >= 0) else buyer
        else:
            # More money on the new edge means less on those held by nodes of the kind that their path starts from.
            gain = values[edge]
            for start in (buyer, option):
                node = start
                while node != apex:
                    alike = (node < n_buyers) == (start < n_buyers)
                    gain = gain / value[node] if alike else gain * value[node]
                    node = parent[node]
            forward = gain > 1
            if not forward and amount == 0:
                continue
            emptied, lower, shift = -1, -1, amount
            for start in (buyer, option):
                node = start
                while node != apex:
                    falls = ((node < n_buyers) == (start < n_buyers)) == forward
                    if falls and (money[node] < shift or (forward and emptied < 0)):
                        emptied, lower, shift = node, start, money[node]
                    node = parent[node]
            for start in (buyer, option):
                node = start
                while node != apex:
                    falls = ((node < n_buyers) == (start < n_buyers)) == forward
                    money[node] += -shift if falls else shift
                    node = parent[node]
            if emptied < 0:
                continue
            amount += shift if forward else -shift
            parent[emptied] = -1

        # Hang the tree of `lower` from the edge's other end, turning round the path to its old root.
        node, above, worth = lower, buyer + option - lower, values[edge]
        while node >= 0:
            old_parent, old_value, old_money = parent[node], value[node], money[node]
            parent[node], value[node], money[node] = above, worth, amount
            node, above, worth, amount = old_parent, node, old_value, old_money


def rebalance(
    parent: Any, value: Any, money: Any, n_buyers: int, keep: int, budgets: Any, level: Any, root: Any
) -> None:
    """Move each tree's money towards the amounts that clear its goods, cutting the edges that run dry on the way.

    A tree fixes its own prices: its edges give their ratios, and its budgets their sum. They are left in `level`,
    which for a buyer is the price it pays for a unit of utility, and each node's tree is named in `root`.
    The branches of `keep` count as separate trees, whose prices are pinned to that of money.
    """
    size = len(parent)
    order, blocker = parent.copy(), parent.copy()
    funds, cost, surplus, reach = money.copy(), money.copy(), money.copy(), money.copy()
    for node in range(size):
        root[node], funds[node] = -1, budgets[node] if node < n_buyers else 0
    if keep < size:
        root[keep], level[keep] = keep, 1

    # Parents come before children. Buyers at leaves are left out: their budgets just add to their options' funds.
    count = 0
    for option in range(n_buyers, size):
        node, first = option, count
        while node >= 0 and root[node] < 0:
            order[count], root[node] = node, node
            node, count = parent[node], count + 1
        for k in range((count - first) // 2):
            order[first + k], order[count - 1 - k] = order[count - 1 - k], order[first + k]
    for buyer in range(n_buyers):
        if root[buyer] < 0:
            money[buyer] = budgets[buyer]
            funds[parent[buyer]] += budgets[buyer]

    while count:
        for k in range(count):
            node = order[k]
            above = parent[node]
            if above < 0 or above == keep:
                root[node], level[node], blocker[node], reach[node] = node, 1, -1, 1
            else:
                root[node] = root[above]
                level[node] = level[above] / value[node] if node < n_buyers else level[above] * value[node]
            cost[node], surplus[node] = 0 if node < n_buyers else level[node], funds[node]
        for k in range(count - 1, -1, -1):
            node = order[k]
            if parent[node] >= 0:
                cost[parent[node]] += cost[node]
                surplus[parent[node]] += surplus[node]
        for k in range(count):
            node = order[k]
            if parent[root[node]] != keep:
                level[node] = surplus[node] / cost[node] if parent[node] < 0 else level[node] * level[root[node]]

        for k in range(count):
            node = order[k]
            surplus[node] = funds[node] if node < n_buyers else funds[node] - level[node]
        for k in range(count - 1, -1, -1):
            node = order[k]
            if parent[node] >= 0:
                surplus[parent[node]] += surplus[node]
        for k in range(count):
            node, top = order[k], root[order[k]]
            if parent[node] >= 0:
                if parent[top] != keep:  # spread the rounding error over the goods, or a small one might get it all
                    surplus[node] -= surplus[top] * (cost[node] / cost[top])
                target = surplus[node] = surplus[node] if node < n_buyers else -surplus[node]
                if target < 0 and money[node] / (money[node] - target) <= reach[top]:
                    reach[top], blocker[top] = money[node] / (money[node] - target), node

        unfinished = 0
        for k in range(count):
            node, top = order[k], root[order[k]]
            if blocker[top] >= 0:
                order[unfinished] = node
                unfinished += 1
            if parent[node] >= 0:
                moved = money[node] * (1 - reach[top]) + surplus[node] * reach[top]
                money[node] = moved if moved > 0 else 0 * reach[top]
                if node == blocker[top] or (blocker[top] < 0 and moved <= 0):
                    parent[node] = -1
        count = unfinished

    for buyer in range(n_buyers):
        if root[buyer] < 0:
            root[buyer], level[buyer] = root[parent[buyer]], level[parent[buyer]] / value[buyer]
