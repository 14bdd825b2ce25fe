"""Run folders. docs/run-folders.md describes the files."""

from __future__ import annotations

import dataclasses
import json
import os
import warnings
import zipfile
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from market_abm import limits, pasting
from market_abm.equilibrium import equilibria_of
from market_abm.equilibrium.solver import remember
from market_abm.errors import InputError, printable
from market_abm.numeric import to_fraction
from market_abm.pasting import saved_command
from market_abm.record.history import Record
from market_abm.record.state import State
from market_abm.record.tie_log import TieBreak, TieLog
from market_abm.run import Run
from market_abm.scenario.export import rules_have_names, scenario_document, script_of, write_scenario
from market_abm.scenario.scenario import Scenario, read_scenario
from market_abm.storage import equilibria, folders, tables
from market_abm.storage.locks import locked
from market_abm.user_code.digests import is_known, unknown, where_steady

if TYPE_CHECKING:
    from market_abm.model import MarketModel

KIND = "run"
DATA_FILES = ("summary.json", "prices.csv", "ties.csv", "scenario.toml", "state.json", "record.npz")
_RUN_FACTS = ("status", "message", "target", "engine", "title", "description")


def write_run(run: Run, place: Path) -> None:
    """Write a run's data files into the place that `folders.writing` gave."""
    summary, prices, ties, scenario, state, record = (place / name for name in DATA_FILES)
    folders.write_json(summary, run.summary())
    tables.write_prices(prices, run.market.goods, run.recorded_steps, run.float_prices)
    if run.settings.exact:
        tables.write_prices(place / "prices_exact.csv", run.market.goods, run.recorded_steps, run.prices)
    tables.write_tie_log(ties, run)
    obstacles = _write_replay(run, scenario)

    fields = vars(run.record)
    arrays = {name: _storable(value) for name, value in fields.items() if isinstance(value, np.ndarray)}
    if not len(run.record.row_errors):
        del arrays["row_errors"]
    if run.state.bids:
        arrays["bid_counts"] = np.array([len(bids) for bids in run.state.bids])
        arrays["bid_options"] = np.array([option for bids in run.state.bids for option in bids], dtype=np.int32)
        arrays["bids"] = _storable(np.array([money for bids in run.state.bids for money in bids.values()]))
    solutions, solved = equilibria.stored([epoch.market for epoch in run.epochs])
    arrays |= solutions
    np.savez(record, memory=[run.state.previous, run.state.earlier_ties], **arrays)  # type: ignore[arg-type]
    facts = {name: getattr(run, name) for name in _RUN_FACTS} | {
        "departures": run.departures,
        "cannot_resume": obstacles,
        **solved,
        # As text, because these can be infinite and JSON has no such number.
        "record": {name: repr(value) for name, value in fields.items() if not isinstance(value, np.ndarray)},
        "ties_met": run.ties.count,
        "ties": [[*tie[:3], [[option, str(share)] for option, share in tie.shares.items()]] for tie in run.ties],
    }
    if run.settings.user_code:
        facts["user_code"] = where_steady(run.settings.user_code, run.settings.user_code_now())
    state.write_text(json.dumps(facts) + "\n", encoding="utf-8", newline="\n")


def _write_replay(run: Run, path: Path) -> list[str]:
    """Write the scenario, and return the reasons why it cannot take the run any further."""
    document = scenario_document(run.settings, run.target, run.title, run.description)
    if run.lesson:
        document["lesson"] = run.lesson
    obstacles, comment = list(run.departures), f"Replay, from this folder: {saved_command('run', path.name)}"
    if not rules_have_names(run.settings):
        document["ties"] = script_of(run.ties, run.market) | document["ties"]
        obstacles.append("its tie rule was given in Python")
        comment += "\nThe tie rule was given in Python, so its choices are written out as a script."
        if not run.ties.complete:
            comment = "Replays only the logged ties. For a full replay, run again with a larger tie_log_limit."
    if run.departures:
        comment = f"Does NOT replay this run: {'; '.join(run.departures)}."
    write_scenario(path, document, run.market, comment)
    return obstacles


def _storable(array: np.ndarray) -> np.ndarray:
    """Fractions as one run of text, so that nothing is pickled."""
    if array.dtype != object:
        return array
    return np.frombuffer(" ".join(map(str, array.ravel())).encode(), dtype=np.uint8)


def _fractions(stored: np.ndarray) -> np.ndarray:
    return np.array([Fraction(*map(int, text.split("/"))) for text in stored.tobytes().decode().split()])


def _bids(arrays: dict[str, np.ndarray], exact: bool) -> Sequence[dict[int, Any]]:
    if "bids" not in arrays:
        return ()
    money = _fractions(arrays["bids"]) if exact and len(arrays["bids"]) else arrays["bids"]
    pairs = zip(arrays["bid_options"].tolist(), money.tolist(), strict=True)
    return [dict(islice(pairs, count)) for count in arrays["bid_counts"].tolist()]


def load_run(folder: str | os.PathLike[str]) -> Run:
    """Reopen a saved run, without running or solving anything."""
    notices: list[str] = []
    run = open_run(Path(folder), notices.append)
    for notice in notices:
        warnings.warn(notice, stacklevel=2)
    return run


def open_run(folder: Path, note: Callable[[str], None]) -> Run:
    """`load_run`, telling `note` of files that changed since they were saved."""
    run = _load(folder, note)[0]
    for what in _changed_code(run):
        note(_changed(what, folder) + " Its prices are as they were saved, but demand is worked out by the new code.")
    return run


