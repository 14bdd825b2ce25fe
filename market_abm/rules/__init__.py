"""The rules of the model: demand, tie-breaking, price updates and step sizes.

Each rule is a small pure function. The agents call it with floats or fractions, and the compiled loop compiles the
very same function, which is why the two agree bit for bit.
"""

from market_abm.rules.clearing import Clearing
from market_abm.rules.hostile import Farthest, Starve
from market_abm.rules.joint import JointRule, Situation
from market_abm.rules.scripted import Scripted
from market_abm.rules.ties import Choice, Tie, TieRule, draw, tie_rule, tie_rule_names

__all__ = [
    "Choice",
    "Clearing",
    "Farthest",
    "JointRule",
    "Scripted",
    "Situation",
    "Starve",
    "Tie",
    "TieRule",
    "draw",
    "tie_rule",
    "tie_rule_names",
]
