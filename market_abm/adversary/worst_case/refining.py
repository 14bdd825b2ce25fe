"""More choices never give a milder answer: each search starts from the results of those with fewer."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

from market_abm.adversary.worst_case.game import Game
from market_abm.adversary.worst_case.search import Plan, Search, Trajectory, worst_of


def coarse_to_fine(
    game: Callable[[int], Game], splits: int, plan: Plan, exact: Game | None, progress: Callable[[int], None] | None
) -> tuple[Search, Trajectory]:
    """The search of `game(splits)`, and its worst trajectory. `exact` decides the close calls of a game in floats."""

    @cache
    def searched(parts: int, reties: int) -> tuple[Search, Trajectory]:
        coarser = [searched(*fewer)[1] for fewer in _coarser(parts, reties)]
        guide = worst_of(plan.scoring, coarser) if coarser else None
        search = Search(game(parts), plan._replace(reties=reties), guide, exact)
        return search, search.run(progress)

    return searched(splits, plan.reties)


def _coarser(splits: int, reties: int) -> list[tuple[int, int]]:
    """The splits and re-ties of the searches with the next fewer choices. All their moves are this one's too."""
    parts = [part for part in range(1, splits) if splits % part == 0]
    largest = [part for part in parts if not any(other > part and other % part == 0 for other in parts)]
    return [(part, reties) for part in largest] + [(splits, reties - 1)] * (reties > 0)
