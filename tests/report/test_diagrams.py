"""The diagrams against the closed forms of a textbook. Curves are sent to four digits."""

import json
from itertools import pairwise

import numpy as np
import pytest
from matplotlib.path import Path
from pytest import approx

from market_abm import Market, MarketModel
from market_abm.preferences import KINDS, Preferences
from market_abm.report.diagrams import DIAGRAMS
from market_abm.report.diagrams.base import off_segment
from market_abm.report.diagrams.edgeworth_box import box_of
from market_abm.report.page_data import story
from tests.report.test_replay import random_case, random_economy
from tests.support import cafe

ALL = dict.fromkeys(DIAGRAMS, "")


def drawn(market, prices, steps=0, step_size=0.01, **settings):
    run = MarketModel(market, step_size, initial_prices=prices, **settings).run(steps)
    return story(run, diagrams=ALL, everyone=True)


def choice(told, frame=0, buyer=0):
    """A buyer's intercepts, its bundle, and the x and y of its indifference curve."""
    found = told["frames"][frame]["diagrams"]["choice"][buyer]
    curve = np.array(told["diagrams"]["choice"]["curves"][found["curve"]]) * found["scale"]
    return found["line"], found["bundle"], curve.T


def demand_curve(told, frame=0, good=0):
    return np.array(told["diagrams"]["curve"]["curves"][told["frames"][frame]["diagrams"]["curve"][good]["curve"]]).T


def test_a_linear_buyer_jumps_between_corners():
    told = drawn(Market([[8, 6]], [60], [20, 10]), [5, 2], steps=1, step_size=0.1)
    for frame, line, bundle, level in ((0, [12, 30], [0, 30], 180), (1, [20, 15], [20, 0], 160)):
        intercepts, chosen, (x, y) = choice(told, frame)
        assert [*intercepts, *chosen] == approx(line + bundle)
        assert 8 * x + 6 * y == approx(level, rel=1e-3)
        assert x.min() == y.min() == 0


@pytest.mark.parametrize(
    ("tastes", "bundle", "utility"),
    [
        ({"utility": "cobb-douglas"}, [8, 2], lambda x, y: x ** (2 / 3) * y ** (1 / 3)),
        ({"utility": "leontief"}, [6, 3], lambda x, y: np.minimum(x / 2, y)),
        ({"utility": "ces", "rho": 0.5}, [32 / 3, 2 / 3], lambda x, y: (2 * x**0.5 + y**0.5) ** 2),
        ({"utility": "ces", "rho": -1}, [6, 3], lambda x, y: 1 / (2 / x + 1 / y)),
    ],
)
def test_an_indifference_curve_touches_the_budget_line_at_the_bundle(tastes, bundle, utility):
    told = drawn(Market([[2, 1]], [12], **tastes), [1, 2], steps=3)
    assert choice(told)[1] == approx(bundle)
    for frame in range(4):
        (across, up), chosen, (x, y) = choice(told, frame)
        assert utility(x, y) == approx(utility(*chosen), rel=2e-3)
        assert 1 - 1e-3 < (x / across + y / up).min() < 1.01
    assert len(told["diagrams"]["choice"]["curves"]) == 1


def test_with_more_goods_the_second_axis_is_money_for_everything_else():
    told = drawn(cafe(), [20, 20, 5])
    assert [axes["names"][0] for axes in told["diagrams"]["choice"]["axes"].values()] == ["tea", "cake"]
    line, bundle, (x, y) = choice(told, buyer=1)  # Bob's next best is coffee, at 0.3 per unit of money
    assert [*line, *bundle] == approx([8, 40, 8, 0])
    assert 5 * x + 0.3 * y == approx(40, rel=1e-3)
    _, bundle, (x, y) = choice(drawn(cafe(utility="cobb-douglas"), [20, 20, 5]))
    assert bundle == approx([3 * 8 / 14, 60 * 6 / 14])
    assert x**8 * y**6 == approx(bundle[0] ** 8 * bundle[1] ** 6, rel=1e-2)
    _, bundle, (x, y) = choice(drawn(Market([[2]], [12], utility="quasi-linear"), 3))
    assert bundle == approx([0, 12])
    assert 2 * x + y == approx(12, rel=1e-3)


