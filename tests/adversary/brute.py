"""Every trajectory by plain recursion in fractions. It shares no code with the package, and merges nothing."""

import random
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import combinations_with_replacement, product

from market_abm import Market


@dataclass
class Case:
    values: list
    budgets: list
    supplies: list
    start: list
    eta: Fraction
    quasi_linear: bool = False
    tolerance: Fraction = Fraction(0)
    rule: str = "additive"
    schedule: str = "constant"
    outsiders: dict = field(default_factory=dict)
    events: list = field(default_factory=list)

    @property
    def market(self):
        return Market(self.values, self.budgets, self.supplies, "quasi-linear" if self.quasi_linear else "linear")

    @property
    def arguments(self):
        return {
            "step_size": self.eta,
            "initial_prices": self.start,
            "tolerance": self.tolerance,
            "rule": self.rule,
            "schedule": self.schedule,
            "tie_breaking": self.outsiders,
            "events": self.events,
        }

    def at(self, step):
        values, budgets, supplies = [list(row) for row in self.values], list(self.budgets), list(self.supplies)
        for event in self.events:
            if event["step"] > step:
                continue
            if "budget" in event:
                budgets[event["buyer"]] = event["budget"]
            elif "supply" in event:
                supplies[event["good"]] = event["supply"]
            else:
                values[event["buyer"]][event["good"]] = event["value"]
        return values, budgets, supplies


def random_case(seed, plain=False):
    """A small market full of twins and ties."""
    rng = random.Random(seed)
    n, m = rng.randint(1, 3), rng.randint(2, 3)
    top = rng.choice([1, 1, 2])
    case = Case(
        values=[[rng.randint(1, top) for _ in range(m)] for _ in range(n)],
        budgets=[rng.choice([1, 1, 2]) for _ in range(n)],
        supplies=[1 if plain else rng.choice([1, 1, 1, 1, 2]) for _ in range(m)],
        start=[Fraction(rng.choice([1, 1, 1, 1, 2])) for _ in range(m)],
        eta=Fraction(1, rng.choice([10, 20])),
        quasi_linear=rng.random() < 0.4,
        tolerance=rng.choice([Fraction(0), Fraction(0), Fraction(1, 8)]),
    )
    if not plain:
        case.rule = rng.choice(["additive", "additive", "multiplicative"])
        case.schedule = rng.choice(["constant", "constant", "1/t"])
        rules = ["first", "last", "split", "sticky", "round-robin"]
        case.outsiders = {buyer: rng.choice(rules) for buyer in range(1, n) if rng.random() < 0.5}
        shocks = [{"buyer": 0, "budget": 3}, {"good": m - 1, "supply": 3}, {"buyer": 0, "good": m - 1, "value": 2}]
        case.events = [{"step": rng.randint(0, 2), **rng.choice(shocks)}] * (rng.random() < 0.4)
    return case


def best_options(case, row, prices):
    rates = [Fraction(value) / price for value, price in zip(row, prices, strict=True)] + [1] * case.quasi_linear
    return [option for option, rate in enumerate(rates) if rate >= (1 - case.tolerance) * max(rates)]


def trajectories(case, depth, splits=1):
    """Each trajectory as a list of (prices, excess demand that led there)."""
    m = len(case.start)

    def baskets(buyer, options, previous, ties):
        rule = case.outsiders.get(buyer)
        if rule is None:
            return list(combinations_with_replacement(options, splits))
        sticky = previous if previous in options else options[0]
        picks = {
            "first": options[0],
            "last": options[-1],
            "sticky": sticky,
            "round-robin": options[ties % len(options)],
        }
        return [options if rule == "split" else [picks[rule]]]

    def walk(path, previous, ties):
        step, prices = len(path) - 1, path[-1][0]
        if step == depth or min(prices) <= 0:
            yield path
            return
        values, budgets, supplies = case.at(step)
        options = [best_options(case, row, prices) for row in values]
        eta = case.eta / (step + 1 if case.schedule == "1/t" else 1)
        for chosen in product(*map(baskets, range(len(values)), options, previous, ties)):
            money = [Fraction(0)] * (m + 1)
            for basket, budget in zip(chosen, budgets, strict=True):
                for option in basket:
                    money[option] += Fraction(budget, len(basket))
            excess = [money[j] / prices[j] - supplies[j] for j in range(m)]
            scale = [prices[j] / supplies[j] if case.rule == "multiplicative" else 1 for j in range(m)]
            after = [prices[j] + eta * excess[j] * scale[j] for j in range(m)]
            counts = [count + (len(own) > 1) for count, own in zip(ties, options, strict=True)]
            yield from walk([*path, (after, excess)], [basket[0] for basket in chosen], counts)

    return list(walk([(case.start, [0] * m)], [None] * len(case.values), [0] * len(case.values)))
