"""A model's arguments, checked and resolved to numbers."""

from market_abm.settings.resolved import Epoch, Settings, resolve
from market_abm.settings.starts import suggested_steps

__all__ = ["Epoch", "Settings", "resolve", "suggested_steps"]
