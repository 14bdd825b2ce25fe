"""The market as a Mesa model: one round is `step`, many are `run`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any

import mesa
import numpy as np

from market_abm import limits
from market_abm.agents import Auctioneer, Buyer
from market_abm.driver import Driver
from market_abm.equilibrium import Equilibrium, equilibrium_of
from market_abm.errors import InputError, quoted
from market_abm.market import Event, Market
from market_abm.mesa_support import PortableModel
from market_abm.numeric import Number, digits, whole
from market_abm.record.recorder import Recorder
from market_abm.record.tie_log import TieBreak, TieLog
from market_abm.rules.demand import Screen
from market_abm.rules.joint import JointRule, Situation
from market_abm.rules.prices import are_valid
from market_abm.rules.ties import NO_CHOICE, Shares, Tie
from market_abm.run import Run
from market_abm.settings import Settings, resolve, starts, suggested_steps
from market_abm.stock import departures_from_stock, obstacle_to_compiling
from market_abm.theory.verdicts import envelope_if_defined


class MarketModel(PortableModel):
    """Tâtonnement in a Fisher market.

    Args:
        market: The buyers and goods.
        step_size: eta. A number, "auto" (works in practice) or "safe" (proven).
        rule: "additive", "multiplicative" or "entropic".
        schedule: "constant", "1/t", "1/sqrt(t)", "geometric" or "polyak" (for which `step_size` is the most).
        stage_length: Steps between changes of a decaying step size. Default 1, or 1,000 for "geometric".
        decay: What "geometric" multiplies the step size by at each stage. Default 1/2.
        excess_cap: Count excess demand as at most this many times the supply.
        price_floor: Keep prices at least this high.
        price_ceiling: Keep prices at most this high.
        initial_prices: A number, one for each good, "budget-share", "uniform", "lower-bound" or "equilibrium".
        tie_breaking: A rule's name, a function of a `Tie`, or a `TieRule`; or a list or `{buyer: rule}` of them.
        tolerance: Goods within this share of the best bang-per-buck are ties. Default 1e-12, or 0 if exact.
        arithmetic: "float", or "exact" for fractions.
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
    equilibrium: Equilibrium  # of that market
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
        initial_prices: Any = "budget-share",
        tie_breaking: Any = "first",
        tolerance: Number | None = None,
        arithmetic: str = "float",
        max_digits: int | None = None,
        events: Iterable[Event | Mapping[str, Any]] = (),
        record_every: int | None = None,
        tie_log_limit: int | None = None,
        rng: Any = None,
        buyer_class: type[Buyer] | Mapping[Any, type[Buyer]] = Buyer,
        auctioneer_class: type[Auctioneer] = Auctioneer,
    ) -> None:
        self.settings = settings = resolve(
            market,
            step_size=step_size,
            rule=rule,
            schedule=schedule,
            stage_length=stage_length,
            decay=decay,
            excess_cap=excess_cap,
            price_floor=price_floor,
            price_ceiling=price_ceiling,
            initial_prices=initial_prices,
            tie_breaking=tie_breaking,
            tolerance=tolerance,
            arithmetic=arithmetic,
            max_digits=max_digits,
            events=events,
            record_every=record_every,
            tie_log_limit=tie_log_limit,
            rng=rng,
        )
        super().__init__(settings.seed)
        self.market, self.tolerance = market, settings.tolerance
        self.equilibrium = equilibrium_of(market)
        self.round = 0
        self.epoch = 0  # which of settings.epochs is in force
        self.target = 0  # the step that the latest call of `run` aimed for
        self.engine = "agents"
        self.stop: tuple[str, str] | None = None  # a status and a reason, once the model cannot go on
        self.departures: dict[str, None] = {}  # ways in which the run has left its settings, in order

        self.auctioneer = auctioneer_class(self)
        if isinstance(buyer_class, Mapping):
            special = {market.buyer_index(buyer, "buyer_class"): kind for buyer, kind in buyer_class.items()}
            self.buyers = [special.get(index, Buyer)(self, index) for index in range(market.n_buyers)]
        else:
            self.buyers = [buyer_class(self, index) for index in range(market.n_buyers)]

        self._screen = self._make_screen()
        self._screened_prices: np.ndarray | None = None
        self._winners: list[int] = []
        self._ties: list[Tie] = []
        self._shares: dict[int, Shares] = {}
        self.tie_log = TieLog(settings.tie_log_limit)
        envelope = envelope_if_defined(market, settings.price_rule, settings.initial_prices)
        self._recorder = Recorder(self.auctioneer.prices, self.equilibrium, settings.record_every, envelope)
        self._collecting = True
        self.datacollector = self._stock_collector = mesa.DataCollector(
            model_reporters={"round": "round", "prices": "prices", "error": "error"}
        )
        self.datacollector.collect(self)

    @np.errstate(all="ignore")  # an overflow ends the run in `_check_prices`, in words
    def step(self) -> None:
        """One round: buyers answer the posted prices, then the auctioneer moves them."""
        if self.stop:
            raise InputError(f"The run has ended. {self.stop[1]}")
        auctioneer = self.auctioneer
        self._apply_shocks()
        self._notice_prices_set_by_hand()
        self._ties, self._shares = [], {}
        self._let_buyers_answer()
        if self._ties:
            self._let_coalitions_decide()
        auctioneer.step()
        if self.settings.exact and self._stop_at_digit_limit():
            return
        self._log_ties()
        self.round += 1
        self._recorder.add(auctioneer.prices, auctioneer.excess_demand)
        self._check_prices()
        if self._collecting:
            self.datacollector.collect(self)

    def run(
        self, steps: int | None = None, *, engine: str = "auto", progress: Callable[[MarketModel], None] | None = None
    ) -> Run:
        """Play `steps` more rounds, or enough to settle, and return the whole run from step 0.

        Args:
            steps: How many rounds.
            engine: "agents" steps the agents. "compiled" fast-forwards to the same prices, bit for bit, and brings
                the agents up to date. "auto" does so when all is stock and the run is long enough to repay it.
            progress: Called with the model a few times a second.

        Ctrl-C raises `KeyboardInterrupt` between rounds, so that `result()` and `run()` still work.
        """
        steps = self.suggested_steps() if steps is None else whole(steps, "steps", most=limits.MAX_STEPS - self.round)
        Driver(self, steps, engine).drive(progress)
        return self.result()

    def suggested_steps(self) -> int:
        """The length of a run when none is given."""
        last, start = self.settings.epochs[-1], self.auctioneer.prices
        if last.market is not self.market and not self.settings.exact:
            start = starts.after_shock(np.maximum(start, self.equilibrium.prices), last.market)
        compiled = obstacle_to_compiling(self, departures_from_stock(self)) is None
        return max(0, last.start - self.round) + suggested_steps(
            last.market, self.auctioneer.price_rule, start, compiled
        )

    def result(self) -> Run:
        """The run so far."""
        status, message = self.stop or ("completed", "")
        if not self.stop and self.round < self.target:
            status, message = "interrupted", f"Stopped at step {self.round:,} of {self.target:,}."
        return Run(
            settings=self.settings,
            record=self._recorder.snapshot(),
            ties=self.tie_log.snapshot(),
            status=status,
            message=message,
            target=max(self.target, self.round),
            engine=self.engine,
            departures=tuple(self.departures | departures_from_stock(self)),
            _memory=np.array(
                [[buyer.previous for buyer in self.buyers], [buyer.earlier_ties for buyer in self.buyers]]
            ),
        )

    def _restore(self, run: Run) -> None:
        """Bring a new model with a run's settings to where that run stopped."""
        self.round, self.target, self.engine = run.steps, run.target, run.engine
        self._set_clock(run.steps)
        if shocks := len(run.epochs) - 1:
            self._enter_epoch(shocks)
        self.auctioneer.prices = run.final_prices.copy()
        for buyer, previous, earlier_ties in zip(self.buyers, *run._memory.tolist(), strict=True):
            buyer.spending = {} if previous == NO_CHOICE else {previous: buyer.budget}
            buyer.earlier_ties = earlier_ties
        self._recorder.restore(run.record)
        self.tie_log = run.ties.snapshot()
        self._check_prices()

    @property
    def prices(self) -> np.ndarray:
        """The auctioneer's current prices."""
        return self.auctioneer.prices

    @property
    def error(self) -> float:
        """|p - p*|^2."""
        miss = self.auctioneer.prices - self.equilibrium.prices
        return float(np.vdot(miss, miss))

    def _announce_tie(self, buyer: Buyer) -> Tie:
        """Note that a buyer's rule has a choice to make in this round."""
        facts = (buyer.budget, buyer.previous, buyer.earlier_ties, self.settings.seed, self.market)
        tie = Tie(buyer.index, buyer.options, self.round, self.auctioneer.prices, *facts)
        self._ties.append(tie)
        return tie

    def _note_choice(self, tie: Tie, shares: Shares) -> None:
        """Note how a tie was broken."""
        self._shares[tie.buyer] = shares

    def _let_buyers_answer(self) -> None:
        if self._screen:
            self._screened_prices = self.auctioneer.prices
            self._winners = self._screen.winners(self._screened_prices, self.tolerance)
        try:
            for buyer in self.buyers:
                buyer.step()
        finally:
            self._screened_prices = None

    def _make_screen(self) -> Screen | None:
        """Stock buyers all see the same prices, so a dense market's clear choices can be found together."""
        market, stock = self.market, set(map(type, self.buyers)) == {Buyer}
        suits = market.all_goods_active and not market.is_sparse and not self.settings.exact and market.n_buyers > 4
        return Screen(market) if stock and suits else None

    def _let_coalitions_decide(self) -> None:
        coalitions: dict[int, list[Tie]] = {}
        for tie in self._ties:
            buyer = self.buyers[tie.buyer]
            if isinstance(buyer.tie_rule, JointRule) and tie.buyer not in self._shares:
                coalitions.setdefault(id(buyer.tie_rule), []).append(tie)
                buyer.spending = {}
        for ties in coalitions.values():
            situation = Situation(
                step=self.round,
                market=self.market,
                prices=self.auctioneer.prices,
                equilibrium_prices=self.equilibrium.prices,
                price_rule=self.auctioneer.price_rule,
                tolerance=self.tolerance,
                seed=self.settings.seed,
                ties=ties,
                all_ties=self._ties,
                spending=[buyer.spending for buyer in self.buyers],
                rules=[buyer.tie_rule for buyer in self.buyers],
                earlier_ties=[buyer.earlier_ties for buyer in self.buyers],
            )
            rule: Any = self.buyers[ties[0].buyer].tie_rule
            for tie, choice in zip(ties, rule.decide(situation), strict=True):
                self.buyers[tie.buyer].spend(tie, choice)

    def _log_ties(self) -> None:
        for tie in self._ties:
            if len(tie.options) > 1:
                self.buyers[tie.buyer].earlier_ties += 1
                self.tie_log.add(TieBreak(tie.step, tie.buyer, tie.options, self._shares[tie.buyer]))

    def _notice_prices_set_by_hand(self) -> None:
        auctioneer = self.auctioneer
        if not self._recorder.ends_with(auctioneer.prices):
            auctioneer.prices = starts.initial_prices(self.market, auctioneer.prices, Fraction(0), self.settings.exact)
            self.departures["prices were set by hand"] = None

    def _apply_shocks(self) -> None:
        """Change the market if this round's events say so."""
        epochs = self.settings.epochs
        if self.epoch + 1 < len(epochs) and epochs[self.epoch + 1].start <= self.round:
            self._notice_prices_set_by_hand()
            self.departures |= departures_from_stock(self)
            self._enter_epoch(self.epoch + 1)
            self.auctioneer.prices = starts.after_shock(self.auctioneer.prices, self.market)
            self._recorder.latest = self.auctioneer.prices.copy()

    def _enter_epoch(self, epoch: int) -> None:
        self.epoch, self.market = epoch, self.settings.epochs[epoch].market
        self.equilibrium = equilibrium_of(self.market)
        self._screen = self._make_screen()
        self._recorder.aim_at(self.equilibrium)
        self.auctioneer._read_market()
        for buyer in self.buyers:
            buyer._read_market()

    def _check_prices(self) -> None:
        """End the run if a price is no longer positive and finite."""
        if not are_valid(self.auctioneer.prices, self.market):
            self.stop, self.running = ("diverged", self._explain_divergence()), False

    def _stop_at_digit_limit(self) -> bool:
        """Take back a round whose prices or shares outgrow the limit, so that all that is kept can be written."""
        shares = [share for chosen in self._shares.values() for share in chosen.values()]
        length, most = max(map(digits, [*self.auctioneer.prices, *shares])), self.settings.max_digits
        if length > most:
            self.auctioneer.prices, self.running = self.auctioneer.posted_prices, False
            self.stop = (
                "interrupted",
                f"Step {self.round + 1:,} needs numbers of {length:,} digits, past the limit of {most:,}. Fractions "
                "double in length each time a good is bought. Use fewer steps, a larger max_digits (up to "
                f'{limits.MAX_EXACT_DIGITS:,}), or arithmetic = "float".',
            )
        return length > most

    def _explain_divergence(self) -> str:
        prices, rule = self.auctioneer.prices, self.auctioneer.price_rule
        good = next(k for k in np.flatnonzero(self.market.active_goods) if not 0 < prices[k] < math.inf)
        start = starts.after_shock(self.settings.initial_prices, self.market)
        kind = "multiplicative" if rule.rule == "multiplicative" else "additive"
        return (
            f"The price of {quoted(self.market.goods[good])} became {float(prices[good]):.4g} at step {self.round:,}, "
            f"with a step size of {float(rule.step_size):g}. Try a smaller one: "
            f"{float(starts.proven_step_size(self.market, start, kind)):g} is proven safe for the plain {kind} rule."
        )

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.market.describe()}; round {self.round:,}>"
