"""Nested CES utility: goods are grouped in nests, and each nest's own utility counts as one good at the level above."""

from __future__ import annotations

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from market_abm.preferences.base import Preferences
from market_abm.preferences.ces import CES
from market_abm.preferences.cobb_douglas import CobbDouglas
from market_abm.preferences.leontief import Leontief

NEST_KINDS = {kind.name: kind for kind in (CES, CobbDouglas, Leontief)}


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

    def __init__(self, nest: Nest, goods: np.ndarray, values: np.ndarray) -> None:
        self.places = np.flatnonzero(np.isin(goods, nest.goods))
        inner = [nest for nest in nest.nests if np.isin(goods, nest.all_goods()).any()]
        self.branches = [Branch(nest, goods, values) for nest in inner]
        weights = np.array([*values[self.places], *(nest.weight for nest in inner)], dtype=values.dtype)
        extra = () if nest.rho is None else (nest.rho,)
        self.joiner: Any = NEST_KINDS[nest.utility](np.arange(len(weights)), weights, len(weights), *extra)

    def utility(self, bundle: np.ndarray) -> Any:
        return self.joiner.utility(np.array([*bundle[self.places], *(b.utility(bundle) for b in self.branches)]))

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

    def joiners(self) -> list[Any]:
        """This branch's joiner, then those of all branches within it."""
        return [self.joiner, *(joiner for branch in self.branches for joiner in branch.joiners())]


class NestedCES(Preferences):
    """CES with `rho` over the nests and over the goods that are in none."""

    name = "nested-ces"
    motive = "divides the budget among groups of goods by what each group costs, and then within each group"
    parameters = ("rho", "nests")

    def __init__(
        self, goods: np.ndarray, values: np.ndarray, keep: int, rho: Fraction, nests: tuple[Nest, ...]
    ) -> None:
        super().__init__(goods, values, keep)
        loose = np.setdiff1d(goods, [good for nest in nests for good in nest.all_goods()])
        self.tree = Branch(Nest(CES.name, rho, Fraction(1), tuple(loose.tolist()), nests), goods, values)
        top, *inner = self.tree.joiners()
        self.elasticity = max(joiner.elasticity for joiner in (top, *inner))
        self.is_rational = top.is_rational and all(isinstance(joiner, Leontief) for joiner in inner)

    def utility(self, bundle: np.ndarray) -> Any:
        return self.tree.utility(bundle)

    def demand(self, prices: np.ndarray, income: Any) -> np.ndarray:
        return self.tree.demand(prices, income)