def test_a_utility_of_ones_own_need_not_be_homothetic():
    class Saturating(Preferences):
        def utility(self, bundle):
            return 2 * bundle[0] ** 0.5 + bundle[1]

        def demand(self, prices, income):
            first = min((prices[1] / prices[0]) ** 2, income / prices[0])
            return np.array([first, (income - first * prices[0]) / prices[1]])

    try:
        told = drawn(Market([[1, 1]] * 2, utility=Saturating, endowments=[[4, 1], [1, 4]]), [1, 1.5], steps=2)
    finally:
        del KINDS["Saturating"]
    for frame in range(3):
        _, bundle, (x, y) = choice(told, frame)
        assert 2 * x**0.5 + y == approx(2 * bundle[0] ** 0.5 + bundle[1], rel=1e-3)
    x, y = np.array(told["diagrams"]["box"]["epochs"][0]["contract"]).T
    inside = (y > 0.02) & (y < 4.98)
    assert x[inside] == approx(2.5, abs=0.01)  # both have the same marginal utility of the first good
    assert (x[y < 0.001].min(), x[y > 4.999].max()) == approx((0, 5), abs=0.01)


def test_linear_buyers_leave_a_good_one_by_one():
    told = drawn(Market([[8, 6], [3, 6]], [60, 40], [20, 10]), [5, 3], price_floor=1, price_ceiling=6)
    units, price = demand_curve(told)
    assert set(units[price == 4]) == {15, 0}  # Ann, at 8 / 6 of the price of coffee
    assert units[price == 1.5] == approx([100 / 1.5, 40], rel=1e-3)
    smooth = ~np.isin(price, [1.5, 4])
    assert units[smooth] == approx(((60 * (price < 4) + 40 * (price < 1.5)) / price)[smooth], rel=2e-3)
    assert told["diagrams"]["curve"]["limits"] == {"floor": 1, "ceiling": 6}


def test_a_demand_curve_follows_incomes_and_the_other_prices():
    market = Market([[2, 1], [1, 1]], utility=["ces", "linear"], rho=0.5, endowments=[[3, 1], [1, 2]])
    told = drawn(market, [2, 1], steps=3, step_size=0.05)
    for place, frame in enumerate(told["frames"]):
        other, (units, price) = frame["prices"][1], demand_curve(told, place)
        ces = (3 * price + other) * 4 / price**2 / (4 / price + 1 / other)
        clear = abs(price / other - 1) > 0.01
        assert units[clear] == approx((ces + (price < other) * (price + 2 * other) / price)[clear], rel=0.01)


def box(values, endowments=((3, 1), (1, 1)), **tastes):
    found = box_of(Market(values, endowments=endowments, **tastes))
    return found | {"points": found["contract"]}


def area(polygon):
    x, y = polygon.T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


def test_the_box_of_cobb_douglas_agents():
    found = box([[2, 1], [1, 2]], [[3, 9], [9, 3]], utility="cobb-douglas")
    x, y = found["points"].T
    assert y == approx(12 * x / (48 - 3 * x), abs=0.03)  # from 2 y / x = (12 - y) / (2 (12 - x))
    assert (x.min(), x.max()) == approx((0, 12), abs=0.01)
    x, y = (found["points"][1:] + found["points"][:-1]).T / 2
    assert y == approx(12 * x / (48 - 3 * x), abs=0.03)
    assert np.array(found["equilibria"]) == approx(np.array([[8, 4]]))
    for offer, (x0, y0) in ((found["offers"][0], (2, 3)), (12 - found["offers"][1], (3, 2))):
        x, y = offer[(offer < 12).all(axis=1)].T
        assert len(x) > 10
        assert (x - x0) * (y - y0) == approx(6, rel=0.01)


def test_linear_agents_end_on_the_edges_of_the_box():
    found = box([[2, 1], [1, 2]], utility="linear")
    x, y = found["points"].T
    assert ((abs(y) < 1e-3) | (abs(x - 4) < 1e-3)).all()
    assert all(abs(found["points"] - corner).max(axis=1).min() < 0.01 for corner in [(0, 0), (4, 0), (4, 2)])
    # Where the first agent is indifferent, its offer curve is the whole budget line.
    assert any(
        pair.round(2).tolist() == [[3.5, 0], [0, 7]]
        for pair in np.stack([found["offers"][0][:-1], found["offers"][0][1:]], 1)
    )
    assert area(box([[2, 1], [2, 1]], utility="linear")["contract"]) == approx(4 * 2, rel=1e-3)


def test_leontief_agents_have_a_thick_contract_curve():
    found = box([[2, 1], [1, 2]], [[1, 0], [0, 1]], utility="leontief")  # Gale's economy; the rays meet at (2/3, 1/3)
    assert area(found["contract"]) == approx(1 / 12 + 1 / 12, rel=3e-3)
    assert approx([2 / 3, 1 / 3]) in [point.tolist() for point in found["equilibria"]]
    x, y = found["offers"][0][1:-1].T
    assert x == approx(2 * y, abs=1e-3)


