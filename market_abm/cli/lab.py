"""The command that starts the classroom lab."""

from __future__ import annotations

import contextlib
import threading
import webbrowser
from importlib.util import find_spec
from typing import Annotated

import typer

from market_abm.cli import console
from market_abm.errors import InputError


def lab(
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on; 0 picks a free one.")] = 8765,
    host: Annotated[str, typer.Option(help="The address to listen on. 0.0.0.0 lets your network in.")] = "127.0.0.1",
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Do not open a browser.")] = False,
) -> None:
    """Open the classroom lab: lessons, and a market to edit, in the browser."""
    if missing := [name for name in ("fastapi", "uvicorn") if find_spec(name) is None]:
        raise InputError(
            f'The lab needs {" and ".join(missing)}. In the market-abm folder, install them with: pip install ".[lab]"'
        )
    if not host.strip():  # a socket would take that for every address
        raise InputError("--host is empty. Give an address such as 127.0.0.1, or leave it out.")
    from market_abm.lab.gate import LOOPBACK
    from market_abm.lab.server import address_of, listen, make_server

    with listen(host, port) as listener, contextlib.suppress(KeyboardInterrupt):
        server, address = make_server(host), address_of(host, listener)
        print(f"The lab is at {address} (Ctrl-C stops it)", flush=True)
        if host not in LOOPBACK:
            console.note("Anyone who can reach this machine can use the lab, at this machine's address and that port.")
        if not no_browser:
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        server.run([listener])
