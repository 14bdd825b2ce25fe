"""Each verdict is tried on made-up runs for which the claim is true, and on runs for which it is false."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from market_abm.figures.style import COLOURS
from market_abm.paper.evidence import arrival, of_all
from market_abm.paper.figures import Line, Panel, panels
from market_abm.paper.near_linear import FIXED_STEP
from market_abm.paper.parts import PARTS
from market_abm.paper.table_rows import ROWS
from market_abm.theory.observed import observe

CLAIMS = {claim.name: claim for part in PARTS for claim in part.claims}
STEPS = np.unique(np.geomspace(1, 1e5, 300).round())


def run(rate=1e-2, floor=1e-8, errors=None, **changes):
    errors = np.exp(-rate * STEPS) + floor if errors is None else errors
    row = {"market": "one", "utility": "quasi-linear", "rule": "additive", "variant": "plain", "status": "completed"}
    row |= {"rate": rate, "floor": floor, "fit": 0.99, "fall_steps": 1000, "settled": True, "last_step": 100_000}
    row |= {"step_size": 1e-5, "largest_relative_gap": 0.01, "lowest_price": 0.1, "auctioneer.price_floor": 1e-3}
    return row | {"curve": np.array([STEPS, errors, errors, errors])} | changes


def rules(additive=1e-2, multiplicative=1e-2, floor=1e-8, **changes):
    return [
        run(additive, **changes),
        run(multiplicative, floor, rule="multiplicative", **changes),
        run(rule="entropic", **changes),
    ]


def schedules(errors):
    falling = {"floor": errors[-1], "errors": errors}
    return [run(schedule="constant"), run(schedule="1/t", **falling), run(schedule="geometric", **falling)]


CYCLE = {"period": 2, "step_size": 0.1, "final_error": 0.01}
TIGHT = {"goods": 4, "step_size": 0.001}
LONG = np.append(0, np.geomspace(1, 1e25, 3000))


def table_row(row, power, slowdown=1.0):
    """Runs at two elasticities, whose steps grow as 1/distance^power, or as its logarithm if the power is 0."""
    runs = []
    for elasticity, steps in ((2, LONG), (10, LONG / slowdown)):
        errors = (1 + steps) ** (-2 / power) if power else np.exp(-steps / 50)
        curve = np.array([LONG, errors, errors, errors])
        runs.append(run(market=f"{row.authors}: one", seed=1, curve=curve, **{"market.elasticity": elasticity}))
    return runs


def near_linear(largest=(0.1, 0.01, 0.001, 0), floors=(0, 0, 1e-4, 1e-4)):
    """Runs that converge up to the `largest` step for each rho."""
    return [
        run(market=str(rho), step_size=step, floor=floor, final_error=float(step > most), **{"market.rho": rho})
        for rho, most, floor in zip((0.5, 0.9, 0.99, "none"), largest, floors, strict=True)
        for step in (0.001, FIXED_STEP, 0.01, 0.1)
    ]


EXACT = {row.name: row for row in ROWS if row.power is not None}
NEARLY = {row.name: {"market": f"{row.authors}: one", "seed": 1} for row in ROWS if row.power is None}
STALLED = {"curve": run(floor=1e-5)["curve"]}
FLOORED = {"variant": "floored", "lowest_price": 1e-3}
CASES = [
    ("converges", [run()], [run(largest_relative_gap=0.11)]),
    ("converges", [run()], [run(status="diverged")]),
    ("linear-rate", [run()], [run(fit=0.89)]),
    ("linear-rate", [run()], [run(fit=np.nan, fall_steps=pd.NA)]),
    ("linear-rate", [run(2.5e-3)], [run(2.2e-3)]),  # in 1,000 steps the error falls 12-fold, or 9-fold
    ("step-size", [run(), run(2e-2, 4e-8, step_size=2e-5)], [run(), run(5e-3, 4e-8, step_size=2e-5)]),
    ("step-size", [run(2e-2, 4e-8, step_size=2e-5), run()], [run(), run(2e-2, 1e-9, step_size=2e-5)]),
    ("rules-converge", rules(), rules(largest_relative_gap=0.5)),
    ("entropic", rules(multiplicative=1.1e-2), rules(multiplicative=1.3e-2)),
    ("entropic", rules(floor=1.9e-8), rules(floor=4e-9)),
    ("additive-faster", rules(2e-2), rules(2e-2, 3e-2)),
    ("additive-slower", rules(8e-3, utility="linear"), rules(2e-2, utility="linear")),
    ("additive-slower", rules(8e-3, utility="linear"), rules(1e-3, utility="linear")),
    ("price-floor", [run(), run(**FLOORED)], [run(), run(floor=2e-8, **FLOORED)]),
    ("excess-cap", [run(), run(floor=2e-8, variant="capped")], [run(), run(variant="capped")]),
    ("cycling", [run(**CYCLE)], [run(**CYCLE | {"period": 1})]),
    ("cycling", [run(**CYCLE)], [run(**CYCLE | {"final_error": 0.02})]),
    ("tightness", [run(lowest_price=0.0595, **TIGHT)], [run(lowest_price=0.0595 + 1e-15, **TIGHT)]),
    ("adaptive", schedules(STEPS**-2), schedules(STEPS**-4 + 1e-12)),
    *((name, table_row(row, row.power), table_row(row, row.power + 0.3)) for name, row in EXACT.items()),
    *((name, table_row(row, row.power), [one | STALLED for one in table_row(row, 0)]) for name, row in EXACT.items()),
    *((name, [run(**own)], [run(fit=0.8, **own)]) for name, own in NEARLY.items()),
    *((name, [run(**own)], [run(largest_relative_gap=0.2, **own)]) for name, own in NEARLY.items()),
    ("step-shrinks", near_linear(), near_linear((0.1, 0.1, 0.001, 0))),
    ("step-shrinks", near_linear(), near_linear((0.1, 0.01, FIXED_STEP, 0.001))),
    ("linear-floor", near_linear(), near_linear(floors=(0, 0, 3e-5, 1e-4))),
    ("linear-floor", near_linear(), near_linear((0.001, 0.001, 0.001, 0))),
]


@pytest.mark.parametrize(("name", "true", "false"), CASES, ids=[case[0] for case in CASES])
def test_a_verdict_follows_the_runs(name, true, false):
    verdicts = [CLAIMS[name].judge(pd.DataFrame(runs)).verdict for runs in (true, false)]
    assert verdicts == ["reproduced", "not reproduced"]


def test_every_claim_of_the_paper_can_fail():
    assert {case[0] for case in CASES} == {name for name, claim in CLAIMS.items() if "Not in" not in claim.claim}


@pytest.mark.parametrize(("name", "allowed"), [("cole-fleischer", 5), ("goktas", 101 / 5)])
def test_steps_may_grow_with_the_elasticity_only_as_stated(name, allowed):
    row = EXACT[name]
    verdicts = [CLAIMS[name].judge(pd.DataFrame(table_row(row, row.power, k * allowed))).verdict for k in (1, 2)]
    assert verdicts == ["reproduced", "partly"]


def test_a_price_floor_is_judged_only_where_it_is_touched():
    untouched = [run(market=name, variant=variant) for name in "abc" for variant in ("plain", "floored")]
    judge = CLAIMS["price-floor"].judge
    assert judge(pd.DataFrame(untouched)).verdict == "not tested"
    assert judge(pd.DataFrame([*untouched, run(), run(floor=2e-8, **FLOORED)])).verdict == "not reproduced"


def test_the_additions_are_measured():
    cubic = {"step_limit": 1e-7, "theorem_applies": False}
    runs = pd.DataFrame([run(floor=step**3, step_size=step, **cubic) for step in (1e-5, 2e-5, 5e-5)])
    assert "power 3.00" in CLAIMS["floor-scaling"].judge(runs).measured
    assert "100 to 500 times the proven limit (median 200)" in CLAIMS["step-limit"].judge(runs).measured


def test_the_scale_of_verdicts():
    verdicts = [of_all(np.arange(100) < passed) for passed in (100, 99, 90, 89, 50, 49)]
    assert verdicts == ["reproduced", "mostly", "mostly", "partly", "partly", "not reproduced"]


@given(st.floats(1e-3, 1e-2), st.floats(1e-9, 0.5))
def test_arrival_inverts_an_exponential(rate, level):
    assert arrival(run(rate, 0)["curve"], level) == pytest.approx(-np.log(level) / rate)


def test_a_floor_whose_centre_still_creeps_is_left_out_of_the_fitted_rate():
    steps = np.arange(8001)
    prices = np.column_stack([np.exp(-2e-3 * steps), 1e-3 * (1.1 - 1e-5 * steps)])
    observed = observe(steps, prices, (prices**2).sum(axis=1), prices[-50:])
    assert not observed.settled
    assert observed.rate == pytest.approx(4e-3, rel=0.01)


def test_a_line_that_repeats_another_is_drawn_as_marks_alone():
    lines = [Line(name, run(rate)["curve"], 0, rate) for name, rate in (("a", 1e-2), ("b", 2e-2), ("c", 1e-2))]
    drawn = panels("", [[Panel("", lines, 0)]], nested=True).axes[0].lines
    assert [line.get_color() for line in drawn if line.get_linestyle() == "-"] == list(COLOURS[:2])
    assert [line.get_color() for line in drawn if line.get_linestyle() != "-"] == list(COLOURS[:3])


def test_coverage_counts_each_bound_and_sets_it_against_the_runs():
    runs = {"radius": [400, None, None], "floor": 1.0, "band": [0.1, 0.4, None], "largest_relative_gap": 0.01}
    found = CLAIMS["coverage"].judge(pd.DataFrame(runs | {"band_from_step": [5, 50, None], "last_step": 10}))
    assert "theorem covers 1 of 3 runs, and allows 20 times" in found.measured
    assert "covers 2 of 3 runs. It allows a gap of 10 to 40%, which is 10 to 40 times (median 25)" in found.measured
    assert "1 of 2 such runs" in found.note
