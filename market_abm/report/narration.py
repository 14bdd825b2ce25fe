"""A round in words. Every sentence about a buyer or a good begins with its name."""

from __future__ import annotations

import math
from dataclasses import replace
from heapq import nlargest
from typing import Any

import numpy as np

from market_abm.agents.kinds import conduct_of
from market_abm.errors import counted
from market_abm.report.phrases import DUST, ROUNDING, buyer_name, good_name, joined, number, percent, told_apart
from market_abm.report.replay import Decision, Replay, Round
from market_abm.report.selection import Cast
from market_abm.report.sentences import distance
from market_abm.rules.demand import DEFAULT_TOLERANCE

_MOST_NAMED = 4
_PRICE_DIGITS = 4
_BIDDING = "bids on each good in proportion to the utility that the last bid on it bought"


class Narrator:
    """Tells the rounds of one run, as far as they concern the cast."""

    def __init__(self, replay: Replay, cast: Cast) -> None:
        run, self._preferences = replay.run, replay.preferences
        self.run, self.cast, self.settings, self.rule = run, cast, run.settings, run.settings.price_rule
        self._unbounded = replace(self.rule, price_floor=None, price_ceiling=None)
        self._goods = [good_name(run.market, good) for good in range(run.market.n_goods)]
        # What all buyers have in common is said once. A buyer with ties has figures that speak for themselves.
        kind, *others = run.market.distinct_kinds
        self._motive = _BIDDING if self.rule.by_bids else "" if others or kind.has_ties else kind.motive
        self._population = population = self.settings.population
        if population.buyers_of_a_kind:
            self._motive = ""

    def tell(self, told: Round) -> dict[str, Any]:
        """Notes on the round, the buyers' motive, a sentence for each, the price rule, and one for each good."""
        return {
            "notes": self._notes(told),
            "motive": self._motives() if told.spending else "",
            "buyers": [] if told.spending is None else [self._buyer(told, buyer) for buyer in self.cast.buyers],
            "rule": self._rule(told),
            "goods": [self._good(told, good) for good in self.cast.goods] if told.played else [],
        }

    def _motives(self) -> str:
        if self._motive:
            return f"Each buyer {self._motive}"
        kinds = [kind for kind in self._population.names if kind is not self._population.auctioneer]
        return ". ".join(self._conduct("A buyer", kind) for kind in kinds)

    def _rule(self, told: Round) -> str:
        if told.played and self._population.auctioneer in self._population.names:
            return self._conduct("An auctioneer", self._population.auctioneer)
        return "" if told.step_size is None else self.rule.update.words.format(number(told.step_size))

    def _conduct(self, agent: str, kind: type) -> str:
        words = conduct_of(kind).rstrip(".")
        subject = f"{agent} of the kind “{self._population.names[kind]}”"
        return f"{subject}: {words}" if words else f"{subject} decides in its own way"

    def _notes(self, told: Round) -> list[str]:
        run, notes = self.run, []
        if told.epoch and run.epochs[told.epoch].start == told.step:
            events = [event for event in self.settings.events if event.step == told.step]
            changes = joined([event.describe(told.market) for event in events[:_MOST_NAMED]], len(events))
            notes.append(f"A shock: {changes}.")
        if not told.played:
            notes.append(run.message or f"The run ends here, and {distance(run)}.")
        elif run.departures:
            notes.append(f"Only the prices are known for this run, because {joined(run.departures)}.")
        elif told.spending is None and run.orders.buyers:
            notes.append(f"Orders were recorded for only the first {counted(len(run.orders.rounds), 'round')}.")
        elif told.spending is None:
            notes.append("The bids of this round were not recorded, and it lies too far into the run to replay them.")
        if told.ties and len(self.cast.buyers) < told.market.n_buyers:
            notes.append(f"In the whole market, {counted(told.ties, 'buyer')} faced a tie at these prices.")
        return notes

    def _buyer(self, told: Round, buyer: int) -> str:
        market = told.market
        name = buyer_name(market, buyer)
        if kind_name := self._population.names.get(self._population.buyers[buyer]):
            return self._placed(told, buyer, f"{name} ({kind_name})")
        if buyer not in told.decisions:
            penniless = "owns nothing that has a price" if market.is_exchange else "has no money"
            reason = "wants none of the goods" if market.income(buyer, told.prices) else penniless
            return f"{name} {reason}, so buys nothing."
        decision, kind = told.decisions[buyer], market.kinds[buyer]
        budget = decision.budget
        if market.is_exchange:
            name += f", whose goods sell for {number(budget)},"
        if self.rule.by_bids or not kind.has_ties:
            motive = "" if self._motive else f"{_BIDDING if self.rule.by_bids else kind.motive}, and so "
            return f"{name} {motive}{self._action(told, decision.shares or {}, budget)}."
        wants: Any = self._preferences(told.epoch, buyer)
        options, rates = wants.options, wants.rates(told.prices)
        if decision.tied:
            return f"{name} {self._tie(decision, options, rates)} {self._outcome(told, buyer, budget)}"
        action = self._action(told, {decision.options[0]: 1}, budget)
        if len(options) == 1:
            return f"{name} wants only {self._goods[options[0]]}, so {action}."
        first, second = np.argsort(-rates, kind="stable")[:2].tolist()
        best, runner_up = told_apart(rates.item(first), rates.item(second))
        aside = " (the next best)" * (len(options) > 2)
        return (
            f"{name} gets {best} per unit of money from {self._source(options[first])} and {runner_up} from "
            f"{self._source(options[second])}{aside}, so {action}."
        )

    def _placed(self, told: Round, buyer: int, name: str) -> str:
        """The order of a buyer of a further kind, and the better buy if it missed one."""
        if buyer not in told.decisions:
            return f"{name} buys nothing."
        _, shares, budget, _ = told.decisions[buyer]
        shares = {option: share for option, share in (shares or {}).items() if share}
        sentence = f"{name} {self._action(told, shares, budget)}"
        wants = self._preferences(told.epoch, buyer)
        if wants and wants.has_ties and not self.rule.by_bids:
            best = wants.best_options(told.prices, self.settings.tolerance)
            if not set(shares) <= set(best):
                return f"{sentence}, though {self._source(best[0])} gives more per unit of money."
        return f"{sentence}."

    def _source(self, option: int) -> str:
        return "keeping it" if option == len(self._goods) else self._goods[option]

    def _tie(self, decision: Decision, options: np.ndarray, rates: np.ndarray) -> str:
        tied = rates[np.searchsorted(options, decision.options)]
        names = joined([self._source(option) for option in decision.options[:_MOST_NAMED]], len(tied))
        if tied.min() >= tied.max() * (1 if self.settings.exact else 1 - DEFAULT_TOLERANCE):
            return f"gets {number(tied.max())} per unit of money from {names} alike: a tie."
        least, most = told_apart(tied.min(), tied.max())
        return (
            f"gets between {least} and {most} per unit of money from {names}: a tie, since anything within "
            f"{percent(self.settings.tolerance)} of the best will do."
        )

    def _outcome(self, told: Round, buyer: int, budget: Any) -> str:
        shares = told.decisions[buyer].shares
        if shares is None:
            return "How it was broken was not recorded." if told.played else "It has not been broken."
        return f"The rule “{self.settings.tie_rules[buyer].name}” {self._action(told, shares, budget)}."

    def _action(self, told: Round, shares: dict[int, Any], budget: Any) -> str:
        keep = told.market.keep
        whole = ""
        if len(shares) == 1 and math.isclose(sum(shares.values()), 1):
            whole = "all " if budget > 2 else "its whole budget of "  # not "all 1"
        spends, keeps = ("spends", "keeps") if told.played else ("would spend", "would keep")
        if self.rule.by_bids:
            spends = "bids" if told.played else "would bid"
        largest = nlargest(_MOST_NAMED, (good for good in shares if good != keep), key=shares.__getitem__)
        parts = [f"{self._money(budget, shares[good])} on {self._goods[good]}" for good in sorted(largest)]
        if (others := len(shares) - (keep in shares) - len(parts)) > 0:
            parts.append(f"more on {counted(others, 'other good')}")
        actions = [f"{spends} {whole}{joined(parts)}"] if parts else []
        if keep in shares:
            actions.append(f"{keeps} {whole}{number(budget * shares[keep])}")
        return joined(actions)

    def _money(self, budget: Any, share: Any) -> str:
        return "next to nothing" if 0 < share < DUST else number(budget * share)

    def _good(self, told: Round, good: int) -> str:
        name, price = self._goods[good], told.prices.item(good)
        if not told.market.active_goods[good]:
            return f"{name} is wanted by nobody with money, so its price is 0."
        if told.spending is None:
            if told.next_prices is None:
                return f"{name} costs {number(price, _PRICE_DIGITS)}. Its next price was not recorded."
            return f"{name} has a price that {_move(price, told.next_prices.item(good))}."
        supply = told.market.quantities(self.settings.exact).supplies.item(good)
        if self.rule.by_bids and told.next_prices is not None:
            bids = f"draws bids of {number(told.spending[good], _PRICE_DIGITS)} for its supply of {number(supply)}"
            return f"{name} {bids}, so its price {_move(price, told.next_prices.item(good))}."
        if told.undecided[good]:
            least, most = (told.spending[good] + extra for extra in (0, told.undecided[good]))
            demand = f"is in a tie that was not recorded, so demand is between {number(least / price)} and"
            opening = f"{name} {demand} {number(most / price)}, for a supply of {number(supply)}"
        else:
            opening = f"{name} {self._balance(told.spending[good], told.excess.item(good), supply)}"
        if not told.moving[good]:
            why = "is the numeraire" if good == self.rule.numeraire else "is not its turn"
            return f"{opening}. It {why}, so its price stays at {number(price, _PRICE_DIGITS)}."
        if told.next_prices is None:
            return f"{opening}. Its next price was not recorded."
        if told.step_size is None:
            return f"{opening}. Its price {_move(price, told.next_prices.item(good))}."
        if told.trial_prices is not None:
            opening += f". At a trial price of {number(told.trial_prices.item(good), _PRICE_DIGITS)}"
            if told.trial_excess is None:
                return f"{opening} its demand was not recorded. Its price {_move(price, told.next_prices.item(good))}."
            excess = told.trial_excess.item(good)
            opening += f" it {self._balance(excess + supply, excess, supply)}"
        return f"{opening}{self._response(told, good, supply, told.next_prices.item(good))}."

    def _clears(self, excess: Any, supply: Any) -> bool:
        return abs(excess) <= (0 if self.settings.exact else ROUNDING * supply)

    def _all_but_clears(self, excess: Any, supply: Any) -> bool:
        return not self.settings.exact and abs(excess) < DUST * supply

    def _balance(self, demand: Any, excess: Any, supply: Any) -> str:
        if not demand:
            return f"finds no buyer for its supply of {number(supply)}"
        if self._clears(excess, supply):
            return f"clears, with demand equal to its supply of {number(supply)}"
        if self._all_but_clears(excess, supply):
            return f"all but clears its supply of {number(supply)}"
        side = "over" if excess > 0 else "under"
        return f"is {side}-demanded by {number(abs(excess))}"

    def _response(self, told: Round, good: int, supply: Any, after: Any) -> str:
        """What the auctioneer did about a good's excess demand, as the end of a sentence."""
        rule, price = self.rule, told.prices.item(good)
        excesses = told.excess if told.trial_excess is None else told.trial_excess
        excess = excesses.item(good)
        capped = rule.excess_cap is not None and excess > rule.excess_cap * supply
        cap = f", which the cap counts as {number(rule.excess_cap * supply)}" if capped else ""
        if after in (rule.price_floor, rule.price_ceiling):
            one = slice(good, good + 1)
            free = self._unbounded.move(told.prices[one], excesses[one], np.array([supply]), told.step_size).item()
            if free != after:
                wanted, bound = told_apart(free, after, _PRICE_DIGITS)
                limit = "floor" if free < after else "ceiling"
                return f"{cap}. That calls for a price of {wanted}, but the {limit} sets it at {bound}"
        if self._clears(excess, supply) and math.isclose(after, price, rel_tol=1e-9):
            return f", so its price stays at {number(price, _PRICE_DIGITS)}"
        if after == price:
            return f"{cap}, but the step is too small to move its price from {number(price, _PRICE_DIGITS)}"
        if self._all_but_clears(excess, supply) and math.isclose(after, price, rel_tol=10 * DUST):
            return f", so its price barely moves from {number(price, _PRICE_DIGITS)}"
        return f"{cap}, so its price {_move(price, after)}"


def _move(before: Any, after: Any) -> str:
    if after == before:
        return f"stays at {number(before, _PRICE_DIGITS)}"
    if not math.isfinite(after):
        return "overflows"
    verb, new = "rises" if after > before else "falls", told_apart(after, before, _PRICE_DIGITS)[0]
    return f"{verb} by {number(abs(after - before))} to {new}"
