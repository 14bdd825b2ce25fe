"""What a researcher would write: a plain NumPy loop, and a minimal Mesa model. Both start at prices 1/m."""

from __future__ import annotations

import mesa
import numpy as np

from market_abm.market import Market


def numpy_loop(market: Market, step_size: float, steps: int, target: np.ndarray | None = None) -> np.ndarray:
    """Additive tâtonnement with first-index ties, tracking the squared error. Returns the last prices."""
    values, budgets, goods = market.valuations, market.budgets, market.n_goods
    prices = np.full(goods, 1 / goods)
    target = prices if target is None else target
    rates, errors, rows = np.empty_like(values), np.empty(steps), np.arange(market.n_buyers)
    quasi_linear = market.quasi_linear
    for step in range(steps):
        picks = np.divide(values, prices, out=rates).argmax(axis=1)
        money = budgets * (rates[rows, picks] >= 1) if quasi_linear else budgets
        prices = prices + step_size * (np.bincount(picks, money, goods) / prices - 1)
        miss = prices - target
        errors[step] = miss.dot(miss)
    return prices


class PlainBuyer(mesa.Agent):
    def __init__(self, model: PlainModel, values: np.ndarray, budget: float) -> None:
        super().__init__(model)
        self.values, self.budget = values, budget

    def step(self) -> None:
        self.model.spending[np.argmax(self.values / self.model.prices)] += self.budget


class PlainModel(mesa.Model):
    """A linear market with no tie detection and no checks. It collects prices and the error, as ours does."""

    def __init__(self, market: Market, step_size: float, target: np.ndarray) -> None:
        super().__init__(rng=1)
        self.step_size, self.target = step_size, target
        self.prices = np.full(market.n_goods, 1 / market.n_goods)
        for values, budget in zip(market.valuations, market.budgets, strict=True):
            PlainBuyer(self, values, budget)
        self.datacollector = mesa.DataCollector({"prices": "prices", "error": "error"})

    def step(self) -> None:
        self.spending = np.zeros(len(self.prices))
        self.agents.do("step")
        self.prices = self.prices + self.step_size * (self.spending / self.prices - 1)
        self.error = ((self.prices - self.target) ** 2).sum()
        self.datacollector.collect(self)
