"""Each answer of each lesson, against closed forms or a loop that shares nothing with the package."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from pytest import approx

from market_abm import load_scenario
from market_abm.lab.menu import Menu
from market_abm.scenario.bundled import catalogue
from market_abm.scenario.syntax import parse_assignments

LESSONS = [entry.name for entry in catalogue() if entry.group == "lessons"]
CAFE_EQUILIBRIUM = np.array([12, 6, 5]) * 100 / 23


def questions(lesson):
    table = load_scenario(LESSONS[lesson - 1]).lesson
    return [table["prediction"], *table["exercises"]]


def tried(lesson, question, *claims):
    """The run that a question points to (0 is the prediction), once its answer is seen to make the claims."""
    asked = questions(lesson)[question]
    for claim in claims:
        assert claim in asked["answer"]
    return load_scenario(LESSONS[lesson - 1], parse_assignments(asked["changes"])).run(engine="agents")


def cafe_errors(step_sizes):
    prices, errors = np.array([10.0, 35, 55]), []
    for step in step_sizes:
        spending = np.bincount((np.array([[8, 4, 2], [2, 6, 5]]) / prices).argmax(axis=1), [60, 40], 3)
        prices = prices + step * (spending / prices - 1)
        errors.append(((prices - CAFE_EQUILIBRIUM) ** 2).sum())
    return np.array(errors)


def test_there_are_ten_whole_lessons_and_every_question_is_checked_below():
    assert [len(questions(lesson + 1)) for lesson in range(len(LESSONS))] == [4, 5, 4, 4, 4, 4, 5, 5, 5, 4]
    assert [entry.name for entry in Menu().entries[:10]] == LESSONS
    assert [name.split("-")[1] for name in LESSONS] == [str(number) for number in range(1, 11)]
    for name in LESSONS:
        scenario = load_scenario(name)
        assert scenario.lesson["goal"]
        assert len(scenario.lesson["look_at"]) == 3
        assert scenario.run().status == "completed"


def test_bang_per_buck():
    doubled = tried(1, 0, "from 3 and 4 to 6 and 8")
    assert doubled.final_prices == approx([120 / 20, 80 / 10], rel=1e-3)
    assert doubled.equilibrium.allocation == approx(np.diag([20, 10]))
    run = tried(1, 1, "50 cups", "to 2.8", "to 4.6")
    assert run.equilibrium.prices == approx([60 / 20, 40 / 10])
    assert run.prices[1] == approx([5 - 0.02 * 20, 2 + 0.02 * (100 / 2 - 10)])
    tea, coffee = tried(1, 2, "4/3", "step 2", "4.2").prices.T
    assert (np.argmax(8 / tea > 6 / coffee), tea[2]) == (2, approx(4.2))
    unmoved = tried(1, 3, "stay at 3 and 4", "more than 4.5")
    assert unmoved.equilibrium.prices == approx([3, 4])
    for value, moves in ((4.5, False), (4.51, True)):
        changed = load_scenario(LESSONS[0], {"market.valuations": [[8, 6], [value, 6]]}).model()
        assert (changed.equilibrium.prices != approx([3, 4])) == moves


def test_cycles():
    assert np.sort(tried(2, 0, "between 5 and 5.1").prices[-2:]) == approx(np.array([[5, 5.1]] * 2), abs=1e-3)
    assert tried(2, 1, "tea rises to 6 and coffee falls to 5").prices[:3].tolist() == [[5, 6], [6, 5], [5, 6]]
    run = tried(2, 2, "Demand averages 1", "averages 5.5")
    assert run.observed.period == 2
    assert run.prices[-2:].mean(axis=0) == approx([5.5, 5.5])
    assert 10 / run.prices[-2:].min(axis=0) / 2 == approx([1, 1])
    shrinking = tried(2, 3, "about 0.05")
    assert abs(shrinking.prices[400] - shrinking.prices[399]) == approx([400**-0.5] * 2, rel=0.02)
    assert shrinking.final_prices == approx([5, 5], abs=0.06)
    run, lower = tried(2, 4, "about 10", "below 0.0001"), 10 / 8 - 4 * 0.005
    radius = 0.005 * (10 / lower + 2) ** 2 * (10 + 0.005 * 10 / lower) ** 2 / 5
    assert run.theory.applies
    assert run.theory.envelope.radius == approx(radius) == approx(10, rel=0.05)
    assert run.final_error < 1e-4


def test_step_size():
    whole, half = cafe_errors([1] * 400), cafe_errors([0.5] * 800)
    assert tried(3, 0, "about doubles", "about a quarter").errors[1:] == approx(half)
    assert np.argmax(half < 20) / np.argmax(whole < 20) == approx(2, rel=0.1)
    assert half[400:].mean() / whole[200:].mean() == approx(1 / 4, rel=0.15)
    cake = tried(3, 1, "After 50 steps").prices[:, 2]
    assert np.diff(cake).min() == -0.5
    assert np.argmax(cake <= 30) >= (55 - 30) / 0.5 == 50
    crash = tried(3, 2, "from 35 to -5", "step 1")
    assert (crash.status, crash.steps, crash.final_prices[1]) == ("diverged", 1, 35 - 40)
    staged = cafe_errors(4 / 2 ** (np.arange(400) // 50))
    assert tried(3, 3, "near 0.05", "around 3").final_error == approx(staged[-1])
    assert (staged[-1], whole[200:].mean()) == approx((0.05, 3), rel=0.05)
    assert np.argmax(staged < 20) < np.argmax(whole < 20)


def lowest_reachable(prices, rounds):
    if not rounds:
        return min(prices)
    cheapest = [[j for j in liked if prices[j] == min(prices[k] for k in liked)] for liked in ((0, 1, 2), (0, 2))]
    following = (
        [price + (20 * (ann == j) + 10 * (bob == j)) / price - 1 for j, price in enumerate(prices)]
        for ann, bob in product(*cheapest)
    )
    return min(min(prices), *(lowest_reachable(after, rounds - 1) for after in following))


def test_ties():
    first = load_scenario(LESSONS[3]).run(6)
    assert first.errors[:2] == approx([0, 2**2 + 1 + 1])
    assert first.lowest_prices.min() == 9
    assert tried(4, 0, "6.67", "9.67", "10.17").prices[1] == approx([9 + (20 / 3 + 5) / 10, 9 + 2 / 3, 9 + 7 / 6])
    assert tried(4, 1, "Each good must get 10").prices == approx(10)
    assert tried(4, 2, "falls to 8").prices[2, 1] == 8
    script = [{"step": 1, "buyer": "Ann", "choice": "cake"}]
    assert load_scenario(LESSONS[3], {"ties.rule": "scripted", "ties.script": script}).run().prices[2, 1] == 8
    tried(4, 3, "No. At 8")
    assert lowest_reachable([Fraction(10)] * 3, 6) == 8


def test_supply_shock():
    assert tried(5, 0, "stays at 3", "goes to 5").final_prices == approx([3, 40 / 8], abs=0.02)
    run = tried(5, 1, "Tea costs 3.33 and coffee 6.67")
    assert run.prices[60] == approx([3, 4], abs=0.03)
    assert run.prices[-40:].mean(axis=0) == approx([10 / 3, 20 / 3], rel=0.03)
    assert run.equilibrium.exact.prices == (Fraction(10, 3), Fraction(20, 3))
    epochs = tried(5, 2, "18 cups", "from 160 to 144").epochs
    assert [epoch.equilibrium.utilities[0] for epoch in epochs] == approx([8 * 60 / 3, 8 * 18])
    tried(5, 3, "below 6.67")
    for supply, moves in (("20/3", False), (6.66, True)):
        frost = load_scenario(LESSONS[4], {"events.1.supply": supply}).run(61)
        assert (frost.equilibrium.prices[0] != approx(3)) == moves


@pytest.mark.parametrize(
    ("question", "claims", "prices", "kept", "pacing", "clicks"),
    [
        (0, ["2 and 1.5", "875"], [2, 1.5], 1000 - 25 * 2 - 50 * 1.5, 2 / 4, 150 / 2),
        (1, ["0.5", "75 clicks", "other 25"], [2, 1.5], 375, 2 / 4, 150 / 2),
        (2, ["all 100", "rises to 3", "0.75"], [300 / 100, 1.5], 500 - 75, 3 / 4, 100),
        (3, ["4.73", "3.55"], np.array([2, 1.5]) * 650 / 275, 0, 650 / 550, 150 * 275 / 1300),
    ],
)
def test_keeping_money(question, claims, prices, kept, pacing, clicks):
    run = tried(6, question, *claims)
    found = run.equilibrium
    assert found.prices == approx(prices)
    assert (found.leftover[1], found.pacing[0], found.allocation[0, 0]) == approx((kept, pacing, clicks))
    assert run.final_prices == approx(prices, rel=0.1)  # they wobble


def last_swing(run):
    return abs(run.prices[-1, 0] - run.prices[-2, 0])


def test_substitutes_and_complements():
    close = tried(7, 0, "still 5 and 5", "swap places")
    assert close.equilibrium.prices == approx([5, 5])
    assert close.prices[-1] == approx(close.prices[-2, ::-1], rel=1e-4)
    assert last_swing(close) > 1
    run = tried(7, 1, "2.25 coffees", "6.67 of tea and 15 of coffee")
    tea = 100 / (6 + 4 * (6 / 4) ** 2)
    assert (tea, 2.25 * tea) == approx((6.67, 15), rel=1e-3)
    assert run.prices[1] == approx([6 + 0.2 * (tea - 10), 4 + 0.2 * 5])
    assert run.final_prices == approx([5, 5])
    assert last_swing(tried(7, 2, "At rho = 0.8", "At 0.78", "at 0.82")) > 0.5
    assert last_swing(load_scenario(LESSONS[6], {"market.rho": 0.78}).run(100)) < 1e-6
    for rho, step in ((0.8, 0.2), (0.9, 0.1), (0.9, 0.08), (-9, 0.2)):
        near = {"market.rho": rho, "auctioneer.step_size": step, "auctioneer.initial_prices": [5.0001, 4.9999]}
        before, after = np.diff(load_scenario(LESSONS[6], near).run(1).prices).ravel()
        assert after / before == approx(1 - 2 * step / (1 - rho), abs=1e-4)
    assert tried(7, 3, "below 0.1").final_prices == approx([5, 5], rel=1e-3)
    slow = tried(7, 4, "later", "4% of the gap")
    assert np.argmax(slow.errors < 1e-3) > 10 * np.argmax(run.errors < 1e-3)


def test_gains_from_trade():
    found = tried(8, 0, "5 of cake for 5 of tea", "from 4.33 to 6.35").equilibrium
    assert found.allocation == approx(np.array([[3 + 5, 9 - 5], [9 - 5, 3 + 5]]))
    assert [(3**2 * 9) ** (1 / 3), *found.utilities] == approx([4.33, 6.35, 6.35], abs=0.005)
    run = tried(8, 1, "13.5", "asks for 6", "16.5", "3.67", "2.33 short")
    assert run.prices[1] == approx([1.5 + 0.04 * (2 / 3 * 13.5 / 1.5 + 16.5 / 3 / 1.5 - 12), 1])
    assert run.final_prices == approx([1, 1], rel=1e-3)
    content = tried(8, 2, "8 of tea and 4 of cake")
    assert content.equilibrium.allocation == approx(content.market.endowments)
    gift = tried(8, 3, "1.33", "10 of tea and 6.67 of cake")
    (ann_tea, ann_cake), (bob_tea, bob_cake) = gift.equilibrium.allocation
    assert (ann_tea, ann_cake) == approx((10, 20 / 3))
    assert [2 * ann_cake / ann_tea, bob_cake / bob_tea / 2, gift.final_prices[0]] == approx([4 / 3] * 3, rel=1e-3)
    corner = tried(8, 4, "all the tea and Bob all the cake")
    assert corner.equilibrium.allocation == approx(np.diag([12, 12]))
    assert corner.final_prices == approx([1, 1], rel=1e-2)


def test_scarf():
    # The product of the prices, for their length, is greatest at equilibrium and the same all along a closed orbit.
    def nearness(run):
        return run.prices.prod(axis=1) / np.linalg.norm(run.prices, axis=1) ** 3

    bold, gentle = tried(9, 1, "3/7", "5/8", "1.054"), tried(9, 0, "widens more slowly", "still widens")
    assert bold.prices[1, 0] == approx(1.5 + 0.5 * (3 / 7 + 5 / 8 - 1))
    assert nearness(bold)[-1] < nearness(gentle)[-1] < nearness(gentle)[0]
    prices = tried(9, 2, "starts at 12.5 and only grows").prices
    squares = (prices**2).sum(axis=1)
    assert (squares[0], (np.diff(squares) > 0).all()) == (12.5, True)
    assert (np.diff(prices, axis=0) * prices[:-1]).sum(axis=1) == approx(0, abs=1e-12)
    assert tried(9, 3, "near 2").final_prices == approx([2, 2, 2], rel=0.01)
    assert tried(9, 4, "near 2").final_prices == approx([2, 2, 2], rel=0.03)


def test_price_ceiling():
    assert load_scenario(LESSONS[9]).run().final_prices == approx([60 / 15, 40 / 20], rel=1e-3)
    assert 60 / tried(10, 0, "ask for 20", "from 5 to 10").final_prices[0] == approx(20)
    assert tried(10, 1, "6 or more").final_prices[0] == approx(60 / 10, rel=1e-3)
    built = tried(10, 2, "15 rooms")
    assert [built.equilibrium.prices[0], built.final_prices[0]] == approx([4, 4], rel=1e-3)
    assert 40 / tried(10, 3, "only 16 of the 20", "surplus of 4").final_prices[1] == approx(16)
