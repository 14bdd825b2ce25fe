"""The files of a homework: pages and scenarios for the students, and the key for the teacher."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

from markupsafe import Markup, escape

from market_abm.homework.rounds import needs_rounding
from market_abm.homework.students import Student
from market_abm.homework.variants import Variant
from market_abm.market import Market
from market_abm.market.formulas import legend, written_utility
from market_abm.numeric import to_plain
from market_abm.report.pages import render
from market_abm.scenario.export import write_scenario
from market_abm.storage import folders
from market_abm.storage.tables import write_csv

KIND = "homework"
_ASSETS = Path(__file__).with_name("assets")


def files_of(student: Student) -> tuple[str, str]:
    """A student's page and scenario, within the folder."""
    return f"students/{student.file_name}.html", f"variants/{student.file_name}.toml"


def homework_files(students: Sequence[Student]) -> list[str]:
    """The names that saving a homework needs."""
    return ["key.csv", "key.html", "handouts.html", *(name for student in students for name in files_of(student))]


def save_homework(folder: Path, title: str, variants: Sequence[Variant], seed: int) -> None:
    """Write the whole folder, or nothing."""
    tasks = [_task(variant) for variant in variants]
    with folders.writing(folder, KIND) as place:
        for variant, task in zip(variants, tasks, strict=True):
            page, scenario = (place / name for name in files_of(variant.student))
            for path in (page, scenario):
                path.parent.mkdir(exist_ok=True)
            _write_page(page, "tasks.html", title=title, tasks=[task])
            write_scenario(scenario, _document(title, variant), variant.market)
        _write_page(place / "handouts.html", "tasks.html", title=title, tasks=tasks)
        _write_page(place / "key.html", "key.html", title=title, variants=variants, seed=seed)
        rows = [row for variant in variants for row in _key_rows(variant)]
        write_csv(place / "key.csv", list(rows[0]), (list(row.values()) for row in rows))


def _task(variant: Variant) -> dict[str, Any]:
    """All that a student's page is told, so that no change to its template can give an answer away."""
    given = {key: getattr(variant, key) for key in ("student", "market", "rule", "numeraire", "step_size")}
    return given | {"initial_prices": variant.prices[0], "rounds": len(variant.rounds)}


def _document(title: str, variant: Variant) -> dict[str, Any]:
    """Built afresh, because the teacher's description, comments and lesson may hold answers."""
    auctioneer = {"rule": variant.rule, "step_size": to_plain(variant.step_size)}
    if variant.numeraire is not None:
        auctioneer["numeraire"] = variant.market.goods[variant.numeraire]
    return {
        "format": 1 if variant.market.is_linear_fisher else 2,
        "title": title,
        "description": f"Homework for {variant.student.name}.",
        "steps": len(variant.rounds),
        "market": {},
        "auctioneer": auctioneer | {"initial_prices": [to_plain(price) for price in variant.prices[0]]},
    }


def _key_rows(variant: Variant) -> Iterator[dict[str, Any]]:
    """A row for each good."""
    student, market, equilibrium = variant.student, variant.market, variant.equilibrium
    columns: dict[str, Sequence[Fraction | int]] = {"price": equilibrium.prices}
    columns |= {
        f"units for {buyer}": bundle for buyer, bundle in zip(market.buyers, equilibrium.allocation, strict=True)
    }
    columns["price at step 0"] = variant.prices[0]
    for step, played in enumerate(variant.rounds):
        columns[f"excess demand at step {step}"] = played.excess_demand
        columns[f"price at step {step + 1}"] = played.next_prices
    for position, good in enumerate(market.goods):
        answers = {heading: to_plain(Fraction(numbers[position])) for heading, numbers in columns.items()}
        yield {"student": student.file_name, "good": good, **answers, "name": student.name, "id": student.id}


def _typeset(market: Market, buyer: int) -> Markup:
    """A buyer's utility with its powers raised, as on paper."""
    text = str(escape(written_utility(market, buyer))).replace(" * ", " ")
    return Markup(re.sub(r"\^(\(.*?\)|[\d.]+)", lambda power: f"<sup>{power[1].strip('()')}</sup>", text))


def _write_page(path: Path, template: str, **values: Any) -> None:
    page = render(template, _ASSETS, needs_rounding=needs_rounding, written=_typeset, legend=legend, **values)
    path.write_text(page, encoding="utf-8", errors="replace", newline="\n")
