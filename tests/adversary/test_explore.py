from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from market_abm import InputError, JointRule, Market, MarketModel, explore, load_scenario
from market_abm.adversary import OBJECTIVES

TWINS = Market([[1, 1], [1, 1]], goods=["tea", "coffee"], buyers=["Ann", "Bob"])


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("market", [{"market.goods": 12}, {"market.goods": None, "market.buyers": None}])
def test_twelve_like_goods_take_one_state_a_step(objective, market):
    typed = {"market.valuations": [[1] * 12]} if market["market.goods"] is None else {}
    radius = 0.1 if objective == "latest-arrival" else None
    found = explore(load_scenario("tightness", market | typed), 12, objective, radius=radius)
    assert (found.exhaustive, found.states, found.arithmetic) == (True, 13, "exact")
    eta = found.settings.price_rule.step_size
    closed_forms = {"lowest-price": Fraction(1, 48) - 11 * eta, "deepest-fall": 11}
    if objective in closed_forms:
        assert (found.exact_value, found.step) == (closed_forms[objective], 11)


def test_a_thousand_like_buyers_are_counted_not_listed():
    found = explore(Market([[1, 1]] * 1000), 1, step_size=1, initial_prices=500)
    assert (found.exhaustive, found.states, found.exact_value) == (True, 501, 499)  # the even split stays at the start
    assert len(found.choices) == 1000


def test_a_thousand_unlike_buyers_are_sampled_and_the_extreme_is_among_the_samples():
    market = Market([[1, 1, 1]] * 1000, budgets=range(1, 1001))
    found = explore(market, 1, step_size=1, initial_prices=1000, max_branches=50)
    assert (found.exhaustive, found.value) == (False, 999)


def test_a_beam_keeps_the_graph_within_its_budget():
    found = explore("near-ties", 60, "farthest", max_states=120, initial_prices="equilibrium")
    assert not found.exhaustive
    assert len(found.graph) <= 2 * 120 + 60
    assert found.value == found.run.final_error


def test_the_graph_shows_the_papers_cycle():
    found = explore("cycling", 25)
    assert [sorted(cycle) for cycle in found.cycles()] == [[0, 1]]
    assert dict(found.graph.nodes(data="prices")) == {0: (0.5, 0.51), 1: (0.51, 0.5)}
    assert all(facts["on_cycle"] for _, facts in found.graph.nodes(data=True))


def test_equal_prices_are_no_cycle_when_the_rules_change_with_time():
    assert explore(TWINS, 3, step_size=0.1).cycles() == [[0]]
    assert explore(TWINS, 3, step_size=0.1, schedule="1/t").cycles() == []


@pytest.mark.parametrize(
    ("source", "settings", "reason"),
    [
        (TWINS, {"rule": "entropic"}, "irrational"),
        (TWINS, {"schedule": "polyak", "initial_prices": 0.5}, "irrational"),
        (TWINS, {"max_digits": 6}, "more than 6 digits"),
        (Market([[1 / 3, 1]]), {"initial_prices": [1, 3]}, "already rounded"),
    ],
)
def test_falls_back_to_floats_and_says_why(source, settings, reason):
    found = explore(source, 6, step_size=0.1, **settings)
    assert (found.arithmetic, found.exact_value) == ("float", None)
    assert reason in found.notices[0]
    assert found.choices
    assert found.run.lowest_prices.min() == found.value


def test_a_float_witness_replays_bit_for_bit_though_money_is_added_in_another_order():
    budgets = np.random.default_rng(1).choice([0.1, 0.7, 1 / 3], size=9)
    market = Market(sparse.csr_array(np.ones((9, 2))), budgets)
    found = explore(market, 3, "farthest", splits=3, step_size=0.3, tolerance=0.3, max_states=300)
    np.testing.assert_array_equal(found.run.prices, found.path)


@pytest.mark.parametrize("others", ["random", "clearing", "starve", "farthest", lambda tie: tie.options[tie.step % 2]])
def test_with_no_coalition_the_one_trajectory_is_the_run(others):
    settings = {"step_size": 0.05, "tolerance": 0.2, "tie_breaking": others}
    market = Market([[2, 2, 1], [1, 2, 2], [2, 2, 2]], [1, 2, 3])
    found = explore(market, 30, coalition=[], arithmetic="float", **settings)
    np.testing.assert_array_equal(found.path, MarketModel(market, rng=1, **settings).run(30).prices)


