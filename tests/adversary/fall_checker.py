"""A checker for witnesses of a fall. It works from the file alone, in fractions, and uses nothing of the package."""

from fractions import Fraction


def number(given):
    return Fraction(str(given))


def reference_prices(values, budgets, quasi_linear):
    m = len(values[0])
    keenest = [max(values, key=lambda row: row[j] / max(row)) for j in range(m)]
    factor = min(budgets) / (4 * m)
    if quasi_linear:
        factor = min(factor, *(row[j] / 2 for j, row in enumerate(keenest)))
    return [factor * row[j] / max(row) for j, row in enumerate(keenest)]


def replayed_fall(document):
    """Check the lemma's hypotheses and every demand, and return the fall at the last step in units of eta."""
    market, auctioneer, ties = document["market"], document["auctioneer"], document["ties"]
    assert (set(market["supplies"]), ties["tolerance"]) == ({1}, 0)
    assert (auctioneer["rule"], auctioneer["schedule"]) == ("additive", "constant")
    quasi_linear = {"linear": False, "quasi-linear": True}[market["utility"]]
    values, budgets = [list(map(number, row)) for row in market["valuations"]], list(map(number, market["budgets"]))
    goods, eta, start = market["goods"], number(auctioneer["step_size"]), auctioneer["initial_prices"]
    prices = list(map(number, start if isinstance(start, list) else [start] * len(goods)))
    reference = reference_prices(values, budgets, quasi_linear)
    assert eta < min(reference) / (2 * len(goods))
    assert all(price >= least for price, least in zip(prices, reference, strict=True))

    lines = {(line["step"], line["buyer"]): line.get("shares") or {line["choice"]: 1} for line in ties["script"]}
    for step in range(document["steps"]):
        money = dict.fromkeys(goods, 0)
        for buyer, row, budget in zip(market["buyers"], values, budgets, strict=True):
            rates = {good: value / price for good, value, price in zip(goods, row, prices, strict=True)}
            best = max(rates, key=rates.get)
            assert not quasi_linear or rates[best] > 1, "the buyer would rather keep its money"
            shares = {good: number(share) for good, share in lines.get((step, buyer), {best: 1}).items()}
            assert sum(shares.values()) == 1
            for good, share in shares.items():
                assert share > 0
                assert rates[good] == rates[best], f"{good} is not among the best at step {step}"
                money[good] += share * budget
        prices = [price + eta * (money[good] / price - 1) for good, price in zip(goods, prices, strict=True)]
    return max((least - price) / eta for least, price in zip(reference, prices, strict=True))
