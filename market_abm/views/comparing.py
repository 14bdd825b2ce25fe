"""One scenario under several tie rules, in one figure."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from market_abm.views.curves import log_y
from market_abm.views.style import COLOURS, INK, Figure, drawable, dress, label, legend, new_figure

if TYPE_CHECKING:
    from market_abm.run import Run

_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_ROUNDING = 1e-28


def comparison(runs: Mapping[str, Run], title: str) -> Figure:
    """The error under each rule, beside the price of the good on which the rules disagree most."""
    first = next(iter(runs.values()))
    finished = [run for run in runs.values() if run.status != "diverged"] or [first]
    good = int(np.argmax(np.ptp([run.average_prices for run in finished], axis=0)))
    page = new_figure(12, 4.6, title)
    errors, prices = page.subplots(1, 2)
    rounding = _ROUNDING * float(first.equilibrium.prices @ first.equilibrium.prices)
    # Rules often agree for long stretches, so each line is thinner than the one under it.
    widths = np.linspace(2.4 if first.steps <= 200 else 1.4, 0.9, len(runs))
    for (name, run), colour, dashes, width in zip(runs.items(), cycle(COLOURS), cycle(_DASHES), widths):
        error = np.where(run.errors > rounding, drawable(run.errors), np.nan)
        remark = " (diverged)" if run.status == "diverged" else " (at equilibrium)" * bool(np.isnan(error).all())
        style = {"color": colour, "linestyle": dashes, "linewidth": width}
        errors.plot(run.recorded_steps, error, **style)
        prices.plot(run.recorded_steps, drawable(run.float_prices[:, good]), **style, label=label(name) + remark)
    log_y(errors)
    longest = max(runs.values(), key=lambda run: run.steps)
    target = longest.equilibrium_at(longest.recorded_steps)[:, good]
    prices.plot(longest.recorded_steps, target, color=INK, linewidth=0.7, zorder=1, label="equilibrium")
    dress(errors, "Squared distance to equilibrium", "step")
    dress(prices, f"Price of {label(first.market.goods[good])}", "step")
    legend(prices, loc="upper left", bbox_to_anchor=(1, 1))
    return page
