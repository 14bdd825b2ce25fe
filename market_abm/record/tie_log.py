"""The ties that buyers met, and what they chose."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

DEFAULT_LIMIT = 10_000
_OPTIONS_PER_TIE = 20


class TieBreak(NamedTuple):
    """One tie. `shares` maps each chosen option to its share of the budget."""

    step: int
    buyer: int
    options: tuple[int, ...]
    shares: dict[int, Any]


@dataclass
class TieLog:
    """The first `limit` ties of a run (fewer if they average more than 20 options), and a count of all."""

    limit: int = DEFAULT_LIMIT
    count: int = 0
    entries: list[TieBreak] = field(default_factory=list, repr=False)
    options_logged: int = field(default=0, repr=False)

    def __iter__(self) -> Iterator[TieBreak]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)

    @property
    def complete(self) -> bool:
        return self.count == len(self.entries)

    @property
    def room(self) -> tuple[int, int]:
        """How many more ties, and options, may be logged. A tie is logged while both are positive."""
        return self.limit - len(self.entries), self.limit * _OPTIONS_PER_TIE - self.options_logged

    def add(self, entry: TieBreak) -> None:
        self.count += 1
        if min(self.room) > 0:
            self.entries.append(entry)
            self.options_logged += len(entry.options)

    def snapshot(self) -> TieLog:
        return TieLog(self.limit, self.count, list(self.entries), self.options_logged)
