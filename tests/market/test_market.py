import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from market_abm import InputError, Market, MarketModel
from tests.support import cafe

ROWS = [[8, 4, 2], [2, 6, 5]]
NAMES = {"goods": ["tea", "coffee", "cake"], "buyers": ["Ann", "Bob"]}
FRAME = pd.DataFrame(ROWS, NAMES["buyers"], NAMES["goods"])


@pytest.mark.parametrize(
    "market",
    [
        Market(np.array(ROWS), np.array([60, 40]), **NAMES),
        Market(FRAME, pd.Series({"Bob": 40, "Ann": 60})),
        Market(FRAME.to_dict("index"), {"Bob": "40", "Ann": 60}),
        Market(sparse.coo_matrix(ROWS), (60, 40), **NAMES),
        Market(sparse.dok_array(np.array(ROWS)), (60, 40), **NAMES),
    ],
)
def test_every_form_gives_the_same_market(market):
    assert market == cafe()
    assert market != cafe(budgets=[40, 60])
    assert pickle.loads(pickle.dumps(market)) == market


def test_a_market_cannot_change_even_through_its_input():
    values = np.array(ROWS, dtype=float)
    market = Market(values)
    values[0, 0] = 99
    assert market.valuations[0, 0] == 8
    with pytest.raises(ValueError, match="read-only"):
        market.budgets[0] = 5
    with pytest.raises(AttributeError, match="replace"):
        market.utility = "quasi-linear"


def test_typed_numbers_mean_what_they_say():
    exact = Market([["1/3", 0.1]], Fraction(2, 7)).quantities(exact=True)
    assert exact.valuations.tolist() == [[Fraction(1, 3), Fraction(1, 10)]]
    assert exact.budgets.tolist() == [Fraction(2, 7)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"valuations": [[1, 2], [3, -4]]}, r'row 2 \("Buyer 2"\), column 2 \("Good 2"\): -4.0 is negative'),
        ({"valuations": np.array([[1, np.nan]])}, "row 1.*column 2.*not a finite number"),
        ({"valuations": sparse.csr_array([[0, 1], [0, 0], [-1, 0]])}, "row 3.*column 1.*negative"),
        ({"valuations": [[1, 2], [3]]}, "row 2: it has 1 value and row 1 has 2"),
        ({"valuations": [[1, "lots"]]}, '"lots" is not a number'),
        ({"valuations": [[1, True]]}, "column 2.*not a number"),
        ({"valuations": [[1, 1e300]]}, "Change the units"),
        ({"valuations": [1, 2]}, "list of rows"),
        ({"valuations": [[]]}, "empty"),
        ({"valuations": [[0, 0]]}, "No buyer"),
        ({"budgets": [1, 2, 3]}, "3 numbers for 2 buyers"),
        ({"budgets": {"Anne": 1, "Bob": 2}}, 'Did you mean "Ann"'),
        ({"budgets": {"Ann": 1}}, 'nothing is given for "Bob"'),
        ({"supplies": [1, 0, 1]}, r'entry 2 \("coffee"\): 0.0 is zero'),
        ({"goods": ["a", "b", "a"]}, 'more than one is named "a"'),
        ({"valuations": FRAME.assign(Budget=[60, 40])}, "apart, as budgets="),
        ({"utility": "quasi"}, "quasi-linear"),
        ({"valuations": FRAME, "buyers": ["Bob", "Ann"]}, "another order"),
    ],
)
def test_bad_input_names_its_place(arguments, message):
    named = {} if "valuations" in arguments else {"valuations": ROWS, **NAMES}
    with pytest.raises(InputError, match=message):
        Market(**(named | arguments))


@pytest.mark.parametrize("budgets", [pd.Series([60, 40, 5], ["1", "2", "1"]), {"1": 60, "2": 40, 1: 5}])
def test_a_name_that_is_given_two_numbers_is_refused(budgets):
    with pytest.raises(InputError, match='budgets: "1" is given more than once'):
        Market(ROWS, budgets, buyers=[1, 2])


def test_a_set_has_no_order_to_go_by():
    with pytest.raises(InputError, match="goods.*Give a list"):
        Market(ROWS, goods={"tea", "coffee", "cake"})
    with pytest.raises(InputError, match="initial_prices"):
        MarketModel(cafe(), initial_prices={30, 20, 10})
