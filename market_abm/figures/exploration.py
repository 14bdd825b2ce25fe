"""Figures of a search over tie-breaks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from market_abm import theory
from market_abm.errors import counted
from market_abm.figures.style import (
    COLOURS,
    GRID,
    INK,
    MUTED,
    Figure,
    drawable,
    dress,
    label,
    legend,
    new_figure,
    own_settings,
)
from market_abm.record.tie_log import TieBreak
from market_abm.run import Run

Place: TypeAlias = tuple[int, float]
_WORST, _REACHED, _CYCLE = COLOURS[1], COLOURS[0], COLOURS[2]
MOST_STEPS = 40
_SHORT_PERIOD, _MOST_JOINED = 12, 100
_MOST_PANELS, _MOST_STATES, _MOST_CAPTIONS, _MOST_LINES = 6, 60, 14, 4


@own_settings()
def fan_chart(
    run: Run, path: np.ndarray, price_range: tuple[np.ndarray, np.ndarray], good: int | None, exhaustive: bool
) -> Figure:
    """For each good, the range of reachable prices, the worst trajectory and the proven bounds."""
    market = run.market
    low, high, prices = (drawable(numbers) for numbers in (*price_range, path))
    traded = np.flatnonzero((prices != 0).any(axis=0)).tolist()
    # The watched good, the one that the worst trajectory takes lowest, then those that ties move most.
    cheapest = min(traded, key=lambda k: np.nanmin(np.where(prices[:, k] == 0, np.inf, prices[:, k])))
    spread = np.nan_to_num(high - low).max(axis=0)
    goods = sorted(sorted(traded, key=lambda k: (k != good, k != cheapest, -spread[k]))[:_MOST_PANELS])
    columns = 2 if len(goods) == 4 else min(len(goods), 3)
    rows = -(-len(goods) // columns)
    some = f" ({len(goods)} of {len(traded):,} goods)" * (len(goods) < len(traded))
    page = new_figure(max(8, 3.7 * columns), 1.4 + 2.7 * rows, run.title + some)
    panels = page.subplots(rows, columns, squeeze=False).ravel()
    for axes in panels[len(goods) :]:
        axes.remove()
    for axes, k in zip(panels, goods, strict=False):
        name = "every trajectory" if exhaustive else "trajectories tried"
        axes.fill_between(np.arange(len(low)), low[:, k], high[:, k], color=_REACHED, alpha=0.22, label=name)
        marker = "o" if len(prices) <= 60 else ""
        axes.plot(prices[:, k], color=_WORST, marker=marker, markersize=3.5, label="worst trajectory")
        _draw_levels(axes, run, k, is_first=k == goods[0])
        dress(axes, label(market.goods[k]), "step", "price" if k == goods[0] else "")
    named = {name: artist for axes in page.axes for artist, name in zip(*axes.get_legend_handles_labels(), strict=True)}
    page.legend(named.values(), named, loc="outside lower center", ncols=min(len(named), 5), fontsize=9, frameon=False)
    return page


def _draw_levels(axes: Axes, run: Run, good: int, is_first: bool) -> None:
    """Lines for the levels that matter. One that would flatten the fan is given in words."""
    market, step_size = run.market, run.settings.price_rule.step_size
    proven = {bound.name for bound in run.theory.bounds if bound.proven}
    levels = [("equilibrium", run.equilibrium.prices[good], INK, "--")]
    if "price lower bound" in proven:
        levels.append(("reference price", theory.reference_prices(market)[good], MUTED, ":"))
        levels.append(("proven lower bound", theory.price_lower_bounds(market, step_size)[good], _CYCLE, "-"))
    if "price upper bound" in proven:
        levels.append(("proven upper bound", theory.price_upper_bounds(market, step_size)[good], COLOURS[3], "-"))
    if (band := run.theory.band) and band.low is not None and band.high is not None:
        proven.add("price band")
        levels += [
            ("must end above", band.low[good], _REACHED, ":"),
            ("must end below", band.high[good], _REACHED, "-."),
        ]
    bottom, top = axes.get_ylim()
    room, far = 2 * (top - bottom), []
    for name, level, colour, dashes in levels:
        if bottom - room <= level <= top + room:
            axes.axhline(level, color=colour, linestyle=dashes, linewidth=1.1, label=name)
        else:
            far.append(f"{name} {level:.3g}")
    far += ["no proven bound applies"] * (is_first and not proven)
    bottom, top = axes.get_ylim()
    axes.set_ylim(bottom, top + 0.075 * len(far) * (top - bottom))
    axes.text(0.02, 0.99, "\n".join(far), transform=axes.transAxes, va="top", size=8, color=MUTED)


@own_settings()
def limit_cycle(run: Run, prices: np.ndarray, errors: np.ndarray, caption: str) -> Figure:
    """The error along the worst trajectory, beside a few turns of the cycle with these prices and errors."""
    page = new_figure(11, 4.4, run.title)
    course, turns = page.subplots(1, 2)
    line = ".-" if len(run.errors) <= _MOST_JOINED else "."  # a line through many turns would be a solid block
    course.plot(run.recorded_steps, drawable(run.errors), line, color=_WORST, markersize=3, label="worst trajectory")
    course.axhline(errors.mean(), color=_CYCLE, linestyle="--", linewidth=1.4, label="mean on the cycle")
    legend(dress(course, "Squared distance to equilibrium", "step"))
    course.yaxis.set_major_formatter("{x:.3g}")
    period, gaps = len(prices), drawable(prices) - run.equilibrium.prices
    steps = np.arange(period * (3 if period <= _SHORT_PERIOD else 1) + 1)
    goods = np.sort(np.argsort(-abs(gaps).max(axis=0), kind="stable")[:_MOST_PANELS])
    for good, colour in zip(goods, COLOURS, strict=False):
        marker = "o" if period <= _SHORT_PERIOD else ""
        name = label(run.market.goods[good])
        turns.plot(steps, gaps[steps % period, good], color=colour, marker=marker, markersize=4, label=name)
    turns.axhline(0, color=INK, linewidth=0.7)
    turns.axvspan(0, period, color=GRID, alpha=0.6, zorder=0, label="one period")
    dress(turns, "On the cycle: price less equilibrium price", "step").set_xlabel("steps into the cycle", color=MUTED)
    legend(turns, loc="upper left", bbox_to_anchor=(1, 1))
    page.supxlabel(caption, size=10, color=INK)
    return page


@own_settings()
def branching(
    run: Run,
    graph: Any,
    layers: Sequence[Mapping[int, float]],
    mapped_steps: int,
    worst: Sequence[int],
    choices: Sequence[TieBreak],
    result: str,
) -> Figure:
    """States by step, the worse ones higher, with the worst trajectory and its choices marked."""
    places = _places(graph, layers, worst)
    page = new_figure(10, 5, run.title)
    axes = page.subplots()
    arrows = [
        (place, after[target])
        for before, after in pairwise(places)
        for state, place in before.items()
        for target in graph.successors(state)
        if target in after
    ]
    axes.add_collection(LineCollection(arrows, colors=MUTED, linewidths=0.6, alpha=0.45))
    size = 36 if max(map(len, places)) <= 20 else 10
    kinds = {"state": (_REACHED, "o"), "state on a cycle": (_CYCLE, "s"), "diverged": (INK, "x")}
    for kind, (colour, marker) in kinds.items():
        dots = [place for layer in places for state, place in layer.items() if _kind(graph.nodes[state]) == kind]
        if dots:
            steps, heights = np.transpose(dots)
            axes.scatter(steps, heights, s=size, color=colour, marker=marker, zorder=3, label=kind)
    route = [layer[state] for layer, state in zip(places, worst, strict=False)]
    axes.plot(*np.transpose(route), color=_WORST, linewidth=2.5, zorder=2, label="worst trajectory")
    _caption_choices(axes, run, choices, route)
    if mapped_steps < len(places):
        axes.axvspan(mapped_steps - 0.5, len(places), color=GRID, zorder=0, label="beam search, not drawn")
    total, drawn = sum(map(len, layers)), sum(map(len, places))
    part = f"; {drawn:,} of {counted(total, 'point')} drawn" * (drawn < total)
    dress(
        axes, label(f"{result}{part}. Equal and mirror-image states are merged.", 110), "step", "rank: worse is higher"
    )
    reach = max(2.0, max(map(len, places)) / 2)
    axes.set(yticks=[], ylim=(-1.25 * reach, 1.45 * reach), xlim=(-0.5, len(places) - 0.5))
    legend(axes, loc="lower left", ncols=5)
    return page


def _places(graph: Any, layers: Sequence[Mapping[int, float]], worst: Sequence[int]) -> list[dict[int, Place]]:
    """Where to draw each state. A crowded step is thinned evenly, among the states that follow from those drawn."""
    on_path = dict(enumerate(worst))
    places: list[dict[int, Place]] = []
    for step, layer in enumerate(layers[: MOST_STEPS + 1]):
        following = {target for state in places[-1] for target in graph.successors(state)} if places else set(layer)
        ranked = sorted(following & set(layer), key=lambda state: (layer[state], state))
        kept = {*ranked[:: max(1, -(-len(ranked) // _MOST_STATES))], on_path.get(step)}
        shown = [state for state in ranked if state in kept]
        places.append({state: (step, row - (len(shown) - 1) / 2) for row, state in enumerate(shown)})
    return places


def _kind(facts: Mapping[str, Any]) -> str:
    return "diverged" if facts["diverged"] else "state on a cycle" if facts["on_cycle"] else "state"


def _caption_choices(axes: Axes, run: Run, choices: Sequence[TieBreak], route: Sequence[Place]) -> None:
    if len(route) > _MOST_CAPTIONS + 1:
        return
    for step, ((_, start), (_, end)) in enumerate(pairwise(route)):
        if ties := [tie for tie in choices if tie.step == step]:
            chosen = dict.fromkeys(_choice(run, tie) for tie in ties)
            what = "\nand\n".join(chosen) if any(len(tie.shares) > 1 for tie in ties) else "\n".join(chosen)
            what = what if what.count("\n") < _MOST_LINES else counted(len(ties), "tie")
            text = what + f"\n(of {len(ties[0].options)})" * (len(ties) == 1)
            place, box = (step + 0.5, (start + end) / 2), {"facecolor": "white", "alpha": 0.8, "lw": 0, "pad": 1}
            axes.annotate(text, place, (0, 9), textcoords="offset points", ha="center", size=8, color=_WORST, bbox=box)


def _choice(run: Run, tie: TieBreak) -> str:
    """A line for each option taken, with its share of the budget unless that is the whole."""
    return "\n".join(
        f"{Fraction(share).limit_denominator()} " * (share != 1) + label(run.market.option_name(option), 10)
        for option, share in tie.shares.items()
    )
