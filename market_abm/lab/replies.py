"""The work behind each request. These are plain functions of the request, so that any process can do them."""

from __future__ import annotations

import json
from typing import Any

from market_abm.errors import is_warning
from market_abm.lab import scenarios
from market_abm.lab.bodies import Endowing, Follow, Playing, Running, Upload
from market_abm.lab.game import play_game
from market_abm.market import formulas
from market_abm.report import pages
from market_abm.report.page_data import story
from market_abm.report.selection import Cast, choose_cast
from market_abm.run import Run
from market_abm.scenario.documents import Document
from market_abm.scenario.scenario import Scenario

_MOST_FRAMES = 420  # fewer than a report has, so that a redraw is quick


def opened(document: Document, changes: list[str], about: dict[str, Any]) -> bytes:
    """A scenario for the page to edit, with what is known `about` where it came from."""
    scenario = scenarios.checked(document, changes)
    lesson = pages.lesson_html(scenario.lesson, in_lab=True)
    blank = {"name": "", "notice": "", "warnings": []}
    return as_json({"document": scenarios.editable(scenario), "lesson": lesson} | blank | about)


def upload(body: Upload) -> bytes:
    """The same from a file's content."""
    document, notices = scenarios.uploaded(body.content, body.name, body.options, body.utility, body.rho)
    return opened(document, [], _sorted_out(notices))


def endow(body: Endowing) -> bytes:
    """The market with a table as its endowments."""
    market, notices = scenarios.endowed(body.document, body.content, body.name, body.options)
    return as_json({"market": market} | _sorted_out(notices))


def _sorted_out(notices: list[str]) -> dict[str, Any]:
    plain = " ".join(notice for notice in notices if not is_warning(notice))
    return {"notice": plain, "warnings": list(filter(is_warning, notices))}


def run(body: Running) -> bytes:
    """A run for the viewer."""
    return as_json(_view(scenarios.play(scenarios.checked(body.document)), body))


def game(body: Playing) -> bytes:
    """A run up to the next tie with a question about it, or a whole one with the result."""
    played, worst, state = play_game(scenarios.checked(body.document), body)
    behind = worst and story(worst, cast=cast_of(worst, body.follow))
    return as_json(_view(played, body) | {"game": state, "horizon": played.target, "worst": behind})


def warm_up() -> None:
    """Do a small run, so that the first student does not wait for imports and templates."""
    document = {"steps": 2, "market": {"valuations": [[2, 1], [1, 2]]}}
    run(Running(document=scenarios.editable(Scenario(document))))


def cast_of(played: Run, follow: Follow) -> Cast:
    """Whom to show. A name that has since left the market is passed over."""
    market = played.market
    goods = [market.goods.index(name) for name in follow.goods if name in market.goods]
    buyers = [market.buyers.index(name) for name in follow.buyers if name in market.buyers]
    return choose_cast(played, goods, buyers)


def _view(played: Run, body: Running) -> dict[str, Any]:
    cast, first = cast_of(played, body.follow), played.epochs[0].market
    return {
        "story": story(played, _MOST_FRAMES, cast, body.near, body.diagrams),
        "findings": pages.findings_html(played, cast),
        "stepSize": float(played.settings.price_rule.step_size),
        "warning": played.message,
        "utilities": [formulas.written_utility(first, buyer) for buyer in range(first.n_buyers)],
        "legend": formulas.legend(first),
    }


def as_json(data: dict[str, Any]) -> bytes:
    return json.dumps(data, allow_nan=False, separators=(",", ":")).encode()
