"""Claims from the paper's Table 1: each row's stated rate, beside the rate on markets of that row's class."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from market_abm.paper.convergence import LINEAR_RATE_TEST, NEAR, falls_linearly, near_equilibrium, why_not_linear
from market_abm.paper.evidence import (
    CONSISTENT,
    NOT_TESTED,
    REPRODUCED,
    Claim,
    Finding,
    exceptions,
    of_all,
    ratio,
    span,
    tally,
)
from market_abm.paper.rates import MOST_DECADES, rate_of
from market_abm.scenario.scenario import Scenario
from market_abm.sweeps.grid import Grid

_SLACK = 0.2  # of a power
_SLACK_CUT_SHORT = 0.02  # for log 1/ε in a run that ends early, since a floor first shows as a slight slowing
_OUR_POLYNOMIAL = 3
_LIMITS = {"cap": ("excess_cap",), "projection": ("price_floor", "price_ceiling")}


def with_untouched_limits(runs: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    """The runs, each with the set of its limits that never acted."""
    scenarios = [grid.base.with_settings(grid.settings(grid.point(int(run)))) for run in runs.run]
    return runs.assign(untouched=[untouched_limits(scenario) for scenario in scenarios])


def untouched_limits(scenario: Scenario) -> set[str]:
    """Of a run's "cap" and "projection", those without which it takes the very same path."""
    untouched = set()
    for name, keys in _LIMITS.items():
        if all(getattr(scenario.spec.auctioneer, key) is None for key in keys):
            continue
        without = scenario.with_settings({f"auctioneer.{key}": None for key in keys})
        path, other_path = (one.model().run(one.steps).prices for one in (scenario, without))
        if np.array_equal(path, other_path):
            untouched.add(name)
    return untouched


class Measured(NamedTuple):
    """Which runs keep to a row's rate, whether some run shows that very rate, and the figures in words."""

    passed: np.ndarray
    is_shown: bool
    text: str


@dataclass(frozen=True)
class Row:
    """A row of Table 1. Its runs are the cases of paper-comparison whose names begin with `authors` and a colon.

    Attributes:
        setting: The update rule and the class of markets.
        stated: The row's result.
        power: The k of a stated O(1/epsilon^k), or 0 for O(log 1/epsilon). None if prices only come near equilibrium.
        factor: How the stated steps grow with the elasticity E, if they do.
        ours: Where our rule or our measure is not the row's own.
    """

    name: str
    authors: str
    setting: str
    stated: str
    power: int | None
    factor: Callable[[np.ndarray], np.ndarray] | None = None
    ours: str = ""

    def runs(self, runs: pd.DataFrame) -> pd.DataFrame:
        """This row's runs, each with only its market left in its name."""
        own = runs[runs.market.str.startswith(f"{self.authors}: ")]
        return own.assign(market=own.market.str.removeprefix(f"{self.authors}: "))

    def claim(self) -> Claim:
        if self.power is None:
            test = f"{LINEAR_RATE_TEST} Every last price is within {NEAR:.0%} of its equilibrium price."
        else:
            test = (
                "The distance ε from equilibrium does not stop falling, and at the end the steps grow as 1/ε to a "
                f"power of at most {self.power + _SLACK:g}."
            )
            if not self.power:
                test += f" It is {_SLACK_CUT_SHORT:g} if the distance falls less than {10**MOST_DECADES:,}-fold."
            test += f" With E they grow at most {10**_SLACK:.1f} times as much as stated." * bool(self.factor)
        return Claim(self.name, f"{self.authors}. {self.setting}: {self.stated}.", test, self._judge)

    def _judge(self, runs: pd.DataFrame) -> Finding:
        runs = self.runs(runs)
        passed, is_shown, text = _near_at_a_linear_rate(runs) if self.power is None else self._exact(runs, self.power)
        names = [f"{market}, seed {seed}" for market, seed in zip(runs.market, runs.seed, strict=True)]
        verdict, notes = of_all(passed), [exceptions(names, passed)]
        untouched = sorted(set.intersection(*runs.untouched)) if "untouched" in runs else []
        if untouched:
            notes.append(f"No run touches the {' or the '.join(untouched)}, so that part of the rule is untried.")
        if verdict == REPRODUCED and not is_shown:
            notes.append("The runs keep to the stated bound, but none singles out that rate.")
            verdict = CONSISTENT
        if untouched and all(passed):
            verdict = NOT_TESTED
        return Finding(verdict, f"{tally(passed, 'run')}. {text}", " ".join(filter(None, [*notes, self.ours])))

    def _exact(self, runs: pd.DataFrame, power: int) -> Measured:
        decades, powers, last = np.array([rate_of(curve) for curve in runs.curve]).reshape(-1, 3).T
        is_long = decades >= (1 if power else MOST_DECADES)  # over a shorter fall, other rates look the same
        slack = _SLACK if power else np.where(is_long, _SLACK, _SLACK_CUT_SHORT)
        passed = (runs.status == "completed").to_numpy() & (powers <= power + slack)
        is_shown = bool((is_long & (abs(powers - power) <= _SLACK)).any())
        steady, stopped, sentences = powers <= slack, np.isinf(powers), []
        if steady.any():
            where = "" if steady.all() else f" in {steady.sum()}"
            sentences.append(f"Steps grow as log 1/ε{where}: a tenfold fall takes {span(last[steady].round())} steps.")
        if (slowing := ~steady & ~stopped).any():
            sentences.append(f"In {slowing.sum()} they grow as 1/ε to the power {span(powers[slowing].round(2))}.")
        if stopped.any():
            sentences.append(f"In {stopped.sum()} the distance stops falling.")
        if self.factor:
            elasticities = runs["market.elasticity"].to_numpy(float)
            least = elasticities == elasticities.min()
            # Each run is set against the run on the same values and budgets that has the least E.
            growth = ratio(last, runs.seed.map(dict(zip(runs.seed[least], last[least], strict=True))))
            allowed = self.factor(elasticities) / self.factor(elasticities.min())
            passed &= growth <= allowed * 10**_SLACK
            sentences.append(
                f"From E = {span(elasticities)} they grow {span(growth[~least])} times, and the stated bound "
                f"{span(allowed[~least])} times."
            )
        return Measured(passed, is_shown, " ".join(sentences))


