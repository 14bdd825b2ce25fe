"""Tie-breaks written out in advance."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from market_abm.errors import InputError, quoted, suggestion
from market_abm.market import Market
from market_abm.numeric import to_fraction, to_plain, whole
from market_abm.rules.ties import FIRST, Choice, StockRule, Tie, TieRule, tie_rule

_KEYS = ("step", "buyer", "choice", "shares")


@tie_rule("scripted")
class Scripted(TieRule):
    """Follow a script, and break any tie that it does not mention as `first` does.

    Each line of `script` has a `step`, a `buyer`, and either a `choice` or `shares`:
    `{"step": 0, "buyer": "Ann", "shares": {"tea": "1/3", "coffee": "2/3"}}`. Buyers and goods go by name, or by
    position from 0. A line that is not a maximum bang-per-buck demand at its step is refused there.
    """

    sees_every_round = True
    otherwise = StockRule(FIRST)

    def __init__(self, script: Iterable[Mapping[str, Any]] = ()) -> None:
        self.lines: dict[tuple[int, Any], Any] = {}
        for number, line in enumerate(script, start=1):
            where = f"ties.script, line {number}"
            if not isinstance(line, Mapping):
                raise InputError(f"{where}: expected a table. Give step, buyer, and either choice or shares.")
            given = {key for key, value in line.items() if value is not None}
            for key in given.difference(_KEYS):
                raise InputError(f"{where}: {quoted(key)} is not known. {suggestion(key, _KEYS)}")
            if given not in ({"step", "buyer", "choice"}, {"step", "buyer", "shares"}):
                raise InputError(f"{where}: give step, buyer, and either choice or shares.")
            moment = (whole(line["step"], f"{where}, step"), line["buyer"])
            if moment in self.lines:
                raise _said_twice(*moment)
            self.lines[moment] = line["choice" if "choice" in given else "shares"]
        self.steps = frozenset(step for step, _ in self.lines)

    def __call__(self, tie: Tie) -> Choice:
        for buyer in (tie.buyer, tie.market.buyers[tie.buyer]):
            if (tie.step, buyer) in self.lines:
                return self.lines[tie.step, buyer]
        return self.otherwise(tie)

    def compiles(self, market: Market) -> bool:
        return type(self) is Scripted

    def check(self, market: Market, buyers: list[int]) -> None:
        followers = set(buyers)
        for (step, buyer), choice in self.lines.items():
            where = f"ties.script, step {step}"
            index = market.buyer_index(buyer, where)
            if index not in followers:
                raise InputError(
                    f"{where}: {quoted(market.buyers[index])} sits out or follows another rule. Remove the line, or "
                    'give that buyer the rule "scripted".'
                )
            if isinstance(buyer, str) and (step, index) in self.lines:
                raise _said_twice(step, buyer)
            for option in choice if isinstance(choice, Mapping) else [choice]:
                market.option_index(option, where)

    def settings(self, market: Market) -> dict[str, Any]:
        def name(option: Any) -> str:
            return market.option_name(market.option_index(option))

        script = []
        for (step, buyer), choice in self.lines.items():
            line: dict[str, Any] = {"step": step, "buyer": market.buyers[market.buyer_index(buyer)]}
            if isinstance(choice, Mapping):
                line["shares"] = {name(option): to_plain(to_fraction(share)) for option, share in choice.items()}
            else:
                line["choice"] = name(choice)
            script.append(line)
        return {"script": script}


def _said_twice(step: int, buyer: Any) -> InputError:
    return InputError(f"ties.script: buyer {quoted(buyer)} has two lines for step {step}. Keep one of them.")
