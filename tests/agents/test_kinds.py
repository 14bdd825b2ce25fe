"""Kinds of agent: the two that ship, and a user's own from a plugin."""

import json
import pickle
import tomllib
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from market_abm import (
    Auctioneer,
    Buyer,
    Event,
    InputError,
    Market,
    MarketModel,
    agent_kind,
    explore,
    limits,
    load_run,
    load_scenario,
    sweep,
)
from market_abm.bookkeeping import memory
from market_abm.report.page_data import story
from market_abm.user_code import plugins
from tests.support import assert_same_run, cafe, stopped_at

pytestmark = pytest.mark.usefixtures("own_kinds")


def test_momentum_follows_its_formula_within_floor_and_ceiling():
    model = MarketModel(
        cafe(), 1, auctioneer_class="momentum", agent_settings={"inertia": 0.8}, price_floor=24, price_ceiling=50
    )
    market, prices, last = cafe(), np.full(3, 100 / 3), 0
    for row in model.run(60).prices[1:]:
        demand = np.bincount((market.valuations / prices).argmax(axis=1), market.budgets, 3) / prices
        moved = np.clip(np.clip(prices + demand - 1, 24, 50) + 0.8 * last, 24, 50)
        prices, last = moved, moved - prices
        assert row == pytest.approx(prices)
    assert model.result().record.extremes.tolist() == [24, 50]


def test_a_little_momentum_shrinks_the_papers_cycle_and_more_doubles_its_period():
    """A swing d that alternates is eta less inertia times d."""
    light, heavy = (
        load_scenario("cycling", {"agents.auctioneer": "momentum", "agents.settings.inertia": inertia}).run(2_000)
        for inertia in (0.25, 0.5)
    )
    assert np.ptp(light.prices[-10:], axis=0) == pytest.approx(0.01 / 1.25)
    assert (light.observed.period, heavy.observed.period) == (2, 4)


def test_momentum_moves_neither_the_numeraire_nor_a_good_that_sits_out():
    traders = Market([[1, 2], [3, 1]], utility="cobb-douglas", endowments=[[1, 0], [0, 1]])
    run = MarketModel(traders, 0.1, numeraire=0, price_floor=2, auctioneer_class="momentum").run(20)
    assert set(run.prices[:, 0]) == {1}
    unwanted = [Event(5, buyer=buyer, good="cake", value=0) for buyer in (0, 1)]
    assert MarketModel(cafe(), 0.5, events=unwanted, auctioneer_class="momentum").run(9).final_prices[2] == 0


@pytest.mark.parametrize(
    "kind",
    [
        {"auctioneer_class": "momentum", "agent_settings": {"inertia": 0}},
        {"buyer_class": "inattentive", "agent_settings": {"attention": 1}},
    ],
)
def test_each_kind_has_a_setting_that_makes_it_plain(kind):
    options = {"tolerance": 0.2, "tie_breaking": "random", "rng": 3}
    assert np.array_equal(
        MarketModel(cafe(), 0.5, **options, **kind).run(200).prices, MarketModel(cafe(), 0.5, **options).run(200).prices
    )


def test_an_inattentive_buyer_looks_as_often_as_its_attention_says_and_breaks_ties_as_if_it_always_did():
    model = MarketModel(
        Market(np.ones((40, 2)), 1), 1e-6, tolerance=0.5, tie_breaking="random", buyer_class="inattentive", rng=2
    )
    ties = model.run(251).ties.entries
    assert [tie.buyer for tie in ties if tie.step == 0] == list(range(40))
    assert (len(ties) - 40) / (40 * 250) == pytest.approx(0.2, abs=0.015)
    assert np.mean([0 in tie.shares for tie in ties]) == pytest.approx(0.5, abs=0.04)


def test_a_buyer_who_never_looks_keeps_its_shares_of_a_budget_that_changes():
    market = Market([[1, 3]], 8, utility="ces", rho=0.5)
    options = {"buyer_class": "inattentive", "agent_settings": {"attention": 0}, "arithmetic": "exact"}
    orders = MarketModel(market, "1/10", events=[Event(2, buyer=0, budget=4)], **options).run(3).order_log()
    assert orders.money.tolist() == [Fraction(n, 10) for n in (8, 72, 8, 72, 4, 36)]


