"""All the equilibria that are known of a market."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from market_abm.equilibrium.result import Equilibrium
from market_abm.errors import InputError


@dataclass(frozen=True)
class Equilibria:
    """A list of equilibria, in order of their prices, and how much is known about what it leaves out.

    Attributes:
        found: Each with its certificate and its stability. In an exchange economy, prices sum to 1.
        complete: Whether it is known that no equilibrium prices exist but those in `found` and `boundary`. With none
            found, that proves that there is no equilibrium.
        isolated: False where equilibrium prices form a continuum, of which `found` holds only examples.
        boundary: The equilibria at which a wanted good is free, if there are also some at which none is. If they are
            all that was found, they are in `found` instead.
        reason: Why no equilibrium exists, where that is proved.
    """

    found: tuple[Equilibrium, ...]
    complete: bool = True
    isolated: bool = True
    boundary: tuple[Equilibrium, ...] = ()
    reason: str = ""

    def __iter__(self) -> Iterator[Equilibrium]:
        return iter(self.found)

    def __len__(self) -> int:
        return len(self.found)

    def __getitem__(self, position: int) -> Equilibrium:
        return self.found[position]

    def preferred(self) -> Equilibrium:
        """The first that is stable, or else the first. An `InputError` says why if there is none."""
        if not self.found:
            raise InputError(self.describe())
        return next((one for one in self.found if one.stable), self.found[0])

    def in_terms_of(self, good: str | int) -> Equilibria:
        """The same list with prices in units of a numeraire. An equilibrium in which it is free stays as it is."""
        found, boundary = (tuple(one.in_terms_of(good) for one in some) for some in (self.found, self.boundary))
        return replace(self, found=found, boundary=boundary)

    def describe(self) -> str:
        """How many equilibria there are, and whether there may be others, in words."""
        count = len(self.found)
        if not count:
            if self.complete:
                return f"This economy has no equilibrium: none exists. {self.reason}".strip()
            return "The search for an equilibrium ended with none found. That does not prove that there is none."
        if not self.found[0].certified:
            return "No equilibrium could be certified. The prices given are the nearest that were found."
        number = "one equilibrium" if count == 1 else f"{count} equilibria"
        where = " at which no wanted good is free" * bool(self.boundary)
        if not self.isolated:
            words = "Equilibrium prices are not unique: they form a continuum, and those given are an example."
        elif self.complete:
            words = f"This market has exactly {number}{where}."
        else:
            words = f"The search found {number}{where}. There may be others."
        if self.boundary:
            words += f" {len(self.boundary)} more {'has' if len(self.boundary) == 1 else 'have'} a good at price 0."
        if self.isolated and not self.complete and (count + len(self.boundary)) % 2 == 0:
            words += " Equilibria nearly always come in an odd number, so the search has probably missed one."
        return words
