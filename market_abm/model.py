"""The market as a Mesa model: one round is `step`, many are `run`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from market_abm import plan
from market_abm.agents import Auctioneer, Buyer
from market_abm.bookkeeping import RecordedModel, on_the_record
from market_abm.equilibrium import Equilibrium
from market_abm.market import Event, Market
from market_abm.numeric import Number
from market_abm.run import Run
from market_abm.settings import Settings, resolve


class MarketModel(RecordedModel):
    """Tâtonnement in a Fisher market or an exchange economy.

    Args:
        market: The buyers and goods.
        step_size: eta. A number, "auto" (works in practice) or "safe" (proven).
        rule: "additive", "multiplicative", "entropic", "extragradient" or "proportional-response"; or "auto", which is
            additive unless that cannot arrive, and which chooses the step size and schedule too.
        schedule: "constant", "1/t", "1/sqrt(t)", "geometric" or "polyak" (for which `step_size` is the most).
        stage_length: Steps between changes of a decaying step size. Default 1, or 1,000 for "geometric".
        decay: What "geometric" multiplies the step size by at each stage. Default 1/2.
        excess_cap: Count excess demand as at most this many times the supply.
        price_floor: Keep prices at least this high.
        price_ceiling: Keep prices at most this high.
        updates: "all" moves every price in a round. "cyclic" and "random" move one, in order or at random.
        numeraire: In an exchange economy, the good whose price stays at its initial value.
        initial_prices: A number, one for each good, "budget-share", "uniform", "lower-bound" or "equilibrium".
        tie_breaking: A rule's name, a function of a `Tie`, or a `TieRule`; or a list or `{buyer: rule}` of them.
        tolerance: Goods within this share of the best bang-per-buck are ties. Default 1e-12, or 0 if exact.
        arithmetic: "float", or "exact" for fractions.
        measure: The error is the squared "distance" from the nearest equilibrium where there is an isolated one, and
            otherwise the squared excess demand. "excess-demand" always uses that, so that a run needs no solver.
        max_digits: An exact run stops when a price needs more digits than this. Default 2,000.
        events: Shocks to the market.
        record_every: Keep the prices of every so many steps. By default all are kept while that is small.
        tie_log_limit: How many ties to log. Default 10,000.
        rng: The seed of random tie-breaks. None draws one, which `run.settings.seed` reports.
        buyer_class: The name of a kind, or a subclass of `Buyer`, for all buyers; or `{buyer: either}` for some.
        auctioneer_class: The name of a kind, or a subclass of `Auctioneer`.
        agent_settings: Settings of those kinds, such as `{"inertia": 0.8}`.
    """

    settings: Settings
    market: Market  # as it is now, after any shocks
    buyers: list[Buyer]
    auctioneer: Auctioneer
    round: int
    # The bookkeeping provides these.
    prices: np.ndarray
    equilibrium: Equilibrium
    error: float
    result, suggested_steps = RecordedModel.result, RecordedModel.suggested_steps

    def __init__(
        self,
        market: Market,
        step_size: Number = "auto",
        *,
        rule: str = "additive",
        schedule: str = "constant",
        stage_length: int | None = None,
        decay: Number | None = None,
        excess_cap: Number | None = None,
        price_floor: Number | None = None,
        price_ceiling: Number | None = None,
        updates: str = "all",
        numeraire: str | int | None = None,
        initial_prices: Any = "budget-share",
        tie_breaking: Any = "first",
        tolerance: Number | None = None,
        arithmetic: str = "float",
        measure: str = "distance",
        max_digits: int | None = None,
        events: Iterable[Event | Mapping[str, Any]] = (),
        record_every: int | None = None,
        tie_log_limit: int | None = None,
        rng: Any = None,
        buyer_class: type[Buyer] | str | Mapping[Any, type[Buyer] | str] = Buyer,
        auctioneer_class: type[Auctioneer] | str = Auctioneer,
        agent_settings: Mapping[str, Any] | None = None,
    ) -> None:
        settings = resolve(
            market,
            step_size=step_size,
            rule=rule,
            schedule=schedule,
            stage_length=stage_length,
            decay=decay,
            excess_cap=excess_cap,
            price_floor=price_floor,
            price_ceiling=price_ceiling,
            updates=updates,
            numeraire=numeraire,
            initial_prices=initial_prices,
            tie_breaking=tie_breaking,
            tolerance=tolerance,
            arithmetic=arithmetic,
            measure=measure,
            max_digits=max_digits,
            events=events,
            record_every=record_every,
            tie_log_limit=tie_log_limit,
            rng=rng,
            buyer_class=buyer_class,
            auctioneer_class=auctioneer_class,
            agent_settings=agent_settings,
        )
        super().__init__(settings)
        self.auctioneer = settings.population.auctioneer(self)
        self.buyers = [kind(self, index) for index, kind in enumerate(settings.population.buyers)]
        self.note_new_agents()

    @on_the_record
    def step(self) -> None:
        """One round: buyers answer the posted prices, then the auctioneer moves them."""
        for buyer in self.buyers:
            buyer.step()
        self.round_under_way.let_coalitions_decide()
        self.auctioneer.step()

    def run(
        self, steps: int | None = None, *, engine: str = "auto", progress: Callable[[MarketModel], None] | None = None
    ) -> Run:
        """Play `steps` more rounds, or enough to settle, and return the whole run from step 0.

        Args:
            steps: How many rounds.
            engine: "agents" steps the agents. "compiled" fast-forwards to the same prices, bit for bit, and brings
                the agents up to date. "auto" does so when no code of yours is bypassed and the run is long enough.
            progress: Called with the model a few times a second. If it changes the model, the agents play on.

        Ctrl-C raises `KeyboardInterrupt` between rounds, so that `result()` and `run()` still work.
        """
        self.aim_at(plan.plan_for(self, steps))
        return plan.follow(self, engine, progress)
