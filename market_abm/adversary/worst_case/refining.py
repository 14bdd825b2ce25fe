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

    def carry_out(parts: int, plan: Plan, guide: Trajectory | None = None) -> tuple[Search, Trajectory]:
        search = Search(game(parts), plan, guide, exact)
        return search, search.run(progress)

    @cache
    def searched(parts: int, reties: int) -> tuple[Search, Trajectory]:
        own = plan._replace(reties=reties)
        if coarser := [searched(*fewer)[1] for fewer in _coarser(parts, reties)]:
            return carry_out(parts, own, worst_of(plan.scoring, coarser))
        search, worst = carry_out(parts, own)
        if search.exhaustive:
            return search, worst
        # Coarser still is to have no choice, as under the rule `first`. A beam can go astray and do less harm.
        first = carry_out(parts, own._replace(first_only=True))[1]
        return (search, worst) if worst_of(plan.scoring, [worst, first]) is worst else carry_out(parts, own, first)

    return searched(splits, plan.reties)


def _coarser(splits: int, reties: int) -> list[tuple[int, int]]:
    """The splits and re-ties of the searches with the next fewer choices. All their moves are this one's too."""
    parts = [part for part in range(1, splits) if splits % part == 0]
    largest = [part for part in parts if not any(other > part and other % part == 0 for other in parts)]
    return [(part, reties) for part in largest] + [(splits, reties - 1)] * (reties > 0)
