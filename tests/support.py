"""Markets and comparisons that several test files use."""

from unittest import mock

import numpy as np
import pytest

from market_abm import Market
from market_abm.engine import driver
from market_abm.plan import Runner


def cafe(**changes):
    return Market([[8, 4, 2], [2, 6, 5]], [60, 40], goods=["tea", "coffee", "cake"], buyers=["Ann", "Bob"]).replace(
        **changes
    )


def assert_same_run(one, other):
    """Every recorded number is equal to the last bit."""
    assert (one.status, one.steps, one.message) == (other.status, other.steps, other.message)
    for name, value in vars(one.record).items():
        np.testing.assert_array_equal(value, vars(other.record)[name], err_msg=name)
    assert (one.ties.count, one.ties.entries) == (other.ties.count, other.ties.entries)
    np.testing.assert_equal(one.state, other.state)


def stopped_at(step, scenario, restarts=0):
    """A scenario's run as Ctrl-C leaves it at a step, after it has started again so many times."""
    runner = Runner.of(scenario)

    def stop(model):
        if (model.run_plan.restarts, model.round) == (restarts, step):
            raise KeyboardInterrupt

    with mock.patch.object(driver, "_REPORT_SECONDS", 0), pytest.raises(KeyboardInterrupt):
        runner.play("agents", stop)
    return runner.model.result()
