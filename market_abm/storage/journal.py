"""A sweep's finished runs, in an SQLite file: each is saved whole or not at all, however the program ends."""

from __future__ import annotations

import contextlib
import json
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from market_abm.errors import InputError, printable
from market_abm.storage.folders import os_errors_explained
from market_abm.storage.replacing import use_another_folder

FILE = "journal.sqlite"
_APPLICATION = int.from_bytes(b"mABM")
_MOST_NAMED = 4
_TABLES = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION};
CREATE TABLE sweep (fingerprint TEXT NOT NULL);
CREATE TABLE runs (run INTEGER PRIMARY KEY, status TEXT NOT NULL, measures TEXT NOT NULL, curve BLOB NOT NULL);
INSERT INTO sweep VALUES ('');
COMMIT;
"""


class Journal:
    """The journal in a folder, which no other process can open meanwhile. One thread at a time may use it.

    It holds the runs of the sweep with this `fingerprint`. If it has runs under another, they are kept only if
    `still_hold` says so when it is shown the journal and that fingerprint. Two more arguments serve only to word a
    refusal: `ingredients`, a digest of each named thing behind the fingerprint, and `obstacles`, a clause for each
    reason why the fingerprint can equal no other.
    """

    def __init__(
        self,
        folder: Path,
        fingerprint: str,
        still_hold: Callable[[Journal, str], bool] | None = None,
        ingredients: Mapping[str, str] | None = None,
        obstacles: Sequence[str] = (),
    ) -> None:
        self.folder, self._ingredients, self._obstacles = folder, ingredients or {}, obstacles
        with os_errors_explained(folder):
            folder.mkdir(parents=True, exist_ok=True)
        with self._explained():
            self._database = sqlite3.connect(folder / FILE, timeout=1, check_same_thread=False)
        try:
            with self._explained():
                self._open(fingerprint, still_hold)
        except BaseException:
            self.close()
            raise

    def _open(self, fingerprint: str, still_hold: Callable[[Journal, str], bool] | None) -> None:
        database = self._database
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        ours = database.execute("PRAGMA application_id").fetchone()[0] == _APPLICATION
        if not ours and database.execute("SELECT * FROM sqlite_master").fetchone():
            raise sqlite3.DatabaseError("it is another program's")
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;" + ("" if ours else _TABLES))
        with database:
            # A failed run gets another try, since the cause may have been the machine's.
            database.execute("DELETE FROM runs WHERE status = 'failed'")
            database.execute("CREATE TABLE IF NOT EXISTS ingredients (digest TEXT NOT NULL)")  # older ones lack it
            (saved,) = database.execute("SELECT fingerprint FROM sweep").fetchone() or ("",)
            if saved != fingerprint and self.statuses() and not (still_hold and still_hold(self, saved)):
                raise InputError(
                    f"{printable(self.folder)} {self._mismatch()}. Results are never mixed. Delete it, or "
                    f"{use_another_folder()}."
                )
            database.execute("UPDATE sweep SET fingerprint = ?", (fingerprint,))
            database.execute("DELETE FROM ingredients")
            database.executemany("INSERT INTO ingredients VALUES (?)", zip(self._ingredients.values()))

    def _mismatch(self) -> str:
        """Why the saved runs are not taken for this sweep's, as the rest of a sentence about the folder."""
        if self._obstacles:
            return f"holds runs that may be those of a different sweep: {'; '.join(self._obstacles)}"
        saved = {digest for (digest,) in self._select("digest FROM ingredients")}
        changed = [what for what, digest in self._ingredients.items() if digest not in saved]
        if saved and changed:
            more = f", and {len(changed) - _MOST_NAMED:,} more" if len(changed) > _MOST_NAMED else ""
            return f"holds the runs of a different sweep. What has changed: {'; '.join(changed[:_MOST_NAMED])}{more}"
        return (
            "holds the runs of a different sweep: the scenario, a data file, code of your own or the version of "
            "market-abm has changed, or cannot be shown to be the same"
        )

    def drop_older(self, edition: int, is_outdated: Callable[[dict[str, Any]], bool]) -> None:
        """If the journal is from before an `edition` of the results, forget the rows that this changes."""
        with self._explained(), self._database:
            if self._database.execute("PRAGMA user_version").fetchone()[0] < edition:
                outdated = [(run,) for run, row in self.rows() if is_outdated(row)]
                self._database.executemany("DELETE FROM runs WHERE run = ?", outdated)
                self._database.execute(f"PRAGMA user_version = {edition:d}")

    def add(self, outcomes: Iterable[tuple[int, dict[str, Any], np.ndarray]]) -> None:
        """Save runs, each as its number, its row and its curve."""
        rows = [(run, row["status"], json.dumps(row), curve.astype("<f8").tobytes()) for run, row, curve in outcomes]
        with self._explained(), self._database:
            self._database.executemany("INSERT INTO runs VALUES (?, ?, ?, ?)", rows)

    def done(self) -> set[int]:
        return {run for (run,) in self._select("run FROM runs")}

    def statuses(self) -> dict[str, int]:
        """How many runs ended in each way."""
        return dict(self._select("status, count(*) FROM runs GROUP BY status"))

    def rows(self) -> Iterator[tuple[int, dict[str, Any]]]:
        """Each run's number and row, in order."""
        return ((run, json.loads(row)) for run, row in self._select("run, measures FROM runs ORDER BY run"))

    def curve(self, run: int) -> np.ndarray:
        ((stored,),) = self._select("curve FROM runs WHERE run = ?", int(run))
        return np.frombuffer(stored, "<f8").reshape(4, len(stored) // 32)

    def close(self) -> None:
        self._database.close()

    def _select(self, query: str, *parameters: Any) -> Iterator[Any]:
        with self._explained():
            yield from self._database.execute(f"SELECT {query}", parameters)

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            if error.sqlite_errorname.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
                shown = printable(self.folder)
                raise InputError(f"Another sweep is writing to {shown}. Wait for it, or use another folder.") from None
            with os_errors_explained(self.folder):
                raise OSError(str(error)) from None
        except sqlite3.DatabaseError as error:
            raise InputError(
                f"{printable(self.folder / FILE)} is damaged, or is not a sweep's journal ({error}). It was left "
                f"as it is. Move it away, or {use_another_folder()}."
            ) from None
