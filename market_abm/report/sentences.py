"""What happened in a run, in the sentences that the terminal, the report and a notebook all use."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from market_abm.errors import counted
from market_abm.record.yardstick import NEAR
from market_abm.report.phrases import ROUNDING, at_most, closeness, good_name, joined, number, percent
from market_abm.run import Run
from market_abm.settings.advice import blocked_goods

_MOST_NAMED = 4
_FAR = 0.25
_OPENINGS = {
    "converged": "Prices found equilibrium.",
    "cycled": "Prices did not settle: they keep going round.",
    "spiralled out": "Prices spiralled out: each swing is wider than the last.",
    "diverged": "Prices diverged.",
    "approaching": "Prices have not reached equilibrium yet.",
    "drifted away": "Prices drifted away from equilibrium.",
    "stalled": "Prices did not reach equilibrium.",
}
# For each hypothesis of the theorem, the claim that it holds, and what a run needs to meet it.
HYPOTHESES = {
    "unit supplies": ("There is one unit of each good", "one unit of each good"),
    "plain additive rule": ("Prices follow the plain additive rule", "the plain additive rule"),
    "constant step": ("The step size is constant", "a constant step size"),
    "true ties": ("Buyers take only their very best options", "buyers who take only their very best options"),
    "unchanging market": ("The market does not change", "a market that does not change"),
    "small step": ("The step size is under the proven limit", "a step size under {limit}"),
    "start above the reference prices": ("No price starts too low", "higher starting prices"),
    "start below the upper bound": ("No price starts too high", "lower starting prices"),
}


def headline(run: Run) -> str:
    """How the run ended up, and how near to equilibrium."""
    opening, period = _OPENINGS[run.outcome], run.observed.period
    if run.status == "diverged":
        return f"{opening} The run had to stop at step {run.steps:,}."
    if not run.steps:
        return f"No round has been played. At the start, {distance(run)}."
    if corner := run.boundary_equilibrium:
        free = np.flatnonzero(corner.market.active_goods & (corner.prices == 0)).tolist()
        names = joined([good_name(run.market, good) for good in free[:_MOST_NAMED]], len(free))
        return (
            f"Prices ran to a corner. After {counted(run.steps, 'step')}, they are at an equilibrium with {names} free."
        )
    if run.outcome in ("converged", "stalled") and any(_held_back(run)):
        opening = "A limit on prices keeps them from equilibrium."
    elif not run.equilibria and run.outcome not in ("cycled", "spiralled out"):
        opening = "This market has no equilibrium." if run.equilibria.complete else "No equilibrium is known here."
    elif run.outcome == "cycled" and period:
        predicted = ", as the paper predicts" * (period == run.theory.predicted_period)
        opening = f"Prices repeat every {period} steps: a cycle of period {period}{predicted}."
    return f"{opening} After {counted(run.steps, 'step')}, {distance(run)}."


def distance(run: Run) -> str:
    """How far the last prices are from equilibrium, as a clause. Far off, it names the worst good."""
    gap, last, target = run.largest_gap, run.float_prices[-1], run.equilibrium_prices
    if run.measure == "excess-demand":
        if run.market.has_ties and gap <= NEAR:
            return f"demand is within {at_most(gap)} of supply if options {percent(NEAR)} below the best will do"
        if gap <= ROUNDING:
            return "every good clears"
        if gap <= _FAR:
            return f"demand for every good is within {at_most(gap)} of its supply"
        return f"demand for some good misses its supply by {percent(gap)}"
    if gap <= _FAR:
        return closeness(gap)
    with np.errstate(over="ignore"):
        ratios = last / np.where(target > 0, target, np.nan)
    good = int(np.nanargmax(abs(ratios - 1)))
    if abs(ratios[good] - 1) <= _FAR:
        return "a good that is free in equilibrium still has a price"
    size = f"{number(ratios[good], 2)} times" if ratios[good] > 1 else f"only {number(100 * ratios[good], 2)}% of"
    return f"{good_name(run.market, good)} costs {size} its equilibrium price"


def details(run: Run) -> Iterator[str]:
    """What else the run showed, apart from a floor or ceiling that binds, which its notices tell."""
    observed, held = run.observed, list(_held_back(run))
    leaving = run.outcome in ("spiralled out", "drifted away")
    if len(run.equilibria) > 1 and run.equilibria.isolated:
        stable = {True: "a stable one", False: "an unstable one", None: ""}[run.equilibrium.stable]
        nearest = f", which is {stable}" if stable else ""
        yield f"The market has {len(run.equilibria)} equilibria. The run is measured from the nearest{nearest}."
    if observed.rate and observed.rate > 0 and not held and not leaving:
        steps = math.log(10) / observed.rate
        pace = f"about every {number(steps, 2)} steps" if steps >= 1.5 else "at about every step, or faster"
        if steps < 2 * run.steps:
            yield f"On the way, the squared error fell tenfold {pace}."
    if observed.period == 1:
        yield "Prices have come to rest."
    elif (
        observed.floor
        and observed.settled
        and run.outcome != "approaching"
        and run.largest_gap > 100 * ROUNDING
        and not leaving
    ):
        yield f"The squared error has levelled off at an error floor near {number(observed.floor, 2)}."
    elif run.outcome == "approaching" and not held and run.steps and run.equilibria:
        yield "The error has not levelled off yet. More steps may bring prices closer."
    if run.ties.count:
        yield f"Buyers broke {counted(run.ties.count, 'tie')}."
    if run.status != "diverged" and (fall := run.theory.fall):
        yield fall.sentence


def observations(run: Run) -> list[str]:
    """The headline, the reason for any early end, and the details."""
    return [headline(run), *filter(None, [run.message]), *_held_back(run), *details(run)]


def _held_back(run: Run) -> Iterator[str]:
    """The goods whose equilibrium price lies beyond the price floor or ceiling."""
    for name, limit, goods in blocked_goods(run.settings.price_rule, run.epochs[-1].market, run.equilibrium_prices):
        names = joined([good_name(run.market, good) for good in goods[:_MOST_NAMED]], len(goods))
        prices = "its equilibrium price" if len(goods) == 1 else "their equilibrium prices"
        yield f"The price {name} of {number(limit, 6)} keeps {names} from {prices}."


def theory_line(run: Run) -> str:
    """Whether the paper's theorem covers the run, in one line."""
    theory = run.theory
    unmet = [hypothesis.name for hypothesis in theory.hypotheses if not hypothesis.holds]
    ours = theory.our_lower_bound
    if theory.violations or (ours and ours.proven and not ours.held) or not set(unmet) <= HYPOTHESES.keys():
        return theory.headline
    if not unmet:
        return "The paper's theorem covers this run, and every bound in it held."
    needs = [HYPOTHESES[name][1].format(limit=number(theory.step_limit)) for name in unmet]
    return f"The paper's theorem does not cover this run: it needs {joined(needs)}."
