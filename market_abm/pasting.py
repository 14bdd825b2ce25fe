"""Commands and flags as messages name them, so that they work when they are pasted into a shell.

Put a command at the end of its message, with no full stop after it.
"""

from __future__ import annotations

import contextlib
import os
import re
import shlex
import shutil
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

_PROGRAM = "market-abm"
_SET = r"--set [\w.]+=(?:'[^']*'|\"[^\"]*\"|\S)+"
_TAKE_PLUGINS = ("run", "resume", "report", "solve", "explore", "compare", "sweep", "homework")


@dataclass
class _Call:
    """The flags that the command in progress has, and the plugins that it was given. In Python there are none."""

    flags: frozenset[str] = frozenset()
    plugins: list[Path] = field(default_factory=list)


_call = _Call()


@contextlib.contextmanager
def during_command(flags: Iterable[str]) -> Iterator[None]:
    """Word messages for a command that has these flags."""
    global _call
    earlier, _call = _call, _Call(frozenset(flags))
    try:
        yield
    finally:
        _call = earlier


def carry_plugin(path: Path) -> None:
    """Pass a plugin on to the commands that this one prints."""
    _call.plugins.append(path)


def in_command() -> bool:
    """Whether messages go to someone who typed a command, and not to a Python program."""
    return bool(_call.flags)


def has_flag(flag: str) -> bool:
    """Whether a message may offer this flag. Ask, wherever more than one command can give the message."""
    return flag in _call.flags


def if_your_own() -> str:
    """What to say of an unknown name that a user's own code may define."""
    if has_flag("--plugin"):
        return "If it is your own, load its file with --plugin."
    return "If it is your own, this program has not loaded the code that defines it."


def fitted(message: str) -> str:
    """A message whose hints of `--set KEY=VALUE` are put another way, if the command in progress lacks that flag."""

    def in_a_file(hint: re.Match[str]) -> str:
        return " and ".join(hint[0].removeprefix("--set ").split(" --set ")) + " in a scenario file of your own"

    return message if has_flag("--set") else re.sub(rf"{_SET}( {_SET})*", in_a_file, message)


def command(name: str, *arguments: object) -> str:
    """One of our commands, for the shell and the folder that this one was started from."""
    return _line([*_program(), name, *arguments, *_plugin_flags(name, _call.plugins)])


def saved_command(name: str, *arguments: object) -> str:
    """One of our commands, for a file that is read later and from another folder."""
    return _line([_PROGRAM, name, *arguments, *_plugin_flags(name, map(Path.absolute, _call.plugins))])


def install_command(*packages: str) -> str:
    """The command that adds packages to the Python that is running, however market-abm was installed."""
    if find_spec("pip") is None and shutil.which("uv"):  # uv makes environments without pip
        return _line(["uv", "pip", "install", "--python", sys.executable, *packages])
    return _line([_shortened(sys.executable), "-m", "pip", "install", *packages])


def shell_word(word: object) -> str:
    """A path or a value as one word of a command."""
    text = str(word)
    if isinstance(word, Path) and text.startswith("-"):  # it would be taken for a flag
        text = f"{os.curdir}{os.sep}{text}"
    if sys.platform == "win32":  # cmd.exe knows only double quotes
        return text if re.fullmatch(r"[\w.:/\\=+-]+", text) else '"{}"'.format(text.replace('"', '""'))
    if not text.isprintable():  # messages spell such characters out, and only these quotes turn them back
        return "$'{}'".format("".join(map(_escaped, text)))
    return shlex.quote(text)


def _escaped(character: str) -> str:
    if character.isprintable() and character not in "'\\":
        return character
    return "".join(f"\\{byte:03o}" for byte in os.fsencode(character))


def _line(words: Iterable[object]) -> str:
    return " ".join(map(shell_word, words))


def _plugin_flags(name: str, plugins: Iterable[Path]) -> list[object]:
    if name not in _TAKE_PLUGINS:
        return []
    return [word for plugin in plugins for word in ("--plugin", plugin)]


def _program() -> list[str]:
    """market-abm as it was started. It is not on the PATH if its environment was never activated."""
    started = Path(sys.argv[0] if sys.argv else "")
    if started.stem == _PROGRAM:
        return [_shortened(sys.argv[0])]
    if started.parts[-2:] == ("market_abm", "__main__.py"):
        return [_shortened(sys.executable), "-m", "market_abm"]
    return [_PROGRAM]


def _shortened(program: str) -> str:
    """A program's bare name, if the shell finds it by that. Links are not followed: one to Python may leave a venv."""
    name = Path(program).name.removesuffix(".exe")
    found = shutil.which(name)
    return name if found and Path(found).parent.resolve() == Path(program).parent.resolve() else program
