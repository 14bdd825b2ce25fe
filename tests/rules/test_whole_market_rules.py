"""The whole-market rules, each against the optimum that it promises."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import minimize

from market_abm import InputError, Market, MarketModel, load_scenario, solve
from market_abm.rules import Clearing, Farthest, Starve
from tests.adversary.brute import best_options, random_case, trajectories


def play(case, rule, steps, arithmetic="exact"):
    rules = [case.outsiders.get(buyer, rule) for buyer in range(len(case.values))]
    return MarketModel(case.market, **case.arguments | {"tie_breaking": rules}, arithmetic=arithmetic).run(steps)


@pytest.mark.parametrize("seed", range(30))
def test_starve_is_optimal_for_one_round_among_all_splits(seed):
    case = random_case(seed)
    reachable = [path[1][0] for path in trajectories(case, 1, splits=2)]
    assert play(case, Starve(), 1).prices[1].min() == min(map(min, reachable))
    for good in range(len(case.start)):
        assert play(case, Starve(good), 1).prices[1][good] == min(prices[good] for prices in reachable)


@pytest.mark.parametrize("seed", range(40))
def test_a_look_ahead_opens_a_line_that_is_optimal_at_its_depth(seed):
    case = random_case(seed)
    case.events, depth = [], 2 if len(case.values) - len(case.outsiders) == 3 else 3
    if case.tolerance and len(case.values) - len(case.outsiders) > 1:
        depth = 2
    case.tolerance *= Fraction(101, 100)  # off the round numbers, where floats and fractions could disagree on a tie
    paths, target = trajectories(case, depth), solve(case.market).prices
    harms = {
        Farthest(depth): lambda path: ((np.array(path[-1][0], dtype=float) - target) ** 2).sum(),
        Starve(depth=depth): lambda path: -float(min(min(prices) for prices, _ in path[1:])),
        Starve(0, depth): lambda path: -float(min(prices[0] for prices, _ in path[1:])),
    }
    for rule, harm in harms.items():
        opening = play(case, rule, 1).prices[1].tolist()
        assert max(harm(path) for path in paths if path[1][0] == opening) == pytest.approx(max(map(harm, paths)))


@pytest.mark.parametrize("seed", range(15))
def test_no_split_beats_farthest_in_one_round(seed):
    case = random_case(seed, plain=True)
    target = solve(case.market).prices
    best = max(((np.array(path[1][0], dtype=float) - target) ** 2).sum() for path in trajectories(case, 1, splits=3))
    assert play(case, "farthest", 1).final_error == pytest.approx(best)


@pytest.mark.parametrize("seed", range(30))
def test_clearing_matches_a_general_solver(seed):
    rng, case = np.random.default_rng(seed), random_case(seed)
    n, m = rng.integers(2, 7, size=2)
    case.values, case.budgets = rng.integers(1, 4, (n, m)).tolist(), rng.integers(1, 9, n).tolist()
    case.supplies, case.start = rng.integers(1, 4, m).tolist(), rng.integers(1, 4, m).tolist()
    case.tolerance, case.outsiders, case.events = Fraction(2, 5), {0: "first"}, []
    options = [best_options(case, row, case.start) for row in case.values]
    pairs = [(buyer, option) for buyer, own in enumerate(options) for option in (own if buyer else own[:1])]
    buyers, goods = np.transpose(pairs)

    def squared_excess(money):
        return ((np.bincount(goods, money, m + 1)[:m] / case.start - case.supplies) ** 2).sum()

    spent = {"type": "eq", "fun": lambda money: np.bincount(buyers, money) - case.budgets}
    best = minimize(squared_excess, np.ones(len(pairs)), bounds=[(0, None)] * len(pairs), constraints=spent, tol=1e-12)
    for arithmetic in ("exact", "float"):
        assert play(case, "clearing", 1, arithmetic).record.largest_excess == pytest.approx(best.fun, abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_clearing_stays_at_equilibrium(seed):
    rng = np.random.default_rng(seed)
    utility = ["linear", "quasi-linear"][seed % 2]
    whole = Market(rng.integers(1, 5, (4, 5)), rng.integers(1, 6, 4), rng.integers(1, 3, 5), utility)
    run = MarketModel(whole, 0.01, initial_prices="equilibrium", tie_breaking="clearing", arithmetic="exact").run(4)
    assert (run.prices == run.prices[0]).all()
    real = Market(rng.random((8, 6)), rng.random(8), utility=utility)
    assert MarketModel(real, initial_prices="equilibrium", tie_breaking="clearing").run(20).errors.max() < 1e-24


def test_starve_plays_the_papers_example_on_any_good():
    scenario = load_scenario("tightness", {"arithmetic": "exact", "ties.rule": "starve", "ties.good": "Good 2"})
    run = scenario.run(3)
    assert run.prices[3][1] == Fraction(1, 16) - 3 * run.settings.price_rule.step_size


@pytest.mark.parametrize("rule", [Starve("Good 2", depth=2), Farthest(depth=2), Clearing()])
def test_a_saved_run_names_the_rule_and_replays(rule, tmp_path):
    market = Market([[3, 3, 3], [2, 3, 3], [3, 3, 2]], [1, 2, 3])
    model = MarketModel(market, 0.02, tie_breaking=[rule, "sticky", rule], tolerance=0.1, rng=3)
    run = pickle.loads(pickle.dumps(model)).run(15)
    scenario = load_scenario(run.save(tmp_path / "run", plots=False))
    assert scenario.spec.ties.rule == rule.name
    np.testing.assert_array_equal(scenario.run().prices, run.prices)
    assert "does not cover" in run.theory.headline


@pytest.mark.parametrize("rule", ["starve", "farthest", "clearing"])
def test_hundreds_of_unlike_tied_buyers_get_an_answer(rule):
    market = Market([[1, 1, 1]] * 300, budgets=range(1, 301))
    run = MarketModel(market, 1, tie_breaking=rule).run(1)
    level = 300 * 301 / 6
    expected = [level] * 3 if rule == "clearing" else [level - 1, level - 1, level + 2]
    assert sorted(run.final_prices) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("settings", "message"), [({"ties.good": "Rye"}, 'ties.good.*"rye"'), ({"ties.depth": 101}, "ties.depth")]
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        load_scenario("coalition", settings).model()


def near_ties(seed, buyers, goods):
    """A market with many ties under any price rule, and a start from which clamps often bind."""
    rng = np.random.default_rng(seed)

    def one(*items):
        return items[rng.integers(len(items))]

    values = one(rng.uniform(1, 2, (buyers, goods)), rng.integers(1, 4, (buyers, goods)))
    budgets = one(np.ones(buyers), rng.uniform(0.2, 1.8, buyers)) * goods / buyers
    options = {
        "step_size": one(0.001, 0.05, 0.3),
        "rule": one("additive", "multiplicative", "entropic"),
        "excess_cap": one(None, None, 0.5),
        "price_floor": one(None, None, 0.9),
        "price_ceiling": one(None, None, 1.1),
        "initial_prices": one(1, rng.uniform(0.9, 1.1, goods)),
        "tolerance": 0.15,
        "rng": seed,
    }
    return Market(values, budgets, utility=one("linear", "linear", "quasi-linear")), options


@pytest.mark.parametrize("seed", range(60))
def test_farthest_finds_the_worst_of_all_whole_budget_choices(seed):
    market, options = near_ties(seed, buyers=8, goods=6)
    model = MarketModel(market, tie_breaking="farthest", **options)
    start, rule = model.prices.copy(), model.settings.price_rule
    error = model.run(1).final_error
    totals = np.zeros((1, 7))
    for buyer in model.buyers:
        totals = (totals[:, None] + buyer.budget * np.eye(7)[list(buyer.options)]).reshape(-1, 7)
    excess = np.minimum(totals[:, :6] / start - 1, options["excess_cap"] or np.inf) * rule.step_size
    moved = {"additive": start + excess, "multiplicative": start * (1 + excess), "entropic": start * np.exp(excess)}
    prices = moved[rule.rule].clip(options["price_floor"] or -np.inf, options["price_ceiling"])
    assert error == pytest.approx(((prices - solve(market).prices) ** 2).sum(axis=1).max(), rel=1e-11)


class LookingAhead(Farthest):
    """Leaves every round to the general look-ahead, which tries up to 256 moves, or else a sample."""

    def choose(table):
        return False


@pytest.mark.parametrize("seed", range(30))
def test_farthest_chooses_as_the_look_ahead_does_among_few_moves_and_no_worse_among_many(seed):
    few, options = near_ties(seed, buyers=4, goods=3)
    ours, general = (MarketModel(few, tie_breaking=rule, **options).run(8) for rule in (Farthest(), LookingAhead()))
    assert ours.ties.entries == general.ties.entries
    many, options = near_ties(seed, buyers=14, goods=12)
    ours, general = (MarketModel(many, tie_breaking=rule, **options).run(1) for rule in (Farthest(), LookingAhead()))
    assert ours.final_error >= general.final_error * (1 - 1e-12)


@pytest.mark.parametrize("engine", ["agents", "compiled"])
def test_clearing_places_sums_that_floats_would_lose(engine):
    market = Market([[1, 1, 0, 0], [0, 0, 1, 3]], budgets=[1, 1e-18])
    run = MarketModel(market, 1e-20, initial_prices=[0.5, 0.5, 0.25e-18, 0.75e-18], tie_breaking="clearing")
    assert run.run(3, engine=engine).ties.entries[1].shares == pytest.approx({2: 0.25, 3: 0.75})


@pytest.mark.parametrize(("rule", "tea"), [(Starve("tea"), 0.5), (Clearing(), 1)])
def test_a_tied_buyer_with_an_endowment_spends_its_income_beside_other_kinds_of_buyer(rule, tea):
    market = Market(
        [[1, 1], [1, 3]], endowments=[[1, 0], [0, 1]], utility=["linear", "cobb-douglas"], goods=["tea", "cake"]
    )
    run = MarketModel(market, 2 / 3, initial_prices=1, tie_breaking=rule).run(1)
    assert run.final_prices == pytest.approx([tea, 2 - tea])  # the second buyer spends 1/4 on tea
