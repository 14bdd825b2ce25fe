"""The agents: buyers and the auctioneer."""

from market_abm.agents.auctioneer import Auctioneer
from market_abm.agents.buyer import Buyer

__all__ = ["Auctioneer", "Buyer"]
