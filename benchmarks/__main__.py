"""Run every benchmark, each in a process of its own: `python -m benchmarks [NAME ...]`."""

import os
import platform
import subprocess
import sys
from importlib.metadata import version

NAMES = (
    "simulation",
    "agents",
    "adversaries",
    "economies",
    "large_economies",
    "compiling",
    "engine_choice",
    "equilibrium",
    "economies_solver",
    "linear_exchange",
    "commands",
    "scale",
    "sweeps",
    "explore",
    "price_band",
    "classroom",
)

if __name__ == "__main__":
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "mesa", "cvxpy"))
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {libraries}", flush=True)
    codes = [subprocess.call([sys.executable, "-m", f"benchmarks.{name}"]) for name in sys.argv[1:] or NAMES]
    sys.exit(any(codes))
