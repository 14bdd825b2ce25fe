"""Markets and comparisons that several test files use."""

import numpy as np

from market_abm import Market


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
