"""Going on with a sweep that version 1.0 or 1.1.0 began, where that mixes no results."""

from __future__ import annotations

import inspect
from typing import Any

from threadpoolctl import threadpool_limits

from market_abm.errors import InputError, printable, quoted, spelled_by
from market_abm.record.yardstick import NEAR
from market_abm.storage.journal import Journal
from market_abm.storage.replacing import use_another_folder
from market_abm.sweeps.definitions import TIE_RULE_KEYS, definitions_in
from market_abm.sweeps.grid import Grid
from market_abm.sweeps.identity import fingerprint_with
from market_abm.sweeps.jobs import Job, jobs_of
from market_abm.sweeps.worker import play
from market_abm.user_code import plugins

_CHANGED_AFTER_1_0 = ("farthest", "clearing")
_COMPARED = ("status", "last_step", "final_error", "floor", "lowest_price", "ties")


def refuse_changed_rules(grid: Grid, journal: Journal) -> None:
    """Refuse rows from version 1.0, which have no outcome, if the sweep has a tie rule that has changed since."""
    rules = [name for given in grid.values_under(TIE_RULE_KEYS) for name in spelled_by(given, _CHANGED_AFTER_1_0)]
    if rules and any("outcome" not in row for _, row in journal.rows()):
        raise InputError(
            f"{printable(journal.folder)} holds runs of market-abm 1.0, in which the tie rule {quoted(rules[0])} gave "
            f"other results. Results are never mixed. Delete it, or {use_another_folder()}."
        )


def drop_outdated_rows(grid: Grid, journal: Journal) -> None:
    """Have those rows played again that an older version may have ended or judged otherwise than this one does.

    It never started a run again under another rule. Outside linear Fisher markets it also misjudged some equilibria
    and outcomes, on which a run's length depends.
    """
    has_auto = any(spelled_by(given, ["auto"]) for given in grid.values_under(("auctioneer.rule",)))
    is_exchange = any(True for _ in grid.values_under(("market.endowments", "market.endowments_file")))
    is_linear = all(spelled_by(given, ["linear", "quasi-linear"]) for given in grid.values_under(("market.utility",)))

    def is_outdated(row: dict[str, Any]) -> bool:
        gap = row.get("largest_relative_gap")
        has_failed = row["status"] == "diverged" or (has_auto and (gap is None or gap > NEAR))
        return has_failed or is_exchange or not is_linear

    journal.drop_older(1, is_outdated)


def rows_still_hold(grid: Grid, journal: Journal, saved_as: str) -> bool:
    """Whether an older version took the journal's sweep for this one, and each of its runs comes out the same again.

    Those versions saw only the text of a user's code, and nothing of `with_market`, so their word is not enough.
    """
    if saved_as != _older_fingerprint(grid):
        return False
    rows = dict(journal.rows())
    with threadpool_limits(1):
        for job in jobs_of(grid, set(range(1, grid.size + 1)) - rows.keys()):
            again = play(job) if isinstance(job, Job) else job
            if any(str(again.row.get(column)) != str(rows[job.run].get(column)) for column in _COMPARED):
                return False
    return True


def _older_fingerprint(grid: Grid) -> str:
    extras = {}
    for sort, name, code in definitions_in(grid):
        if sort == "tie rule":
            extras[name] = _text_of(code)
        elif digest := plugins.digest_of(code):
            extras[f"{sort} {name}"] = digest
    return fingerprint_with(grid, extras)


def _text_of(rule: Any) -> str:
    try:
        return plugins.digest_of(rule) or inspect.getsource(rule)
    except (OSError, TypeError):
        return getattr(rule, "__qualname__", "")