def resume_model(folder: Path, note: Callable[[str], None] = warnings.warn) -> tuple[MarketModel, Run]:
    """A model that stands where a saved run stopped, and that run."""
    run, scenario, obstacles = _load(folder, note)
    if obstacles and run.status == "interrupted":
        reasons = printable("; ".join(obstacles))
        raise InputError(f"{printable(folder)} cannot be resumed: {reasons}. Run it again from Python.")
    if run.status == "interrupted":
        _check_user_code(run, scenario, folder, note)
    model = scenario.model()
    for saved, epoch in zip(run.epochs, model.settings.epochs, strict=False):
        remember(epoch.market, equilibria_of(saved.market))
    model.resume_from(run)
    return model, run


def _changed_code(run: Run) -> list[str]:
    """The pieces of the user's code that are known to differ from those that a saved run used."""
    saved, now = run.settings.user_code, run.settings.user_code_now()
    return [what for what in now if is_known(saved[what]) and saved[what] != now[what]]


def _changed(what: str, folder: Path) -> str:
    return f"The {what}, something that it reads, or Python's version has changed since {printable(folder)} was saved."


def _check_user_code(run: Run, scenario: Scenario, folder: Path, note: Callable[[str], None]) -> None:
    """Refuse to join two models. Where digests cannot tell, today's code must play the saved rounds to the last bit."""
    changed = _changed_code(run)
    doubtful = [what for what, digest in run.settings.user_code.items() if not is_known(digest)]
    if doubtful and not changed:
        note(f"The folder cannot show that the {doubtful[0]} is unchanged, so its rounds are played again as a check.")
        again = scenario.model().run(run.steps)
        if not np.array_equal([again.final_prices, again.record.total], [run.final_prices, run.record.total]):
            changed = doubtful
    if changed:
        raise InputError(
            f"{_changed(changed[0], folder)} Resuming would join two different models. Undo the change, or start "
            f"again: {pasting.command('run', folder / 'scenario.toml')}"
        )


def _load(folder: Path, note: Callable[[str], None]) -> tuple[Run, Scenario, list[str]]:
    with locked(folder):  # a run that is still going saves checkpoints there
        listed, notices = folders.check_intact(folder, KIND)
        for name in set(DATA_FILES).difference(listed):
            raise folders.damaged(folder, f"{folders.MANIFEST} does not list {name}")
        loaded = _read(folder)
    for notice in notices:
        note(notice)
    return loaded


def _read(folder: Path) -> tuple[Run, Scenario, list[str]]:
    # A long script of tie-breaks can take our own file past the limit for those that people write.
    scenario = read_scenario(folder.absolute() / "scenario.toml", None, limits.MAX_FILE_BYTES)
    settings = scenario._settings()
    try:
        facts = json.loads((folder / "state.json").read_bytes())
        arrays = _read_arrays(folder / "record.npz")
        equilibria.restore([epoch.market for epoch in settings.epochs], arrays, facts)
        record = _record(arrays, facts["record"], scenario.market.n_goods, settings.exact)
        previous, earlier_ties = arrays["memory"].reshape(2, scenario.market.n_buyers).tolist()
        saved_code = dict(facts.get("user_code", {}))  # version 1.1.0 saved none
        user_code = {what: str(saved_code.get(what, unknown())) for what in settings.user_code}
        run = Run(
            settings=dataclasses.replace(settings, user_code=user_code),
            record=record,
            ties=_tie_log(facts, settings.tie_log_limit, settings.exact),
            departures=tuple(facts["departures"]),
            state=State(record.last_step, record.marked_rows[2], previous, earlier_ties, _bids(arrays, settings.exact)),
            lesson=scenario.lesson,
            **{name: facts[name] for name in _RUN_FACTS},
        )
        return run, scenario, list(facts["cannot_resume"])
    except (OSError, ValueError, LookupError, TypeError, RecursionError, MemoryError, zipfile.BadZipFile) as error:
        raise folders.damaged(folder, f"its record cannot be read ({error})") from None


def _read_arrays(path: Path) -> dict[str, np.ndarray]:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.MAX_UNPACKED_BYTES:
            raise ValueError("it is larger than any that market-abm writes")
    with np.load(path, allow_pickle=False) as arrays:
        return dict(arrays)


def _record(arrays: dict[str, np.ndarray], numbers: dict[str, str], goods: int, exact: bool) -> Record:
    fields: dict[str, Any] = {}
    for field in dataclasses.fields(Record):
        if field.name in numbers:
            fields[field.name] = (int if field.type == "int" else float)(numbers[field.name])
        elif exact and field.name in ("rows", "marked_rows"):
            fields[field.name] = _fractions(arrays[field.name]).reshape(-1, goods)
        elif field.name != "row_errors" or field.name in arrays:
            fields[field.name] = arrays[field.name]
    record = Record(**fields)
    rows, bands = len(record.row_steps), len(record.band_steps)
    shapes = {"rows": (rows, goods), "low": (bands, goods), "high": (bands, goods), "total": (goods,)}
    shapes |= {"error_low": (bands,), "error_high": (bands,), "marked_steps": (3,), "marked_rows": (3, goods)}
    for name, shape in (shapes | {"extremes": (2,)}).items():
        if fields[name].shape != shape:
            raise ValueError(f"{name} does not fit the market")
    return record


def _tie_log(facts: dict[str, Any], limit: int, exact: bool) -> TieLog:
    log = TieLog(limit)
    for step, buyer, options, shares in facts["ties"]:
        chosen = {option: to_fraction(share) if exact else float(share) for option, share in shares}
        log.add(TieBreak(step, buyer, tuple(options), chosen))
    log.count = int(facts["ties_met"])
    return log
