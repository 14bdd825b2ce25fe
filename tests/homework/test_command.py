import csv
import json
import re
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest

from market_abm import load_scenario, solve
from market_abm.homework import folder
from market_abm.homework.students import numbered_students
from market_abm.homework.variants import draw_variants


def key_of(place):
    with Path(place, "key.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def contents(place):
    return {path.relative_to(place): path.read_bytes() for path in Path(place).rglob("*") if path.is_file()}


def table_rows(page):
    """Each row of a page's tables as its label and its cells."""
    rows = re.findall(r'<th scope="row">(.*?)</th>(.*?)</tr>', Path(page).read_text("utf-8"), re.DOTALL)
    return [(label, re.findall(r"<td>(.*?)</td>", cells.replace("−", "-"))) for label, cells in rows]


def test_the_key_answers_the_files_that_are_handed_out(cli):
    done = cli("homework", "ad-market", "--students", 2, "--out", "work", "--json")
    assert done.code == 0 and len(key_of("work")) == 6
    shown = table_rows("work/key.html")
    for student in json.loads(done.out)["students"]:
        rows = [row for row in key_of("work") if row["student"] == student["student"]]
        scenario = load_scenario(f"work/variants/{student['student']}.toml")
        market, found = scenario.market, solve(scenario.market)
        assert tuple(row["good"] for row in rows) == market.goods
        assert [float(row["price"]) for row in rows] == student["prices"] == pytest.approx(found.prices)
        assert [float(row["units for bank"]) for row in rows] == pytest.approx(found.allocation[2])
        assert ("Price", [row["price"] for row in rows]) in shown
        for step, prices in enumerate(scenario.run().prices):
            column = [row[f"price at step {step}"] for row in rows]
            assert list(map(float, column)) == pytest.approx(prices)
            assert (f"Price at step {step}", column) in shown

        given = {label: list(map(float, cells)) for label, cells in table_rows(f"work/{student['page']}") if any(cells)}
        assert given == {
            **{buyer: [*market.valuations[k], market.budgets[k]] for k, buyer in enumerate(market.buyers)},
            "Supply": list(market.supplies),
            "Price at step 0": scenario.spec.auctioneer.initial_prices,
        }


def test_what_students_get_does_not_depend_on_the_answers(tmp_path):
    one, other = draw_variants(load_scenario("textbook"), numbered_students(2), 1)
    rounds = [replace(other.rounds[0], prices=one.prices[0]), other.rounds[1]]
    for name, variant in {"right": one, "wrong": replace(one, equilibrium=other.equilibrium, rounds=rounds)}.items():
        folder.save_homework(tmp_path / name, "Title", [variant], 1)
    right, wrong = contents(tmp_path / "right"), contents(tmp_path / "wrong")
    assert {str(name) for name in right if right[name] != wrong[name]} == {"key.csv", "key.html", "manifest.json"}


def test_a_lessons_text_stays_with_the_teacher(cli):
    done = cli("homework", "lesson-5-supply-shock", "--students", 1, "--set", "description=Tea ends at 3.")
    assert "leave out the scenario's events, lesson" in done.err
    files = contents("runs/lesson-5-supply-shock-homework")
    assert not any(b"Tea ends" in text for text in files.values())
    document = tomllib.loads(files[Path("variants/student-001.toml")].decode())
    assert set(document) == {"format", "title", "description", "steps", "market", "auctioneer"}


def test_names_stay_text_and_everybody_gets_work(cli):
    names = ["<script>alert(1)</script>", "=1+1", "{{ 7 * 7 }}", "Zoë", "Zoë", "ZOË", "../up", "aux", "अनिल कुमार"]
    Path("class.txt").write_text("\n".join(names), "utf-8")
    for _ in range(2):  # the second time replaces the first
        done = cli(
            "homework", "cycling", "--students", "class.txt", "--out", "work", "--set", 'market.goods=["<i>x","@y"]'
        )
        assert done.code == 0, done.err
    key = key_of("work")
    assert [row["name"] for row in key[::2]] == [name.replace("=", "'=") for name in names]
    assert key[1]["good"] == "'@y"
    for place, suffix in (("students", "html"), ("variants", "toml")):
        assert {path.name for path in Path("work", place).iterdir()} == {f"{row['student']}.{suffix}" for row in key}
    assert len({row["student"].casefold() for row in key}) == len(names)
    for page in Path("work").rglob("*.html"):
        assert not re.search("<script|<i>x", page.read_text("utf-8"))
    assert "{{ 7 * 7 }}" in Path("work/key.html").read_text("utf-8")


def test_a_larger_class_leaves_the_earlier_work_as_it_was(cli):
    cli("homework", "textbook", "--students", 2, "--out", "work", "--seed", 7)
    before = contents("work/students") | contents("work/variants")
    cli("homework", "textbook", "--students", 3, "--out", "work", "--set", "seed=7")
    after = contents("work/students") | contents("work/variants")
    assert len(after) == 6 and before.items() < after.items()


def test_roster_options_reach_the_roster(cli):
    Path("class.txt").write_bytes("Иван\n".encode("cp1251"))
    cli("homework", "cycling", "--students", "class.txt", "--out", "work", "--set", "roster.encoding=cp1251")
    assert Path("work/students/Иван.html").is_file()


@pytest.mark.parametrize(
    ("source", "students", "reason"),
    [
        ("textbook", "0", "from 1 to 2,000"),
        ("textbook", "-3", "from 1 to 2,000"),
        ("textbook", "nobody.csv", "no such file"),
        ("random-uniform", "2", "too large"),
    ],
)
def test_bad_input_leaves_nothing_behind(cli, source, students, reason):
    done = cli("homework", source, "--students", students, "--out", "work")
    assert done.code == 2 and reason in done.err
    assert not any(Path().iterdir())


def test_a_key_with_the_teachers_marks_is_not_overwritten(cli):
    cli("homework", "cycling", "--students", 1, "--out", "work")
    Path("work/key.csv").write_text("marks")
    before = contents("work")
    assert cli("homework", "cycling", "--students", 2, "--out", "work").code == 2
    assert contents("work") == before


def test_a_sheet_writes_out_each_utility(cli):
    assert (
        cli(
            "homework",
            "lesson-10-price-ceiling",
            "--set",
            "market.utility=ces",
            "--set",
            "market.rho=0.5",
            "--students",
            1,
            "--out",
            "work",
        ).code
        == 0
    )
    market = load_scenario(next(Path("work/variants").iterdir())).market
    shown = re.findall(r"<i>u</i> = (.*?)</span>", next(Path("work/students").iterdir()).read_text("utf-8"))
    typed = market.replace(utility="formula", formula=[re.sub("<sup>(.*?)</sup>", r"^(\1)", u) for u in shown])
    assert len(shown) == 2 and solve(typed).allocation == pytest.approx(solve(market).allocation)
