"""The command that starts the classroom lab."""

from __future__ import annotations

import contextlib
import signal
import threading
import webbrowser
from collections.abc import Iterator
from importlib.util import find_spec
from typing import TYPE_CHECKING, Annotated
from urllib.parse import quote

import typer

from market_abm.cli import console
from market_abm.errors import InputError
from market_abm.pasting import install_command

if TYPE_CHECKING:
    from market_abm.lab.workers import Workers

_EXTRA = ("fastapi", "uvicorn", "segno", "psutil")
_SOURCES = "Your own scenario files or folders of them, to add to the menu, or a scenario's name. The first is opened."


def lab(
    sources: Annotated[list[str] | None, typer.Argument(metavar="[FILE|FOLDER|NAME]...", help=_SOURCES)] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on; 0 picks a free one.")] = 8765,
    host: Annotated[str, typer.Option(help="The address to listen on. 0.0.0.0 lets your network in.")] = "127.0.0.1",
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Do not open a browser.")] = False,
) -> None:
    """Open the classroom lab: lessons, and a market to edit, in the browser."""
    if missing := [name for name in _EXTRA if find_spec(name) is None]:
        raise InputError(f"The lab needs {' and '.join(missing)}. Install with: {install_command(*missing)}")
    if not host.strip():  # a socket would take that for every address
        raise InputError("--host is empty. Give an address such as 127.0.0.1, or leave it out.")
    from market_abm.lab.workers import Workers

    workers = Workers()
    with contextlib.suppress(KeyboardInterrupt), _stopping_in_good_order(workers):
        workers.start()  # first, so that they load while the server does
        _serve(sources or [], host, port, workers, opens_browser=not no_browser)


@contextlib.contextmanager
def _stopping_in_good_order(workers: Workers) -> Iterator[None]:
    """Being told to end is taken as Ctrl-C, and a second Ctrl-C does not keep the workers from being stopped."""
    on_terminate = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        on_interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN)
        workers.stop()
        signal.signal(signal.SIGINT, on_interrupt)
        signal.signal(signal.SIGTERM, on_terminate)


def _serve(sources: list[str], host: str, port: int, workers: Workers, opens_browser: bool) -> None:
    from market_abm.lab.gate import LOOPBACK
    from market_abm.lab.menu import Menu
    from market_abm.lab.server import address_of, listen, make_server
    from market_abm.lab.sharing import hosts_for_students

    menu = Menu(sources)
    console.note(*menu.notices, *(f"Left out of the menu: {fault}" for fault in menu.left_out))
    with listen(host, port) as listener:
        server = make_server(host, menu, workers)
        place = f"#{quote(menu.first, safe='', errors='replace')}" if menu.first else ""
        address = address_of(host, listener) + place
        print(f"The lab is at {address} (Ctrl-C stops it)", flush=True)
        for name in hosts_for_students(host)[:1]:
            print(f"Students open http://{name}:{listener.getsockname()[1]}/{place}", flush=True)
        if host not in LOOPBACK:
            console.note("Anyone who can reach this machine can use the lab. There is no password.")
        if opens_browser:
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        server.run([listener])
