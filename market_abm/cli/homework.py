"""The homework command."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from market_abm.cli import console
from market_abm.cli.console import AsJson, Assignments, Out, Printer, Source
from market_abm.cli.plugins import Plugins
from market_abm.errors import InputError, counted, listed

if TYPE_CHECKING:
    from market_abm.homework.students import Student
    from market_abm.homework.variants import Variant

_ROSTER = "roster."


def homework(
    source: Source,
    students: Annotated[
        str, typer.Option(metavar="N|ROSTER", help="How many students, or a text, CSV or Excel file of their names.")
    ],
    out: Out = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="The same seed gives the same variants. Default: the scenario's.")
    ] = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
    plugins: Plugins = None,
) -> None:
    """Give each student a variant of a market to work by hand, and the teacher a key."""
    from market_abm.homework import folder as files
    from market_abm.homework.variants import draw_variants, left_out

    for_roster = [assignment for assignment in assignments or () if assignment.startswith(_ROSTER)]
    scenario = console.open_scenario(source, [other for other in assignments or () if other not in for_roster])
    members = _the_class(students, for_roster)
    seed = scenario.spec.seed if seed is None else seed
    with console.saving(out, f"{scenario.name}-homework", files.KIND, files.homework_files(members)) as folder:
        variants = []
        with console.progress_bar("Variants", len(members)) as advance:
            for variant in draw_variants(scenario, members, seed):
                variants.append(variant)
                advance(len(variants))
        files.save_homework(folder, scenario.title, variants, seed)
    if unused := left_out(scenario):
        console.note(f"The variants leave out the scenario's {', '.join(unused)}.")
    printer = Printer(as_json)
    printer.line(scenario.title, "bold")
    printer.facts(
        [
            ("Homework", f"{counted(len(variants), 'variant')} of {variants[0].market.describe()}; seed {seed}"),
            ("Hand out", f"a page each from {folder / 'students'}, or print {folder / 'handouts.html'}"),
            ("Keep", f"{folder / 'key.html'} and {folder / 'key.csv'}, which hold the answers"),
        ]
    )
    facts = {"title": scenario.title, "seed": seed, "folder": str(folder), "goods": scenario.market.goods}
    printer.result(facts | {"students": [_facts(variant) for variant in variants]})


def _the_class(students: str, assignments: list[str]) -> list[Student]:
    from market_abm.homework.roster import read_roster
    from market_abm.homework.students import named_students, numbered_students
    from market_abm.scenario.syntax import parse_assignments

    if re.fullmatch(r"\s*[+-]?\d{1,20}\s*", students):
        if assignments:
            raise InputError(f"--set {listed(assignments)} is for a roster. Give --students a file, or leave it out.")
        return numbered_students(int(students))
    options = {key.removeprefix(_ROSTER): value for key, value in parse_assignments(assignments).items()}
    roster, notice = read_roster(Path(students), options)
    console.note(notice)
    members = named_students(roster)
    if namesakes := [student.file_name for student in members if student.namesakes_above]:
        later = listed(namesakes)
        console.note(f"Some names occur more than once. Each student has a variant, the later ones as {later}.")
    return members


def _facts(variant: Variant) -> dict[str, Any]:
    from market_abm.homework.folder import files_of

    student, (page, scenario) = variant.student, files_of(variant.student)
    prices = [float(price) for price in variant.equilibrium.prices]
    return {"student": student.file_name, "name": student.name, "page": page, "variant": scenario, "prices": prices}
