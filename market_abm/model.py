"""The market as a Mesa model: one round is `step`, many are `run`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from market_abm import limits
from market_abm.agents import Auctioneer, Buyer
from market_abm.bookkeeping import RecordedModel, on_the_record, unless_assigned
from market_abm.engine import driver
from market_abm.equilibrium import Equilibrium
from market_abm.market import Event, Market
from market_abm.numeric import Number, whole
from market_abm.run import Run
from market_abm.settings import Settings, defaults, resolve, starts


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
        buyer_class: A subclass of `Buyer` for all buyers, or `{buyer: subclass}` for some.
        auctioneer_class: A subclass of `Auctioneer`.
    """

    settings: Settings
    market: Market  # as it is now, after any shocks
    buyers: list[Buyer]
    auctioneer: Auctioneer
    round: int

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
        buyer_class: type[Buyer] | Mapping[Any, type[Buyer]] = Buyer,
        auctioneer_class: type[Auctioneer] = Auctioneer,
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
        )
        super().__init__(settings)
        self.auctioneer = auctioneer_class(self)
        if isinstance(buyer_class, Mapping):
            special = {market.buyer_index(buyer, "buyer_class"): kind for buyer, kind in buyer_class.items()}
            self.buyers = [special.get(index, Buyer)(self, index) for index in range(market.n_buyers)]
        else:
            self.buyers = [buyer_class(self, index) for index in range(market.n_buyers)]

    @on_the_record
    def step(self) -> None:
        """One round: buyers answer the posted prices, then the auctioneer moves them."""
        for buyer in self.round_under_way.shoppers():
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
        run = self._play_rounds(self.suggested_steps() if steps is None else steps, engine, progress)
        while steps is None and self._is_worth_going_on(run):
            run = self._play_rounds(2 * run.steps, engine, progress)
        return run

    def _play_rounds(self, steps: int, engine: str, progress: Callable[[MarketModel], None] | None) -> Run:
        steps = whole(steps, "steps", most=limits.MAX_STEPS - self.round)
        compiled = driver.wants_compiled(self, steps, engine)
        with self._running_to(self.round + steps):
            driver.play(self, self.target, compiled, progress)
        return self.result()

    def _is_worth_going_on(self, run: Run) -> bool:
        """How long smooth markets take is hard to foresee, so a run that is left to settle goes on while it moves."""
        rule, market = self.settings.price_rule, self.market
        if market.is_linear_fisher or self.settings.exact or run.status != "completed" or run.departures:
            return False
        free = rule.price_floor is None and rule.price_ceiling is None and run.observed.period != 1
        moving = run.outcome in ("approaching", "drifted away", *["stalled"] * free) and not run.boundary_equilibrium
        most = defaults.most_steps(market, rule) / (100 if self.obstacle_to_compiling() else 10)
        return moving and bool(run.equilibria) and 0 < 3 * run.steps <= most

    def suggested_steps(self) -> int:
        """The length of a run when none is given. Outside linear Fisher markets, `run` may then go on for longer."""
        last, plan, start = self.settings.epochs[-1], self.settings.plan, self.auctioneer.prices
        if plan and plan.steps:
            return max(plan.steps, last.start + plan.steps // 2)
        if last.market is not self.market and not self.settings.exact:
            start = starts.after_shock(np.fmax(start, self.run_recorder.yardstick.targets(start[None])[0]), last.market)
        settling = defaults.suggested_steps(
            last.market, self.auctioneer.price_rule, start, not self.obstacle_to_compiling()
        )
        return max(0, last.start - self.round) + settling

    def result(self) -> Run:
        """The run so far."""
        return super().result()

    @property
    def prices(self) -> np.ndarray:
        """The auctioneer's current prices."""
        return self.auctioneer.prices

    @unless_assigned
    def equilibrium(self) -> Equilibrium:
        """The equilibrium of the market as it is now, or the nearest of several. It is solved on first use."""
        return self.run_recorder.yardstick.equilibrium(self.run_recorder.latest)

    @property
    def error(self) -> float:
        """|p - p*|^2, or the squared excess demand where the run is measured by that."""
        return self.run_recorder.yardstick.error(self.prices, self.auctioneer.excess_demand if self.round else None)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.market.describe()}; round {self.round:,}>"
