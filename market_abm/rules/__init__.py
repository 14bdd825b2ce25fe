"""The rules of the model: demand, tie-breaking, price updates and step sizes.

Each rule is a small pure function. The agents call it with floats or fractions, and the compiled loop compiles the
very same function, which is why the two agree bit for bit.
"""

from market_abm.rules.draws import chance
from market_abm.rules.ties import Choice, Tie, TieRule, draw, tie_rule, tie_rule_names
from market_abm.rules.ties.coalitions.clearing import Clearing
from market_abm.rules.ties.coalitions.hostile import Farthest, Starve
from market_abm.rules.ties.joint import JointRule, Situation
from market_abm.rules.ties.scripted import Scripted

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
    "chance",
    "draw",
    "tie_rule",
    "tie_rule_names",
]
