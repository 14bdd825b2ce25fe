"""Price rules: the updates, their step sizes, and the auctioneer's policy that puts them together."""

from market_abm.rules.prices.excess import are_valid, excess_demand, market_excess, total_spending
from market_abm.rules.prices.policy import AUCTIONEER, UPDATES, PriceRule
from market_abm.rules.prices.updates import (
    ADDITIVE,
    ENTROPIC,
    MULTIPLICATIVE,
    PRICE_UPDATES,
    UPDATE_RULES,
    PriceUpdate,
    additive,
    entropic,
    exponential,
    multiplicative,
    next_price,
)

__all__ = [
    "ADDITIVE",
    "AUCTIONEER",
    "ENTROPIC",
    "MULTIPLICATIVE",
    "PRICE_UPDATES",
    "UPDATES",
    "UPDATE_RULES",
    "PriceRule",
    "PriceUpdate",
    "additive",
    "are_valid",
    "entropic",
    "excess_demand",
    "exponential",
    "market_excess",
    "multiplicative",
    "next_price",
    "total_spending",
]
