"""The `market-abm` command. Commands import what they need when they run, so that --help and list start at once."""

from __future__ import annotations

import atexit
import gc
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

from market_abm import pasting
from market_abm.cli import catalogue, deepest_fall, homework, lab, reproduce, runs, solve, sweep, ties
from market_abm.cli.console import EXIT_BAD_INPUT, complain, warnings_as_notes
from market_abm.errors import InputError
from market_abm.version import __version__

__all__ = ["main"]

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"market-abm {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """See how prices find, or fail to find, equilibrium.

    Start with `market-abm run textbook`. Exit codes: 0 success, 2 bad input, 3 a run diverged, 130 Ctrl-C.
    """


_COMMANDS: dict[str, Callable[..., None]] = {
    "run": runs.run,
    "solve": solve.solve,
    "explore": ties.explore,
    "compare": ties.compare,
    "tie-study": ties.tie_study,
    "deepest-fall": deepest_fall.deepest_fall,
    "sweep": sweep.sweep,
    "reproduce": reproduce.reproduce,
    "resume": runs.resume,
    "report": runs.report,
    "lab": lab.lab,
    "homework": homework.homework,
    "list": catalogue.list_scenarios,
    "init": catalogue.init,
    "schema": catalogue.schema,
}
for _name, _command in _COMMANDS.items():
    # Given its own summary, a command's line in --help is wrapped. Otherwise it is cut short.
    app.command(_name, short_help=(_command.__doc__ or "").partition("\n")[0])(_command)


def flags_of(name: str) -> set[str]:
    """The flags that a command has, and none if there is no such command."""
    group: Any = typer.main.get_command(app)
    parameters = group.commands[name].params if name in group.commands else []
    return {flag for parameter in parameters for flag in parameter.opts if flag.startswith("--")}


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a console's code page may lack a good's name
    atexit.register(gc.freeze)  # spares a last sweep of the heap, which takes tenths of a second
    name = next(iter(sys.argv[1:] if arguments is None else arguments), "")
    with pasting.during_command(flags_of(name)), warnings_as_notes():
        try:
            app(arguments, prog_name="market-abm")
        except InputError as error:
            complain(str(error))
            sys.exit(EXIT_BAD_INPUT)
        except MemoryError:
            complain("There is not enough memory for this. Use a smaller or a sparse market, or record fewer steps.")
            sys.exit(EXIT_BAD_INPUT)
