"""Every kind of buyer, auctioneer, utility and price rule, on every path that a run can take.

Each combination either gives the same run on all paths, or is refused before its first round. The lists come from the
package, so whatever is added to it is crossed with the rest.
"""

import contextlib
import itertools
import zlib

import numpy as np
import pytest

from market_abm import InputError, Scenario, load_run, load_scenario, preferences, sweep
from market_abm.equilibrium import solver
from market_abm.lab import scenarios as lab
from market_abm.report.page_data import story
from market_abm.report.replay import Replay
from market_abm.rules.prices import PRICE_UPDATES
from market_abm.settings.population import kinds_of
from market_abm.storage.runs import resume_run
from tests.support import assert_same_run, stopped_at

STEPS, SHOCK = 6, 3


def shipped(kinds):
    return [name for name, kind in kinds.items() if kind.__module__.startswith("market_abm.")]


CROSSED = list(
    itertools.product(
        shipped(kinds_of("buyer")), shipped(kinds_of("auctioneer")), shipped(preferences.KINDS), PRICE_UPDATES
    )
)


def drawn(buyer, auctioneer, utility, rule):
    """A small random scenario with ties and a shock. Some are exchange economies, and some mix kinds of buyer."""
    rng = np.random.default_rng(zlib.crc32(f"{buyer} {auctioneer} {utility} {rule}".encode()))
    is_typed = utility == "formula"
    size = (3, 2 if is_typed else 3)
    market = {"utility": utility, "valuations": rng.integers(1, 5, size).tolist()}
    parameters = {"rho": 0.5, "nests": [{"goods": ["Good 1", "Good 2"], "utility": "leontief"}]}
    parameters["formula"] = ["ln(x) + y", "2x + y", "(x - 0.1)(y - 0.2)"]
    market |= {key: parameters[key] for key in preferences.KINDS[utility].parameters}
    shock = {"step": SHOCK, "buyer": "Buyer 2", "good": "Good 1", "value": 7}
    if rule != "proportional-response" and not preferences.KINDS[utility].keep_rate and rng.random() < 0.3:
        market["endowments"] = rng.integers(1, 4, size).tolist()
        if is_typed:
            shock = {"step": SHOCK, "buyer": "Buyer 2", "good": "Good 1", "endowment": 7}
    else:
        market["budgets"] = rng.integers(1, 5, 3).tolist()
        if rng.random() < 0.5 or is_typed:
            shock = {"step": SHOCK, "buyer": "Buyer 1", "budget": 6}
    document = {
        "steps": STEPS,
        "seed": int(rng.integers(1_000)),
        "market": market,
        "auctioneer": {"rule": rule, "step_size": "1/64"},
        "agents": {"auctioneer": auctioneer, "buyers": buyer if rng.random() < 0.5 else {"Buyer 1": buyer}},
        "ties": {"rule": str(rng.choice(["random", "split", "sticky", "round-robin"])), "tolerance": 0.3},
        "events": [shock],
    }
    return Scenario(document)


@pytest.fixture(autouse=True)
def solving_each_market_once(monkeypatch):
    """Every path builds its own equal market, and some exchange economies take seconds to solve."""
    known, solve = {}, solver.equilibria

    def remembered(market, *arguments, **options):
        if market not in known:
            known[market] = solve(market, *arguments, **options)
        return known[market]

    monkeypatch.setattr(solver, "equilibria", remembered)


def stepped(scenario):
    """The run by `step`, and each round's orders as the agents placed them."""
    model, orders = scenario.model(), []
    while model.round < scenario.steps and model.running:
        model.step()
        orders.append([dict(buyer.spending) for buyer in model.buyers])
    return model.result(), orders


def check_saving(scenario, run, folder):
    run.save(folder / "whole", plots=False)
    reopened = load_run(folder / "whole")
    assert_same_run(reopened, run)
    assert reopened.orders == run.orders
    assert_same_run(load_scenario(folder / "whole").run(), run)
    runner, _ = resume_run(stopped_at(2, scenario).save(folder / "part", plots=False), pytest.fail)
    resumed = runner.play()
    assert_same_run(resumed, run)
    assert resumed.orders == run.orders
    return reopened


def check_report(run, orders):
    replay = Replay(run, range(run.market.n_buyers))
    for step, placed in enumerate(orders):
        decisions = replay.round(step).decisions
        for buyer, spending in enumerate(placed):
            shown = {option: decisions[buyer].budget * share for option, share in decisions[buyer].shares.items()}
            assert shown == pytest.approx(spending, rel=1e-12)
    assert all(len(frame["words"]["buyers"]) == 3 for frame in story(run)["frames"][: len(orders)])


@pytest.mark.parametrize(("buyer", "auctioneer", "utility", "rule"), CROSSED)
def test_all_paths_agree_or_the_run_is_refused_at_the_start(buyer, auctioneer, utility, rule, tmp_path):
    scenario = drawn(buyer, auctioneer, utility, rule)
    try:
        scenario.model()
    except InputError as refusal:
        assert rule == "proportional-response" and "substitutes" in str(refusal)
        for path in (scenario.run, lambda: lab.play(lab.checked(scenario.document))):
            with pytest.raises(InputError, match="substitutes"):
                path()
        return
    run, orders = stepped(scenario)
    assert (run.status, run.departures, len(run.epochs)) == ("completed", (), 2)
    assert_same_run(scenario.run(engine="agents"), run)

    model = scenario.model()
    if obstacle := model.obstacle_to_compiling():
        assert "runs in Python" in obstacle
        with pytest.raises(InputError, match="runs in Python"):
            model.run(STEPS, engine="compiled")
        assert model.round == 0
    else:
        assert_same_run(model.run(STEPS, engine="compiled"), run)

    check_report(check_saving(scenario, run, tmp_path), orders)
    assert sweep(scenario, {"seed": [scenario.spec.seed]}, workers=1).final_error.tolist() == [run.final_error]
    assert_same_run(lab.play(lab.checked(lab.editable(scenario))), run)

    exact, is_refused = scenario.with_settings({"arithmetic": "exact", "steps": 3, "events.1.step": 1}), True
    with contextlib.suppress(InputError):
        is_refused = not exact.model()
    is_rational = PRICE_UPDATES[rule].is_rational and run.market.preferences(0).is_rational
    assert is_refused == (not is_rational or (rule == "proportional-response" and not run.market.has_ties))
    if not is_refused:
        in_fractions = exact.run()
        in_floats = exact.with_settings({"arithmetic": "float"}).run(in_fractions.steps)
        assert in_fractions.float_prices == pytest.approx(in_floats.prices, rel=1e-9)
        if in_fractions.status == "completed":
            check_saving(exact, in_fractions, tmp_path)
