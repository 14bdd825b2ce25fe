"""The states of one step, held in arrays so that a search can treat them all at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

_FEW_ROWS = 100  # up to which a dictionary is quicker than arrays


@dataclass
class Layer:
    """States, each with the worst trajectory to it. Every array has a row for each state.

    Attributes:
        prices: That trajectory's own, with no goods renamed.
        score: How bad the trajectory is so far.
        since: The step at which it took that score.
        promise: How bad the state looks, which decides whether a beam keeps it.
        parent: The row of the state before, in the layer before.
        branch: The number of the move that led from there.
    """

    prices: np.ndarray
    score: np.ndarray
    since: np.ndarray
    promise: np.ndarray
    parent: np.ndarray
    branch: np.ndarray

    def __len__(self) -> int:
        return len(self.score)

    def take(self, rows: Any) -> Layer:
        rows = np.asarray(rows)
        return Layer(*[column.take(rows, axis=0) for column in vars(self).values()])

    @staticmethod
    def joined(layers: Sequence[Layer]) -> Layer:
        if len(layers) == 1:
            return layers[0]
        return Layer(*map(np.concatenate, zip(*(vars(layer).values() for layer in layers), strict=True)))

    def worst(self, rows: np.ndarray) -> int:
        """Which of `rows` has the worst trajectory. Of two that are equally bad, the sooner is the plainer witness."""
        scores = self.score[rows]
        rows = rows[~(scores < scores.max())]
        return int(rows[self.since[rows].argmin()])

    def merged(self, keys: np.ndarray) -> tuple[Layer, np.ndarray]:
        """The worst of each set of states with equal keys, and the row that each state has become."""
        firsts, groups = distinct(keys)
        if len(firsts) == len(self):
            return self, groups
        top = self.score[firsts]
        np.maximum.at(top, groups, self.score)
        lateness = np.where(self.score < top[groups], self.since.max() + 1, self.since)
        chosen = np.full(len(firsts), np.iinfo(np.int64).max)
        np.minimum.at(chosen, groups, lateness * len(self) + np.arange(len(self)))
        return self.take(chosen % len(self)), groups


def distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each different row of whole numbers first occurs, in order, and which of those each row equals."""
    places = np.arange(len(rows))
    if len(rows) <= _FEW_ROWS:
        seen: dict[bytes, int] = {}
        whole_rows = np.ascontiguousarray(rows).view(f"V{rows.itemsize * rows.shape[1]}").ravel().tolist()
        found = list(map(seen.setdefault, whole_rows, range(len(rows))))
        firsts = np.array(list(seen.values()), dtype=np.int64)
        return firsts, firsts.searchsorted(found)
    # Sorting one hash is many times quicker than sorting rows. Its low bits give way to the row's place.
    bits = len(rows).bit_length()
    tagged = np.sort((rows ^ (rows >> 29)) @ _multipliers(rows.shape[1]) >> bits << bits | places)
    order, hashes = tagged & ((1 << bits) - 1), tagged >> bits
    repeats = np.flatnonzero(hashes[1:] == hashes[:-1]) + 1
    if not len(repeats):
        return places, places
    leaders = places.copy()
    leaders[repeats] = 0
    copies, originals = order[repeats], order[np.maximum.accumulate(leaders)[repeats]]
    first = places.copy()
    first[copies] = originals
    if (unequal := rows.take(copies, axis=0) != rows.take(originals, axis=0)).any():  # two rows share a hash
        clashes = copies[unequal.any(axis=1)]
        _, earliest, which = np.unique(rows[clashes], axis=0, return_index=True, return_inverse=True)
        first[clashes] = clashes[earliest][which.ravel()]
    is_first = first == places
    return np.flatnonzero(is_first), (is_first.cumsum() - 1)[first]


@cache
def _multipliers(count: int) -> np.ndarray:
    return np.random.default_rng(0).integers(2**63 - 1, size=count) | 1
