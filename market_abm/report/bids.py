"""The bids of proportional response. Each round's follow from the last round's, so they are played again in order."""

from __future__ import annotations

import functools
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from market_abm.rules.dynamics import Role
from market_abm.rules.round import LEFT_OPEN
from market_abm.run import Run
from market_abm.settings.starts import after_shock

Bids = Sequence[Mapping[int, Any]]  # for each buyer, the money on each option

_KEPT_EVERY = 8  # steps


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
        self._dynamics = functools.cache(run.settings.dynamics)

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
        dynamics = self._dynamics(epoch)
        if epoch and self._starts[epoch] == step:
            prices = after_shock(prices, dynamics.market)
        roles = []
        for buyer, its_bids in enumerate(bids):
            wants = dynamics.preferences(buyer)
            roles.append(Role(buyer, LEFT_OPEN, wants.all_options if wants else (), bids=its_bids))
        today = dynamics.rehearse(step, prices, roles)
        return dynamics.advance(step, prices, today.totals())[1], [buyer.spending for buyer in today.buyers]
