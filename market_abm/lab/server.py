"""Serving the lab."""

from __future__ import annotations

import asyncio
import errno
import socket

import uvicorn

from market_abm.errors import InputError, quoted
from market_abm.lab.app import create_app
from market_abm.lab.gate import EVERY_ADDRESS
from market_abm.lab.menu import Menu
from market_abm.lab.sharing import in_address
from market_abm.lab.workers import Workers

_LAST_ARRIVALS_SECONDS = 0.05  # for a connection that was accepted just as the server stopped listening


def listen(host: str, port: int) -> socket.socket:
    """A socket that already queues connections, so that a browser may be opened at once. Port 0 is any free one."""
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, UnicodeError, TypeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise InputError(
                f"Port {port} is in use, perhaps by another lab. Stop that, or choose another with --port."
            ) from None
        reason = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InputError(
            f"Cannot listen on {quoted(host)}, port {port}: {reason}. Give --host an address of this machine, and "
            "--port a number above 1023."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each small reply waits 40 ms for an ACK
    return listener


def address_of(host: str, listener: socket.socket) -> str:
    """Where a browser on this machine finds the lab."""
    name = "localhost" if host in EVERY_ADDRESS else in_address(host)
    return f"http://{name}:{listener.getsockname()[1]}/"


class _Server(uvicorn.Server):
    """Hangs up on its clients when it is told to stop, which ends their work as if they had left."""

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        asyncio.get_running_loop().call_later(_LAST_ARRIVALS_SECONDS, self._hang_up)
        await super().shutdown(sockets)

    def _hang_up(self) -> None:
        for connection in list(self.server_state.connections):
            connection.transport.abort()


def make_server(host: str, menu: Menu | None = None, workers: Workers | None = None) -> uvicorn.Server:
    """A server to `run` on the socket from `listen`."""
    quiet = {"log_level": "warning", "lifespan": "off", "ws": "none", "proxy_headers": False}
    app = create_app(host, menu, workers)
    return _Server(uvicorn.Config(app, timeout_graceful_shutdown=2, **quiet))  # type: ignore[arg-type]
