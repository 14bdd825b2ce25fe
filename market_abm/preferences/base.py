"""The questions that every kind of buyer answers."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

KINDS: dict[str, type[Preferences]] = {}
"""Every kind of preferences, by the name that `Market(utility=...)` takes."""


class Preferences:
    """One buyer's tastes. Numbers are floats, or fractions in an exact run.

    Attributes:
        goods: The positions of the goods that the buyer values. A bundle has units of these goods, in this order.
        values: v_j for each of those goods.
        keep: The option of keeping money, which comes after the market's last good.
    """

    name: ClassVar[str]
    motive: ClassVar[str]  # how such a buyer shops, as the report says it after the buyer's name
    keep_rate: ClassVar[int] = 0  # the utility of one unit of money that is not spent

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            KINDS[cls.name] = cls

    def __init__(self, goods: np.ndarray, values: np.ndarray, keep: int) -> None:
        self.goods, self.values, self.keep = goods, values, keep

    def utility(self, bundle: np.ndarray) -> Any:
        """u(x), apart from any money."""
        raise NotImplementedError

    def best_options(self, prices: np.ndarray, tolerance: Any) -> tuple[int, ...]:
        """The options that the buyer is willing to spend on at the market's `prices`, in order."""
        raise NotImplementedError

    def waste(self, prices: np.ndarray, bundle: np.ndarray, kept: Any) -> Any:
        """The money that buying `bundle` and keeping `kept` puts to less than its best use. 0 at an optimum."""
        raise NotImplementedError

    def payoff(self, bundle: np.ndarray, paid: Any) -> Any:
        """The utility of a bundle, less what the money paid for it was worth to the buyer."""
        return self.utility(bundle) - self.keep_rate * paid
