"""A thinned record tells the truth about the steps that it drops."""

import signal

import numpy as np
import pytest

from market_abm import InputError, Market, MarketModel, load_scenario
from market_abm.engine import driver
from market_abm.engine.linear.loop import CompiledLoop
from market_abm.theory.observed import cycle_period, observe
from tests.support import assert_same_run, cafe


def test_a_thinned_record_agrees_with_the_full_one():
    thin, full = (MarketModel(cafe(), 3, record_every=every).run(300_001) for every in (None, 1))
    assert len(thin.prices) < 4_000 < len(full.prices)
    assert np.array_equal(thin.prices, full.prices[thin.recorded_steps])
    assert thin.recorded_steps[[0, -1]].tolist() == [0, 300_001]
    assert (thin.prices.min(), thin.prices.max()) == (full.prices.min(), full.prices.max())
    assert np.array_equal(thin.record.low, np.minimum.reduceat(full.prices, thin.record.band_steps))
    assert np.array_equal(thin.record.error_high, np.maximum.reduceat(full.errors, thin.record.band_steps))
    assert np.array_equal(thin.highest_prices, full.prices.max(axis=0))
    assert thin.average_prices == pytest.approx(full.prices.mean(axis=0), rel=1e-12)
    assert thin.observed.floor == pytest.approx(full.errors[240_001:].mean(), rel=0.15)


def test_thinning_does_not_hide_a_two_cycle():
    run = load_scenario("cycling").run(2_000_000)
    middle = run.prices[(run.recorded_steps > 500_000) & (run.recorded_steps < 1_500_000), 0]
    assert np.abs(np.diff(middle)) == pytest.approx(0.01)
    assert run.observed.period == 2


def test_an_even_stride_still_reports_the_cycle_and_keeps_the_last_step():
    run = load_scenario("cycling", {"record_every": 10}).run(95)
    assert run.recorded_steps.tolist() == [*range(0, 95, 10), 95]
    assert run.observed.period == 2


def test_pauses_change_nothing_and_earlier_results_stay_as_they_were():
    model = MarketModel(cafe(), 0.5)
    early = model.run(700, engine="compiled")
    for steps in (1, 150_000, 49_299):
        late = model.run(steps, engine="compiled")
    assert_same_run(late, MarketModel(cafe(), 0.5).run(200_000))
    assert_same_run(early, MarketModel(cafe(), 0.5).run(700))


def test_ctrl_c_leaves_a_model_that_can_go_on():
    model = MarketModel(cafe(), 0.5)
    with pytest.raises(KeyboardInterrupt):
        model.run(10**10, progress=lambda _: signal.raise_signal(signal.SIGINT))
    stopped = model.result()
    assert stopped.status == "interrupted"
    assert np.array_equal(model.run(5).final_prices, MarketModel(cafe(), 0.5).run(stopped.steps + 5).final_prices)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_record_that_would_not_fit_is_refused_before_the_run():
    with pytest.raises(InputError, match="Raise it, or leave it out"):
        MarketModel(cafe(), record_every=1).run(10**9)


def test_the_fitted_rate_matches_the_closed_form():
    # With one good, p - B shrinks by the factor 1 - eta / B near B, and the squared error by its square.
    run = MarketModel(Market([[1]]), 0.001, initial_prices=1.01).run(3_000)
    assert run.observed.rate == pytest.approx(-2 * np.log(0.999), rel=0.01)
    assert not run.observed.settled


def test_a_floor_is_told_from_a_slow_drift():
    steps, noise = np.arange(5_000), np.random.default_rng(0).normal(size=(5_000, 2))
    for prices, settled in ((1 + 0.01 * noise, True), (2 - 1e-4 * steps[:, None] + 1e-3 * noise, False)):
        assert observe(steps, prices, ((prices - 1) ** 2).sum(axis=1), prices[-100:]).settled == settled


@pytest.mark.parametrize(("pattern", "period"), [([5], 1), ([1, 2], 2), ([1, 2, 1, 3], 4), (range(37), 37)])
def test_cycle_periods(pattern, period):
    assert cycle_period(np.resize(np.array(pattern, dtype=float), 200)[:, None]) == period


def test_a_slow_crawl_is_no_cycle():
    assert cycle_period(1 + 1e-11 * np.arange(100.0)[:, None]) is None


def test_a_run_that_goes_on_after_ctrl_c_for_fewer_steps_still_shows_its_cycle():
    model = load_scenario("cycling").model()
    with pytest.raises(KeyboardInterrupt):
        model.run(10**10, progress=lambda _: signal.raise_signal(signal.SIGINT))
    run = model.run(1_000)
    assert (run.status, run.observed.period) == ("completed", 2)


def test_ctrl_c_twice_in_quick_succession_tears_no_round(monkeypatch):
    def make():
        return MarketModel(cafe(), 0.1, tolerance=0.3, tie_breaking="round-robin")

    def play_then_press_twice(*arguments):
        valid = play(*arguments)
        if arguments[2].record.last_step:
            signal.raise_signal(signal.SIGINT)
            signal.raise_signal(signal.SIGINT)
        return valid

    model, play = make(), CompiledLoop.play
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(CompiledLoop, "play", play_then_press_twice)
        model.run(500, engine="compiled")
    assert_same_run(model.result(), make().run(500))


def test_a_later_ctrl_c_stops_a_round_that_is_stuck(monkeypatch):
    def stuck(tie):
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)
        pytest.fail("the second Ctrl-C was held back")

    monkeypatch.setattr(driver, "_PATIENCE_SECONDS", 0)
    with pytest.raises(KeyboardInterrupt):
        MarketModel(Market([[1, 1]]), 0.01, tie_breaking=stuck).run(5)
