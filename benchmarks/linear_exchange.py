"""Linear exchange economies against the Fisher market with the same values: `python -m benchmarks.linear_exchange`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from benchmarks.common import cpu_time, exponential_market, sparse_market, table
from market_abm import Market, equilibria, solve


def endowments(market: Market, spread: bool) -> object:
    """Some of every good for everyone, or one owner for each good."""
    n, m, rng = market.n_buyers, market.n_goods, np.random.default_rng(3)
    if spread:
        return rng.random((n, m))
    lots = np.arange(max(n, m))
    return sparse.csr_array((rng.uniform(0.1, 1, len(lots)), (lots % n, lots % m)))


def row(name: str, fisher: Market, spread: bool, repeats: int) -> list[str]:
    """Each solve gets a market with nothing cached, and includes the certificate and the test of uniqueness."""
    fishers = [fisher.replace() for _ in range(repeats)]
    exchanges = [fisher.replace(endowments=endowments(fisher, spread)) for _ in range(repeats)]
    answers = []
    base = cpu_time(lambda: solve(fishers.pop()), repeats)
    seconds = cpu_time(lambda: answers.append(equilibria(exchanges.pop())), repeats)
    assert answers[0][0].certified
    owners = "everyone" if spread else "one"
    times = f"{base * 1e3:,.0f} ms", f"{seconds * 1e3:,.0f} ms", f"{seconds / base:.1f}"
    return [name, owners, *times, "yes" if answers[0].complete else "no", f"{answers[0][0].residual:.0e}"]


def rows() -> Iterator[list[str]]:
    ratings = Market(np.random.default_rng(2).integers(1, 10, (200, 400)))
    for name, market, repeats in (
        ("200 x 400", exponential_market(200, 400), 3),
        ("200 x 400, whole values from 1 to 9", ratings, 3),
        ("1,000 x 2,000", exponential_market(1_000, 2_000), 1),
    ):
        for spread in (True, False):
            yield row(name, market, spread, repeats)
    yield row("2,000 x 2,000, sparse", sparse_market(2_000, 2_000), False, 1)


def main() -> None:
    solve(sparse_market(40_000, 4_000))  # loads the compiled moves
    header = ("Market", "Owners of a good", "Fisher", "Exchange", "Ratio (goal at 200 x 400: 20)", "Unique", "Residual")
    with threadpool_limits(1):
        table("Solving a linear exchange economy", header, rows())


if __name__ == "__main__":
    main()
