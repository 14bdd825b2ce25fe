"""The model is a good Mesa citizen."""

import copy
import gc
import inspect
import pickle
import weakref

import mesa
import numpy as np
import pytest

from market_abm import Auctioneer, Buyer, InputError, Market, MarketModel
from market_abm.bookkeeping import collecting
from market_abm.engine import driver, loop
from market_abm.equilibrium import solver
from tests.support import assert_same_run, cafe

pytestmark = pytest.mark.filterwarnings("error")
LONG = 100_000  # enough steps for "auto" to want the compiled loop


class Miser(Buyer):
    def step(self):
        super().step()
        self.spending = {option: money / 2 for option, money in self.spending.items()}


class Frozen(Auctioneer):
    def adjust(self, prices, excess_demand):
        self.model.running = self.model.round < 4
        return prices


def test_the_collector_starts_at_step_zero_and_keeps_copies():
    model = MarketModel(cafe(), 0.1)
    for _ in range(3):
        model.step()
    frame, run = model.datacollector.get_model_vars_dataframe(), model.result()
    assert frame["round"].tolist() == [0, 1, 2, 3]
    assert np.array_equal(np.stack(frame["prices"]), run.prices)
    assert frame["error"].tolist() == pytest.approx(run.errors)
    assert len({agent.unique_id for agent in model.agents}) == 3


def test_a_users_collector_sees_every_round():
    model = MarketModel(cafe(), 0.1)
    model.datacollector = mesa.DataCollector(agenttype_reporters={Buyer: {"demand": "demand"}})
    with pytest.raises(InputError, match="collector"):
        model.run(5, engine="compiled")
    model.run(5)
    assert len(model.datacollector.get_agenttype_vars_dataframe(Buyer)) == 10


def test_batch_run_reports_every_round_from_the_start():
    grid = {"market": cafe(), "step_size": [0.1]}
    rows = mesa.batch_run(MarketModel, grid, max_steps=3, data_collection_period=1, display_progress=False)
    assert [(row["Step"], row["round"]) for row in rows] == [(0, 0), (1, 1), (2, 2), (3, 3)]


@pytest.mark.parametrize(("engine", "rounds"), [("agents", [0, 1, 2, 3, 4, 9]), ("compiled", [0, 9])])
def test_a_long_or_compiled_run_collects_its_last_round_and_not_all(engine, rounds, monkeypatch):
    monkeypatch.setattr(collecting, "_MOST_ROUNDS", 4)
    model = MarketModel(cafe(), 0.1, events=[{"step": 5, "good": 0, "supply": 2}])
    model.run(9, engine=engine)
    assert model.datacollector.model_vars["round"] == rounds
    assert getattr(model.datacollector, "_collection_steps", rounds) == rounds


def test_batch_run_gives_the_same_prices_and_distinct_replications():
    repeat = {"rng": [None, None]} if "rng" in inspect.signature(mesa.batch_run).parameters else {"iterations": 2}
    grid = {"market": Market(np.ones((6, 6))), "step_size": [0.01, 0.02], "tie_breaking": ["first", "random"]}
    rows = mesa.batch_run(MarketModel, grid | {"tolerance": 0.5}, max_steps=8, display_progress=False, **repeat)
    assert len(rows) == 8
    for row in rows:
        if row["tie_breaking"] == "first":
            alone = MarketModel(grid["market"], row["step_size"], tolerance=0.5).run(8)
            assert np.array_equal(row["prices"], alone.final_prices)
    assert len({row["prices"].tobytes() for row in rows}) == 6


@pytest.mark.parametrize("engine", ["agents", "compiled"])
@pytest.mark.parametrize("clone", [lambda model: pickle.loads(pickle.dumps(model)), copy.deepcopy])
def test_a_copy_goes_on_as_the_original_does(engine, clone):
    model = MarketModel(cafe(), 0.1, tie_breaking="random", tolerance=0.1, rng=4)
    model.run(20, engine=engine)
    twin = clone(model)
    twin.step()
    assert (twin.round, twin.steps, model.round) == (21, 21, 20)
    assert_same_run(twin.run(30, engine=engine), model.run(31, engine=engine))
    assert twin.result().departures == ()


