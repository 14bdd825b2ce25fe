"""Maximum flow by shortest augmenting paths (Edmonds and Karp), in floats or fractions, in code that Numba compiles."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

SOURCE, SINK = 0, 1


class Network(NamedTuple):
    """Arcs come in pairs: `arc ^ 1` runs the other way, and its `room` is the flow along `arc`."""

    heads: np.ndarray  # by arc: the node that it leads to
    room: np.ndarray  # by arc
    starts: np.ndarray  # by node: where its arcs begin in `leaving`
    leaving: np.ndarray
    # By node, once for the search from the source and once for that from the sink.
    seen: np.ndarray  # the number of the last search that came here
    came_by: np.ndarray
    queues: np.ndarray


def empty_network(nodes: int, pairs: int, like: np.ndarray) -> Network:
    """Space for a network whose capacities are numbers like those in `like`."""
    by_arc, by_node = np.empty((2, 2 * pairs), np.int64), np.empty((3, 2, nodes), np.int64)
    room, starts = np.zeros(2 * pairs, like.dtype), np.empty(nodes + 2, np.int64)
    return Network(by_arc[0], room, starts, by_arc[1], by_node[0], by_node[1], by_node[2])


def connect(network: Network, arc: int, tail: int, head: int, capacity: Any) -> int:
    """Make the pair of arcs at `arc`, and return where the next goes."""
    network.heads[arc], network.heads[arc + 1] = head, tail
    network.room[arc], network.room[arc + 1] = capacity, 0
    return arc + 2


def fill(network: Network, nodes: int, arcs: int, slack: Any) -> None:
    """Send all that can go from source to sink. Room of at most `slack` counts as none.

    Afterwards `is_near` tells the source's side of the bottleneck.
    """
    _index(network, nodes, arcs)
    heads, room, search = network.heads, network.room, 1
    middle = _meet(network, search, slack, True)
    while middle >= 0:
        amount = room[network.came_by[0, middle]] if middle != SOURCE else room[network.came_by[1, middle]]
        for sending in (False, True):
            for side in (SOURCE, SINK):
                node = middle
                while node != side:
                    arc = network.came_by[side, node]
                    if sending:
                        room[arc] -= amount
                        room[arc ^ 1] += amount
                    elif room[arc] < amount:
                        amount = room[arc]
                    node = heads[arc ^ 1 ^ side]
        search += 1
        middle = _meet(network, search, slack, True)
    _meet(network, -1, slack, False)


def is_near(network: Network, node: int) -> bool:
    """Whether more could still flow from the source to this node."""
    return network.seen[SOURCE, node] == -1


def _index(network: Network, nodes: int, arcs: int) -> None:
    """List each node's arcs, in the order in which they were made."""
    starts = network.starts
    for node in range(nodes + 2):
        starts[node] = 0
    for arc in range(arcs):
        starts[network.heads[arc ^ 1] + 2] += 1
    for node in range(nodes):
        starts[node + 2] += starts[node + 1]
        network.seen[SOURCE, node] = network.seen[SINK, node] = 0
    for arc in range(arcs):
        after = network.heads[arc ^ 1] + 1
        network.leaving[starts[after]] = arc
        starts[after] += 1


def _meet(network: Network, search: int, slack: Any, both_ends: bool) -> int:
    """Search in breadth from both ends, always on the narrower front. Returns the node where they meet, or -1."""
    heads, room, starts, leaving, seen, came_by, queues = network
    for side in (SOURCE, SINK):
        queues[side, 0], seen[side, side] = side, search
    side, start, end, other_start, other_end = SOURCE, 0, 1, 0, 1
    while start < end:
        if both_ends and end - start + side > other_end - other_start:  # the source goes first among equals
            side, start, end, other_start, other_end = 1 - side, other_start, other_end, start, end
        front, start = range(start, end), end
        for place in front:
            node = queues[side, place]
            for entry in range(starts[node], starts[node + 1]):
                arc = leaving[entry]
                if room[arc ^ side] > slack and seen[side, heads[arc]] != search:
                    reached = heads[arc]
                    seen[side, reached], came_by[side, reached] = search, arc ^ side
                    if seen[1 - side, reached] == search:
                        return reached
                    queues[side, end], end = reached, end + 1
    return -1
