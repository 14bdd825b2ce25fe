"""The immutable market, and the shocks that turn one market into the next."""

from market_abm.market.events import Event
from market_abm.market.market import KEEP_NAME, UTILITIES, Market, Quantities

__all__ = ["KEEP_NAME", "UTILITIES", "Event", "Market", "Quantities"]
