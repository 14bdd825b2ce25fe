"""Maximum flow by shortest augmenting paths (Edmonds and Karp), in floats or fractions, in code that Numba compiles."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

SOURCE, SINK = 0, 1
_LAST_SEARCH = 1


class Network(NamedTuple):
    """Arcs come in pairs: `arc ^ 1` runs the other way, and its `room` is the flow along `arc`."""

    heads: np.ndarray  # by arc: the node that it leads to
    room: np.ndarray  # by arc
    leaving: np.ndarray  # a node's arcs are `leaving[starts[node] : ends[node]]`
    starts: np.ndarray
    ends: np.ndarray
    # By node, once for the search from the source and once for that from the sink.
    seen: np.ndarray  # the number of the last search that came here
    came_by: np.ndarray
    queues: np.ndarray


def empty_network(nodes: int, pairs: int, like: np.ndarray) -> Network:
    """Space for a network whose capacities are numbers like those in `like`."""
    # Unsigned positions skip Numba's test for negative ones.
    by_arc, by_node = np.empty((2, 2 * pairs), np.uint32), np.empty((4, 2, nodes), np.uint32)
    room, spans = np.zeros(2 * pairs, like.dtype), by_node[0]
    return Network(by_arc[0], room, by_arc[1], spans[0], spans[1], by_node[1], by_node[2], by_node[3])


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
    heads, room, search = network.heads, network.room, _LAST_SEARCH + 1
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
                    if sending and node == side and room[arc] <= slack:
                        _drop(network, node, arc ^ side)  # no path leads back to either end, so it would stay full
        search += 1
        middle = _meet(network, search, slack, True)
    _meet(network, _LAST_SEARCH, slack, False)


def is_near(network: Network, node: int) -> bool:
    """Whether more could still flow from the source to this node."""
    return network.seen[SOURCE, node] == _LAST_SEARCH


def _index(network: Network, nodes: int, arcs: int) -> None:
    """List each node's arcs, in the order in which they were made."""
    starts, ends, end = network.starts, network.ends, 0
    for node in range(nodes):
        ends[node] = network.seen[SOURCE, node] = network.seen[SINK, node] = 0
    for arc in range(arcs):
        ends[network.heads[arc ^ 1]] += 1
    for node in range(nodes):
        starts[node], end = end, end + ends[node]
        ends[node] = starts[node]
    for arc in range(arcs):
        tail = network.heads[arc ^ 1]
        network.leaving[ends[tail]] = arc
        ends[tail] += 1


def _drop(network: Network, node: int, arc: int) -> None:
    """Take an arc off a node's list, and keep the order of the others."""
    entry = network.starts[node]
    carried, network.starts[node] = network.leaving[entry], entry + 1
    while carried != arc:
        entry += 1
        carried, network.leaving[entry] = network.leaving[entry], carried


def _meet(network: Network, search: int, slack: Any, both_ends: bool) -> int:
    """Search in breadth from both ends, always on the narrower front. Returns the node where they meet, or -1."""
    heads, room, leaving, starts, ends, seen, came_by, queues = network
    for side in (SOURCE, SINK):
        queues[side, 0], seen[side, side] = side, search
    side, start, end, other_start, other_end = SOURCE, 0, 1, 0, 1
    while start < end:
        if both_ends and end - start + side > other_end - other_start:  # the source goes first among equals
            side, start, end, other_start, other_end = side ^ 1, other_start, other_end, start, end
        front, start = range(start, end), end
        for place in front:
            node = queues[side, place]
            for entry in range(starts[node], ends[node]):
                arc = leaving[entry]
                if room[arc ^ side] > slack and seen[side, heads[arc]] != search:
                    reached = heads[arc]
                    seen[side, reached], came_by[side, reached] = search, arc ^ side
                    if seen[side ^ 1, reached] == search:
                        return reached
                    queues[side, end], end = reached, end + 1
    return -1