def _near_at_a_linear_rate(runs: pd.DataFrame) -> Measured:
    steps = ratio(math.log(100), runs.rate).round()  # the rate is that of the squared distance
    measured = (
        f"A tenfold fall of the distance takes {span(steps)} steps, and the worst last price is "
        f"{100 * runs.largest_relative_gap.max():.2g}% off. {why_not_linear(runs)}"
    )
    return Measured((falls_linearly(runs) & near_equilibrium(runs)).to_numpy(), True, measured.strip())


_POTENTIAL = "Their ε is the gap in a potential function, and ours is the distance."
ROWS = (
    Row(
        "codenotti",
        "Codenotti et al. 2005",
        "Additive with a projection, in exchange economies of gross substitutes",
        "polynomial time",
        _OUR_POLYNOMIAL,
        ours="They first transform the market, and we do not. Our projection is a floor and a ceiling on each price. "
        "The table names no polynomial, so the cube is our choice, and the size of the market is not varied.",
    ),
    Row(
        "avigdor-elgrabli",
        "Avigdor-Elgrabli et al. 2014",
        "Multiplicative, with nested CES-Leontief buyers",
        "O(1/ε³)",
        3,
    ),
    Row(
        "cole-fleischer",
        "Cole and Fleischer 2008",
        "Capped multiplicative, in exchange economies of gross substitutes",
        "O(E log 1/ε)",
        0,
        factor=lambda elasticity: elasticity,
        ours="The stated bound hides constants of the market, and those can change with E as well.",
    ),
    Row(
        "cheung-2012",
        "Cheung et al. 2012",
        "Capped multiplicative, with CES buyers of −1 < ρ ≤ 0 or nested CES buyers",
        "O(log 1/ε)",
        0,
    ),
    Row(
        "cheung-2019",
        "Cheung et al. 2019",
        "Capped entropic, with CES buyers of ρ < 0",
        "O(log 1/ε)",
        0,
        ours=_POTENTIAL,
    ),
    Row("cheung-2019-leontief", "Cheung et al. 2019, Leontief", "Capped entropic", "O(1/ε)", 1, ours=_POTENTIAL),
    Row(
        "goktas",
        "Goktas et al. 2023",
        "Capped entropic, with any concave, homogeneous utilities",
        "O((1 + E²)/ε)",
        1,
        factor=lambda elasticity: 1 + elasticity**2,
    ),
    Row(
        "cole-tao",
        "Cole and Tao 2019",
        "Capped entropic with a projection, in large linear markets",
        "a linear rate, to near equilibrium",
        None,
        ours="Our projection is a price floor. Many small buyers stand in for their assumption of a large market, "
        "which is not checked.",
    ),
    Row(
        "nan-gao-kroer",
        "Nan, Gao and Kroer 2025",
        "Additive, in linear markets",
        "a linear rate, to near equilibrium",
        None,
    ),
)
CLAIMS = tuple(row.claim() for row in ROWS)
