"""What is on the screen, as files."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from market_abm.lab import scenarios
from market_abm.lab.bodies import Screen, Setup
from market_abm.lab.game import play_game
from market_abm.lab.replies import cast_of
from market_abm.report import pages
from market_abm.report.diagrams import DIAGRAMS
from market_abm.report.page_data import setting, story
from market_abm.report.workbook import workbook_bytes
from market_abm.run import Run
from market_abm.scenario.documents import Document
from market_abm.scenario.export import scenario_document, script_of, to_toml
from market_abm.storage.tables import write_prices

_SET_ASIDE = "This lesson was written for another set-up. Check its numbers, then remove the # signs to use it."


def _played(setup: Setup) -> tuple[Run, Run | None]:
    """The run on the screen and, after a game, the worst case behind it."""
    scenario = scenarios.checked(setup.document)
    return play_game(scenario, setup.game)[:2] if setup.game else (scenarios.play(scenario), None)


def _is_as_written(screen: Screen) -> bool:
    return not screen.edited and not screen.game


def _described(screen: Screen) -> tuple[Run, Run | None]:
    """The same without a description or a lesson that speaks of other numbers."""
    run, worst = _played(screen)
    if not _is_as_written(screen):
        run = replace(run, description=f"Edited: {'; '.join(setting(run))}", lesson=None)
    return run, worst


def report(screen: Screen) -> bytes:
    run, worst = _described(screen)
    pinned = _played(screen.pinned)[0] if screen.pinned else None
    shown = {"look": screen.look.model_dump()}
    if pinned:
        diagrams = dict.fromkeys(DIAGRAMS, "") | screen.look.picks
        cast = cast_of(pinned, screen.follow)
        shown["pinned"] = story(pinned, cast=cast, diagrams=diagrams, everyone=True)
    if worst:
        shown["worst"] = story(worst, 2, cast_of(worst, screen.follow))
    return pages.report_html(run, cast_of(run, screen.follow), shown).encode(errors="replace")


def scenario(screen: Screen) -> bytes:
    """A file that gives the same run. The choices of a game become a script."""
    run, _ = _described(screen)
    given = scenarios.checked(screen.document)
    document: Document = scenarios.editable(given) | {"steps": run.target}
    if given.market.formulas and all(given.market.formulas):
        del document["market"]["valuations"]
    auctioneer = given.spec.auctioneer
    has_new_keys = auctioneer.rule == "auto" or "updates" in auctioneer.model_fields_set or "measure" in document
    needed = max(2 if has_new_keys else 1, scenario_document(run.settings, 0)["format"])
    document = {"format": 1} | document | {"format": 3 if "agents" in document else needed}
    if run.plan.restarts:  # with its length given, the first rule might not get as far as failing
        document["auctioneer"] = scenario_document(run.settings, 0)["auctioneer"]
    if screen.game:
        made = [tie for tie in run.ties if tie.step < run.steps]  # a paused round has not been played
        kept = given.spec.ties.model_dump(include={"tolerance"}, exclude_none=True)
        document |= {"steps": run.steps, "ties": kept | (script_of(made, run.market) if made else {})}
    comment = []
    if not _is_as_written(screen):
        document["description"] = run.description
        if lesson := document.pop("lesson", None):
            comment = [_SET_ASIDE, *to_toml({"lesson": lesson}).rstrip().split("\n")]
    return (to_toml(document) + "".join(f"\n# {line}" for line in comment)).encode(errors="replace")


def prices(screen: Screen) -> bytes:
    run, _ = _played(screen)
    with tempfile.TemporaryDirectory() as folder:
        write_prices(Path(folder, "prices.csv"), run.market.goods, run.recorded_steps, run.float_prices)
        return Path(folder, "prices.csv").read_bytes()


def workbook(screen: Screen) -> bytes:
    return workbook_bytes(_described(screen)[0])


FILES: dict[str, Callable[[Screen], bytes]] = {
    "report.html": report,
    "scenario.toml": scenario,
    "prices.csv": prices,
    "run.xlsx": workbook,
}
