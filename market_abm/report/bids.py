"""The bids of proportional response. Each round's follow from the last round's, so they are played again in order."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from market_abm.preferences import Preferences
from market_abm.rules.round import LEFT_OPEN, StandIn
from market_abm.run import Run
from market_abm.settings.starts import after_shock

Bids = Sequence[Mapping[int, Any]]  # for each buyer, the money on each option

_KEPT_EVERY = 8  # steps


class _Bidder(StandIn):
    """A stand-in that is handed its preferences, since building them would be most of a round's work."""

    __slots__ = ("preferences",)
    preferences: Any

    def __init__(self, wants: Preferences | None, *arguments: Any, **memory: Any) -> None:
        self.preferences = wants
        super().__init__(*arguments, **memory)


class BidHistory:
    """Finds the bids placed in a round, as far into the run as `most_work` reaches (see `replay.Round.work`)."""

    def __init__(self, run: Run, most_work: float) -> None:
        market = run.market
        self.run, self._starts = run, [epoch.start for epoch in run.epochs]
        self._reach = most_work // (30 + 15 * market.n_buyers + 0.3 * market.n_values)
        # The prices of some steps, and the bids that stood then. The run itself keeps those of its end.
        self._known: dict[int, tuple[np.ndarray, Bids]] = {
            run.steps: (run.final_prices, run.state.bids),
            0: (run.settings.initial_prices, [{}] * market.n_buyers),
        }
        self._tastes: dict[int, list[Preferences | None]] = {}

    def placed_at(self, step: int) -> Bids | None:
        """Every buyer's bids in a round, or None if the round is out of reach."""
        if step + 1 not in self._known:
            if step not in self._known and step > self._reach:
                return None
            start = next(earlier for earlier in range(step, -1, -1) if earlier in self._known)
            state = self._known[start]
            for played in range(start, step + 1):
                state = self._play(played, *state)
                if played == step or not played % _KEPT_EVERY:
                    self._known[played + 1] = state
        return self._known[step + 1][1]

    def _play(self, step: int, prices: np.ndarray, bids: Bids) -> tuple[np.ndarray, Bids]:
        epoch = bisect_right(self._starts, step) - 1
        dynamics = self.run.settings.dynamics(epoch)
        market, exact = dynamics.market, dynamics.exact
        if epoch not in self._tastes:
            self._tastes[epoch] = [
                market.preferences(buyer, exact) if active else None
                for buyer, active in enumerate(market.active_buyers)
            ]
        if epoch and self._starts[epoch] == step:
            prices = after_shock(prices, market)
        today, budgets = dynamics.open(step, prices), market.quantities(exact).budgets.tolist()
        today.buyers = [
            _Bidder(
                wants, today, k, budgets[k], tuple(wants.options.tolist()) if wants else (), LEFT_OPEN, bids=bids[k]
            )
            for k, wants in enumerate(self._tastes[epoch])
        ]
        return dynamics.advance(step, prices, today.totals())[1], [buyer.spending for buyer in today.buyers]
