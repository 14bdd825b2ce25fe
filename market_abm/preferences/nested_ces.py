"""Nested CES utility: goods are grouped in nests, and each nest's own utility counts as one good at the level above."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from market_abm.preferences.base import Preferences
from market_abm.preferences.ces import CES
from market_abm.preferences.cobb_douglas import CobbDouglas
from market_abm.preferences.leontief import Leontief
from market_abm.preferences.price_index import PriceIndex, Terms

NEST_KINDS = {kind.name: kind for kind in (CES, CobbDouglas, Leontief)}
Path: TypeAlias = tuple[int, ...]  # which nest to enter at each level


class Nest(NamedTuple):
    """Goods, by position, and inner nests, joined by one of `NEST_KINDS`. `weight` is its v at the level above."""

    utility: str
    rho: Fraction | None
    weight: Fraction
    goods: tuple[int, ...]
    nests: tuple[Nest, ...]

    def all_goods(self) -> list[int]:
        return [*self.goods, *(good for nest in self.nests for good in nest.all_goods())]


class Branch:
    """A nest as one buyer sees it. It has the `utility`, `demand` and `unit_cost` of the kind that joins its parts.

    Attributes:
        places: Where its own goods stand among the buyer's.
        branches: The inner nests in which the buyer values something.
        joiner: Preferences over those goods, then those branches.
    """

    def __init__(self, nest: Nest, paths: dict[int, Path], values: np.ndarray) -> None:
        """`paths` leads from this nest to each good in it, by the good's place."""
        within: dict[int, dict[int, Path]] = {}
        for place, path in paths.items():
            if path:
                within.setdefault(path[0], {})[place] = path[1:]
        self.places = np.array([place for place, path in paths.items() if not path], dtype=np.intp)
        inner = [nest.nests[k] for k in sorted(within)]
        self.branches = [Branch(nest.nests[k], within[k], values) for k in sorted(within)]
        weights = np.array([*values[self.places], *(nest.weight for nest in inner)], dtype=values.dtype)
        extra = () if nest.rho is None else (nest.rho,)
        self.joiner: Any = NEST_KINDS[nest.utility](np.arange(len(weights)), weights, len(weights), *extra)

    def utility(self, bundle: np.ndarray) -> Any:
        return self.joiner.utility(np.array([*bundle[self.places], *(b.utility(bundle) for b in self.branches)]))

    def written(self, symbols: list[str]) -> str:
        inner = (f"({branch.written(symbols)})" for branch in self.branches)
        return self.joiner.written([*(symbols[place] for place in self.places), *inner])

    def unit_cost(self, prices: np.ndarray) -> Any:
        return self.joiner.unit_cost(self._costs(prices))

    def _costs(self, prices: np.ndarray) -> np.ndarray:
        return np.array([*prices[self.places], *(branch.unit_cost(prices) for branch in self.branches)])

    def demand(self, prices: np.ndarray, income: Any) -> np.ndarray:
        """Income is divided among the parts at their unit costs, and each inner nest divides its money in turn."""
        costs, bundle, own = self._costs(prices), prices * 0, len(self.places)
        units = self.joiner.demand(costs, income)
        bundle[self.places] = units[:own]
        for branch, money in zip(self.branches, (units * costs)[own:], strict=True):
            bundle += branch.demand(prices, money)
        return bundle

    @cached_property
    def price_index(self) -> PriceIndex:
        """The joiner's, with each inner nest priced by its own index."""
        joiner, log_costs = self.joiner, [0.0] * len(self.places) + [b.price_index.log_cost for b in self.branches]
        one_lane = np.zeros(len(log_costs), dtype=np.intp)
        values = joiner.values.astype(float)
        return PriceIndex(values, joiner.value_power, 1 - joiner.elasticity, one_lane, log_costs=np.array(log_costs))

    def weigh(self, prices: np.ndarray, found: dict[Branch, Terms]) -> np.ndarray:
        """Put the terms of this branch and of all within it in `found`. Returns the prices of its parts."""
        parts = prices[self.places]
        if self.branches:
            levels = [branch.price_index.level(branch.weigh(prices, found), found[branch]) for branch in self.branches]
            parts = np.concatenate((parts, levels))
        found[self] = self.price_index.terms(parts)
        return parts

    def hand_down(self, income: float, found: dict[Branch, Terms], spending: np.ndarray) -> None:
        """Fill in the `spending` on its goods, as `demand` would have it."""
        money, own = found[self].divide(income), len(self.places)
        spending[self.places] = money[:own]
        for branch, share in zip(self.branches, money[own:].tolist(), strict=True):
            branch.hand_down(share, found, spending)

    def joiners(self) -> list[Any]:
        """This branch's joiner, then those of all branches within it."""
        return [self.joiner, *(joiner for branch in self.branches for joiner in branch.joiners())]


class NestedCES(Preferences):
    """CES with `rho` over the nests and over the goods that are in none."""

    name = "nested-ces"
    compiles = True
    motive = "divides the budget among groups of goods by what each group costs, and then within each group"
    parameters = ("rho", "nests")

    def __init__(
        self, goods: np.ndarray, values: np.ndarray, keep: int, rho: Fraction, nests: tuple[Nest, ...]
    ) -> None:
        super().__init__(goods, values, keep)
        known = _paths(nests)
        paths = {place: known.get(good, ()) for place, good in enumerate(goods.tolist())}
        self.tree = Branch(Nest(CES.name, rho, Fraction(1), (), nests), paths, values)
        top, *inner = self.tree.joiners()
        self.elasticity = max(joiner.elasticity for joiner in (top, *inner))
        self.is_rational = top.is_rational and all(isinstance(joiner, Leontief) for joiner in inner)

    def utility(self, bundle: np.ndarray) -> Any:
        return self.tree.utility(bundle)

    def written(self, symbols: list[str]) -> str:
        return self.tree.written(symbols)

    def demand(self, prices: np.ndarray, income: Any) -> np.ndarray:
        return self.tree.demand(prices, income)

    def _float_spending(self, prices: np.ndarray, income: float) -> np.ndarray:
        found: dict[Branch, Terms] = {}
        self.tree.weigh(prices, found)
        self.tree.hand_down(income, found, spending := np.empty(len(prices)))
        return spending


@lru_cache(maxsize=4)
def _paths(nests: tuple[Nest, ...]) -> dict[int, Path]:
    """The path to each good that is in one of these nests."""
    paths: dict[int, Path] = {}
    for k, nest in enumerate(nests):
        paths |= dict.fromkeys(nest.goods, (k,)) | {good: (k, *path) for good, path in _paths(nest.nests).items()}
    return paths
