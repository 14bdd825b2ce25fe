"""Searches over tie-breaks: the worst trajectory, rules side by side, and the deepest fall."""

from market_abm.adversary.comparison import Comparison, compare
from market_abm.adversary.falls.search import Fall, deepest_fall
from market_abm.adversary.study import TieStudy, tie_study
from market_abm.adversary.worst_case.cycles import LimitCycle
from market_abm.adversary.worst_case.explore import explore
from market_abm.adversary.worst_case.objectives import OBJECTIVES, Objective, State
from market_abm.adversary.worst_case.result import Exploration

__all__ = [
    "OBJECTIVES",
    "Comparison",
    "Exploration",
    "Fall",
    "LimitCycle",
    "Objective",
    "State",
    "TieStudy",
    "compare",
    "deepest_fall",
    "explore",
    "tie_study",
]
