"""Sweeps of markets beyond the linear one, and of folders that the first release saved."""

import shutil
from pathlib import Path

import pytest

from market_abm import Scenario, load_scenario, sweep
from market_abm.figures import style
from market_abm.sweeps import running
from market_abm.sweeps.grid import Grid
from tests.sweeps.support import STEP, cafe, command, rows_in, write

NEST = [{"goods": [0, 1], "rho": -1}]
TRADERS = {"valuations": [[1, 2], [2, 1]], "utility": "cobb-douglas", "endowments": [[1, 0], [0, 2]]}
NO_EQUILIBRIUM = {"valuations": [[1, 0], [0, 1]], "endowments": [[1, 1], [0, 1]]}


def economy(market, **auctioneer):
    return Scenario({"steps": 12, "market": market, "auctioneer": {"step_size": 0.05, **auctioneer}})


@pytest.fixture
def drawn(monkeypatch):
    """The figures that a sweep saves, by name."""
    figures = {}
    monkeypatch.setattr(style, "save_figure", lambda figure, path: figures.update({path.stem: figure}))
    return figures


@pytest.mark.parametrize(
    ("scenario", "key", "values"),
    [
        (cafe().with_settings({"market.utility": "ces"}), "market.rho", [-1, "1/3", [0.5, -2]]),
        (cafe().with_settings({"market.utility": "ces"}), "market.elasticity", [0.5, 3]),
        (cafe(), "market.utility", ["leontief", ["linear", "cobb-douglas"]]),
        (cafe().with_settings({"market.utility": "nested-ces", "market.rho": 0.5}), "market.nests", [[], NEST]),
        (cafe(), "auctioneer.rule", ["extragradient", "proportional-response"]),
        (cafe(), "measure", ["distance", "excess-demand"]),
        (economy(TRADERS), "market.endowments", [[[1, 0], [0, 3]], [[1, 1], [0, 1]]]),
        (economy(TRADERS), "auctioneer.updates", ["all", "cyclic", "random"]),
        (economy(TRADERS), "auctioneer.numeraire", ["Good 1", "Good 2"]),
        (
            economy(TRADERS).with_settings({"events": [{"step": 2, "buyer": "Buyer 1", "good": "Good 1"}]}),
            "events.1.endowment",
            [2, 3],
        ),
    ],
)
def test_each_row_is_the_run_with_that_value(scenario, key, values):
    runs = [scenario.with_settings({key: value}).run() for value in values]
    table = sweep(scenario, {key: values}, workers=1)
    assert table.final_error.tolist() == [run.final_error for run in runs] and table.final_error.is_unique
    assert table.outcome.tolist() == [run.outcome for run in runs]
    assert table.measured_by.tolist() == [run.measure for run in runs]


def test_files_of_endowments_can_be_swept():
    files = [write(f"1,0\n0,{units}\n", f"owned-{units}.csv") for units in (2, 3)]
    table = sweep(economy(TRADERS | {"endowments": None}), {"market.endowments_file": files}, workers=1)
    assert table.final_error[0] == economy(TRADERS).run().final_error != table.final_error[1]


def test_a_swept_value_displaces_the_keys_that_it_has_no_use_for():
    ces = cafe().with_settings({"market.utility": "ces", "market.rho": 0.5})
    errors = sweep(ces, {"market.utility": ["Linear", "ces"]}, workers=1).final_error.tolist()
    assert errors == [cafe().run().final_error, ces.run().final_error]
    assert sweep(ces, {"market.elasticity": [2]}, workers=1).final_error.tolist() == errors[1:]
    both = sweep(cafe(), {"market.utility": ["linear", "ces"], "market.rho": [0.5]}, workers=1)
    assert both.final_error.tolist() == errors


def test_no_equilibrium_is_not_taken_for_an_uncertified_one(capsys, drawn):
    text = "steps = 5\n[market]\nvaluations = [[1, 0], [0, 1]]\nendowments = [[1, 1], [0, 1]]\n"
    code, _, err = command(
        capsys, "sweep", write(f"{text}[sweep]\n{STEP} = [0.01, 0.02]"), "--out", "out", "--workers", 1
    )
    assert code == 0 and "NOT certified" not in err
    row = rows_in("out")[0]
    assert (row["equilibria"], row["measured_by"]) == ("0", "excess-demand")
    assert row["certified"] == row["equilibrium_reached"] == row["step_limit"] == ""
    assert drawn["errors"].axes[0].get_ylabel() == "squared excess demand" and "basins" not in drawn


def test_figures_say_when_runs_are_measured_in_two_ways(drawn):
    sweep(economy(NO_EQUILIBRIUM), {"market.endowments": [[[1, 1], [0, 1]], [[0, 1], [1, 0]]]}, workers=1, out="out")
    assert all("by excess demand" in figure.get_supxlabel() for figure in drawn.values()) and len(drawn) == 2


def test_neither_bids_nor_prices_at_rest_give_a_floor_to_fit(drawn):
    grid = {STEP: [8, 10], "auctioneer.rule": ["additive", "proportional-response"]}
    table = sweep(load_scenario("ces-cafe"), grid, workers=1, out="out")
    assert table.step_size.isna().tolist() == [False, True] * 2
    assert not any("slope" in line.get_label() for line in drawn["floor"].axes[0].lines)


def test_basins_are_mapped_over_two_keys(drawn):
    grid = {"auctioneer.initial_prices": [[0.5, 1], [2, 1]], "steps": [1, 400]}
    with running.opened(Grid(load_scenario("three-equilibria"), grid), Path("out"), plots=True) as results:
        with running.player(1, None, pytest.fail) as play:
            running.finish(results, play)
        results.save(plots=True)
        assert "prices_reached" in results.headline_columns()
    assert {line.get_label(): line.get_xydata().tolist() for line in drawn["basins"].axes[0].lines} == {
        "none reached": [[0, 0], [1, 0]],
        "equilibrium 1: prices [0.4219, 1]": [[0, 1]],
        "equilibrium 3: prices [2.37, 1]": [[1, 1]],
    }


def test_a_sweep_that_the_first_release_left_unfinished_is_finished(capsys):
    shutil.copytree(Path(__file__).parents[1] / "fixtures" / "sweep-1.0", "old")
    code, facts, _ = command(capsys, "sweep", "old/grid.toml", "--out", "old/stopped", "--workers", 1)
    assert (code, facts["reused"], facts["completed"]) == (0, 2, 4)
    rows, fresh = rows_in("old/stopped"), sweep("old/grid.toml", workers=1)
    assert [float(row["final_error"]) for row in rows] == fresh.final_error.tolist()
    assert [bool(row["outcome"]) for row in rows] == [False, False, True, True]
