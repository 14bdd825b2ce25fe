"""The questions that every kind of buyer answers."""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from market_abm.errors import InputError, quoted, spelling
from market_abm.preferences.arithmetic import as_read, is_wide, lanes_of
from market_abm.preferences.powers import LONG_ROW
from market_abm.preferences.price_index import PriceIndex

if TYPE_CHECKING:
    from market_abm.preferences.formula_shape import Shape

KINDS: dict[str, type[Preferences]] = {}
"""Every kind of preferences, by the name that `Market(utility=...)` takes."""


class Preferences:
    """One buyer's tastes. A utility of your own is a subclass with a `name`, a `utility` and a `demand`.

    Numbers are floats, or fractions in an exact run.

    Attributes:
        goods: The positions of the goods that the buyer values. A bundle has units of these goods, in this order.
        values: v_j for each of those goods.
        keep: The option of keeping money, which comes after the market's last good.
        elasticity: How sharply demand can react to a price. Default step sizes are smaller where it is larger.
        is_rational: Whether demand at rational prices is rational, which exact arithmetic needs.
        value_power: Set by a built-in kind that spends on good j in proportion to v_j^value_power p_j^(1 - elasticity).
        typed: The formula that the user gave for these tastes, if any. It is then the scale of `payoff`.
    """

    name: ClassVar[str]
    motive: ClassVar[str] = "buys the best bundle that the budget allows"  # the report says this after a buyer's name
    parameters: ClassVar[
        tuple[str, ...]
    ] = ()  # the market's keys that the constructor takes: "rho", "nests", "formula"
    has_ties: ClassVar[bool] = False  # whether several bundles can be best, so that a tie rule must choose
    keep_rate: ClassVar[int] = 0  # the utility of one unit of money that is not spent
    compiles: ClassVar[bool] = False  # see `has_compiled_twin`
    effort: ClassVar[int] = 1  # roughly how many times as long `demand` takes as a closed form
    elasticity: float = 1.0
    is_rational: bool = False
    value_power: float | None = None
    typed: Shape | None = None

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__)
        for name, kind in KINDS.items():
            if spelling(name) == spelling(cls.name) and kind.is_built_in():
                raise InputError(f"The utility {quoted(name)} is built in. Give yours another name.")
        KINDS[cls.name] = cls

    @classmethod
    def is_built_in(cls) -> bool:
        """Whether this kind ships with the package, so that a scenario file can name it anywhere."""
        return cls.__module__.startswith("market_abm.")

    @classmethod
    def has_compiled_twin(cls) -> bool:
        """Whether the compiled loops know this demand. A built-in kind opts in, for itself alone, with `compiles`.

        They know linear buyers, nests, and kinds with a `value_power`. All others are played by the agents.
        """
        return cls.is_built_in() and vars(cls).get("compiles", False)

    def __init__(self, goods: np.ndarray, values: np.ndarray, keep: int) -> None:
        self.goods, self.values, self.keep = goods, values, keep

    def utility(self, bundle: np.ndarray) -> Any:
        """u(x), apart from any money."""
        raise NotImplementedError

    def demand(self, prices: np.ndarray, income: Any) -> np.ndarray:
        """The best bundle that `income` buys, given the price of each of `goods`. A buyer with ties has no one best."""
        raise NotImplementedError

    def written(self, symbols: list[str]) -> str:
        """u(x) as a formula, given the symbol for each of `goods`. Empty if this kind does not write itself."""
        return ""

    def nearest_demand(self, prices: np.ndarray, income: Any, bundle: np.ndarray) -> np.ndarray:
        """`demand`; or, for tastes that can leave several bundles equally good, the one of them nearest `bundle`."""
        return self.demand(prices, income)

    @cached_property
    def options(self) -> np.ndarray:
        """All that the buyer could put money on."""
        return self.goods

    def best_options(self, prices: np.ndarray, tolerance: Any) -> tuple[int, ...]:
        """The options that the buyer is willing to spend on at the market's `prices`, in order."""
        return self.all_options

    @cached_property
    def all_options(self) -> tuple[int, ...]:
        """`options` as a tuple. Buyers who value every good share one, which saves a large market much memory."""
        count = len(self.options)
        return _first_numbers(count) if count and self.options[-1] == count - 1 else tuple(self.options.tolist())

    @cached_property
    def lanes(self) -> np.ndarray:
        """How `ordered_sum` adds up a number for each of `options`."""
        return lanes_of(self.options, self.keep)

    @cached_property
    def price_index(self) -> PriceIndex:
        """For a kind with a `value_power`, the quick way to its spending in floats."""
        values = self.values.astype(float, copy=False)
        return PriceIndex(values, self.value_power or 0, 1 - self.elasticity, self.lanes, self.by_series)

    @property
    def by_series(self) -> bool:
        """Whether its powers are taken with `series_power`."""
        return self.keep >= LONG_ROW and is_wide(len(self.goods), self.keep)

    def spending(self, prices: np.ndarray, income: Any) -> np.ndarray:
        """The money that `demand` puts on each of `goods`, at the market's `prices`."""
        cost = prices[self.goods]
        if cost.dtype != object and self.has_compiled_twin():  # the same sums as the twin, in the same order
            return self._float_spending(as_read(cost), income)
        return self.demand(cost, income) * cost

    def _float_spending(self, prices: np.ndarray, income: float) -> np.ndarray:
        return (
            self.price_index.terms(prices).divide(income) if self.value_power else self.demand(prices, income) * prices
        )

    def waste(self, prices: np.ndarray, bundle: np.ndarray, kept: Any) -> Any:
        """The money that buying `bundle` and keeping `kept` puts to less than its best use. 0 at an optimum."""
        cost = prices[self.goods]
        return np.maximum(self.nearest_demand(cost, bundle @ cost + kept, bundle) - bundle, 0) @ cost

    def payoff(self, bundle: np.ndarray, paid: Any) -> Any:
        """The utility of a bundle, less what the money paid for it was worth to the buyer."""
        if self.typed:
            return self.typed.utility(self.goods, bundle)
        return self.utility(bundle) - self.keep_rate * paid

    def contributions(self, units: np.ndarray) -> np.ndarray | None:
        """What the units of each option add to utility, which proportional response bids by. None if it cannot."""
        return None


@lru_cache(maxsize=4)
def _first_numbers(count: int) -> tuple[int, ...]:
    return tuple(range(count))
