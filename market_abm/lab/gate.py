"""What a request needs for the lab to work on it: the right host and origin, a small body, and a client who waits."""

from __future__ import annotations

import asyncio
import contextlib
import ipaddress
import re
import socket

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from market_abm.lab import limits

EVERY_ADDRESS = ("0.0.0.0", "::")
LOOPBACK = ("localhost", "127.0.0.1", "::1")
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::[0-9]+)?")


class Gate:
    """ASGI middleware. `host` is the address that the server listens on."""

    def __init__(self, app: ASGIApp, host: str) -> None:
        self.app, self.shared = app, host in EVERY_ADDRESS
        machine = socket.gethostname().lower()
        self.names = {*LOOPBACK, host.lower(), *([machine, f"{machine}.local"] if self.shared else [])}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        body = b""
        refusal = self._refusal(Headers(scope=scope), scope["method"])
        more = refusal is None
        while more:  # counted as it arrives, since a chunked body announces no length
            message = await receive()
            body += message.get("body", b"")
            refusal = _too_large(len(body))
            more = message.get("more_body", False) and refusal is None
        if refusal:
            await JSONResponse({"message": refusal[1], "field": ""}, refusal[0])(scope, receive, send)
            return
        unread = [{"type": "http.request", "body": body}]

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        # Once the body has been read, all that can still be received is word that the client has left.
        answering = asyncio.ensure_future(self.app(scope, receive_again, send))
        leaving = asyncio.ensure_future(receive())
        try:
            await asyncio.wait([answering, leaving], return_when=asyncio.FIRST_COMPLETED)
        finally:
            leaving.cancel()
            answering.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await answering

    def _refusal(self, headers: Headers, method: str) -> tuple[int, str] | None:
        host = headers.get("host", "").lower()
        if not self._is_ours(host):
            return 400, "The lab does not answer to this host name. Use the address that `market-abm lab` printed."
        foreign = headers.get("origin", f"http://{host}").lower() != f"http://{host}"
        if foreign or (method != "GET" and headers.get("sec-fetch-site", "same-origin") != "same-origin"):
            return 403, "The lab answers only its own page. Open the address that `market-abm lab` printed."
        # A form on another site cannot send JSON, even from a browser that names no origin.
        if method == "POST" and headers.get("content-type", "").partition(";")[0].strip() != "application/json":
            return 415, "The lab takes JSON. Send Content-Type: application/json."
        length = headers.get("content-length", "")
        return _too_large(int(length)) if length.isdecimal() else None

    def _is_ours(self, host: str) -> bool:
        """Another site can point a name of its own at this machine, but it cannot own a bare address."""
        if not (match := _HOST.fullmatch(host)):
            return False
        name = match[1] or match[2]
        return name in self.names or (self.shared and _is_address(name))


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def _too_large(length: int) -> tuple[int, str] | None:
    if length <= limits.MAX_BODY_BYTES:
        return None
    return 413, f"The lab takes requests of up to {limits.MAX_BODY_BYTES // 2**20} MB. Use a smaller table."
