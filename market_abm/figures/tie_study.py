"""The figure of the study of tie-breaks in the long run."""

from __future__ import annotations

import pandas as pd

from market_abm.figures.error_curves import log_x, log_y, positive
from market_abm.figures.style import COLOURS, INK, Figure, drawable, dress, new_figure, own_settings
from market_abm.theory.falls import OURS

_PANELS = {
    "step_size": ("By step size", "eta"),
    "goods": ("By number of goods", "m"),
    "tolerance": ("By tolerance", "tolerance"),
    "steps": ("Under a decaying step", "rounds"),
}


@own_settings()
def harm(table: pd.DataFrame) -> Figure:
    """Above, our bound, the worst long-run error found and that of `first`. Below, the ratio of the last two."""
    page = new_figure(12, 6.4, "How much worse than the rule first can tie-breaks make the long-run error?")
    panels = page.subplots(2, len(_PANELS), sharex="col", sharey="row", height_ratios=[3, 2])
    colours = dict(zip(table["ties"].unique(), (COLOURS[0], COLOURS[2], COLOURS[1]), strict=False))
    for (errors, ratios), (varied, (title, name)) in zip(panels.T, _PANELS.items(), strict=True):
        part, leftmost = table[table["varied"] == varied], errors is panels[0, 0]
        for ties, rows in part.groupby("ties", sort=False):
            medians, colour = rows.groupby("value")[["first", "worst", "ratio", "bound"]].median(), colours[ties]
            kind = f"Ties: {ties}" if leftmost else ""
            errors.plot(medians.index, positive(medians["worst"]), "o-", color=colour, markersize=4, label=kind)
            errors.plot(medians.index, positive(medians["first"]), "--", color=colour, linewidth=1)
            errors.plot(medians.index, drawable(medians["bound"]), "v:", color=colour, markersize=4, linewidth=1.2)
            ratios.plot(rows["value"], rows["ratio"], ".", color=colour, alpha=0.45)
            ratios.plot(medians.index, medians["ratio"], color=colour)
        log_y(dress(errors, title, y="long-run error, median" * leftmost))
        log_x(dress(ratios, x=name, y="worst found / first" * leftmost), sorted(set(part["value"])))
    ratios.xaxis.set_major_formatter("{x:,.0f}")
    for dashes, name in (("v:", f"most possible ({OURS})"), ("-", "worst found"), ("--", "first")):
        panels[0, 0].plot([], [], dashes, color=INK, linewidth=1.2, markersize=4, label=name)
    page.legend(loc="outside lower center", ncols=2, fontsize=10, frameon=False)
    return page
