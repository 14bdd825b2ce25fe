"""Figures of the deepest fall of a price below its reference price."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from market_abm import theory
from market_abm.figures.style import COLOURS, INK, Figure, dress, label, legend, new_figure, own_settings
from market_abm.run import Run
from market_abm.theory.falls import OURS, our_fall_bound

_WORST, _REACHED = COLOURS[1], COLOURS[0]
_EXAMPLE: dict[str, Any] = {"color": INK, "linestyle": "--", "linewidth": 1, "label": "the paper's example: m - 1"}
_PAPERS_BOUND: dict[str, Any] = {"color": COLOURS[2], "linewidth": 1.3, "label": "the paper's bound: 2m"}
_OUR_BOUND: dict[str, Any] = {"color": COLOURS[3], "linewidth": 1.3, "label": f"a sharper bound: 31m/30 ({OURS})"}


@own_settings()
def fall_chart(run: Run, title: str) -> Figure:
    """Each price's height above its reference price, in units of eta."""
    goods, step_size = run.market.n_goods, float(run.settings.price_rule.step_size)
    heights = (run.float_prices - theory.reference_prices(run.market)) / step_size
    victim = int(heights[-1].argmin())
    page = new_figure(8, 4.5, title)
    axes = page.subplots()
    others = axes.plot(np.delete(heights, victim, axis=1), color=_REACHED, linewidth=0.8, alpha=0.6)
    others[0].set_label("the other goods")
    axes.plot(heights[:, victim], color=_WORST, linewidth=2.2, label=label(run.market.goods[victim]))
    axes.axhline(1 - goods, **_EXAMPLE)
    axes.axhline(-float(our_fall_bound(goods)), **_OUR_BOUND)
    axes.axhline(-2 * goods, **_PAPERS_BOUND)
    axes.set_ylim(-2.15 * goods, 0.55 * goods)
    dress(axes, "", "step", "(price - reference price) / eta")
    legend(axes, loc="lower left", bbox_to_anchor=(0, 0.08))
    return page


@own_settings()
def bounds_chart(built: Mapping[int, Fraction], goods: int, found: Fraction) -> Figure:
    """Both bounds over m, above the falls `built` for each m and the one `found` for this number of goods."""
    counts = np.array(list(built))
    ours = np.array([our_fall_bound(count) for count in built], dtype=float)
    falls = np.array(list(built.values()), dtype=float)
    page = new_figure(10, 4.8, "How far a price can fall below its reference price")
    whole, close = page.subplots(1, 2)
    whole.plot(counts, 2 * counts, **_PAPERS_BOUND)
    for axes, less in ((whole, 0), (close, 1)):
        base = less * (counts - 1)
        axes.plot(counts, ours - base, **_OUR_BOUND)
        axes.plot(counts, falls - base, color=_REACHED, linewidth=1.3, label="reached by the staircase")
        axes.plot(counts, counts - 1 - base, **_EXAMPLE)
        name = f"the witness with {goods} goods: {float(found):.4g}"
        axes.plot(goods, float(found) - less * (goods - 1), "o", color=_WORST, label=name)
    dress(whole, "The two bounds", "goods, m", "fall, in units of eta")
    dress(close, "Close up: the fall beyond m - 1", "goods, m", "fall - (m - 1)")
    page.legend(*whole.get_legend_handles_labels(), loc="outside lower center", ncols=3, fontsize=9, frameon=False)
    return page
