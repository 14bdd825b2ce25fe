"""The lab's page and the requests that it makes."""

from __future__ import annotations

import json
import tempfile
from pathlib import Path
from typing import Any, Literal

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import Base64Bytes, BaseModel, ConfigDict, Field

from market_abm.errors import InputError, one_of
from market_abm.lab import limits, scenarios
from market_abm.lab.game import GOALS, play_game
from market_abm.lab.gate import Gate
from market_abm.market import UTILITIES
from market_abm.numeric import whole
from market_abm.report import pages
from market_abm.report.page_data import story
from market_abm.rules import tie_rule_names
from market_abm.rules.prices import UPDATE_RULES
from market_abm.rules.step_sizes import SCHEDULES
from market_abm.run import Run
from market_abm.scenario.export import to_toml
from market_abm.scenario.scenario import Scenario
from market_abm.settings.resolved import ARITHMETICS
from market_abm.storage.tables import write_prices

_ASSETS = Path(__file__).with_name("assets")
_MOST_FRAMES = 420  # fewer than a report has, so that a redraw is quick


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Opening(_Body):
    """A bundled scenario by name, or else a document, with changes such as "steps=100"."""

    name: str | None = None
    document: dict[str, Any] = {}
    changes: list[str] = []


class Upload(_Body):
    """A table or a scenario file. Its name only says what kind it is."""

    name: str = Field(max_length=limits.MAX_CHARACTERS)
    content: Base64Bytes
    options: str = Field(default="", max_length=1_000)
    utility: str = "linear"


class Running(_Body):
    document: dict[str, Any]


class Playing(Running):
    """The student's choices, in the order in which the ties arose."""

    rounds: int | str
    goal: str
    choices: list[int]


def create_app(host: str) -> FastAPI:
    """The lab, for a server that listens on `host`."""
    app = FastAPI(openapi_url=None)
    app.add_middleware(Gate, host=host)
    app.exception_handler(InputError)(_bad_input)
    app.exception_handler(RequestValidationError)(_bad_request)
    page = _page().encode()
    headers = {"Content-Security-Policy": "frame-ancestors 'none'", "X-Content-Type-Options": "nosniff"}
    app.get("/")(lambda: Response(page, media_type="text/html", headers=headers))
    app.post("/api/open")(open_scenario)
    app.post("/api/upload")(upload)
    app.post("/api/run")(run)
    app.post("/api/game")(game)
    app.post("/api/download/{file}")(download)
    return app


def _page() -> str:
    choices = {
        "utilities": UTILITIES,
        "update_rules": UPDATE_RULES,
        "schedules": SCHEDULES,
        "tie_rules": tie_rule_names(),
        "arithmetics": ARITHMETICS,
    }
    sizes = {"buyers": limits.MAX_BUYERS, "goods": limits.MAX_GOODS, "bytes": limits.MAX_BODY_BYTES}
    return pages.page(_ASSETS, "lab", sizes, connect="'self'", title="market-abm lab", menu=scenarios.menu(), **choices)


def open_scenario(body: Opening) -> Response:
    """A scenario for the page to edit."""
    document = body.document if body.name is None else scenarios.bundled(body.name)
    return _opened(scenarios.checked(document, body.changes))


def upload(body: Upload) -> Response:
    """The same from a file's content."""
    document, notice = scenarios.uploaded(body.content, body.name, body.options, body.utility)
    return _opened(scenarios.checked(document), notice)


def run(body: Running) -> Response:
    """A run for the viewer."""
    return _json(_view(scenarios.play(scenarios.checked(body.document))))


def game(body: Playing) -> Response:
    """A run up to the next tie with a question about it, or a whole one with the result."""
    rounds, goal = whole(body.rounds, "rounds", 1, limits.MAX_GAME_ROUNDS), one_of(body.goal, GOALS, "goal")
    played, worst, state = play_game(scenarios.checked(body.document), rounds, goal, body.choices)
    return _json(_view(played) | {"game": state, "horizon": rounds, "worst": worst and story(worst)})


def download(file: Literal["scenario.toml", "prices.csv", "report.html"], body: Running) -> Response:
    """The scenario, its prices or its report, as `market-abm run` would read or write them."""
    scenario = scenarios.checked(body.document)
    played = scenarios.play(scenario)
    if file == "prices.csv":
        with tempfile.TemporaryDirectory() as folder:
            write_prices(Path(folder, "prices.csv"), played.market.goods, played.recorded_steps, played.float_prices)
            content = Path(folder, "prices.csv").read_bytes()
    elif file == "scenario.toml":
        content = to_toml(scenarios.editable(scenario) | {"steps": played.target}).encode(errors="replace")
    else:
        content = pages.report_html(played).encode(errors="replace")
    disposition = {"Content-Disposition": f'attachment; filename="{file}"'}
    return Response(content, media_type="application/octet-stream", headers=disposition)


def _opened(scenario: Scenario, notice: str = "") -> Response:
    lesson = pages.lesson_html(scenario.lesson, in_lab=True)
    return _json({"document": scenarios.editable(scenario), "lesson": lesson, "notice": notice})


def _view(played: Run) -> dict[str, Any]:
    return {
        "story": story(played, _MOST_FRAMES),
        "findings": pages.findings_html(played),
        "stepSize": float(played.settings.price_rule.step_size),
        "warning": played.message,
    }


def _json(data: dict[str, Any], status: int = 200) -> Response:
    return Response(json.dumps(data, allow_nan=False), status, media_type="application/json")


def _bad_input(_: Request, error: InputError) -> Response:
    return _json({"message": str(error), "field": scenarios.field_of(error)}, 422)


def _bad_request(_: Request, error: RequestValidationError) -> Response:
    first = error.errors()[0]
    return _json({"message": f"{'.'.join(map(str, first['loc']))}: {first['msg']}.", "field": ""}, 422)
