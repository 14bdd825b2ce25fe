"""Running a sweep, from its first run or from where it stopped."""

from __future__ import annotations

import contextlib
import os
import re
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from market_abm.errors import WARNING, InputError
from market_abm.scenario.scenario import Scenario, load_scenario
from market_abm.storage import folders
from market_abm.storage.journal import Journal
from market_abm.sweeps import older_folders, processes
from market_abm.sweeps.backlog import Backlog
from market_abm.sweeps.cluster import connected, play_on_cluster
from market_abm.sweeps.definitions import definitions_in, sent_whole
from market_abm.sweeps.grid import Grid
from market_abm.sweeps.identity import fingerprint, ingredients, obstacles_to_resuming
from market_abm.sweeps.jobs import jobs_of
from market_abm.sweeps.local import play_locally
from market_abm.sweeps.measures import Outcome
from market_abm.sweeps.results import DATA_FILES, KIND, VIEW_FILES, Results
from market_abm.sweeps.worker import worth_compiling

Progress = Callable[[int, int], None]
_CHECKPOINT_SECONDS = 1.0


def sweep(
    scenario: Scenario | str | os.PathLike[str],
    grid: Mapping[str, Any] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    plots: bool = True,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Run a scenario for every combination of some keys' values, and return a table with a row for each run.

    Args:
        scenario: A `Scenario`, or whatever `load_scenario` takes.
        grid: In place of the scenario's [sweep] table, such as `{"auctioneer.step_size": [0.1, 0.2],
            "replications": 5}`.
        workers: How many processes play at once, this one included. Default: one for each core.
        scheduler: The address of a Dask scheduler, to play on its workers instead.
        out: A folder for results.csv and the figures. Runs are saved as they finish, so the same call after an
            interruption does only the rest. By default nothing is saved.
        plots: Whether `out` gets figures.
        progress: Called, from any thread, with the number of runs done and the number in all.
    """
    base = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    if not isinstance(grid, Mapping | None):
        raise InputError('grid: expected keys with lists of values, such as {"auctioneer.step_size": [0.1, 0.2]}.')
    runs, plots = Grid(base, base.spec.sweep if grid is None else grid), plots and out is not None
    with contextlib.ExitStack() as stack:
        play = stack.enter_context(player(workers, scheduler, warnings.warn))
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out)
        results = stack.enter_context(opened(runs, folder, plots))
        if out is not None and (warning := cannot_resume(runs)):
            warnings.warn(warning.removeprefix(WARNING), stacklevel=2)
        finish(results, play, progress)
        results.save(plots)
        return results.to_frame()


def cannot_resume(grid: Grid) -> str | None:
    """The warning for a sweep that would have to start again if it stopped."""
    obstacles = obstacles_to_resuming(grid)
    return f"{WARNING}This sweep cannot be resumed if it stops: {'; '.join(obstacles)}." if obstacles else None


def default_folder(grid: Grid) -> Path:
    """A folder under runs/ that the same sweep finds again, and a changed one does not."""
    return Path("runs", f"{re.sub(r'[^A-Za-z0-9_]+', '-', grid.base.name)[:80]}-sweep-{fingerprint(grid)[:8]}")


@contextlib.contextmanager
def opened(grid: Grid, folder: Path, plots: bool) -> Iterator[Results]:
    """The results in `folder` so far. Whatever would stop every run, or stop the saving, is refused here."""
    identity = fingerprint(grid)
    if not any(key.partition(".")[0] == "market" for key in grid.keys):
        _ = grid.base.market
    folders.check_writable(folder, KIND, DATA_FILES + (VIEW_FILES if plots else ()))
    journal = Journal(
        folder, identity, partial(older_folders.rows_still_hold, grid), ingredients(grid), obstacles_to_resuming(grid)
    )
    with contextlib.closing(journal):
        older_folders.refuse_changed_rules(grid, journal)
        older_folders.drop_outdated_rows(grid, journal)
        yield Results(grid, journal)


Player = Callable[[Backlog, Grid], None]


@contextlib.contextmanager
def player(workers: int | None, scheduler: str | None, note: Callable[[str], None]) -> Iterator[Player]:
    """A function that plays a backlog, here or on a cluster."""
    count = processes.worker_count(workers)

    def here(backlog: Backlog, grid: Grid) -> None:
        if definitions_in(grid):
            processes.dismiss_idle()  # they may have imported an older version of the code
        steps = 0 if "steps" in grid.keys else grid.base.steps or 0  # 0 if the runs' lengths are not known yet
        play_locally(backlog, count, grid.base.spec.arithmetic == "float" and worth_compiling(steps, grid.size))

    if scheduler is None:
        yield here
        return
    if workers is not None:
        note("The number of workers has no effect with a scheduler: the sweep uses all of the cluster's.")
    with connected(scheduler) as client:
        yield lambda backlog, grid: play_on_cluster(backlog, client, note)


def finish(results: Results, play: Player, progress: Progress | None = None) -> None:
    """Play the runs that are missing. results.csv follows the journal closely, and catches up on Ctrl-C."""
    grid, done = results.grid, results.journal.done()
    count, checkpoint_at = len(done), time.monotonic() + _CHECKPOINT_SECONDS

    def keep(outcomes: list[Outcome]) -> None:
        nonlocal count, checkpoint_at
        results.journal.add(outcomes)
        count += len(outcomes)
        if (now := time.monotonic()) >= checkpoint_at:
            with contextlib.suppress(InputError):  # a spreadsheet may hold the file open; the last save reports it
                results.save()
            checkpoint_at = now + max(_CHECKPOINT_SECONDS, 100 * (time.monotonic() - now))
        if progress:
            progress(count, grid.size)

    if count == grid.size:
        return
    try:
        # As in the other workers. Sums are then also added in one order, whatever the number of cores.
        with threadpool_limits(1), sent_whole(definitions_in(grid)):
            play(Backlog(jobs_of(grid, done), grid.size - count, keep), grid)
    except KeyboardInterrupt:
        results.save()
        raise
