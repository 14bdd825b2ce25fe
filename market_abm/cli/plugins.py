"""The --plugin option. A command takes it by having the parameter `plugins: Plugins = None`."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from market_abm import pasting


def _load(context: typer.Context, paths: list[Path] | None) -> list[Path]:
    if paths and context.command.callback:
        from market_abm.user_code import plugins

        for path in paths:
            plugins.load(path)
            pasting.carry_plugin(path)
        context.command.callback = _naming_lines(context.command.callback)
    return paths or []  # the oldest typer cannot take None from a callback


def _naming_lines(command: Callable[..., Any]) -> Callable[..., Any]:
    """The command, with a plain message in place of the traceback when a plugin's rule fails in the middle of it."""
    from market_abm.user_code import plugins

    @functools.wraps(command)
    def guarded(*arguments: Any, **options: Any) -> Any:
        try:
            return command(*arguments, **options)
        except Exception as error:
            if fault := plugins.located(error):
                raise fault from None
            raise

    return guarded


Plugins = Annotated[
    list[Path] | None,
    typer.Option(
        "--plugin", metavar="FILE.py", callback=_load, help="Run this Python file first, for the rules it defines."
    ),
]
