"""Claims that compare the update rules, and their capped and floored variants."""

from __future__ import annotations

import numpy as np
import pandas as pd

from market_abm.paper.convergence import NEAR, near_equilibrium
from market_abm.paper.evidence import (
    NOT_REPRODUCED,
    NOT_TESTED,
    REPRODUCED,
    Claim,
    Finding,
    exceptions,
    markets,
    number,
    of_all,
    of_most,
    race,
    ratio,
    span,
    tally,
)

_SAME_SPEED, _SAME_FLOOR, _SLIGHTLY, _LITTLE = 1.2, 2, 2, 1.1


def compared(runs: pd.DataFrame) -> pd.DataFrame:
    """The plain runs, at the step size for which all rules were run."""
    plain = runs[runs.variant == "plain"] if "variant" in runs else runs
    if "auctioneer.step_size" not in plain:
        return plain
    return plain[plain.groupby(["market", "auctioneer.step_size"]).rule.transform("size") > 1]


def _by_rule(runs: pd.DataFrame, utility: str | None = None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Steps to a common error, and floors, each with a row for each market and a column for each rule."""
    chosen = markets(compared(runs if utility is None else runs[runs.utility == utility]))
    steps = pd.DataFrame({name: pd.Series(race(market), market.rule) for name, market in chosen}).T
    return steps, pd.DataFrame({name: market.set_index("rule").floor for name, market in chosen}).T


def _within(ratios: np.ndarray, factor: float) -> np.ndarray:
    return (ratios <= factor) & (ratios >= 1 / factor)


def _all_converge(runs: pd.DataFrame) -> Finding:
    runs = compared(runs)
    passed = near_equilibrium(runs)
    note = exceptions([f"{market}, {rule}" for market, rule in zip(runs.market, runs.rule, strict=True)], passed)
    missed = runs[~passed]
    if note and (missed.rate > 0).all() and not missed.settled.any():
        note += f" Their error is still falling at step {missed.last_step.max():,}: they need more steps."
    measured = f"{tally(passed, 'run')}. The worst price is {100 * runs.largest_relative_gap.max():.2g}% off."
    return Finding(of_all(passed), measured, note)


def _close_to_entropic(runs: pd.DataFrame) -> Finding:
    steps, floors = _by_rule(runs)
    speed, floor = (ratio(table.multiplicative, table.entropic) for table in (steps, floors))
    passed = _within(speed, _SAME_SPEED) & _within(floor, _SAME_FLOOR)
    measured = (
        f"{tally(passed, 'market')}. Multiplicative takes {span(speed)} times the steps, to a floor {span(floor)} "
        "times as high."
    )
    return Finding(of_all(passed), measured, exceptions(steps.index, passed))


def _faster_if_quasi_linear(runs: pd.DataFrame) -> Finding:
    steps, floors = _by_rule(runs, "quasi-linear")
    speed_up = ratio(np.minimum(steps.multiplicative, steps.entropic), steps.additive)
    floor = np.median(ratio(floors.additive, floors.multiplicative))
    note = exceptions(steps.index, speed_up > 1)
    if floor > _SAME_FLOOR:
        note += (
            f" Its floor is also {number(floor)} times as high, at the median, as a larger step's would be. Scaling "
            "by m / total budget assumes that all money is spent, and quasi-linear buyers keep some."
        )
    measured = f"{tally(speed_up > 1, 'market')}. At the median it is {number(np.median(speed_up))} times as fast."
    return Finding(of_most(speed_up > 1), measured, note.strip())


def _slower_if_linear(runs: pd.DataFrame) -> Finding:
    steps, _ = _by_rule(runs, "linear")
    slowdown = ratio(steps.additive, np.maximum(steps.multiplicative, steps.entropic))
    slower = slowdown > 1
    holds = slower.any() and np.median(slowdown[slower]) <= _SLIGHTLY
    detail = f" There it takes {span(slowdown[slower])} times the steps." * bool(slower.any())
    return Finding(REPRODUCED if holds else NOT_REPRODUCED, f"{tally(slower, 'market')}.{detail}")


def _against_plain(runs: pd.DataFrame, variant: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    plain, changed = (runs[runs.variant == name].set_index(["market", "rule"]) for name in ("plain", variant))
    return plain, changed.loc[plain.index]


def _floor_changes_little(runs: pd.DataFrame) -> Finding:
    plain, floored = _against_plain(runs, "floored")
    touched = floored.lowest_price <= floored["auctioneer.price_floor"].astype(float)
    reach = f"The price floor is touched in {tally(touched, 'run')}."
    if not touched.any():
        note = f"Untouched, it can change nothing. The lowest price in any run is {number(floored.lowest_price.min())}."
        return Finding(NOT_TESTED, reach, note)
    plain, floored = plain[touched], floored[touched]
    change = ratio(floored.floor, plain.floor)
    passed = _within(change, _LITTLE)
    measured = f"{tally(passed, 'run')}. The error floor is {span(change)} times the plain rule's. {reach}"
    return Finding(of_all(passed), measured, exceptions([", ".join(place) for place in plain.index], passed))


def _cap_raises_error(runs: pd.DataFrame) -> Finding:
    plain, capped = _against_plain(runs, "capped")
    diverged, rise = (capped.status == "diverged").to_numpy(), ratio(capped.floor, plain.floor)
    passed = (rise > 1) | diverged
    measured = f"{tally(passed, 'run')}, of which {diverged.sum()} diverge. The others end {span(rise)} times as high."
    note = "A cap trims every large rise and no fall, so prices drift below equilibrium."
    return Finding(of_most(passed), measured, note * (of_most(passed) == REPRODUCED))


RULE_CLAIMS = (
    Claim(
        "rules-converge",
        "Additive, multiplicative and entropic updates all converge.",
        f"Every last price is within {NEAR:.0%} of its equilibrium price.",
        _all_converge,
    ),
    Claim(
        "entropic",
        "Multiplicative is almost the same as entropic.",
        f"Their steps to a common error agree within a factor of {_SAME_SPEED}, and their floors within {_SAME_FLOOR}.",
        _close_to_entropic,
    ),
    Claim(
        "additive-faster",
        "Additive is faster on most quasi-linear markets.",
        "It is first to ten times the highest of the three floors, on more than half of the markets.",
        _faster_if_quasi_linear,
    ),
)
SYNTHETIC_CLAIMS = (
    Claim(
        "additive-slower",
        "Additive is slightly slower on some linear markets.",
        f"It is last to that error on some market, and by a median factor of at most {_SLIGHTLY} where it is.",
        _slower_if_linear,
    ),
    Claim(
        "price-floor",
        "A small price floor changes little.",
        f"In runs that touch it, the error floor stays within a factor of {_LITTLE} of the plain rule's.",
        _floor_changes_little,
    ),
    Claim(
        "excess-cap",
        "A cap on excess demand usually raises the final error.",
        "More than half of the capped runs diverge, or have a higher late error than the plain rule.",
        _cap_raises_error,
    ),
)
