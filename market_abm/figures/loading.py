"""Importing Matplotlib, which a user's settings can make fail. Settings that work stay, for the user's own plots."""

from __future__ import annotations

import contextlib
import locale
import os
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any


def load_matplotlib() -> None:
    """Import Matplotlib. Our figures need no backend, so MPLBACKEND is obeyed only if Matplotlib accepts it.

    Jupyter and Colab set that variable for shell commands too, whose Python may lack the backend.
    """
    if "matplotlib" in sys.modules:
        return
    backend = os.environ.pop("MPLBACKEND", None)
    try:
        matplotlib = _import_despite_matplotlibrc()
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with contextlib.suppress(ValueError):
            matplotlib.rcParams["backend"] = backend


def _import_despite_matplotlibrc() -> ModuleType:
    try:
        return import_module("matplotlib")
    except (UnicodeError, OSError, locale.Error):  # the file cannot be read, or asks for a locale that is missing
        for name in [name for name in sys.modules if name.startswith("matplotlib.")]:
            del sys.modules[name]
    # A matplotlibrc in the working folder comes before all others, and this folder's has only the defaults.
    spec: Any = find_spec("matplotlib")
    with contextlib.chdir(Path(spec.origin).with_name("mpl-data")):
        return import_module("matplotlib")
