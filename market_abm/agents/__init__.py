"""The agents: buyers, the auctioneer, and one file for each further kind."""

# Importing a kind lists it in KINDS, and this is the order of menus and messages.
from market_abm.agents.auctioneer import Auctioneer  # noqa: I001
from market_abm.agents.buyer import Buyer
from market_abm.agents.kinds import KINDS, agent_kind
from market_abm.agents.momentum import Momentum
from market_abm.agents.inattentive import Inattentive

__all__ = ["KINDS", "Auctioneer", "Buyer", "Inattentive", "Momentum", "agent_kind"]