def test_a_surplus_that_the_other_agent_could_use_is_not_efficient():
    x, y = box([[1, 1], [1, 1]], utility=["leontief", "linear"])["points"].T
    assert x == approx(y, abs=1e-3)
    assert abs(box([[1, 0], [0, 1]], utility="linear")["points"] - (4, 0)).max() < 1e-3


def test_like_agents_share_the_diagonal_even_if_one_owns_nothing():
    found = box([[1, 3], [1, 3]], [[4, 2], [0, 0]], utility="ces", rho=-2)
    x, y = found["points"].T
    assert (x.min(), x.max()) == approx((0, 4), abs=1e-3)
    assert y == approx(x / 2, abs=1e-3)
    assert len(found["offers"][1]) == 0
    assert found["equilibria"][0] == approx([4, 2])


def test_the_lens_and_the_core_of_cobb_douglas_agents():
    found = box([[1, 1], [1, 1]], [[1, 9], [9, 1]], utility="cobb-douglas")  # x y = 9 for both
    x, y = found["endowmentCurves"][0].T
    assert x * y == approx(9, rel=2e-3)
    assert area(found["lens"]) == approx(80 - 18 * np.log(9), rel=3e-3)  # the integral of 10 - 9 / (10 - x) - 9 / x
    x, y = found["core"].T
    assert x == approx(y, abs=0.01)
    assert (x.min(), x.max()) == approx((3, 7), abs=0.002)
    assert not found["isEfficient"]


