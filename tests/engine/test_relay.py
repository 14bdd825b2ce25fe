"""Two threads give the bits of one."""

import pickle
import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from market_abm import Market, MarketModel
from market_abm.engine.economy import second_thread
from market_abm.engine.economy.arrays import ADDED, ENDED, STALLED
from market_abm.engine.economy.loop import EconomyLoop
from tests.support import assert_same_run, cafe


@pytest.fixture
def relays(monkeypatch):
    """Gives small markets a second thread and short legs. Holds the signals of each relay."""
    made, signals = [], second_thread._signals
    monkeypatch.setattr(second_thread, "_LEAST_WEIGHTS", 1)
    monkeypatch.setattr(second_thread, "_LEG_WEIGHTS", 400)
    monkeypatch.setattr(second_thread, "may_use_two_threads", lambda: True)
    monkeypatch.setattr(second_thread, "_signals", lambda ended: made.append(signals(ended)) or made[-1])
    return made


def values(seed=0):
    return np.random.default_rng(seed).uniform(0.5, 1, (43, 45))


CASES = {
    "plain": ({"utility": "ces", "rho": 0.3}, {}),
    "two curvatures": ({"utility": "ces", "rho": [0.3] * 24 + [-2] * 19}, {"rule": "extragradient"}),
    "linear buyers last": ({"utility": ["ces"] * 30 + ["linear"] * 13, "rho": 0.3}, {}),
    "exchange": ({"utility": "ces", "rho": 0.3, "endowments": values(1)}, {}),
    "all need logs": ({"utility": "ces", "rho": 0.9}, {"initial_prices": 1e20}),
    "later ones need logs": ({"utility": "ces", "rho": [0.3] * 20 + [0.9] * 23}, {"initial_prices": 1e20}),
}


@pytest.mark.parametrize("case", CASES)
def test_a_relay_equals_stepping(case, relays):
    tastes, options = CASES[case]

    def model():
        return MarketModel(Market(values(), **tastes), 0.01, measure="excess-demand", rng=0, **options)

    assert_same_run(model().run(60, engine="agents"), model().run(60, engine="compiled"))
    assert any(signals[ADDED] for signals in relays)


def test_a_long_run_has_the_bits_of_one_thread_and_can_be_pickled(relays, monkeypatch):
    two, one = (MarketModel(Market(values(), utility="ces", rho=0.3), 1e-5, rng=0) for _ in range(2))
    two.run(20_000, engine="compiled")
    two = pickle.loads(pickle.dumps(two))
    two.run(20_000, engine="compiled")
    monkeypatch.setattr(second_thread, "may_use_two_threads", lambda: False)
    np.testing.assert_array_equal(two.result().final_prices, one.run(40_000, engine="compiled").final_prices)


def test_the_second_thread_rests_ever_longer_after_stalls_and_ends_with_its_loop(relays):
    model = MarketModel(Market(values(), utility="ces", rho=0.3))
    second = EconomyLoop(model.round_dynamics, model.run_recorder.yardstick, model.buyers)._second
    threads = set()

    def stall(relay, is_second_thread):
        if is_second_thread:
            threads.add(threading.current_thread())
        elif not relay.signals[ENDED]:
            relay.signals[ENDED] = STALLED
            return second._latest.result() is None
        return None

    assert [burst for burst in range(30) if second.share(stall)] == [1, 3, 8, 25]
    second = None
    (thread,) = threads
    thread.join(60)
    assert not thread.is_alive()


def test_a_small_market_and_a_sweep_get_one_thread():
    model = MarketModel(cafe(utility="ces", rho=0.3))
    assert not EconomyLoop(model.round_dynamics, model.run_recorder.yardstick, model.buyers)._second._executor
    with threadpool_limits(1):
        assert not second_thread.may_use_two_threads()