def test_the_bundled_scenarios_show_what_they_say():
    def gaps(name, **settings):
        run = load_scenario(name, {f"agents.{key}": kind for key, kind in settings.items()}).run()
        return abs(run.prices / run.equilibrium_prices - 1).max(axis=1)

    quick, plain = gaps("momentum"), gaps("momentum", auctioneer="plain")
    assert (plain < 0.05).argmax() > 5 * (quick < 0.05).argmax() > 0
    assert quick[-60:].max() > plain[-60:].max()
    assert gaps("inattentive")[100:].mean() < gaps("inattentive", buyers="plain")[100:].mean() / 3


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"agents.settings.inertia": 0.5}, 'no kind of agent in use has "inertia"'),
        ({"agents.auctioneer": "momentum", "agents.settings.inertai": 0.5}, 'Did you mean "inertia"'),
        (
            {"agents.auctioneer": "momentum", "agents.settings.inertia": "much"},
            "agents.settings.inertia: .* not a number",
        ),
        ({"agents.auctioneer": "momentum", "agents.settings.inertia": 1}, "under 1"),
        ({"agents.buyers": "inattentive", "agents.settings.attention": 20}, "from 0 to 1"),
        ({"agents.buyers": "momentum"}, "agents.buyers: .* a kind of auctioneer"),
        ({"agents.buyers.Anne": "inattentive"}, 'agents.buyers: .*"Ann"'),
        ({"agents.buyers": ["inattentive"]}, "agents.buyers"),
        ({"agents.auctioneer": "mine"}, "If it is your own"),
    ],
)
def test_a_bad_table_of_agents_is_refused_before_the_run(settings, message):
    with pytest.raises(InputError, match=message):
        load_scenario("textbook", settings).model()


def test_what_is_no_kind_is_refused_where_it_is_defined():
    for name, base, members, message in [
        ("Momentum", Auctioneer, {}, "built in"),
        ("mine", object, {}, "not a subclass"),
        ("mine", Buyer, {"remembers": "last"}, "not a tuple"),
        ("mine", Buyer, {"budget": 3}, "another name"),
    ]:
        with pytest.raises(InputError, match=message):
            agent_kind(name)(type("Mine", (base,), members))


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ({"tea": 1}, "Give a position"),
        ({-1: 1}, "Give a position"),
        ({0: -1}, "below 0"),
        ({0: 61}, "61 of a budget of 60"),
        (None, "Set it to"),
    ],
)
def test_an_order_that_makes_no_sense_is_refused(order, message):
    odd = agent_kind("odd")(type("Odd", (Buyer,), {"step": lambda self: setattr(self, "spending", order)}))
    with pytest.raises(InputError, match=f'Step 0, buyer "Ann": .*{message}'):
        MarketModel(cafe(), 0.1, buyer_class=odd).run(1)


@pytest.mark.parametrize("limit", [{"price_ceiling": 1.05}, {"price_floor": 0.95}, {"numeraire": 0}])
def test_an_auctioneer_who_breaks_the_scenarios_limits_is_refused(limit):
    blunt = agent_kind("blunt")(type("Blunt", (Auctioneer,), {"adjust": lambda self, prices, excess: prices + excess}))
    traders = Market([[1, 2], [1, 3]], utility="cobb-douglas", endowments=[[1, 0], [0, 1]])
    model = MarketModel(traders, 0.1, auctioneer_class=blunt, **limit)
    with pytest.raises(InputError, match='Step 0: the auctioneer "blunt" moved'):
        model.step()
    assert model.prices.tolist() == [1, 1]


def test_a_kind_finds_its_income_counted_and_can_buy_at_prices_that_it_believes_in():
    @agent_kind("believer")
    class Believer(Buyer):
        def step(self):
            self.order_at(np.array([1.0, 3.0]))

    traders = Market([[1, 1], [1, 1]], utility="ces", rho=0.5, endowments=[[1, 0], [0, 2]])
    model = MarketModel(traders, 0.1, buyer_class={0: Believer}, initial_prices=[2, 1])
    income = model.run(3).final_prices[0]
    model.step()
    assert model.buyers[0].spending == pytest.approx({0: 0.75 * income, 1: 0.25 * income})


def test_a_sweep_compares_a_kind_at_several_settings_with_the_plain_one():
    grid = {"agents.auctioneer": ["plain", "momentum"], "agents.settings.inertia": [0, 0.5]}
    plain, again, none, some = sweep("cycling", grid, workers=1).final_error
    assert plain == again == none != some
    assert set(sweep("cycling", grid | {"agents.settings.inertai": [1]}, workers=1).status) == {"failed"}


def test_a_float_in_an_exact_run_is_refused():
    rough = type("Rough", (Auctioneer,), {"current_step_size": lambda self: 0.1})
    with pytest.raises(InputError, match="Rough has brought a float"):
        MarketModel(cafe(), 0.1, arithmetic="exact", auctioneer_class=rough).run(1)


def test_a_kind_is_no_departure_until_it_is_changed_by_hand_and_no_theorem_covers_it():
    model = load_scenario("cycling", {"agents.auctioneer": "momentum", "auctioneer.step_size": 1e-4}).model()
    model.run(3)
    twin = pickle.loads(pickle.dumps(model))
    assert (twin.run(3).departures, twin.result().theory.applies) == ((), False)
    model.auctioneer.inertia = 0.9
    assert "by hand" in model.run(3).departures[0]
    with pytest.raises(InputError, match="plain agents only"):
        explore("momentum", 3)


def test_orders_are_kept_up_to_the_limit_and_the_report_says_where_they_end(monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "MAX_LOGGED_ORDERS", 11)
    run = load_run(
        MarketModel(cafe(), 0.5, buyer_class="inattentive", rng=1).run(9).save(tmp_path / "run", plots=False)
    )
    assert run.order_log().step.max() == 4
    frames = story(run)["frames"]
    assert [frame["flows"] is None for frame in frames[3:7]] == [False, False, True, True]
    assert frames[5]["words"]["notes"] == ["Orders were recorded for only the first 5 rounds."]