@pytest.mark.parametrize(
    ("values", "endowments", "tastes", "lens", "ends"),
    [
        # The lines through (2, 2) meet the edges at (3, 0) and (4, 1).
        ([[2, 1], [1, 2]], [[2, 2], [2, 2]], {"utility": "linear"}, 2, [(3, 0), (4, 1)]),
        ([[1, 1], [1, 1]], [[1, 3], [3, 1]], {"utility": "leontief"}, 4, [(1, 1), (3, 3)]),
        ([[1, 1], [1, 1]], [[1, 3], [3, 1]], {"utility": ["leontief", "linear"]}, 2, [(1, 1), (2, 2)]),
        # Each owns what is worthless alone, so anything is as good.
        ([[1, 1], [1, 1]], [[4, 0], [0, 4]], {"utility": "cobb-douglas"}, 16, [(0, 0), (4, 4)]),
        # Under the curve of sqrt(x) + sqrt(y) = 2 lies an area of 8 / 3.
        ([[1, 1], [1, 1]], [[4, 0], [0, 4]], {"utility": "ces", "rho": 0.5}, 16 - 16 / 3, [(1, 1), (3, 3)]),
        ([[1, 0], [0, 1]], [[1, 3], [3, 1]], {"utility": "linear"}, 9, [(4, 0), (4, 0)]),
    ],
)
@pytest.mark.parametrize("unit", [1e-3, 1, 1e5])
def test_the_lens_and_the_core_with_kinks_and_corners(values, endowments, tastes, lens, ends, unit):
    found = box(values, np.array(endowments) * unit, **tastes)
    assert area(found["lens"] / unit) == approx(lens, rel=5e-3)
    assert found["core"][[0, len(found["core"]) // 2]] / unit == approx(np.array(ends), abs=0.005)


@pytest.mark.parametrize(
    ("values", "endowments", "utility"),
    [
        ([[2, 1], [1, 2]], [[8, 4], [4, 8]], "cobb-douglas"),
        ([[2, 1], [1, 2]], [[2, 0], [2, 4]], "linear"),
        ([[2, 1], [2, 1]], [[1, 3], [3, 1]], "linear"),
        ([[1, 1], [1, 1]], [[3, 1], [5, 3]], "leontief"),
    ],
)
def test_an_efficient_endowment_has_no_lens(values, endowments, utility):
    found = box(values, endowments, utility=utility)
    assert found["isEfficient"]
    assert len(found["lens"]) == 0


def test_the_contract_curves_of_formulas():
    x, y = box(None, [[1, 5], [5, 1]], utility="formula", formula=["ln(x) + y", "2*ln(x) + y"])["contract"].T
    assert x[(y > 0.02) & (y < 5.98)] == approx(2, abs=0.01)  # from 1 / x = 2 / (6 - x)
    assert (x.min(), x.max()) == approx((0, 6), abs=0.01)
    needy = {"utility": "formula", "formula": "(x - 1)*(y - 2)"}
    found = box(None, [[10, 0], [0, 10]], **needy)
    x, y = found["contract"].T
    assert y - 2 == approx((x - 1) * 6 / 8, abs=0.02)  # the diagonal of what is left when both have their needs
    assert (x.min(), x.max()) == approx((1, 9), abs=0.02)
    assert area(found["lens"]) == approx(8 * 6, rel=0.01)
    found = box(None, [[1, 1], [0.5, 2]], **needy)
    assert len(found["contract"]) == len(found["lens"]) == 0


@pytest.mark.parametrize("seed", range(25))
def test_no_allocation_is_better_for_both_than_one_on_the_contract_curve(seed):
    rng = np.random.default_rng(seed)
    kinds = rng.choice(["linear", "leontief", "cobb-douglas", "ces"], 2).tolist()
    rho = rng.choice([-8, -1, 0.5, 0.95], 2) if "ces" in kinds else None
    endowments = np.diag(rng.integers(1, 5, 2)) + rng.integers(0, 3, (2, 2))
    market = Market(rng.integers(1, 4, (2, 2)), utility=kinds, rho=rho, endowments=endowments)
    found, agents = box_of(market), [market.preferences(buyer) for buyer in (0, 1)]

    def utilities(points):
        points = np.clip(points, 0, market.supplies)
        return np.array([(agents[0].utility(x), agents[1].utility(market.supplies - x)) for x in points])

    efficient = utilities(found["contract"])
    points = rng.uniform(size=(150, 2)) * market.supplies
    others, owned = utilities(points), utilities([found["endowment"]])[0]
    assert len(efficient)
    assert not (others[:, None] > efficient + 0.003 * others.max(axis=0)).all(axis=2).any()
    gain = ((others - owned) / others.max(axis=0)).min(axis=1)
    if not found["isEfficient"]:
        clear = abs(gain) > 0.003
        assert (Path(found["lens"]).contains_points(points) == (gain > 0))[clear].all()
    assert (utilities(found["core"]) > owned - 0.01 * others.max(axis=0)).all()
    for point in found["equilibria"]:  # the first welfare theorem
        near = min(off_segment(point, *side) for side in pairwise(found["core"]))
        assert near < 0.02 or Path(found["core"]).contains_point(point)


@pytest.mark.parametrize("budget", [1e-3, 1, 1e3, 1e7])
def test_the_axes_fit_a_start_that_is_far_from_equilibrium(budget):
    market = Market([[8, 6]], [budget], [20, 10], utility="cobb-douglas")
    told = drawn(market, [5, 2], steps=60, step_size=0.5, rule="multiplicative")
    for frame in told["frames"]:
        found = frame["diagrams"]["choice"][0]
        used = np.divide(found["line"], found["window"])
        assert ((used > 0.1) & (used < 1)).all()
        for good, found in frame["diagrams"]["curve"].items():
            assert frame["demand"][good] < found["window"][0]
            assert 0.1 < frame["prices"][good] / found["window"][1] < 1


@pytest.mark.parametrize("seed", range(40))
def test_any_run_has_diagrams_in_strict_json_that_agree_with_its_rounds(seed):
    market, settings = random_economy(seed) if seed < 30 else random_case(seed)
    told = story(MarketModel(market, **settings).run(4), diagrams=ALL, everyone=True)
    json.dumps(told, allow_nan=False)
    for place, frame in enumerate(told["frames"]):
        for found in filter(None, frame.get("diagrams", {}).get("choice", {}).values()):
            assert not found["bundle"] or np.divide(found["bundle"], found["line"]).sum() == approx(1)
            for most, units, end in zip(found["line"], found["bundle"] or (0, 0), found["window"], strict=True):
                assert most < end or (units < most / 20 and 0.1 <= units / end <= 0.2)
        for good, found in frame.get("diagrams", {}).get("curve", {}).items():
            price, (width, height) = frame["prices"][good], found["window"]
            assert not price or (frame["demand"][good] < width and height / 10 < price < height)
            if price and found["curve"] is not None and not settings.get("tolerance"):
                units, prices = demand_curve(told, place, good)
                near = np.interp(price * np.array([0.98, 1, 1.02]), prices, units)
                assert 0.97 * near.min() - 1e-6 <= frame["demand"][good] + (frame["undecided"] or [0] * 9)[good]
                assert frame["demand"][good] <= 1.03 * near.max() + 1e-6


def test_only_the_diagrams_that_are_asked_for_are_worked_out():
    run = MarketModel(cafe(), 0.1).run(50)
    assert story(run)["diagrams"] == {}
    told = story(run, diagrams={"choice": "Bob", "box": ""}, near=30)
    assert (list(told["diagrams"]), list(told["diagrams"]["choice"]["axes"])) == (["choice"], [1])
    assert [frame["step"] for frame in told["frames"] if "diagrams" in frame] == [30]
