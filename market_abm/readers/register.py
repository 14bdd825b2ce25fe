"""Numbering the buyers or the goods that a table names again and again."""

from __future__ import annotations

import numpy as np

from market_abm.readers.cells import as_id, name_in

_POWERS = [10**k for k in range(1, 7)]  # ids of up to seven digits get a place in an array


class Register(dict[str, int]):
    """Gives each cell the position of its name, in order of first appearance, or -1 for a blank."""

    def __init__(self) -> None:
        self.positions: dict[str, int] = {}
        self._of_id = np.zeros(0, np.int32)  # -1 for an id that is yet to be looked up

    def __missing__(self, cell: str) -> int:
        self[cell] = self._position(as_id(name_in(cell)))
        return self[cell]

    def _position(self, name: str) -> int:
        return self.positions.setdefault(name, len(self.positions)) if name else -1

    def codes(self, cells: list[str]) -> np.ndarray:
        """Numbered names are found in an array, which is several times as quick as a large dictionary."""
        ids = _plain_ids(cells)
        if ids is None:
            return np.fromiter(map(self.__getitem__, cells), np.int32, len(cells))
        if (lacking := ids.max() + 1 - len(self._of_id)) > 0:
            self._of_id = np.pad(self._of_id, (0, lacking + len(self._of_id)), constant_values=-1)
        new = list(dict.fromkeys(ids[self._of_id[ids] < 0].tolist()))
        self._of_id[new] = [self._position(str(number)) for number in new]
        return self._of_id[ids]


def _plain_ids(cells: list[str]) -> np.ndarray | None:
    """The cells as numbers, if each is exactly how `str` spells a small whole number."""
    joined = ",".join(cells).encode(errors="replace")
    if not all(cells) or not joined or joined.translate(None, b"0123456789") != b"," * (len(cells) - 1):
        return None
    ids = np.fromstring(joined, np.int64, sep=",")
    digits = sum(np.count_nonzero(ids >= power) for power in _POWERS) + len(ids)  # fewer than in 007, or in a huge id
    return ids if digits + len(ids) - 1 == len(joined) else None
