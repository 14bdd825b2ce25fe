"""What buyers want: one file for each utility. Code above this package asks preferences, never which kind they are."""

# Importing a kind lists it in KINDS, and this is the order of menus and messages.
from market_abm.preferences.base import KINDS, Preferences  # noqa: I001
from market_abm.preferences.linear import Linear
from market_abm.preferences.quasi_linear import QuasiLinear
from market_abm.preferences.ces import CES
from market_abm.preferences.cobb_douglas import CobbDouglas
from market_abm.preferences.leontief import Leontief
from market_abm.preferences.nested_ces import NestedCES
from market_abm.preferences.formula import Formula

__all__ = ["CES", "KINDS", "CobbDouglas", "Formula", "Leontief", "Linear", "NestedCES", "Preferences", "QuasiLinear"]
