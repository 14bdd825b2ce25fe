"""Which runs go in each of the paper's figures."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from market_abm.paper import figures, limit_figure
from market_abm.paper.comparisons import compared
from market_abm.paper.convergence import additive
from market_abm.paper.evidence import markets, number
from market_abm.paper.examples import predicted_lowest_price
from market_abm.paper.figures import Line, Panel, Plate
from market_abm.paper.table_rows import ROWS
from market_abm.scenario.scenario import Scenario

_SHADES = "Lines join sampled steps, and shades span all steps."


def _groups(runs: pd.DataFrame, column: str) -> list[tuple[Any, pd.DataFrame]]:
    return list(runs.groupby(column, sort=False))


def _panel(title: str, runs: pd.DataFrame, names: Any, zoom: float = 0, fits: bool = False) -> Panel:
    """With `zoom`, the panel ends at that many times the longest fall."""
    ends = runs.fall_steps.fillna(0).tolist()
    lines = [
        Line(name, curve, end * fits, rate)
        for name, curve, end, rate in zip(names, runs.curve, ends, runs.rate, strict=True)
    ]
    return Panel(title, lines, zoom * max(ends))


def _step_size_plate(name: str, title: str, columns: list[tuple[str, pd.DataFrame]]) -> Plate:
    named = [(heading, runs, [f"η = {number(step)}" for step in runs.step_size]) for heading, runs in columns]
    rows = [
        [_panel(*column) for column in named],
        [_panel(f"{heading}, zoomed", runs, names, 1.6, fits=True) for heading, runs, names in named],
    ]
    figure = figures.panels(title, rows if len(columns) > 1 else [rows[0] + rows[1]])
    return Plate(name, f"The whole run, and the fall with its fitted line dashed. {_SHADES}", figure)


def synthetic(runs: pd.DataFrame, _: Scenario) -> Iterator[Plate]:
    by_market = [(market.utility.iloc[0], market) for _, market in markets(runs)]
    caption = "A line for each market. Left: the floor. Right: the step size over the largest that the theorem allows."
    yield Plate("floors", caption, figures.floors_and_limits(by_market))
    for utility, of_utility in _groups(runs, "utility"):
        for distribution, chosen in _groups(of_utility, "distribution"):
            title = f"{utility.capitalize()} markets, {distribution} values"
            yield _step_size_plate(f"errors-{utility}-{distribution}", title, _groups(chosen, "dimensions"))


def rules(runs: pd.DataFrame, _: Scenario) -> Iterator[Plate]:
    first = runs[(runs.distribution == runs.distribution.iloc[0]) & (runs.dimensions == runs.dimensions.iloc[0])]
    rows = [
        [_panel(f"{utility}, {rule}", chosen, chosen.variant) for rule, chosen in _groups(of_utility, "rule")]
        for utility, of_utility in _groups(first, "utility")
    ]
    title = f"A cap and a floor: {first.distribution.iloc[0]} values, {first.dimensions.iloc[0]}"
    caption = "Where the price floor is never touched, the floored run is the plain one, and only its marks are drawn."
    yield Plate("variants", caption, figures.panels(title, rows, nested=True))
    for distribution, plain in _groups(compared(runs), "distribution"):
        rows = [
            [_panel(f"{utility}, {size}", chosen, chosen.rule, 3) for size, chosen in _groups(of_utility, "dimensions")]
            for utility, of_utility in _groups(plain, "utility")
        ]
        figure = figures.panels(f"Update rules, {distribution} values", rows, nested=True)
        yield Plate(f"rules-{distribution}", _SHADES, figure)


def movies(runs: pd.DataFrame, _: Scenario) -> Iterator[Plate]:
    for utility, chosen in _groups(additive(runs), "utility"):
        yield _step_size_plate(f"movies-{utility}", f"The movie market, {utility}", [("Squared error", chosen)])
    row = [_panel(utility, chosen, chosen.rule) for utility, chosen in _groups(compared(runs), "utility")]
    yield Plate("movies-rules", _SHADES, figures.panels("The movie market under each update rule", [row], nested=True))


def cycling(_: pd.DataFrame, scenario: Scenario) -> Iterator[Plate]:
    yield Plate("cycling", "The two prices swap at every step.", figures.cycle(scenario.run(12)))


def tightness(_: pd.DataFrame, scenario: Scenario) -> Iterator[Plate]:
    run = scenario.run()
    lowest = predicted_lowest_price(run.market.n_goods, run.settings.price_rule.step_size)
    yield Plate("tightness", "The buyer takes the goods in turn, and the last waits.", figures.wait(run, float(lowest)))


def adaptive(runs: pd.DataFrame, _: Scenario) -> Iterator[Plate]:
    row = [_panel(utility, chosen, chosen.schedule) for utility, chosen in _groups(runs, "utility")]
    caption = "Both axes are logarithmic, so an error that falls as a power of the step count is a straight line."
    yield Plate("adaptive", caption, figures.panels("Step-size schedules", [row], log_steps=True))


def table(runs: pd.DataFrame, _: Scenario) -> Iterator[Plate]:
    first = runs[runs.replication == 1]
    rows = [(f"{row.authors}\nStated: {row.stated}", row.runs(first)) for row in ROWS]
    caption = "The first seed's markets. Where steps are evenly spaced, a straight line means steps of order log 1/ε."
    yield Plate("comparison", caption, figures.distances("Each row of Table 1 on markets of its class", rows))


def near_linear(runs: pd.DataFrame, _: Scenario) -> Iterator[Plate]:
    caption = "Left: a dot for each run. Middle and right: the runs on the dotted line. All use the additive rule."
    yield Plate("near-linear", caption, limit_figure.towards_linear(runs))
