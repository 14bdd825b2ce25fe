"""The market and settings that `explore` and `compare` work on, however they were given."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from market_abm.errors import InputError
from market_abm.market import Market
from market_abm.model import MarketModel
from market_abm.scenario.scenario import Scenario, load_scenario
from market_abm.settings import Settings

Source: TypeAlias = Scenario | Market | str | os.PathLike[str]


class Subject:
    """A scenario or a bare market, with changes to `MarketModel`'s arguments.

    Attributes:
        coalition: The buyers whose tie-breaking is in question.
        rule_settings: The keys of the scenario's [ties] table that a named rule may read.
    """

    def __init__(self, source: Source, coalition: Iterable[str | int] | None, changes: Mapping[str, Any]) -> None:
        self.changes = changes
        self.scenario: Scenario | None = None
        self.title, self.steps, self.rule_settings = "", None, {}
        members: Iterable[Any] | None = None
        own_rule: Iterable[Any] = ()
        if isinstance(source, Market):
            self.market = source
        else:
            self.scenario = scenario = source if isinstance(source, Scenario) else load_scenario(source)
            self.market, self.title, self.steps = scenario.market, scenario.title, scenario.steps
            ties = scenario.spec.ties
            self.rule_settings = ties.rule_settings()
            members, own_rule = ties.coalition, ties.buyers
        if coalition is not None:
            members, own_rule = [coalition] if isinstance(coalition, str | int) else coalition, ()
        elif "tie_breaking" in changes:
            members, own_rule = None, changes["tie_breaking"] if isinstance(changes["tie_breaking"], Mapping) else ()
        index = self.market.buyer_index
        everyone = range(self.market.n_buyers)
        self.coalition = {index(buyer, "coalition") for buyer in (everyone if members is None else members)}
        self.coalition -= {index(buyer, "ties.buyers") for buyer in own_rule}

    def check_for_ties(self, settings: Settings) -> None:
        """Refuse a market in which no buyer ever has a tie to break."""
        if not self.market.has_ties:
            kinds = " and ".join(kind.name for kind in self.market.distinct_kinds)
            why = f"{kinds} buyers have one best bundle at any prices. Only linear and quasi-linear buyers can be tied"
        elif settings.price_rule.by_bids:
            why = "under proportional response, buyers revise their bids and never choose among best options"
        else:
            return
        raise InputError(f"This market has no ties: {why}. There is one trajectory, which `run` shows.")

    def model(self, **more: Any) -> MarketModel:
        """A model at step 0. A bare market gets the seed that a scenario has by default."""
        if self.scenario:
            return self.scenario.model(**{**self.changes, **more})
        arguments: dict[str, Any] = {"rng": 1, **self.changes, **more}
        return MarketModel(self.market, **arguments)
