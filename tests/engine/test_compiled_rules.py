"""A user's function under `compiled=True` gives the same bits in the loop as on the agents, or a plain error."""

import inspect
import pickle
import random

import cloudpickle
import numpy as np
import pytest
from scipy import sparse

from market_abm import InputError, Market, MarketModel, tie_rule
from market_abm.engine.linear import kernel
from market_abm.rules import draw, ties
from market_abm.rules.ties import registry
from tests.engine.test_engines import random_model
from tests.support import assert_same_run

PLACE = 0


@pytest.fixture(autouse=True)
def forgetting_rules(monkeypatch):
    monkeypatch.setattr(registry, "_REGISTRY", dict(registry._REGISTRY))


def model(function, values=((1, 1, 1), (1, 1, 0.9)), **options):
    tie_rule("mine", compiled=True)(function)
    return MarketModel(Market(values), 0.001, tie_breaking="mine", **{"tolerance": 0.5} | options)


def dearest(tie):
    goods = [option for option in tie.options if option != tie.market.keep]
    return max(goods, key=lambda good: tie.prices[good])


def every_field(tie):
    count = len(tie.options)
    turn = tie.earlier_ties + tie.previous + int(tie.budget * 7 + tie.market.supplies[0]) + tie.exact
    return tie.options[(turn + draw(tie.seed, tie.step, tie.buyer, count)) % count]


def uneven(tie):
    first = 1 / (1 + tie.step % 3)
    return {tie.options[-1]: 1 - first, tie.options[0]: first}


@pytest.mark.parametrize("seed", range(25))
def test_compiled_functions_equal_stepping_among_other_rules(seed):
    mine = [tie_rule(function.__name__, compiled=True)(function) for function in (dearest, every_field, uneven)]
    make = random_model(seed, (*mine, "every_field", "uneven", "starve", "split", "sticky"), most_goods=70)
    assert_same_run(make().run(60, engine="agents"), make().run(60, engine="compiled"))


def test_the_loop_does_not_call_python_and_is_compiled_once_for_all_rules(monkeypatch):
    asked, call = [], ties.FunctionRule.__call__
    monkeypatch.setattr(ties.FunctionRule, "__call__", lambda rule, tie: asked.append(tie.step) or call(rule, tie))
    for function in (every_field, uneven):
        assert model(function).run(50).engine == "compiled"
    assert set(asked) == {49}
    assert len(kernel.advance.signatures) <= 2  # with such rules, and without


def test_a_changed_constant_is_seen(monkeypatch):
    def fixed(tie):
        return tie.options[PLACE]

    for place in (0, -1):
        monkeypatch.setitem(globals(), "PLACE", place)
        assert_same_run(model(fixed).run(20, engine="agents"), model(fixed).run(20))


def test_valuations_can_be_read_and_fractions_still_work():
    def least_valued(tie):
        return min(tie.options, key=lambda good: tie.market.valuations[tie.buyer, good])

    slow = model(least_valued).run(20, engine="agents")
    assert_same_run(slow, model(least_valued).run(20, engine="compiled"))
    assert_same_run(slow, model(least_valued, sparse.csr_array([[1, 1, 1], [1, 1, 0.9]])).run(20))
    assert model(least_valued, arithmetic="exact").run(3).ties.entries == slow.ties.entries[:6]


def test_numpy_style_and_default_arguments_work_on_both_engines():
    def cheapest(tie, sign=-1):
        return tie.options[np.argmax(sign * tie.prices[tie.options])]

    assert_same_run(model(cheapest).run(20, engine="agents"), model(cheapest).run(20))


def test_a_rule_is_still_compiled_after_a_journey():
    sent = pickle.loads(cloudpickle.dumps(tie_rule("mine", compiled=True)(lambda tie: tie.options[0])))
    assert ties.as_tie_rule(sent).compiled


def bad_option(tie):
    if tie.step == 7 and tie.budget == 1:
        return 99
    if tie.step == 7 and tie.budget == 2:
        return tie.options[99]
    if tie.step != 7:
        return tie.options[0]


def bad_shares(tie):
    first = 0.5 if tie.step != 7 else tie.budget - 2.0
    return {tie.options[0]: first, tie.options[1]: 1 - first if first < 0 else 0.5}


@pytest.mark.parametrize(
    ("function", "budget"), [(bad_option, 1), (bad_option, 2), (bad_option, 3), (bad_shares, 1), (bad_shares, 2)]
)
def test_a_bad_answer_is_refused_as_on_the_agents(function, budget):
    tie_rule("mine", compiled=True)(function)
    outcomes = []
    for engine in ("agents", "compiled"):
        played = MarketModel(Market([[1, 1, 1]], [budget]), 0.001, tie_breaking="mine", tolerance=0.5)
        with pytest.raises((InputError, IndexError)) as fault:
            played.run(20, engine=engine)
        outcomes.append((str(fault.value), played.round, played.prices.tolist(), played.tie_log.count))
    assert outcomes[0] == outcomes[1]
    assert outcomes[0][1] == 7


def names_a_good(tie):
    first = tie.options[0]
    return tie.market.good_index(first)  # here


def opens_a_file(tie):
    first = tie.options[0]
    open("notes.txt")  # here  # noqa: SIM115, PTH123
    return first


def calls_a_bad_helper(tie):
    return opens_a_file(tie)


def returns_a_price(tie):
    first = tie.options[0]
    return tie.prices[first]  # here


def uses_a_generator(tie):
    first = tie.options[0]
    return first + sum(0 for _ in tie.options)  # here


def imports(tie):
    first = tie.options[0]
    import math  # here

    return math.floor(first)


def rolls_dice(tie):
    count = len(tie.options)
    return tie.options[random.randrange(count)]  # here


def rolls_numpys_dice(tie):
    count = len(tie.options)
    return tie.options[np.random.randint(count)]  # here  # noqa: NPY002


@pytest.mark.parametrize(
    "function",
    [
        names_a_good,
        opens_a_file,
        calls_a_bad_helper,
        returns_a_price,
        uses_a_generator,
        imports,
        rolls_dice,
        rolls_numpys_dice,
    ],
)
def test_a_function_that_cannot_be_compiled_is_refused_with_its_line(function):
    lines, first = inspect.getsourcelines(opens_a_file if function is calls_a_bad_helper else function)
    line = first + next(place for place, text in enumerate(lines) if "# here" in text)
    with pytest.raises(InputError, match=rf"test_compiled_rules.py, line {line} .*leave out compiled=True") as fault:
        model(function).run(5)
    assert "\n" not in str(fault.value)


def test_only_a_function_can_be_compiled():
    with pytest.raises(InputError, match="not a function"):
        tie_rule("mine", compiled=True)(ties.TieRule)
