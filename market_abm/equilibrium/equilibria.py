"""All the equilibria that are known of a market."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from market_abm.equilibrium.result import Equilibrium


@dataclass(frozen=True)
class Equilibria:
    """A list of equilibria, and how much is known about what it leaves out.

    Attributes:
        found: Each with its certificate. In an exchange economy, prices sum to 1.
        complete: Whether no other equilibrium prices exist. With none found, that proves that there is no equilibrium.
        isolated: False where equilibrium prices form a continuum, of which `found` holds only examples.
    """

    found: tuple[Equilibrium, ...]
    complete: bool = True
    isolated: bool = True

    def __iter__(self) -> Iterator[Equilibrium]:
        return iter(self.found)

    def __len__(self) -> int:
        return len(self.found)

    def __getitem__(self, position: int) -> Equilibrium:
        return self.found[position]