def test_memory_survives_json():
    values = [
        None,
        True,
        2,
        -0.0,
        np.inf,
        Fraction(1, 10**5000),
        (1, [2.5]),
        {3: "a"},
        np.float32(0.1),
        np.eye(2, dtype=int),
    ]
    values += [np.array([Fraction(1, 3)]), np.empty((0, 2))]
    back = memory.from_plain(json.loads(json.dumps(memory.as_plain(values), allow_nan=False)))
    np.testing.assert_equal(back, values)
    assert [(type(it), getattr(it, "dtype", 0)) for it in back] == [
        (type(it), getattr(it, "dtype", 0)) for it in values
    ]


PLUGIN = '''
import numpy as np
from market_abm import Auctioneer, Buyer, TieRule, agent_kind, tie_rule

@agent_kind("adaptive")
class Adaptive(Auctioneer):
    """Shrinks its step when <b>excess demand</b> turns round."""
    shrink = 0.9
    remembers = ("before",)
    before = 0.0

    def adjust(self, prices, excess_demand):
        if np.sum(self.before * excess_demand) < 0:
            self.step_size *= self.shrink
        self.before = excess_demand
        return super().adjust(prices, excess_demand)

@agent_kind("saver")
class Saver(Buyer):
    """Spends a random part of its money, and carries the rest over."""

    def step(self):
        self.budget += self.leftover / 2 - 1 if self.spending else 0
        super().step()
        part = self.random.uniform(0.9, 1) * self.model.rng.uniform(0.9, 1)
        self.spending = {option: money * part for option, money in self.spending.items()}

@agent_kind("forgetful")
class Forgetful(Auctioneer):
    def current_step_size(self):
        self.rounds = getattr(self, "rounds", 0) + 1
        return 1 / self.rounds

@tie_rule("dearest")
def dearest(tie):
    return max(tie.options, key=lambda option: tie.prices[option])

@tie_rule("counting")
class Counting(TieRule):
    count = 0

    def __call__(self, tie):
        self.count += 1
        return tie.options[self.count % len(tie.options)]
'''
OWN = {
    "kinds": {"agents.auctioneer": "adaptive", "agents.buyers.Bob": "saver", "agents.settings.shrink": 0.8},
    "a kind that does not list its memory": {"agents.auctioneer": "forgetful"},
    "a tie rule": {"ties.rule": "dearest", "ties.log_limit": 3},
    "a tie rule that counts": {"ties.rule": "counting"},
}


def own_scenario(settings):
    Path("mine.py").write_text(PLUGIN)
    plugins.load(Path("mine.py"))
    return load_scenario("textbook", {"steps": 40, "ties.tolerance": 0.4} | settings)


@pytest.mark.parametrize("case", OWN)
def test_a_plugins_run_resumes_to_the_same_bits_and_only_with_that_plugin(case, cli, own_kinds):
    scenario = own_scenario(OWN[case])
    unbroken = scenario.run()
    stopped_at(17, scenario).save("out", plots=False)
    own_kinds()
    refused = cli("resume", "out", "--no-plots")
    assert (refused.code, "--plugin" in refused.err) == (2, True)
    resumed = cli("resume", "out", "--no-plots", "--plugin", "mine.py")
    assert resumed.code == 0
    assert ("played again" in resumed.err) == ("not list" in case or "counts" in case)
    assert_same_run(load_run("out"), unbroken)


def test_a_plugins_run_repeats_from_its_folder_and_an_edited_kind_is_not_resumed(cli):
    scenario = own_scenario(OWN["kinds"])
    stopped_at(17, scenario).save("out", plots=False)
    assert tomllib.loads(Path("out/scenario.toml").read_text())["format"] == 3
    assert cli("run", "out", "--plugin", "mine.py", "--out", "again", "--no-plots").code == 0
    assert_same_run(load_run("again"), scenario.run())
    Path("mine.py").write_text(PLUGIN.replace("uniform(0.9, 1) *", "uniform(0.8, 1) *"))
    assert 'kind of agent "saver"' in " ".join(cli("resume", "out", "--plugin", "mine.py").err.split())


def test_a_plugins_kind_is_swept_in_other_processes_and_an_edit_makes_another_sweep(cli):
    scenario, grid = own_scenario(OWN["kinds"]), {"agents.settings.shrink": [0.5, 0.7, 0.9]}
    alone = [scenario.with_settings({"agents.settings.shrink": shrink}).run().final_error for shrink in (0.5, 0.7, 0.9)]
    assert sweep(scenario, grid, workers=2, out="out", plots=False).final_error.tolist() == alone
    Path("mine.py").write_text(PLUGIN.replace("< 0", "> 0"))
    plugins.load(Path("mine.py"))
    with pytest.raises(InputError, match="different sweep"):
        sweep(scenario, grid, workers=1, out="out", plots=False)
