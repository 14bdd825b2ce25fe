"""Tie-breaking. `coalitions/` has the rules that see the whole market, with their searches."""

from market_abm.rules.draws import draw
from market_abm.rules.ties.registry import (
    FunctionRule,
    as_tie_rule,
    is_built_in,
    settings_taken_by,
    tie_rule,
    tie_rule_names,
)
from market_abm.rules.ties.stock import (
    FIRST,
    LAST,
    RANDOM,
    ROUND_ROBIN,
    SPLIT,
    STICKY,
    STOCK_RULES,
    StockRule,
    equal_share,
    pick,
)
from market_abm.rules.ties.tie import NO_CHOICE, SHARES_ROUNDING, Choice, Shares, Tie, TieRule, legal_shares

__all__ = [
    "FIRST",
    "LAST",
    "NO_CHOICE",
    "RANDOM",
    "ROUND_ROBIN",
    "SHARES_ROUNDING",
    "SPLIT",
    "STICKY",
    "STOCK_RULES",
    "Choice",
    "FunctionRule",
    "Shares",
    "StockRule",
    "Tie",
    "TieRule",
    "as_tie_rule",
    "draw",
    "equal_share",
    "is_built_in",
    "legal_shares",
    "pick",
    "settings_taken_by",
    "tie_rule",
    "tie_rule_names",
]