def test_subclassed_agents_are_never_bypassed():
    model = MarketModel(cafe(), 0.2, buyer_class={"Ann": Miser})
    with pytest.raises(InputError, match="a buyer has behaviour of its own"):
        model.run(5, engine="compiled")
    run = model.run(300)
    assert np.array_equal(run.prices, MarketModel(cafe(budgets=[30, 40]), 0.2, initial_prices=100 / 3).run(300).prices)
    assert not run.theory.applies


def test_an_agent_can_end_the_run():
    run = MarketModel(cafe(), auctioneer_class=Frozen).run(LONG)
    assert (run.engine, run.steps, np.ptp(run.prices)) == ("agents", 5, 0)


def test_a_subclassed_model_a_patched_agent_and_an_added_agent_are_not_bypassed():
    class Counting(MarketModel):
        def step(self):
            super().step()
            self.running = self.round < 3

    assert Counting(cafe()).run(LONG).steps == 3
    patched, joined = MarketModel(cafe(), 0.1), MarketModel(cafe(), 0.1)
    patched.buyers[0].best_options = lambda prices: (2,)
    joined.buyers.append(Buyer(joined, 0))
    for model in (patched, joined):
        with pytest.raises(InputError, match="cannot play"):
            model.run(5, engine="compiled")


def test_a_removed_buyer_stops_buying():
    model = MarketModel(cafe(), 0.1)
    model.buyers[0].remove()
    model.run(1)
    assert model.auctioneer.spending.tolist() == [0, 40, 0]


@pytest.mark.parametrize(
    "change",
    [
        lambda model: setattr(model.buyers[1], "budget", 10),
        lambda model: setattr(model.buyers[1], "tie_rule", "last"),
        lambda model: setattr(model.auctioneer, "step_size", 0.5),
        lambda model: model.auctioneer.prices.fill(20),
        lambda model: model.auctioneer.supplies.fill(2),
    ],
)
def test_changes_by_hand_take_effect_and_are_reported(change):
    changed, plain = (MarketModel(cafe(), 0.1, tolerance=0.3) for _ in range(2))
    change(changed)
    run = changed.run(5)
    assert not np.array_equal(run.final_prices, plain.run(5).final_prices)
    assert "by hand" in run.notices[0]


def test_a_dropped_model_is_freed():
    model = MarketModel(cafe())
    model.run(3)
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None


@pytest.mark.skipif(not hasattr(mesa.Model, "run_for"), reason="Mesa 3.3 has no event clock")
def test_mesas_clock_keeps_up_with_a_fast_forward():
    model = MarketModel(cafe(), 0.1)
    model.run(50, engine="compiled")
    model.run_for(3)
    assert (model.round, model.steps, model.time) == (53, 53, 53)

    def halt():
        model.running = False

    model.schedule_event(halt, at=60)
    assert model.run(LONG).steps == 60


CHANGES = {
    "step size": lambda model: setattr(model.auctioneer, "step_size", 0.5),
    "budget": lambda model: setattr(model.buyers[1], "budget", 10),
    "supply": lambda model: model.auctioneer.supplies.fill(2),
    "tolerance": lambda model: setattr(model, "tolerance", 0.6),
    "tie rule": lambda model: setattr(model.buyers[1], "tie_rule", "last"),
    "removal": lambda model: model.buyers[0].remove(),
    "prices": lambda model: model.auctioneer.prices.fill(20),
    "seed": lambda model: model.reset_rng(99),
    "method": lambda model: setattr(model.buyers[0], "best_options", lambda prices: (2,)),
}


def tied_cafe(**options):
    return MarketModel(cafe(), 0.1, tolerance=0.3, tie_breaking="random", rng=1, **options)


