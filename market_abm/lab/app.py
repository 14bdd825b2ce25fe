"""The lab's page, and which work answers each of its requests."""

from __future__ import annotations

import functools
import gzip
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.gzip import GZipMiddleware
from starlette.concurrency import run_in_threadpool

from market_abm.agents import kinds
from market_abm.errors import InputError, one_of
from market_abm.lab import advice, downloads, fitting, limits, replies, scenarios, sharing
from market_abm.lab.bodies import Endowing, Fitting, Opening, Playing, Running, Screen, Sharing, Switching, Upload
from market_abm.lab.gate import LOOPBACK, Gate
from market_abm.lab.menu import Menu
from market_abm.lab.workers import Workers
from market_abm.preferences import KINDS
from market_abm.preferences.nested_ces import NEST_KINDS
from market_abm.report import pages
from market_abm.rules import tie_rule_names
from market_abm.rules.prices import PRICE_UPDATES, UPDATES
from market_abm.rules.prices.step_sizes import SCHEDULES
from market_abm.settings.population import kinds_of
from market_abm.settings.resolved import ARITHMETICS

_ASSETS = Path(__file__).with_name("assets")
_PAGE_HEADERS = {"Content-Security-Policy": "frame-ancestors 'none'", "X-Content-Type-Options": "nosniff"}


def create_app(host: str, menu: Menu | None = None, workers: Workers | None = None) -> FastAPI:
    """The lab, for a server that listens on `host`."""
    offered, do = menu or Menu(), (workers or Workers()).do
    app = FastAPI(openapi_url=None)
    if shared := host not in LOOPBACK:  # a room's Wi-Fi is slower than compressing
        app.add_middleware(GZipMiddleware, compresslevel=1)
    app.add_middleware(Gate, host=host)
    app.exception_handler(InputError)(_bad_input)
    app.exception_handler(RequestValidationError)(_bad_request)
    text = _page(offered, host).encode(errors="replace")
    packed = functools.cache(lambda: gzip.compress(text, compresslevel=6))

    @app.get("/")
    async def page(request: Request) -> Response:
        if shared and "gzip" in request.headers.get("accept-encoding", ""):
            return Response(packed(), media_type="text/html", headers=_PAGE_HEADERS | {"Content-Encoding": "gzip"})
        return Response(text, media_type="text/html", headers=_PAGE_HEADERS)

    @app.post("/api/open")
    async def open_scenario(body: Opening) -> Response:
        if body.name is None:
            return _json(await do(replies.opened, body.document, body.changes, {}))
        entry = offered.find(body.name)
        return _json(await do(replies.opened, entry.document, body.changes, {"name": entry.name}))

    @app.post("/api/upload")
    async def upload(body: Upload) -> Response:
        return _json(await do(replies.upload, body))

    @app.post("/api/endow")
    async def endow(body: Endowing) -> Response:
        return _json(await do(replies.endow, body))

    @app.post("/api/run")
    async def run(body: Running) -> Response:
        return _json(await do(replies.run, body))

    @app.post("/api/game")
    async def game(body: Playing) -> Response:
        return _json(await do(replies.game, body))

    @app.post("/api/suit")
    async def suit(body: Switching) -> Response:
        return _json(await do(advice.suited, body))

    @app.post("/api/fit")
    async def fit(body: Fitting) -> Response:
        return _json(await do(fitting.fitted, body))

    @app.post("/api/qr")
    async def qr_code(body: Sharing) -> Response:
        return Response(await do(sharing.qr_code, body.address), media_type="text/plain")

    @app.post("/api/download/{file}")
    async def download(file: str, body: Screen) -> Response:
        file = one_of(file, downloads.FILES, "file")
        # A report is handed out as it is, so it does not rely on the sender to say that a lesson was edited.
        if file == "report.html" and not body.edited:
            body.edited = await run_in_threadpool(offered.is_edited_lesson, body.document)
        headers = {"Content-Disposition": f'attachment; filename="{file}"'}
        content = await do(downloads.FILES[file], body, is_download=True)
        return Response(content, media_type="application/octet-stream", headers=headers)

    return app


def _page(menu: Menu, host: str) -> str:
    agent_kinds = {
        name: {"conduct": kinds.conduct_of(kind), "settings": kinds.settings_of(kind)}
        for name, kind in kinds.KINDS.items()
        if kinds.is_built_in(kind)
    }
    offered = (kinds.PLAIN, *agent_kinds)
    choices = {
        "agent_names": {role: [name for name in kinds_of(role) if name in offered] for role in ("auctioneer", "buyer")},
        "agent_kinds": agent_kinds,
        "utilities": list(KINDS),
        "update_rules": [*PRICE_UPDATES, "auto"],
        "updates": UPDATES,
        "schedules": SCHEDULES,
        "tie_rules": tie_rule_names(),
        "arithmetics": ARITHMETICS,
    }
    facts = {
        "buyers": limits.MAX_BUYERS,
        "goods": limits.MAX_GOODS,
        "bytes": limits.MAX_BODY_BYTES,
        "kinds": {
            name: {
                "parameters": kind.parameters,
                "motive": kind.motive,
                "hasTies": kind.has_ties,
                "joinsNests": name in NEST_KINDS,
            }
            for name, kind in KINDS.items()
        },
        "agents": agent_kinds,
        "first": menu.first or menu.entries[0].name,
        "hosts": sharing.hosts_for_students(host),
    }
    return pages.page(_ASSETS, "lab", facts, connect="'self'", title="market-abm lab", menu=menu.entries, **choices)


def _json(content: bytes, status: int = 200) -> Response:
    return Response(content, status, media_type="application/json")


def _bad_input(_: Request, error: InputError) -> Response:
    return _json(replies.as_json({"message": scenarios.without_keys(error), "field": scenarios.field_of(error)}), 422)


def _bad_request(_: Request, error: RequestValidationError) -> Response:
    first = error.errors()[0]
    return _json(replies.as_json({"message": f"{'.'.join(map(str, first['loc']))}: {first['msg']}.", "field": ""}), 422)
