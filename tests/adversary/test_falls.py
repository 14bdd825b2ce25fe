import random
import tomllib
from fractions import Fraction

import pytest

from market_abm import InputError, load_run, load_scenario
from market_abm.adversary import deepest_fall
from market_abm.adversary.falls import constructions
from market_abm.scenario.bundled import bundled_files


def fall_by_hand(document):
    """Check the lemma's hypotheses and every scripted demand, and return the last step's fall, from the file alone."""

    def number(given):
        return Fraction(str(given))

    market, script = document["market"], document["ties"]["script"]
    assert (market["utility"], set(market["supplies"]), document["ties"]["tolerance"]) == ("linear", {1}, 0)
    values, budgets = [list(map(number, row)) for row in market["valuations"]], list(map(number, market["budgets"]))
    goods, eta, start = market["goods"], number(document["auctioneer"]["step_size"]), document["auctioneer"]
    m, start = len(goods), start["initial_prices"]
    prices = list(map(number, start if isinstance(start, list) else [start] * m))
    reference = [min(budgets) / (4 * m) * max(row[j] / max(row) for row in values) for j in range(m)]
    assert eta < min(reference) / (2 * m)
    assert all(price >= least for price, least in zip(prices, reference, strict=True))
    lines = {(line["step"], line["buyer"]): line.get("shares") or {line["choice"]: 1} for line in script}
    for step in range(document["steps"]):
        money = dict.fromkeys(goods, 0)
        for buyer, row, budget in zip(market["buyers"], values, budgets, strict=True):
            rates = {good: value / price for good, value, price in zip(goods, row, prices, strict=True)}
            shares = lines.get((step, buyer), {max(rates, key=rates.get): 1})
            assert sum(map(number, shares.values())) == 1
            for good, share in shares.items():
                assert rates[good] == max(rates.values())
                money[good] += number(share) * budget
        prices = [price + eta * (money[good] / price - 1) for good, price in zip(goods, prices, strict=True)]
    return max((least - price) / eta for least, price in zip(reference, prices, strict=True))


@pytest.mark.parametrize(("goods", "fall"), [(2, 1), (3, 2), (4, 3), (5, 4), (6, 5), (31, Fraction("30.19")), (33, 33)])
def test_each_shipped_witness_falls_as_far_as_it_says(goods, fall):
    name = f"deepest-fall-{goods}"
    assert fall_by_hand(tomllib.loads(bundled_files()[name].read_text(encoding="utf-8"))) == fall
    run = load_scenario(name).run()
    assert (run.status, run.settings.exact, run.market.n_goods) == ("completed", True, goods)
    assert run.theory.applies
    assert not run.theory.violations


def test_the_search_is_seeded_and_finds_the_optimum_unaided(tmp_path):
    one, other = (deepest_fall(3, trials=400, seed=5) for _ in range(2))
    assert (one.value, one.method) == (2, "search")
    assert one.run.market == other.run.market
    assert fall_by_hand(tomllib.loads((one.save(tmp_path, plots=False) / "witness.toml").read_text())) == 2


@pytest.mark.parametrize("goods", [2, 9, 30, 31, 32, 47])
def test_the_staircase_beats_the_papers_example_from_31_goods(goods):
    fall, _ = constructions.staircase(goods).fall()
    assert fall > goods - 0.9 if goods >= 31 else fall == pytest.approx(goods - 1)


def test_the_count_that_ends_the_proof_holds_up_to_30_goods():
    def absorbed(goods):
        return 2 + sum(Fraction(t * t, 4 * (t - 1)) for t in range(2, goods))

    assert [goods for goods in range(2, 60) if absorbed(goods) < 4 * goods] == list(range(2, 31))


def test_no_random_attempt_falls_further_than_proven():
    rng = random.Random(1)
    for goods in range(2, 7):
        attempt = constructions.at_random(goods, 3, rng)
        for _ in range(60):
            attempt = constructions.changed(attempt, rng)
            assert attempt.fall()[0] <= goods - 1 + 1e-6


def test_one_good_is_refused():
    with pytest.raises(InputError, match="goods"):
        deepest_fall(1)


def test_the_run_of_a_fall_reopens_and_replays(tmp_path):
    run = deepest_fall(3, trials=5).run
    folder = run.save(tmp_path / "run", plots=False)
    assert (load_run(folder).prices == run.prices).all()
    assert (load_scenario(folder).run().prices == run.prices).all()
