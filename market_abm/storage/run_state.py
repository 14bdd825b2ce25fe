"""`state.json` and `record.npz`, which hold all of a run that its scenario does not."""

from __future__ import annotations

import dataclasses
import json
import zipfile
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from market_abm import limits
from market_abm.numeric import to_fraction
from market_abm.plan import Plan
from market_abm.record.history import Record
from market_abm.record.order_log import OrderLog
from market_abm.record.state import State
from market_abm.record.tie_log import TieBreak, TieLog
from market_abm.run import Run
from market_abm.settings import Settings
from market_abm.settings.auto import Attempt
from market_abm.storage import equilibria
from market_abm.user_code.digests import unknown, where_steady

FACTS, ARRAYS = "state.json", "record.npz"
_RUN_FACTS = ("status", "message", "target", "engine", "title", "description")


def write_state(run: Run, place: Path, more_facts: Mapping[str, Any]) -> None:
    fields = vars(run.record)
    arrays = {name: _storable(value) for name, value in fields.items() if isinstance(value, np.ndarray)}
    if not len(run.record.row_errors):
        del arrays["row_errors"]
    if run.state.bids:
        arrays["bid_counts"] = np.array([len(bids) for bids in run.state.bids])
        arrays["bid_options"] = np.array([option for bids in run.state.bids for option in bids], dtype=np.int32)
        arrays["bids"] = _storable(np.array([money for bids in run.state.bids for money in bids.values()]))
    if orders := list(run.orders):
        arrays["order_places"] = np.array([order[:3] for order in orders], dtype=np.int64)
        arrays["orders"] = _storable(
            np.array([order[3] for order in orders], dtype=object if run.settings.exact else float)
        )
    solutions, solved = equilibria.stored([epoch.market for epoch in run.epochs])
    arrays |= solutions
    np.savez(place / ARRAYS, memory=[run.state.previous, run.state.earlier_ties], **arrays)  # type: ignore[arg-type]
    facts = {name: getattr(run, name) for name in _RUN_FACTS} | {
        "departures": run.departures,
        "plan": dataclasses.asdict(run.plan),
        **more_facts,
        **solved,
        # As text, because these can be infinite and JSON has no such number.
        "record": {name: repr(value) for name, value in fields.items() if not isinstance(value, np.ndarray)},
        "ties_met": run.ties.count,
        "ties": [[*tie[:3], [[option, str(share)] for option, share in tie.shares.items()]] for tie in run.ties],
    }
    if run.settings.user_code:
        facts["user_code"] = where_steady(run.settings.user_code, run.settings.user_code_now())
    if run.settings.attempt and run.settings.attempt.reason:
        facts["rule_chosen_because"] = run.settings.attempt.reason
    if run.state.memory:
        facts["agents"] = run.state.memory
    if run.orders.buyers:
        facts["orders"] = {"rounds": len(run.orders.rounds), "amounts": run.orders.amounts}
    (place / FACTS).write_text(json.dumps(facts) + "\n", encoding="utf-8", newline="\n")


def read_state(folder: Path, settings: Settings) -> tuple[Run, dict[str, Any]]:
    """The run that was saved with these settings, and all the facts of `state.json`."""
    facts, arrays = json.loads((folder / FACTS).read_bytes()), _read_arrays(folder / ARRAYS)
    market = settings.epochs[0].market
    equilibria.restore([epoch.market for epoch in settings.epochs], arrays, facts)
    record = _record(arrays, facts["record"], market.n_goods, settings.exact)
    previous, earlier_ties = arrays["memory"].reshape(2, market.n_buyers).tolist()
    bids, memory = _bids(arrays, settings.exact), facts.get("agents")
    reason = facts.get("rule_chosen_because")
    run = Run(
        settings=dataclasses.replace(
            settings,
            user_code=saved_code(facts, settings),
            attempt=Attempt({}, reason=str(reason)) if reason else None,
        ),
        record=record,
        ties=_tie_log(facts, settings.tie_log_limit, settings.exact),
        orders=_order_log(facts, arrays, settings),
        plan=Plan(**facts.get("plan", {"target": facts["target"]})),  # format 2 saved none
        departures=tuple(facts["departures"]),
        state=State(record.last_step, record.marked_rows[2], previous, earlier_ties, bids, memory=memory),
        **{name: facts[name] for name in _RUN_FACTS},
    )
    return run, facts


def saved_code(facts: Mapping[str, Any], settings: Settings) -> dict[str, str]:
    """The digest that was saved for each piece of the user's code in some settings. Version 1.1.0 saved none."""
    saved = dict(facts.get("user_code", {}))
    return {what: str(saved.get(what, unknown())) for what in settings.user_code}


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


def _order_log(facts: dict[str, Any], arrays: dict[str, np.ndarray], settings: Settings) -> OrderLog:
    log = OrderLog(settings.logged_buyers)
    if "orders" in facts:
        log.amounts = int(facts["orders"]["amounts"])
        rounds = min(facts["orders"]["rounds"], limits.MAX_LOGGED_ORDERS)
        log.rounds = [{buyer: {} for buyer in log.buyers} for _ in range(rounds)]
    if "orders" in arrays:
        amounts = _fractions(arrays["orders"]) if settings.exact else arrays["orders"]
        for (step, buyer, option), money in zip(arrays["order_places"].tolist(), amounts.tolist(), strict=True):
            log.rounds[step][buyer][option] = money
    return log
