"""What happened in a run, in the sentences that the terminal, the report and a notebook all use."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from market_abm.errors import counted
from market_abm.record.yardstick import NEAR
from market_abm.report.phrases import ROUNDING, at_most, closeness, good_name, joined, number, percent
from market_abm.run import Run

_MOST_NAMED = 4
_FAR = 0.25
_OPENINGS = {
    "converged": "Prices found equilibrium.",
    "cycled": "Prices did not settle: they keep swinging.",
    "spiralled out": "Prices spiralled out: their swings keep widening.",
    "diverged": "Prices diverged.",
    "approaching": "Prices have not reached equilibrium yet.",
    "drifted away": "Prices drifted away from equilibrium.",
    "stalled": "Prices did not reach equilibrium.",
}
# Beside a figure that is within `NEAR`, those openings would read as a denial of it.
_NEAR_OPENINGS = {
    "approaching": "Prices are closing in on equilibrium.",
    "drifted away": "Prices are starting to drift away from equilibrium.",
    "stalled": "Prices stalled just short of equilibrium.",
}
# For each hypothesis of the theorem, the claim that it holds, and what a run needs to meet it.
HYPOTHESES = {
    "unit supplies": ("There is one unit of each good", "one unit of each good"),
    "plain additive rule": ("The price rule is the plain additive one", "the plain additive rule"),
    "constant step": ("The step size is constant", "a constant step size"),
    "true ties": ("Only the very best options count as ties", "buyers who take only their very best options"),
    "unchanging market": (
        "The agents are plain, and the market does not change",
        "plain agents in a market that does not change",
    ),
    "small step": ("The step size is under the proven limit", "a step size under {limit}"),
    "start above the reference prices": ("No price starts too low", "higher starting prices"),
    "start below the upper bound": ("No price starts too high", "lower starting prices"),
}


def headline(run: Run) -> str:
    """How the run ended up, and how near to equilibrium."""
    if run.status == "diverged":
        return f"{_OPENINGS[run.outcome]} The run had to stop at step {run.steps:,}."
    if not run.steps:
        return f"No round has been played. At the start, {distance(run)}."
    after = f"After {counted(run.steps, 'step')}"
    if corner := run.boundary_equilibrium:
        free = np.flatnonzero(corner.market.active_goods & (corner.prices == 0)).tolist()
        which = "another equilibrium," if run.equilibria else "an equilibrium"
        return f"Prices ran to a corner. {after}, they are at {which} with {_names(run, free)} free."
    return f"{_opening(run)} {after}, {distance(run)}."


def _opening(run: Run) -> str:
    """The outcome of a run that did not diverge, with its cause where that is known."""
    period = run.observed.period
    if run.outcome == "cycled" and period and period > 1:
        predicted = ", as the paper predicts" if period == run.theory.predicted_period else ""
        return f"Prices repeat every {period} steps: a cycle of period {period}{predicted}."
    if run.outcome in _NEAR_OPENINGS:
        if not run.equilibria:
            return "This market has no equilibrium." if run.equilibria.complete else "No equilibrium is known here."
        if run.binding_limits:
            return "A limit on prices keeps them from equilibrium."
        if run.largest_gap <= NEAR:
            return _NEAR_OPENINGS[run.outcome]
    return _OPENINGS[run.outcome]


def distance(run: Run) -> str:
    """How far the last prices are from equilibrium, as a clause. Far off, it names the worst good."""
    gap, last, target = run.largest_gap, run.float_prices[-1], run.equilibrium_prices
    if run.measure == "excess-demand":
        return _imbalance(run)
    if gap <= _FAR:
        return closeness(gap)
    with np.errstate(over="ignore"):
        ratios = last / np.where(target > 0, target, np.nan)
    good = int(np.nanargmax(abs(ratios - 1)))
    if abs(ratios[good] - 1) <= _FAR:
        return "a good that is free in equilibrium still has a price"
    size = f"{number(ratios[good], 2)} times" if ratios[good] > 1 else f"only {number(100 * ratios[good], 2)}% of"
    return f"{good_name(run.market, good)} costs {size} its equilibrium price"


def _imbalance(run: Run) -> str:
    """How far demand is from supply at the last prices, as a clause."""
    gap = run.largest_gap
    if gap > _FAR:
        return f"demand for some good misses its supply by {percent(gap)}"
    if run.market.has_ties and gap <= NEAR:
        clause = f"demand is within {at_most(gap)} of supply if options {percent(NEAR)} below the best will do"
    elif gap <= ROUNDING:
        clause = "every good clears"
    else:
        clause = f"demand for every good is within {at_most(gap)} of its supply"
    free = np.flatnonzero(run.settings.yardstick(len(run.epochs) - 1).all_but_free(run.float_prices[-1])).tolist()
    if not free:
        return clause
    prices = "price has" if len(free) == 1 else "prices have"
    return f"{clause}, apart from any surplus of {_names(run, free)}, whose {prices} all but vanished"


def details(run: Run) -> Iterator[str]:
    """What else the run showed, apart from a floor or ceiling that binds, which its notices tell."""
    observed, known, held = run.observed, run.equilibria, run.binding_limits
    leaving = run.outcome in ("spiralled out", "drifted away")
    if len(known) > 1 and run.measure == "distance":
        count = len(known) if known.complete else f"at least {len(known)}"
        nearest = {True: ", which is a stable one", False: ", which is an unstable one", None: ""}
        yield (
            f"The market has {count} equilibria. The run is measured from the nearest{nearest[run.equilibrium.stable]}."
        )
    elif known and run.measure == "distance" and run.outcome in ("drifted away", "stalled") and not held:
        if run.equilibrium.stable is False:
            yield "The equilibrium that the run is measured from is unstable: prices near it tend to move away."
        elif run.boundary_equilibrium:
            yield "The run is measured from an equilibrium that prices did not reach."
    if run.overshoots and known and not run.theory.predicted_period:
        yield "Prices overshoot, and turn back within a few steps. A smaller step size makes such swings smaller."
    if observed.rate and observed.rate > 0 and not held and not leaving and _fell_tenfold(run):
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
    elif run.outcome == "approaching" and not held and run.steps and known:
        yield "The error has not levelled off yet. More steps may bring prices closer."
    if run.ties.count:
        yield f"Buyers broke {counted(run.ties.count, 'tie')}."
    if run.status != "diverged" and (fall := run.theory.fall):
        yield fall.sentence


def _fell_tenfold(run: Run) -> bool:
    """Whether the error ended under a tenth of its highest since the last shock, and not just in passing."""
    highest = run.errors[run.recorded_steps >= run.epochs[-1].start].max()
    return bool(10 * (run.observed.floor or 0) <= highest)


def observations(run: Run) -> list[str]:
    """The headline, the reason for any early end, and the details."""
    return [headline(run), *filter(None, [run.message]), *_held_back(run), *details(run)]


def _held_back(run: Run) -> Iterator[str]:
    """The goods whose equilibrium price lies beyond the price floor or ceiling."""
    for name, limit, goods in run.binding_limits:
        prices = "its equilibrium price" if len(goods) == 1 else "their equilibrium prices"
        yield f"The price {name} of {number(limit, 6)} keeps {_names(run, goods)} from {prices}."


def _names(run: Run, goods: list[int]) -> str:
    return joined([good_name(run.market, good) for good in goods[:_MOST_NAMED]], len(goods))


def guarantee(run: Run) -> list[str]:
    """Where prices must end, or what a guarantee would take. Nothing, for a market or rule that no theory treats."""
    band = run.theory.band
    if not band or not run.theory.in_scope:
        return []
    return [" ".join(filter(None, [band.sentence, band.caveat, band.small_print]))]


def theory_line(run: Run) -> str:
    """Whether the paper's theorem covers the run, in one line."""
    theory = run.theory
    unmet = [hypothesis.name for hypothesis in theory.hypotheses if not hypothesis.holds]
    if theory.contradicted or not set(unmet) <= HYPOTHESES.keys():
        return theory.headline
    if not unmet:
        return "The paper's theorem covers this run, and every bound in it held."
    needs = [HYPOTHESES[name][1].format(limit=number(theory.step_limit)) for name in unmet]
    return f"The paper's theorem does not cover this run: it needs {joined(needs)}."
