"""Python files of a user's own, which define rules. Only the user's command loads one: a scenario file never does."""

from __future__ import annotations

import hashlib
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from market_abm.errors import InputError, quoted

_PREFIX = "market_abm_plugin_"
_DIGESTS: dict[str, str] = {}  # by module: of its file, and of the files that it imports from its folder


def load(path: Path) -> None:
    """Run a file as a module of its own. What it defines is sent whole to other processes, which need no file."""
    import cloudpickle

    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"--plugin: cannot read {quoted(path)}: {error.strerror}. Name a Python file.") from None
    module = ModuleType(_PREFIX + hashlib.sha256(bytes(path.resolve())).hexdigest()[:12])
    module.__file__, folder, known = str(path), path.resolve().parent, set(sys.modules)
    sys.modules[module.__name__] = module
    sys.path.append(str(folder))
    try:
        exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise located(error) or InputError(f"{path}: {_describe(error)} Name a Python file, saved as UTF-8.") from None
    finally:
        sys.path.remove(str(folder))
    files = {name: getattr(sys.modules[name], "__file__", None) for name in sorted(set(sys.modules) - known)}
    beside = {name: Path(file) for name, file in files.items() if file and Path(file).parent == folder}
    beside.pop(module.__name__, None)
    digest = hashlib.sha256(repr([source, *map(Path.read_bytes, beside.values())]).encode()).hexdigest()
    for name in (module.__name__, *beside):
        cloudpickle.register_pickle_by_value(sys.modules[name])
        _DIGESTS[name] = digest


def digest_of(defined: Any) -> str | None:
    """A digest of the files of the plugin that a function or a class comes from, if it comes from one."""
    return _DIGESTS.get(defined.__module__)


def located(error: BaseException) -> InputError | None:
    """An error that arose in a plugin, as a message that names the line. None if no plugin had a part in it."""
    places = [
        (frame.f_globals["__file__"], line)  # code that was sent to a worker has lost its own file name
        for frame, line in traceback.walk_tb(error.__traceback__)
        if str(frame.f_globals.get("__name__")).startswith(_PREFIX)
    ]
    if isinstance(error, SyntaxError) and error.filename and error.lineno and Path(error.filename).is_file():
        places.append((error.filename, error.lineno))
    if not places:
        return None
    file, line = places[-1]
    return InputError(f"{file}, line {line}: {_describe(error)}{_import_cure(error, Path(file))}")


def _import_cure(error: BaseException, plugin: Path) -> str:
    """What to do if a function has tried to import a file beside the plugin, which only loading the plugin can."""
    if not isinstance(error, ModuleNotFoundError) or not error.name:
        return ""
    is_beside = any((plugin.parent / name).exists() for name in (f"{error.name}.py", error.name))
    if plugin.exists() and not is_beside:  # a cluster's worker has neither file, and cannot tell
        return ""
    return " A function cannot import a file beside the plugin. Move that import to the top of its file."


def _describe(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)
    reason = error.msg if isinstance(error, SyntaxError) else str(error)
    return f"{type(error).__name__}: {reason}".rstrip(".: ") + "."
