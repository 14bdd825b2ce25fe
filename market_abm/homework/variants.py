"""Each student's own market, with its answers."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from random import Random

from market_abm.errors import InputError, counted
from market_abm.homework.markets import Answer, draw_market
from market_abm.homework.patterns import Pattern, pattern_of
from market_abm.homework.rounds import RULES, Round, draw_rounds
from market_abm.homework.students import Student
from market_abm.market import Market
from market_abm.scenario.scenario import Scenario

_MOST_DRAWS = 5_000
_REDRAWN = ("rule", "step_size", "initial_prices", "numeraire")


@dataclass(frozen=True)
class Variant:
    """A student's task, which is a market, a price rule, a step size and the prices at step 0; and its answers."""

    student: Student
    market: Market
    rule: str
    numeraire: int | None
    step_size: Fraction
    rounds: list[Round]
    equilibrium: Answer

    @property
    def prices(self) -> list[tuple[Fraction, ...]]:
        """The prices at step 0, and after each round."""
        return [self.rounds[0].prices, *(played.next_prices for played in self.rounds)]


def draw_variants(scenario: Scenario, students: Iterable[Student], seed: int) -> Iterator[Variant]:
    """A variant for each student, no two with the same market.

    A student's draws depend on the seed, the market's pattern and the student's name, and not on the rest of the class.
    Only if two students draw the very same market does the later one draw again.
    """
    rule = scenario.spec.auctioneer.rule
    if rule not in RULES:
        raise InputError(f"The {rule} rule cannot be worked by hand. Add --set auctioneer.rule={RULES[0]}")
    pattern = pattern_of(scenario.market, scenario.spec.auctioneer.numeraire)
    taken: set[Market] = set()
    for student in students:
        variant = _draw_variant(pattern, rule, student, seed, taken)
        taken.add(variant.market)
        yield variant


def _draw_variant(pattern: Pattern, rule: str, student: Student, seed: int, taken: set[Market]) -> Variant:
    for draw in range(_MOST_DRAWS):
        # Each draw has a stream of its own, so that passing over a market that is taken does not shift the next.
        random = Random(ascii((seed, pattern.goods, pattern.bought, student.name, student.namesakes_above, draw)))
        drawn = draw_market(pattern, random)
        if drawn is None or drawn[0] in taken:
            continue
        market, answer = drawn
        if start := draw_rounds(market, answer.prices, rule, pattern.numeraire, random):
            return Variant(student, market, rule, pattern.numeraire, *start, answer)
    if pattern.owned is not None and not taken:
        raise InputError(
            "No variant of this economy has one equilibrium with positive, whole prices. Let each buyer want a good "
            "that another owns, so that all must trade."
        )
    cure = "Split the class, or give another market" if len(taken) > 10 else "Give a smaller market"
    raise InputError(f"Only {counted(len(taken), 'variant')} of this market could be found in simple numbers. {cure}.")


def left_out(scenario: Scenario) -> list[str]:
    """The scenario's settings that have no counterpart in a variant."""
    spec = scenario.spec
    changed = spec.auctioneer.model_dump(exclude_defaults=True)
    keys = [f"auctioneer.{key}" for key in changed if key not in _REDRAWN]
    if spec.ties.model_dump(exclude_defaults=True) not in ({}, {"rule": "first"}):
        keys.append("ties")
    if spec.agents.model_dump(exclude_defaults=True):
        keys.append("agents")
    return keys + [key for key in ("events", "lesson") if getattr(spec, key)]
