"""What a run's error is measured from."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from market_abm.equilibrium import equilibrium_of
from market_abm.market import Market
from market_abm.record.history import squared_norms


@dataclass(frozen=True)
class Yardstick:
    """The error of prices is their squared distance from the equilibrium, which is solved on first use."""

    market: Market

    def target(self) -> np.ndarray:
        """The equilibrium prices."""
        return equilibrium_of(self.market).prices

    def errors(self, prices: np.ndarray) -> np.ndarray:
        """The error of each row of prices."""
        return squared_norms(prices - self.target())
