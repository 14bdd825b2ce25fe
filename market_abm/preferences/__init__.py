"""What buyers want: one file for each utility. Code above this package asks preferences, never which kind they are."""

from market_abm.preferences.base import KINDS, Preferences
from market_abm.preferences.linear import Linear
from market_abm.preferences.quasi_linear import QuasiLinear

__all__ = ["KINDS", "Linear", "Preferences", "QuasiLinear"]
