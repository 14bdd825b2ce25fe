"""Claims from the paper's Table 1: each row's stated rate, beside the rate on markets of that row's class."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from market_abm.paper.convergence import LINEAR_RATE_TEST, NEAR, falls_linearly, near_equilibrium, why_not_linear
from market_abm.paper.evidence import Claim, Finding, arrival, exceptions, of_all, ratio, span, tally

LEAST_DECADES, MOST_DECADES = 3, 6  # further down, the solver's own error would show
_SLACK = 0.2  # of a power
_OUR_POLYNOMIAL = 3


def steps_per_decade(curve: np.ndarray) -> np.ndarray:
    """The steps that each tenfold fall of the distance took, counted to when the distance stayed that low."""
    staying = np.array([curve[0], np.maximum.accumulate(curve[1, ::-1])[::-1]])
    arrivals = np.array([arrival(staying, curve[1, 0] / 100**decade) for decade in range(1, MOST_DECADES + 1)])
    return np.diff(arrivals[np.isfinite(arrivals)], prepend=0)


def power_of(decades: np.ndarray) -> float:
    """The k for which the last steps grow as 1/epsilon^k: each decade then takes 10^k times the one before.

    Steps that grow as log(1/epsilon) have k = 0. It is NaN if the distance fell too little to tell.
    """
    return math.log10(decades[-1] / decades[-2]) if len(decades) >= LEAST_DECADES else math.nan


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
                f"The distance ε from equilibrium falls at least {10**LEAST_DECADES:,}-fold, and at the end the steps "
                f"grow as 1/ε to a power of at most {self.power + _SLACK:g}."
            )
            test += f" With E they grow at most {10**_SLACK:.1f} times as much as stated." * bool(self.factor)
        return Claim(self.name, f"{self.authors}. {self.setting}: {self.stated}.", test, self._judge)

    def _judge(self, runs: pd.DataFrame) -> Finding:
        runs = self.runs(runs)
        passed, measured = _near_at_a_linear_rate(runs) if self.power is None else self._exact(runs, self.power)
        names = [f"{market}, seed {seed}" for market, seed in zip(runs.market, runs.seed, strict=True)]
        note = f"{exceptions(names, passed)} {self.ours}".strip()
        return Finding(of_all(passed), f"{tally(passed, 'run')}. {measured}", note)

    def _exact(self, runs: pd.DataFrame, power: int) -> tuple[np.ndarray, str]:
        decades = [steps_per_decade(curve) for curve in runs.curve]
        powers = np.array([power_of(steps) for steps in decades])
        last = np.array([steps[-1] if len(steps) else math.nan for steps in decades])
        passed = (runs.status == "completed").to_numpy() & (powers <= power + _SLACK)
        steady, sentences = powers <= _SLACK, []
        if steady.any():
            where = "" if steady.all() else f" in {steady.sum()}"
            sentences.append(f"Steps grow as log 1/ε{where}: a tenfold fall takes {span(last[steady].round())} steps.")
        if (slowing := powers > _SLACK).any():
            sentences.append(f"In {slowing.sum()} they grow as 1/ε to the power {span(powers[slowing].round(2))}.")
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
        return passed, " ".join(sentences)


def _near_at_a_linear_rate(runs: pd.DataFrame) -> tuple[np.ndarray, str]:
    steps = ratio(math.log(100), runs.rate).round()  # the rate is that of the squared distance
    measured = (
        f"A tenfold fall of the distance takes {span(steps)} steps, and the worst last price is "
        f"{100 * runs.largest_relative_gap.max():.2g}% off. {why_not_linear(runs)}"
    )
    return (falls_linearly(runs) & near_equilibrium(runs)).to_numpy(), measured.strip()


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
        ours="Our projection is a price floor. Many small buyers stand in for their large-market assumption, which is "
        "not checked.",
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
