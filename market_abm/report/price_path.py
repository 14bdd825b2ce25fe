"""The path of two or three prices, over contours of the dual objective where the market has one."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from contourpy import contour_generator

from market_abm.equilibrium import equilibria_of
from market_abm.market import Market
from market_abm.report.phrases import number
from market_abm.run import Run
from market_abm.theory.bounds import dual_objectives

_CORNERS = np.array([[0.5, 3**0.5 / 2], [0.0, 0.0], [1.0, 0.0]])
_MOST_EVALUATIONS = 20_000_000  # grid points times buyers times epochs
_COARSEST, _FINEST = 30, 120
_MOST_EPOCHS = 25


class _Triangle(NamedTuple):
    """The part of the simplex in which each good has at least its `least` share of the sum of prices."""

    least: np.ndarray

    @classmethod
    def around(cls, shares: np.ndarray) -> _Triangle:
        """One that holds rows of shares with room to spare, with corners at whole percentages."""
        least = np.nanmin(shares, axis=0)
        return cls(np.maximum(np.floor(100 * (least - 0.12 * (1 - least.sum())) - 0.1), 0) / 100)

    @property
    def size(self) -> float:
        return 1 - self.least.sum()

    def points(self, shares: np.ndarray) -> np.ndarray:
        return (shares - self.least) / self.size @ _CORNERS

    def shares(self, grid: np.ndarray) -> np.ndarray:
        """The shares at each point of a grid, or NaN outside the triangle."""
        weights = np.dstack([grid, np.ones(grid.shape[:2])]) @ np.linalg.inv(np.column_stack([_CORNERS, np.ones(3)]))
        return np.where(weights >= 0, self.least + self.size * weights, np.nan)


def path_in_plane(run: Run, prices: np.ndarray, with_contours: bool = True) -> dict[str, Any] | None:
    """Rows of `prices` as points in a plane, with each epoch's equilibria and contours. None for other markets."""
    goods = run.market.n_goods
    if goods not in (2, 3) or not all(epoch.market.all_goods_active for epoch in run.epochs):
        return None
    if goods == 2 and run.market.is_exchange:  # only the ratio of the prices matters, so there is no plane
        return None
    known = [equilibria_of(epoch.market) for epoch in run.epochs]
    each_epoch = [[one.prices for one in found] if found.isolated else [] for found in known]
    targets = np.array([row for rows in each_epoch for row in rows]).reshape(-1, goods)
    triangle = None
    if goods == 3:
        prices = np.where((prices > 0).all(axis=1, keepdims=True), prices, np.nan)
        shares = [rows / rows.sum(axis=1, keepdims=True) for rows in (prices, targets)]
        triangle = _Triangle.around(np.vstack(shares))
        points, stars = map(triangle.points, shares)
        low, high = _CORNERS.min(axis=0), _CORNERS.max(axis=0)
    else:
        points, stars = prices, targets
        low, high = (side(np.vstack([points, stars]), axis=0) for side in (np.nanmin, np.nanmax))
        margin = np.maximum(0.2 * (high - low), 0.002 * high)
        low, high = low - margin, high + margin
    side = min(int((_MOST_EVALUATIONS / run.market.n_buyers / len(run.epochs)) ** 0.5), _FINEST)
    drawn = with_contours and side >= _COARSEST and len(run.epochs) <= _MOST_EPOCHS
    grid = np.dstack(np.meshgrid(*np.linspace(low, high, side if drawn else 0).T))
    return {
        "corners": _CORNERS if triangle else None,
        "cornerShares": [f"{number(100 * (least + triangle.size))}%" for least in triangle.least] if triangle else None,
        "window": np.column_stack([low, high]),
        "points": points,
        "withContours": with_contours,
        "equilibria": np.split(stars, np.cumsum([len(rows) for rows in each_epoch])[:-1]),
        "contours": [
            # A triangle shows the objective at prices with the same sum as in equilibrium.
            _contours(epoch.market, grid, triangle.shares(grid) * target.sum() if triangle else grid)
            for epoch, target in zip(run.epochs, targets, strict=True)
        ]
        if run.market.is_linear_fisher
        else None,
    }


def _contours(market: Market, grid: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """The x and the y of all contour lines, with NaN between lines, from the prices at each point of a grid."""
    positive = np.where(prices > 0, prices, np.nan).reshape(-1, market.n_goods)
    if not np.isfinite(positive).all(axis=1).any():
        return np.empty((2, 0))
    heights = dual_objectives(market, positive).reshape(grid.shape[:2])
    levels = np.unique(np.nanquantile(heights, np.linspace(0.1, 0.94, 9) ** 2))
    generator = contour_generator(grid[..., 0], grid[..., 1], np.ma.masked_invalid(heights))
    gap = np.full((1, 2), np.nan)
    lines: list[Any] = [line for level in levels for line in generator.lines(level)]
    return np.vstack([gap, *(np.vstack([line, gap]) for line in lines)]).T
