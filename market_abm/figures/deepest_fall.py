"""Figures of the deepest fall of a price below its reference price."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from market_abm import theory
from market_abm.figures.style import COLOURS, INK, Figure, dress, label, legend, new_figure

if TYPE_CHECKING:
    from market_abm.run import Run

_WORST, _REACHED, _CYCLE = COLOURS[1], COLOURS[0], COLOURS[2]


def fall_chart(run: Run) -> Figure:
    """Each price's height above its reference price, in units of eta."""
    goods, step_size = run.market.n_goods, float(run.settings.price_rule.step_size)
    heights = (run.float_prices - theory.reference_prices(run.market)) / step_size
    victim = int(heights[-1].argmin())
    page = new_figure(8, 4.5, run.title)
    axes = page.subplots()
    others = axes.plot(np.delete(heights, victim, axis=1), color=_REACHED, linewidth=0.8, alpha=0.6)
    others[0].set_label("the other goods")
    axes.plot(heights[:, victim], color=_WORST, linewidth=2.2, label=label(run.market.goods[victim]))
    axes.axhline(1 - goods, color=INK, linestyle="--", linewidth=1, label="the paper's example: m - 1")
    axes.axhline(-2 * goods, color=_CYCLE, linewidth=1.1, label="the paper's bound: 2m")
    axes.set_ylim(-2.15 * goods, 0.4 * goods)
    dress(axes, "", "step", "(price - reference price) / eta")
    legend(axes, loc="lower left", bbox_to_anchor=(0, 0.08))
    return page