@pytest.mark.parametrize("engine", ["agents", "compiled"])
@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_a_change_in_a_progress_callback_acts_from_that_round(change, engine, monkeypatch):
    monkeypatch.setattr(driver, "_REPORT_SECONDS", 0)
    monkeypatch.setattr(loop, "_STEPS_PER_CALL", 20)
    changed_at = []

    def once(model):
        if not changed_at:
            changed_at.append(model.round)
            change(model)

    run, by_hand = tied_cafe().run(100, engine=engine, progress=once), tied_cafe()
    by_hand.run(changed_at[0], engine="agents")
    change(by_hand)
    expected = by_hand.run(100 - changed_at[0], engine="agents")
    assert np.array_equal(run.prices, expected.prices)
    assert not np.array_equal(run.prices, tied_cafe().run(100).prices)
    assert run.departures == expected.departures != ()


@pytest.mark.parametrize("within_run", [False, True])
def test_a_change_that_is_undone_is_still_reported(within_run, monkeypatch):
    monkeypatch.setattr(driver, "_REPORT_SECONDS", 0)

    def meddle(model):
        model.buyers[0].budget = 5 if model.round == 2 else 60

    model = tied_cafe()
    if within_run:
        model.run(5, progress=meddle)
    while model.round < 5:
        meddle(model)
        model.step()
    assert model.result().departures == ("a budget or a supply was changed by hand",)


def test_reseeding_before_the_first_round_is_like_giving_that_seed():
    model = tied_cafe()
    model.reset_rng(7)
    run = model.run(50)
    assert_same_run(run, MarketModel(cafe(), 0.1, tolerance=0.3, tie_breaking="random", rng=7).run(50))
    assert (run.settings.seed, run.departures) == (7, ())


def test_mesas_time_counts_compiled_rounds():
    model = tied_cafe()
    model.run(50, engine="compiled")
    assert getattr(model, "time", model.steps) == model.steps == 50


def test_a_model_is_built_without_solving(monkeypatch):
    monkeypatch.setattr(solver, "solve", lambda *_, **__: pytest.fail("solved"))
    shock = [{"step": 3, "good": 0, "supply": 2}]
    assert tied_cafe(events=shock).prices.sum() == pytest.approx(100)
    run = MarketModel(Market([[1, 2]]), 0.125, measure="excess-demand", initial_prices=1, events=shock).run(5)
    assert run.errors[:2].tolist() == [1, 1]


def test_a_method_replaced_on_the_class_is_not_bypassed(monkeypatch):
    monkeypatch.setattr(Buyer, "best_options", lambda self, prices: (0,))
    model = MarketModel(Market(np.eye(6) + 1), 0.01)
    assert model.obstacle_to_compiling() == "a buyer has behaviour of its own"
    model.run(2)
    assert model.auctioneer.spending.tolist() == [6, 0, 0, 0, 0, 0]


def test_a_subclass_may_use_everyday_names_for_attributes_of_its_own():
    class Earner(Buyer):
        def __init__(self, model, index):
            self.income, self.preferences = 1.5, [1, 2]
            super().__init__(model, index)

    class Oracle(Auctioneer):
        def __init__(self, model):
            super().__init__(model)
            self.target = model.equilibrium.prices

    class Town(MarketModel):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            self.state = self.today = self.recorder = self.dynamics = "boom"
            self.equilibrium = self.equilibrium

    shock = [{"step": 3, "good": 0, "supply": 2}]
    town = Town(cafe(), 0.1, events=shock, buyer_class=Earner, auctioneer_class=Oracle)
    assert np.array_equal(town.run(9).prices, MarketModel(cafe(), 0.1, events=shock).run(9).prices)


def test_the_collectors_first_row_is_the_start_even_if_prices_are_then_set_by_hand():
    model = MarketModel(cafe(), 0.1)
    model.auctioneer.prices = np.ones(3)
    model.step()
    assert np.array_equal(model.datacollector.model_vars["prices"][0], model.result().prices[0])


def test_a_subclass_may_override_run_with_arguments_of_its_own():
    class Brief(MarketModel):
        def run(self):
            return super().run().steps

    model = Brief(Market([[1, 1]]), 0.1)
    assert model.suggested_steps() == model.run() > 0
