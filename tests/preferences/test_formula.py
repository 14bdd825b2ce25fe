"""Utilities that are typed as formulas: reading them, their demand, and the markets that are made of them."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from market_abm import Event, InputError, Market, MarketModel, Scenario, load_scenario, solve, sweep
from market_abm.equilibrium import certify, equilibria
from market_abm.preferences.formula_parser import parse


def typed(formula, **more):
    return Market(None, utility="formula", formula=formula, **more)


def random_budget_lines(count=60, decades=3):
    rng = np.random.default_rng(0)
    return [(10 ** rng.uniform(-decades, decades, 2), 10 ** rng.uniform(-decades, decades)) for _ in range(count)]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2x + y", 11),
        ("xy", 12),
        ("X**2 * Y", 48),
        ("x^2y", 48),
        ("2xy^2", 72),
        ("x^(1/2)y^-1", 2 / 3),
        ("-x^2 + y", -13),
        ("x^2^0 - y - 1", 0),
        ("x / 2 / y", 2 / 3),
        ("x^2/2", 8),
        ("U(x, y) = min{2x, [y + 1], 9}", 4),
        ("u_A = ln x + log(y)", math.log(12)),
        ("(x \N{MINUS SIGN} 1)(y - 2) × 2", 6),
        ("2√x + exp(y) + 1e-1", 4.1 + math.exp(3)),
    ],
)
def test_what_a_textbook_prints_is_read_as_it_is_meant(text, value):
    assert float(parse(text).at(4, 3).value) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ln(x + y", "character 3 .* not closed"),
        ("x + y)", "character 6 .* out of place"),
        ("x +", "at the end .* missing"),
        ("x * z", 'character 5 .* "z" cannot be used'),
        ("x1 * x2", "x for the first good"),
        ("x 2", "character 3 .* sign is missing"),
        ("x^1/3 + y", r"character 3 .* x\^\(1/3\)"),
        ("1/2x + y", r"\(1/2\)x or 1/\(2x\)"),
        ("x^0,5", "decimals with a point"),
        ("min(1,5x, y)", "decimals with a point"),
        ("ln xy", "needs brackets"),
        ("e^x + y", r"exp\(x\)"),
        ("max(x, y)", "not convex"),
        ("__import__('os').getcwd()", 'character 1 .* "__import__" cannot be used'),
        ("1e999x + y", "too large"),
        (" ", "empty"),
        ("x + " * 50 + "y", "up to 200 characters"),
        ("(" * 21 + "x" + ")" * 21, "more than 20 deep"),
        ("x" + "^x" * 21, "more than 20 deep"),
        ("9^9^9^9 * x + y", "no value at x = 1, y = 1"),
        ("ln(x + y - 1)", "no value at x = 0.5, y = 0.5"),
        ("x - y", "falls as y grows, at x = 1, y = 1"),
        ("10x - x^2/2 + y", "falls as x grows, at x = 20, y = 1"),
        ("min(x, y, 5)", "rises in neither good at x = 10, y = 10"),
        ("x^2 + y^2", "not convex near x = 1, y = 1"),
        ("x^1.001 + y", "not convex near"),
        ("x + y - min(x, y)", "not convex near"),
        ("sqrt(x) + y + 0.0001y^2", "not convex near"),
        (2, "not text"),
    ],
)
def test_a_faulty_formula_is_told_where(text, message):
    with pytest.raises(InputError, match=f'formula, entry 2 \\("Bob"\\): .*{message}'):
        typed({"Ann": "x + y", "Bob": text})


def test_scrambled_text_is_taken_or_refused_and_nothing_else():
    rng, taken = np.random.default_rng(1), 0
    pieces = ["x", "y", "x", "y", "+", "-", "*", "/", "^", "2", "0", ".5", "(", ")", "ln(x)", "exp(y)", "min(x,y)", ","]
    for _ in range(200):
        try:
            wants = typed("".join(rng.choice(pieces, rng.integers(1, 7)))).preferences(0)
        except InputError:
            continue
        taken, prices = taken + 1, np.array([2.0, 3.0])[wants.goods]
        assert wants.has_ties or wants.demand(prices, 50.0) @ prices == pytest.approx(50)
    assert taken > 5


def stone_geary(p, q, m):
    spare = m - p - 2 * q
    return 1 + spare / 2 / p if spare > 0 else m / (p + 2 * q)


@pytest.mark.parametrize(
    ("formula", "demand_for_x"),
    [
        ("ln(x) + y", lambda p, q, m: min(q, m) / p),
        ("x * exp(y)", lambda p, q, m: min(q, m) / p),
        ("2sqrt(x) + y", lambda p, q, m: min((q / p) ** 2, m / p)),
        ("(x - 1)*(y - 2)", stone_geary),
        ("3ln(x - 1) + 3ln(y - 2)", stone_geary),
        ("x(y - 2) + 3x", lambda p, q, m: min(m + q, 2 * m) / 2 / p),
        ("(x + 2)y", lambda p, q, m: max(m - 2 * p, 0) / 2 / p),
        ("-exp(-x) - exp(-y)", lambda p, q, m: np.clip((m + q * math.log(q / p)) / (p + q), 0, m / p)),
        ("min(x, y^2)", lambda p, q, m: (2 * m / (q + math.sqrt(q * q + 4 * p * m))) ** 2),
        ("min(2x + y, x + 2y)", lambda p, q, m: 0 if p > 2 * q else m / p if q > 2 * p else m / (p + q)),
    ],
)
def test_demand_is_the_closed_form_at_corners_and_kinks_too(formula, demand_for_x):
    wants = typed(formula).preferences(0)
    for prices, income in random_budget_lines():
        bundle = wants.demand(prices, income)
        assert bundle[0] == pytest.approx(demand_for_x(*prices, income), rel=1e-9, abs=0)
        assert bundle @ prices == pytest.approx(income, rel=1e-13)


@pytest.mark.parametrize(
    ("formula", "utility"),
    [
        ("xy + x + sqrt(y)", lambda x, y: x * y + x + y**0.5),
        ("x^0.3 + ln(1 + y)", lambda x, y: x**0.3 + math.log1p(y)),
        ("min(xy, 2x + y, 5y)", lambda x, y: min(x * y, 2 * x + y, 5 * y)),
        ("x/(1 + x) + 0.1y", lambda x, y: x / (1 + x) + 0.1 * y),
    ],
)
def test_another_optimiser_finds_the_same_utility(formula, utility):
    wants = typed(formula).preferences(0)
    for prices, income in random_budget_lines(15, decades=1):

        def loss(share, most=income / prices):
            return -utility(share * most[0], (1 - share) * most[1])

        best = -minimize_scalar(loss, bounds=(0, 1), options={"xatol": 1e-12}).fun
        found = utility(*wants.demand(prices, income))
        assert best * (1 - 1e-12) <= found <= best * (1 + 1e-6)


MEANS = [{"budgets": [60, 40], "supplies": [10, 25]}, {"endowments": [[9, 3], [2, 8]]}]


@pytest.mark.parametrize("means", MEANS)
@pytest.mark.parametrize(
    ("formulas", "built_in"),
    [
        (["x^0.5 * y^0.5", "ln(x) + 2ln(y)"], {"utility": "cobb-douglas", "valuations": [[1, 1], [1, 2]]}),
        (["min(2*x, y)", "min(x/3, y)^2"], {"utility": "leontief", "valuations": [[1, 2], [3, 1]]}),
        (["2*x + y", "ln(x + 3y)"], {"utility": "linear", "valuations": [[2, 1], [1, 3]]}),
        (["sqrt(x) + 2sqrt(y)", "xy/(x + y)"], {"utility": "ces", "rho": [0.5, -1], "valuations": [[1, 2], [1, 1]]}),
    ],
)
def test_a_formula_that_is_a_built_in_utility_plays_as_that(formulas, built_in, means):
    market, twin = typed(formulas, **means), Market(**built_in, **means)
    assert market.kinds == twin.kinds
    assert solve(market).prices == pytest.approx(solve(twin).prices, rel=1e-12)
    assert MarketModel(market, 0.01).run(30).prices == pytest.approx(MarketModel(twin, 0.01).run(30).prices, rel=1e-9)
    assert pickle.loads(pickle.dumps(market)) == market == Market(**market.arguments()) != twin


@pytest.mark.parametrize("formula", ["x + y + 1e-6ln(x)", "(x + 1e-6)y", "min(x, y + 1e-6)", "min(x + y, 9999 + x)"])
def test_a_formula_that_is_only_nearly_a_built_in_utility_is_not_taken_for_it(formula):
    assert typed(formula).kinds[0].name == "formula"


def test_a_linear_formula_has_ties_and_exact_prices():
    market = typed("x/3 + y", budgets=[4])
    model = MarketModel(market, "1/2", initial_prices=[1, 3], tie_breaking="split", arithmetic="exact")
    model.step()
    assert model.buyers[0].spending == {0: 2, 1: 2}
    assert solve(market).exact.prices == (Fraction(1), Fraction(3))


def test_utility_is_reported_on_the_scale_of_the_formula():
    assert solve(typed("xy", supplies=[4, 9])).utilities == pytest.approx([36])
    assert solve(typed("(x + y)^2", supplies=[4, 9])).utilities == pytest.approx([169])
    assert typed("(x - 1)(y - 2)").preferences(0).utility(np.array([0.5, 0.5])) == -math.inf


@pytest.mark.parametrize(
    ("formula", "means", "prices"),
    [
        ("ln(x) + y", {"budgets": [60, 40], "supplies": [10, 12]}, [10 / 7, 50 / 7]),
        ("ln(x) + y", {"budgets": [99, 1], "supplies": [1, 2]}, [34, 33]),  # the poor buyer takes only x
        ("(x - 1)*(y - 2)", {"endowments": [[10, 0], [0, 10]]}, [3 / 7, 4 / 7]),
        (["2x + y", "ln(x) + y"], {"endowments": [[9, 3], [2, 8]]}, [2 / 3, 1 / 3]),
        ("min(2x + y, x + 2y)", {"budgets": [60, 40], "supplies": [10, 12]}, [6.25, 3.125]),  # on a straight piece
        ("min(x, y^2)", {"budgets": [60, 40], "supplies": [10, 12]}, [10, 0]),
    ],
)
def test_equilibria_are_those_worked_by_hand(formula, means, prices):
    known = equilibria(typed(formula, **means))
    assert known.complete and len(known) == 1 and known[0].certified
    assert known[0].prices == pytest.approx(prices, rel=1e-9)


def test_the_certificate_passes_any_best_bundle_on_a_straight_piece_and_no_other():
    market = typed("min(2x + y, x + 2y)", budgets=[30, 30], supplies=[15, 30])
    assert certify(market, [2, 1], [[5, 20], [10, 10]]).certified
    assert not certify(market, [2, 1], [[4, 22], [11, 8]]).certified


def test_a_kink_can_give_a_continuum_of_equilibria():
    assert not equilibria(typed("min(x, 5) + y", budgets=[60, 40], supplies=[10, 12])).isolated


def test_a_scenario_needs_no_valuations_and_arrives_is_saved_and_is_swept(tmp_path):
    market = {"utility": "formula", "formula": "ln(x) + y", "budgets": [60, 40], "supplies": [10, 12]}
    scenario = Scenario({"market": market})
    run = scenario.run()
    assert run.prices[-1] == pytest.approx([10 / 7, 50 / 7], rel=1e-3)
    text = (run.save(tmp_path / "run", plots=False) / "scenario.toml").read_text()
    assert "format = 3" in text and "valuations" not in text
    assert load_scenario(tmp_path / "run").market == run.market
    table = sweep(scenario, {"market.formula": ["xy", "(x - 1)(y - 2)"]}, workers=1)
    assert (table.final_error < 1e-4).all() and len(table) == 2


def test_a_scenario_explains_a_subsistence_bundle():
    notices = Scenario({"market": {"utility": "formula", "formula": {"Ann": "xy", "Bob": "ln(x - 1) + y"}}}).notices
    assert len(notices) == 1 and '"Bob" holds from x = 1, y = 0 on' in notices[0]


def test_formulas_mix_with_other_utilities_and_take_their_place():
    market = Market([[7, 7], [1, 3]], utility=["formula", "ces"], rho=-1, formula="sqrt(x) + sqrt(y)")
    assert market.rho == (0.5, -1) and market.arguments()["rho"] == -1
    assert market.replace(utility="linear") == Market([[0.5, 0.5], [1, 3]])
    lesson = load_scenario("lesson-7-substitutes").with_settings({"market.utility": "formula", "market.formula": "xy"})
    assert "valuations have no effect" in lesson.notices[0]
    assert typed("xy", endowments={"Ann": {"y": 2}, "Bob": {"x": 1}}).supplies.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: typed("xy", goods=["a", "b", "c"]), "for two goods"),
        (lambda: typed("xy", goods=["y", "x"]), "List x first"),
        (lambda: Market([[1, 1]], utility="formula"), "needs formula"),
        (lambda: Market([[1, 1]], formula="xy"), 'use utility = "formula"'),
        (lambda: Market(None, utility=["formula", "linear"], formula="xy"), 'needed for "Buyer 2"'),
        (lambda: MarketModel(typed("xy"), events=[Event(1, 0, 0, value=2)]), "has a formula"),
        (lambda: MarketModel(typed("ln(x) + y"), arithmetic="exact"), 'arithmetic = "float"'),
    ],
)
def test_what_a_formula_cannot_do_is_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
