"""Searches over tie-breaks: the worst trajectory, rules side by side, and the deepest fall."""

from market_abm.adversary.comparing import Comparison, compare
from market_abm.adversary.exploration import Exploration
from market_abm.adversary.exploring import explore
from market_abm.adversary.falls import Fall, deepest_fall
from market_abm.adversary.objectives import OBJECTIVES, Objective, State

__all__ = [
    "OBJECTIVES",
    "Comparison",
    "Exploration",
    "Fall",
    "Objective",
    "State",
    "compare",
    "deepest_fall",
    "explore",
]
