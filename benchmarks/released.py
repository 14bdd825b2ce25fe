"""Run Python against the last release and against this code, so that a gain is a ratio within one run.

    with both_versions() as (released, current):
        before = released.command("run", "cycling").seconds
        after = current.command("run", "cycling").seconds

Each version starts with no bytecode or compiled loop that it can count on, so run it once first to time it warm.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

RELEASE = "8a645a3"
REPOSITORY = Path(__file__).resolve().parents[1]

# A child's peak memory starts from its parent's, so a small process stands between us and the one measured.
_MEASURE = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
code = subprocess.call(sys.argv[1:])
seconds, used = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
megabytes = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
print("\\n" + json.dumps([seconds, used.ru_utime + used.ru_stime, megabytes]), file=sys.stderr)
sys.exit(code)
"""


@dataclass(frozen=True)
class Measured:
    """What a process printed, and what it took from start to end."""

    output: str
    seconds: float
    cpu_seconds: float
    megabytes: float


@dataclass(frozen=True)
class Version:
    """The package in `source`, run in processes whose working folder is `scratch`."""

    source: Path
    scratch: Path

    def command(self, *arguments: object, **variables: str) -> Measured:
        """Run `market-abm`. Keywords are environment variables, such as NUMBA_CACHE_DIR."""
        return self._python("-m", "market_abm", *arguments, **variables)

    def code(self, text: str, *arguments: object, **variables: str) -> Measured:
        """Run a program, which finds the arguments in `sys.argv[1:]`."""
        return self._python("-c", text, *arguments, **variables)

    def _python(self, *arguments: object, **variables: str) -> Measured:
        done = subprocess.run(
            [sys.executable, "-c", _MEASURE, sys.executable, *map(str, arguments)],
            cwd=self.scratch,
            env=os.environ | {"PYTHONPATH": str(self.source), "PYTHONDONTWRITEBYTECODE": ""} | variables,
            capture_output=True,
            text=True,
        )
        if done.returncode:
            raise RuntimeError(f"The code in {self.source} failed:\n{done.stderr}")
        return Measured(done.stdout, *json.loads(done.stderr.splitlines()[-1]))


@contextmanager
def both_versions() -> Iterator[tuple[Version, Version]]:
    """The release and this code, with one temporary working folder. Without git history, say so and end the program."""
    with tempfile.TemporaryDirectory() as name:
        source, scratch = Path(name, "released"), Path(name, "scratch")
        source.mkdir()
        scratch.mkdir()
        try:
            archive = subprocess.check_output(["git", "archive", RELEASE], cwd=REPOSITORY, stderr=subprocess.DEVNULL)
        except (OSError, subprocess.CalledProcessError):
            print(f"Skipped: this part compares with commit {RELEASE}, so it needs git and a clone with its history.")
            sys.exit(0)
        subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
        yield Version(source, scratch), Version(REPOSITORY, scratch)
