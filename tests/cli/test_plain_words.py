"""What the terminal says first, and what it lets people type."""

import json
import webbrowser
from pathlib import Path

import openpyxl
import pytest

from market_abm import load_run, load_scenario
from market_abm.cli import app
from market_abm.report.pages import report_html
from market_abm.scenario.bundled import bundled_files, completed


def test_the_summary_leads_with_what_happened_in_the_reports_words(cli):
    first = cli("run", "textbook", "--no-plots", "--out", "out").out.splitlines()[0]
    assert first == "Prices found equilibrium. After 1,000 steps, every price is within 1.7% of equilibrium."
    assert first in report_html(load_run("out"))


def test_the_theory_takes_one_line_unless_it_is_asked_for(cli):
    brief, full = (cli("run", "textbook", "--no-plots", *flag).out for flag in ([], ["--theory"]))
    assert (brief.count("theorem"), "e+06" in brief) == (1, False)
    assert "However ties are broken, every price ends within 11% of equilibrium. That holds from step" in brief
    assert "What it assumes" in full
    assert "not peer-reviewed" in full


def test_a_run_that_ends_far_off_names_the_worst_good(cli):
    done = cli("run", "textbook", "--no-plots", "--steps", 1, "--set", "auctioneer.initial_prices=[50, 26, 11000]")
    assert "cake costs 506 times its equilibrium price" in done.out


def test_the_safe_step_is_related_to_the_limit(cli):
    assert (
        "0.2 is proven safe for the plain additive rule, as a round number at most half of the theorem's limit of 0.463"
        in cli("run", "step-too-large", "--no-plots").err
    )


def test_short_flags_stand_for_their_keys(cli):
    flags = ("--steps", "1e2", "--step-size", "1/8", "--seed", 5)
    facts = json.loads(cli("run", "textbook", "--no-plots", "--json", *flags).out)
    assert (facts["steps"], facts["step_size"], facts["seed"]) == (100, 0.125, 5)
    assert "steps" in cli("run", "textbook", "--steps", "many").err


def test_the_start_of_a_name_will_do_if_it_is_unique(cli):
    assert (completed("lesson-1"), completed("TEXT"), completed("movies")) == (
        "lesson-1-bang-per-buck",
        "textbook",
        "movies",
    )
    assert completed("nothing") is None
    assert load_scenario("cyc").name == "cycling"
    done = cli("run", "step")
    assert (done.code, '"step-size-sweep", "step-too-large"' in done.err) == (2, True)


def test_a_changed_lesson_is_not_handed_out_with_its_old_answers():
    assert load_scenario("lesson-1").run(2).lesson
    changed = load_scenario("lesson-1", {"market.budgets": [100, 4]}).run(2)
    assert (changed.lesson, changed.description, changed.title.endswith("(changed)")) == (None, "", True)


def test_the_report_can_be_opened_and_saved_as_a_workbook(cli, monkeypatch):
    opened = []
    monkeypatch.setattr(webbrowser, "open", lambda address: not opened.append(address))
    assert cli("run", "cycling", "--open", "--no-plots").code == 2
    cli("run", "cycling", "--no-plots", "--out", "out")
    assert cli("report", "out", "--open", "--xlsx").code == 0
    assert opened == [Path("out/report.html").absolute().as_uri()]
    assert "Prices" in openpyxl.load_workbook("out/run.xlsx").sheetnames


def test_the_list_fits_a_screen_and_all_is_a_flag_away(cli):
    brief, everything = cli("list").out, cli("list", "--all").out
    assert sum(-(-len(line.rstrip()) // 80) or 1 for line in brief.splitlines()) <= 23
    assert "random... (10)" in brief
    assert [name for name in bundled_files() if name not in everything] == []
    assert len(json.loads(cli("list", "--json").out)["scenarios"]) == len(bundled_files())


@pytest.mark.parametrize("command", [(), *((command.name,) for command in app.registered_commands)])
def test_no_line_of_help_is_cut_short(cli, command):
    assert [line for line in cli(*command, "--help").out.splitlines()[1:] if line.endswith("...")] == []
