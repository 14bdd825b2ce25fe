"""You break the tie: a run that pauses at each tie, set against the worst that any choices can do."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from market_abm.adversary import Exploration, explore
from market_abm.errors import InputError, counted, one_of
from market_abm.lab import limits
from market_abm.lab.bodies import Game
from market_abm.lab.scenarios import model_for
from market_abm.market import Market
from market_abm.numeric import whole
from market_abm.record.tie_log import TieBreak
from market_abm.report.phrases import buyer_name, good_name, joined, number
from market_abm.rules import Tie, TieRule
from market_abm.run import Run
from market_abm.scenario.scenario import Scenario

GOALS = {"lowest-price": "lowest price", "farthest": "squared error at the last step"}
_MOST_LISTED_CHOICES = 12


class _Waiting(Exception):
    """The student has yet to choose."""


class _Student(TieRule):
    """Repeats the choices made so far, and stops the run at the next tie."""

    name = "your choice"

    def __init__(self, choices: Sequence[int]) -> None:
        self.choices = iter(choices)
        self.made: list[TieBreak] = []
        self.waiting_at: Tie | None = None

    def __call__(self, tie: Tie) -> int:
        if (choice := next(self.choices, None)) is None:
            self.waiting_at = tie
            raise _Waiting
        self.made.append(TieBreak(tie.step, tie.buyer, tie.options, {choice: 1}))
        return choice


def play_game(scenario: Scenario, game: Game) -> tuple[Run, Run | None, Any]:
    """The student's run so far; the worst run, once the game is over; and the next question or the result."""
    rounds, goal = whole(game.rounds, "rounds", 1, limits.MAX_GAME_ROUNDS), one_of(game.goal, GOALS, "goal")
    check_time, student = limits.stopwatch(), _Student(game.choices)
    _check_playable(scenario)
    model = model_for(scenario, check_time, tie_breaking=student, record_every=None, tie_log_limit=None)
    with contextlib.suppress(_Waiting):
        model.run(rounds, engine="agents", progress=check_time)
    run = scenario._titled(model.result())
    if tie := student.waiting_at:
        for made in student.made:
            if made.step == tie.step:  # the model logs a round's ties only once the round is over
                run.ties.add(made)
        buyer = buyer_name(tie.market, tie.buyer)
        options = [{"option": option, "name": _name(tie.market, option)} for option in tie.options]
        question = f"Step {tie.step}: {buyer} is indifferent. Where should the {number(tie.budget)} go?"
        paused = replace(run, message=f"Paused, for you to choose for {buyer}.")
        return paused, None, {"question": question, "options": options}
    worst = explore(
        scenario,
        rounds,
        goal,
        coalition=range(run.market.n_buyers),
        max_states=limits.MAX_GAME_STATES,
        arithmetic=scenario.spec.arithmetic,
        max_digits=model.settings.max_digits,
        record_every=None,
        progress=check_time,
    )
    return run, worst.run, _result(run, worst, goal)


def _check_playable(scenario: Scenario) -> None:
    """Refuse at the start a game whose worst case could not be searched for at its end."""
    spec = scenario.spec
    if not scenario.market.is_linear_fisher:
        raise InputError("This game needs buyers with budgets, all linear or all quasi-linear. Try it in lesson 4.")
    if spec.auctioneer.rule in ("extragradient", "proportional-response"):
        raise InputError(
            f"This game needs buyers who choose once a round, unlike under {spec.auctioneer.rule}. Use another rule."
        )
    if scenario._settings().population.names:
        raise InputError("This game needs plain buyers and a plain auctioneer. Choose those under Rules.")
    if spec.measure != "distance":
        raise InputError("This game is scored by distance from equilibrium. Open a scenario that does not set measure.")


def _result(run: Run, worst: Exploration, goal: str) -> dict[str, Any]:
    lowest = goal == "lowest-price"
    yours = float(run.record.extremes[0] if lowest else run.final_error)
    if not run.ties.count:
        verdict = "Nobody met a tie, so there was nothing to choose. Try equal values and prices, or a wider tolerance."
    elif run.status == "diverged":
        verdict = f"Your choices broke the market: prices diverged at step {run.steps}."
    elif math.isclose(yours, worst.value, rel_tol=1e-9, abs_tol=1e-24):
        verdict = "You found the worst case." if worst.exhaustive else "You matched the worst that the search found."
    elif (yours < worst.value) == lowest:
        verdict = "You beat the search."
    else:
        verdict = "Other choices do more harm than yours."
    search = "covered every" if worst.exhaustive else "could not cover every"
    return {
        "verdict": verdict,
        "measure": GOALS[goal],
        "yours": number(yours, 6),
        "worst": number(worst.value, 6),
        "exhaustive": worst.exhaustive,
        "coverage": f"The search {search} way for tied buyers to pick one option ({counted(worst.states, 'state')}).",
        "choices": _described(worst.choices, run.market),
    }


def _described(choices: Sequence[TieBreak], market: Market) -> list[str]:
    lines = [
        f"Step {step}: {buyer_name(market, buyer)} chooses {_names(market, shares)}."
        for step, buyer, _, shares in choices[:_MOST_LISTED_CHOICES]
    ]
    return lines + [f"And {len(choices) - len(lines):,} more."] * (len(choices) > len(lines))


def _names(market: Market, options: Iterable[int]) -> str:
    return joined([_name(market, option) for option in options])


def _name(market: Market, option: int) -> str:
    return "to keep it" if option == market.keep else good_name(market, option)
