"""The spending graph: buyers on the left, goods on the right."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from scipy import sparse

from market_abm.equilibrium import Equilibrium
from market_abm.figures.style import COLOURS, INK, MUTED, label

_MOST_NODES = 24


def draw_spending(axes: Axes, equilibrium: Equilibrium) -> None:
    """Who pays what to whom in equilibrium. A large market shows its dearest goods and their main buyers."""
    market = equilibrium.market
    spending = sparse.csr_array(equilibrium.spending)
    if market.keeps_money and equilibrium.leftover.any():
        spending = sparse.hstack([spending, sparse.csr_array(equilibrium.leftover[:, None])], format="csr")
    buyers, goods, title = np.arange(market.n_buyers), np.arange(spending.shape[1]), "Who buys what in equilibrium"
    if max(spending.shape) > _MOST_NODES:
        buyers, goods = _main_part(spending[:, : market.n_goods])
        title += f": {len(goods)} of {market.n_goods:,} goods, by revenue, and {len(buyers)} of their buyers"
    money = spending[buyers][:, goods].toarray()
    left, right = (-(np.arange(len(side)) + 0.5) / len(side) for side in (buyers, goods))
    colours = [MUTED if good == market.keep else COLOURS[k % len(COLOURS)] for k, good in enumerate(goods)]
    along = np.linspace(0, 1, 40)
    bend = along * along * (3 - 2 * along)
    for i, j in zip(*money.nonzero(), strict=True):
        heights = left[i] + (right[j] - left[i]) * bend
        width = 0.8 + 7 * money[i, j] / money.max()
        axes.plot(along, heights, color=colours[j], linewidth=width, alpha=0.6, solid_capstyle="butt")
        if np.count_nonzero(money) <= 12:
            box = {"facecolor": "white", "edgecolor": "none", "pad": 1.5, "alpha": 0.85}
            axes.text(along[12], heights[12], f"{money[i, j]:.3g}", ha="center", va="center", size=9, bbox=box)
    axes.scatter(np.zeros(len(left)), left, 70, INK, zorder=3)
    axes.scatter(np.ones(len(right)), right, 70, colours, marker="s", zorder=3)
    for buyer, height in zip(buyers, left, strict=True):
        purse = f"{'income' if market.is_exchange else 'budget'} {market.income(int(buyer), equilibrium.prices):.3g}"
        text = f"{label(market.buyers[buyer], 22)}, {purse}"
        axes.text(-0.03, height, text, ha="right", va="center", size=9, color=INK)
    for good, height in zip(goods, right, strict=True):
        kept = good == market.keep
        text = "money kept" if kept else f"{label(market.goods[good], 26)}, price {equilibrium.prices[good]:.3g}"
        axes.text(1.03, height, text, va="center", size=9, color=INK)
    axes.set(xlim=(-0.7, 1.8), ylim=(-1, 0))
    axes.set_title(title, loc="left", size=11, color=INK)
    axes.set_axis_off()


def _main_part(spending: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Buyers and goods to show, with each buyer placed near the good that it spends most on."""
    revenue = spending.sum(axis=0)
    count = _MOST_NODES if spending.shape[0] <= _MOST_NODES else _MOST_NODES // 2
    goods = np.argsort(-revenue, kind="stable")[: min(count, np.count_nonzero(revenue))]
    money = spending[:, goods].toarray()
    ranked = np.argsort(-money, axis=0, kind="stable")[:_MOST_NODES]
    in_turn = [buyer for row in ranked for good, buyer in enumerate(row) if money[buyer, good] > 0]
    buyers = np.array(list(dict.fromkeys(in_turn))[:_MOST_NODES])
    buyers = buyers[np.argsort(money[buyers].argmax(axis=1), kind="stable")]
    return buyers, goods[np.argsort(money[buyers].argmax(axis=0), kind="stable")]
