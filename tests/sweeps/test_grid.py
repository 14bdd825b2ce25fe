from fractions import Fraction
from itertools import groupby, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from market_abm import InputError
from market_abm.sweeps.grid import Grid, load_grid
from market_abm.sweeps.identity import fingerprint
from tests.sweeps.support import CAFE, STEP, cafe, random_market, write


def all_settings(grid):
    return [grid.settings(grid.point(run)) for run in range(1, grid.size + 1)]


@pytest.mark.parametrize(
    "line",
    [
        '"auctioneer.step_size" = ',
        "auctioneer.step_size = ",
        "Auctioneer.Step-Size = ",
        "[sweep.auctioneer]\nstep_size = ",
    ],
)
def test_keys_may_be_quoted_or_not(line):
    grid = load_grid(write(f"{CAFE}[sweep]\n{line}[0.1, 0.2]"), {})
    assert all_settings(grid) == [{"seed": 1, STEP: 0.1}, {"seed": 1, STEP: 0.2}]


@given(
    st.permutations([STEP, "market.random.goods", "steps", "seed"]), st.lists(st.integers(1, 3), min_size=5, max_size=5)
)
def test_every_combination_comes_once_and_markets_stay_together(keys, counts):
    table = {key: range(1, count + 1) for key, count in zip(keys, counts, strict=False)}
    grid = Grid(random_market(), table | {"replications": counts[4]})
    points = list(grid.points_by_market())
    assert [(*point.choices, point.replication - 1) for point in sorted(points)] == list(product(*map(range, counts)))
    markets = [(settings["market.random.goods"], settings["seed"]) for settings in map(grid.settings, points)]
    assert len(list(groupby(markets))) == len(set(markets))


@given(st.lists(st.integers(0, 20), min_size=1, max_size=5, unique=True), st.integers(1, 6))
def test_no_two_replications_share_a_seed(seeds, replications):
    used = [settings["seed"] for settings in all_settings(Grid(cafe(), {"seed": seeds, "replications": replications}))]
    assert len(set(used)) == len(used)
    assert used[::replications] == seeds


def test_cases_change_keys_together_and_show_the_scenarios_value_elsewhere():
    cases = [{"name": "short", "steps": 5, "auctioneer": {"rule": "entropic"}}, {"name": "long", "steps": 50}]
    grid = Grid(cafe(), {"cases": cases})
    cells = [grid.cells(grid.point(run)) for run in (1, 2)]
    assert [(row["cases"], row["steps"], row["auctioneer.rule"]) for row in cells] == [
        ("short", 5, "entropic"),
        ("long", 50, "additive"),
    ]


def test_python_values_are_taken_as_they_come():
    grid = Grid(cafe(), {STEP: np.array([0.1]), "market.budgets": [(Fraction(1, 3), np.int64(2))], "steps": ["None"]})
    assert all_settings(grid) == [{"seed": 1, "steps": None, STEP: 0.1, "market.budgets": ["1/3", 2]}]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, "nothing to sweep"),
        ({"auctioneer.stepsiz": [1]}, 'Did you mean "step_size"'),
        ({"step_size": [1]}, 'Did you mean "auctioneer.step_size"'),
        ({"replication": 3}, 'Did you mean "replications"'),
        ({"market.random": [{"goods": 2}, {"godos": 3}]}, 'Did you mean "goods"'),
        ({"cases": [{"steps": 2}, {"stesp": 3}]}, 'Did you mean "steps"'),
        ({STEP: 0.1}, "needs a list"),
        ({"ties.rule": "first"}, "needs a list"),
        ({STEP: []}, "is empty"),
        ({"replications": 0}, "whole number"),
        ({"replications": [1, 2]}, "not a number"),
        ({"match_step_sizes": "yes"}, "true or false"),
        ({"ties.rule": ["frist", "lsat"]}, 'Did you mean "first"'),
        ({STEP: [1], "auctioneer": {"step_size": [2]}}, "given twice"),
        ({"steps": [1], "cases": [{"steps": 2}]}, "swept twice"),
        ({"cases": [1]}, "must be a table"),
        ({"cases": [{"name": "a"}, {"steps": 2}]}, "Name all"),
        ({"sweep.steps": [1]}, "cannot be swept"),
        ({"events.1.step": [1]}, "cannot be set by itself"),
        ({"replications": 10**12}, "too large"),
        ({"seed": range(10**15)}, "too large: more than 100,000 runs"),
        ({"seed": range(1000), "steps": range(101)}, "1,000 x 101 runs, and the limit is 100,000"),
    ],
)
def test_a_bad_table_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        Grid(cafe(), table)


def test_set_holds_a_swept_key_or_replaces_its_list():
    file = write(f"{CAFE}[sweep]\nauctioneer.step_size = [0.1, 0.2]\ncases = [{{steps = 1}}, {{steps = 2}}]")

    def swept(settings):
        return [(each.get(STEP), each.get("steps")) for each in all_settings(load_grid(file, settings))]

    assert swept({"auctioneer.Step_Size": 0.5}) == [(0.5, 1), (0.5, 2)]
    assert swept({f"sweep.{STEP}": [3], "steps": 7}) == [(3, 7), (3, 7)]
    assert swept({f"sweep.{STEP}": None}) == [(None, 1), (None, 2)]


def test_the_fingerprint_follows_what_decides_the_results():
    def of(text, **settings):
        return fingerprint(load_grid(write(f"{text}\n[sweep]\nreplications = 2"), settings))

    assert of(CAFE) == of(f'# a comment\ntitle = "New"\n{CAFE}')
    write("a,b\n1,2\n", "one.csv"), write("a,b\n1,2\n", "same.csv"), write("a,b\n1,3\n", "other.csv")
    one, same, other = (of(f'[market]\nfile = "{name}.csv"') for name in ("one", "same", "other"))
    assert one == same
    # The order of goods breaks ties.
    ordered = [of(f"[market.valuations]\nAnn = {{ {goods} }}") for goods in ("a = 1, b = 1", "b = 1, a = 1")]
    distinct = [one, other, *ordered, of(CAFE), of(CAFE, seed=2), of(CAFE, **{"sweep.replications": 3})]
    assert len(set(distinct)) == len(distinct)
