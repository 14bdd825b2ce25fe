"""A model's arguments, checked and resolved to numbers."""

from market_abm.settings.resolved import Epoch, Settings, Timeline, resolve, seed_of

__all__ = ["Epoch", "Settings", "Timeline", "resolve", "seed_of"]
