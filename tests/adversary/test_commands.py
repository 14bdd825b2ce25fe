"""compare, the commands, and what the bundled scenarios say of themselves."""

import csv
import json

import numpy as np
import pytest

from market_abm import InputError, Market, compare, load_scenario
from market_abm.cli import main


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def call(line, code=0):
        with pytest.raises(SystemExit) as ended:
            main([*line.split(), "--json"])
        printed = capsys.readouterr()
        assert ended.value.code == code, printed.err
        return json.loads(printed.out) if printed.out else printed.err

    return call


@pytest.mark.parametrize(("objective", "key"), [("lowest-price", "lowest_price"), ("farthest", "final_error")])
@pytest.mark.parametrize(
    "source",
    ["tightness --set market.goods=12 --depth 12", "near-ties --set auctioneer.initial_prices=equilibrium --depth 3"],
)
def test_run_replays_the_witness_to_the_same_value(command, source, objective, key):
    found = command(f"explore {source} --objective {objective} --out found --no-plots")
    assert found["exhaustive"] is True
    assert command("run found/witness.toml --no-plots")[key] == found["value"]


def test_exit_codes(command):
    assert command("explore cycling --set auctioneer.step_size=2 --set auctioneer.initial_prices=1", 3)["value"] == -1
    assert 'Did you mean "farthest"' in command("explore cycling --objective furthest", 2)
    assert 'Did you mean "starve"' in command("compare cycling --rules first,starv", 2)


def test_depth_zero_is_the_start(command):
    found = command("explore cycling --depth 0")
    assert (found["value"], found["states"], found["exhaustive"]) == (0.5, 1, True)


def test_compare_writes_one_table_and_one_figure(command, tmp_path):
    summary = command("compare knife-edge --out both")
    with (tmp_path / "both" / "comparison.csv").open(newline="") as file:
        errors = {row["rule"]: float(row["final_error"]) for row in csv.DictReader(file)}
    assert errors == {row["rule"]: row["final_error"] for row in summary["rules"]}
    assert errors.pop("clearing") < 1e-28
    assert len(errors) == 8
    assert min(errors.values()) > 1e-3
    assert (tmp_path / "both" / "comparison.png").exists()


def test_a_plugin_gives_its_rules_to_both_commands(command, tmp_path):
    (tmp_path / "mine.py").write_text(
        "from market_abm import tie_rule\n@tie_rule('hindmost')\ndef hindmost(tie):\n    return tie.options[-1]\n"
    )
    mine, last = command("compare knife-edge --plugin mine.py --rules hindmost,last --steps 9 --no-plots")["rules"]
    assert mine | {"rule": "last"} == last
    line = "explore coalition --plugin mine.py --depth 2 --no-plots --set ties.others="
    assert command(line + "hindmost")["value"] == command(line + "last")["value"]


def test_the_study_sets_the_worst_found_against_first(command, tmp_path):
    medians = command("tie-study --markets 1 --steps 8 --out study")["medians"]
    assert {row["varied"] for row in medians} == {"step_size", "goods", "tolerance", "steps"}
    assert min(row["ratio"] for row in medians) == pytest.approx(1)
    # Under `first`, three buyers of two like goods act as one, and all is a closed form.
    prices, errors = np.array([0.5, 0.5]), []
    for _ in range(8):
        prices = prices + 0.001 * (np.eye(2)[prices.argmin()] / prices - 1)
        errors.append(((prices - 0.5) ** 2).sum())
    (pair,) = (row for row in medians if (row["ties"], row["value"]) == ("exact, like goods", 2))
    assert pair["first"] == pytest.approx(np.mean(errors[4:]))
    assert pair["bound"] and all(row["bound"] > row["worst"] for row in medians if row["bound"])
    assert not any(row["bound"] for row in medians if row["varied"] == "steps")
    assert (tmp_path / "study" / "study.png").exists()


def test_deepest_fall_command(command, tmp_path):
    found = command("deepest-fall 33 --trials 1 --out fall")
    assert (found["exact_value"], found["beats_example"], found["method"]) == ("33", True, "staircase")
    assert (tmp_path / "fall" / "fall.png").exists()


def test_each_compared_run_is_the_scenario_under_that_rule():
    for rule, run in compare("coalition", ["random", "starve"]).runs.items():
        np.testing.assert_array_equal(run.prices, load_scenario("coalition", {"ties.rule": rule}).run().prices)


def test_compare_takes_functions_and_labels():
    table = compare(
        Market([[1, 1]]), {"mine": lambda tie: tie.options[-1], "even": "split"}, 1, step_size=0.1
    ).to_frame()
    assert table["lowest_price"].to_dict() == {"mine": 0.4, "even": 0.5}
    for rules in (["first", "First"], []):
        with pytest.raises(InputError, match="rules"):
            compare("cycling", rules)


def test_two_endings():
    settled, cycling = compare("two-endings", ["split", "first"]).runs.values()
    assert settled.final_prices == pytest.approx([1, 1, 1])
    assert sorted(cycling.final_prices) == pytest.approx([1, 1.1, 1.2])
    assert (cycling.observed.period, cycling.tie_log()["step"].max()) == (3, 1)


def test_the_coalition_lowers_the_price_of_rye():
    runs = compare("coalition", ["starve", "split"]).runs
    assert runs["starve"].average_prices[0] < 1.97 < runs["split"].average_prices[0]


def test_near_ties_matter_only_with_a_wide_tolerance():
    wide = compare("near-ties", ["sticky", "farthest"]).to_frame()
    assert wide["error_floor"]["farthest"] > 2 * wide["error_floor"]["sticky"]
    assert not wide["theorem_applies"].any()
    assert "all rules agree" in compare("near-ties", ["sticky", "farthest"], tolerance=1e-12).notices[0]


def test_spend_or_keep():
    runs = compare("spend-or-keep", ["first", "last", "clearing"], 1).runs
    assert [run.final_prices[0] for run in runs.values()] == pytest.approx([2.2, 1.9, 2])


@pytest.mark.parametrize("steps", [0, 20, 120, 670])
def test_the_comparison_figure_never_crowds_a_panel(steps):
    market, rules = Market([[2, 2, 1], [1, 2, 2]]), ["first", "last", "split"]
    compared = compare(market, rules, steps=steps, step_size=0.01)
    panels = compared.plot().axes
    assert max(len(line.get_xdata()) for axes in panels for line in axes.lines if line.get_zorder() > 1) <= 60
    endings = panels[2:]
    assert [axes.get_title("left") for axes in endings] == rules * (steps > 100)
    for axes, run in zip(endings, compared.runs.values(), strict=False):
        assert axes.lines[0].get_ydata().tolist() in run.float_prices[-30:].T.tolist()
