"""Searches over tie-breaks: the worst trajectory, rules side by side, and the deepest fall."""

from market_abm.adversary.exploration import Exploration
from market_abm.adversary.exploring import explore
from market_abm.adversary.objectives import OBJECTIVES, Objective, State

__all__ = ["OBJECTIVES", "Exploration", "Objective", "State", "explore"]