def test_outsiders_with_a_whole_market_rule_answer_the_coalition():
    settings = {"step_size": 0.1, "tie_breaking": "clearing"}
    assert explore(TWINS, 4, coalition=["Ann"], **settings).exact_value == 1
    assert explore(TWINS, 1, **settings).exact_value == Fraction(9, 10)


def test_the_scenarios_coalition_is_explored():
    found = explore("coalition", 1, good="rye")
    assert found.coalition == {0, 1, 2}
    assert found.exact_value == 2 + Fraction(2, 100) * (Fraction(1, 2) - 1)  # the outsiders still spend 1 on rye


def test_a_buyer_and_a_good_that_join_after_a_shock_can_be_scripted():
    market = Market([[1, 1, 0], [1, 1, 1]], budgets=[1, 0])
    found = explore(market, 4, step_size=0.1, tolerance=0.4, events=[{"step": 1, "buyer": 1, "budget": 1}])
    assert any(tie.buyer == 1 for tie in found.choices)
    assert found.value > 0
    assert found.run.prices.tolist() == found.path.tolist()


def test_save_writes_a_witness_and_a_graph(tmp_path):
    market = TWINS.replace(goods=["<b>$tea$", "=cof\x07fee"])
    found = explore(market, 3, "farthest", splits=2, step_size=0.1)
    folder = found.save(tmp_path / "out")
    assert load_scenario(folder / "witness.toml").run().final_error == found.value
    graph = nx.read_graphml(folder / "graph.graphml", node_type=int)
    assert set(graph.edges) == set(found.graph.edges)
    assert len(graph) == found.states
    assert {"fan.png", "branching.png"} <= {file.name for file in folder.iterdir()}


class Secret(JointRule):
    def decide(self, situation):
        return [tie.options[0] for tie in situation.ties]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"depth": -1}, "depth"),
        ({"splits": 0}, "splits"),
        ({"max_states": 0}, "max_states"),
        ({"objective": "lowest-prize"}, 'Did you mean "lowest-price"'),
        ({"objective": "latest-arrival"}, "needs a radius"),
        ({"radius": 1}, "only the objective latest-arrival"),
        ({"objective": "farthest", "good": "tea"}, "not about one good"),
        ({"good": "tee"}, 'Did you mean "tea"'),
        ({"coalition": ["Anne"]}, 'Did you mean "Ann"'),
        ({"objective": lambda state: state.prices}, "return one number"),
        ({"objective": lambda state: float("nan")}, "return one number"),
        ({"arithmetic": "exact", "max_digits": 3, "depth": 9}, "smaller depth"),
        ({"arithmetic": "exact", "rule": "entropic"}, "irrational"),
        ({"tie_breaking": {"Bob": Secret()}}, "whole-market rule"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        explore(TWINS, **{"depth": 2, "step_size": 0.1} | arguments)


def test_a_rule_that_changes_its_mind_is_refused():
    answers = iter([0, 1])
    with pytest.raises(InputError, match="two answers"):
        explore(TWINS, 1, arithmetic="float", step_size=0.1, tie_breaking={"Bob": lambda tie: next(answers)})


def test_a_long_script_leaves_out_first_choices_and_still_replays(tmp_path):
    found = explore(Market([[1, 1]] * 2200), 1, "farthest", step_size=1, max_states=50)
    script = load_scenario(found.save(tmp_path, plots=False) / "witness.toml").spec.ties.script
    assert len(script) < len(found.choices) == 2200
    assert list(found.run.ties) == list(found.choices)


def test_the_branching_figure_gives_the_shares_of_a_split():
    found = explore(Market([[1, 1, 1]]), 1, lambda state: min(state.prices[1:]), splits=2, step_size=0.01)
    assert [text.get_text() for text in found.plot("branching").axes[0].texts] == ["1/2 Good 2\n1/2 Good 3\n(of 3)"]
