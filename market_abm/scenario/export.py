"""From a model's settings back to a scenario file that gives the same run."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from market_abm.market import Event, Market
from market_abm.numeric import to_fraction, to_plain
from market_abm.record.tie_log import TieBreak
from market_abm.rules import JointRule, Scripted
from market_abm.rules.ties import is_built_in
from market_abm.scenario.documents import Document
from market_abm.scenario.schema import FORMAT
from market_abm.settings import Settings

_MOST_INLINE_VALUES = 5_000


def scenario_document(settings: Settings, steps: int, title: str = "", description: str = "") -> Document:
    """Every setting spelled out, so that no later default can change the run.

    The market is left to `write_scenario`. If `rules_have_names` is false, the caller must fill in the tie rule.
    """
    market = settings.epochs[0].market
    auctioneer = {
        key: value if isinstance(value, str | int) else to_plain(value)
        for key, value in asdict(settings.price_rule).items()
        if value is not None and (key != "decay" or settings.price_rule.schedule == "geometric")
    }
    start = _plain(settings.initial_prices)
    ties = {"tolerance": to_plain(settings.tolerance), "log_limit": settings.tie_log_limit}
    document = {
        "format": FORMAT,
        "title": title or None,
        "description": description or None,
        "steps": steps,
        "seed": settings.seed,
        "record_every": settings.record_every,
        "arithmetic": "exact" if settings.exact else "float",
        "max_digits": settings.max_digits if settings.exact else None,
        "market": {},
        "auctioneer": auctioneer | {"initial_prices": start[0] if len(set(start)) == 1 else start},
        "ties": (_named_rules(settings) if rules_have_names(settings) else {}) | ties,
        "events": [_event(event, market) for event in settings.events] or None,
    }
    return {key: value for key, value in document.items() if value is not None}


def rules_have_names(settings: Settings) -> bool:
    """Whether a scenario file can say the tie rules: all are built in, and their settings do not clash."""
    market, rules = settings.epochs[0].market, settings.distinct_tie_rules
    if not all(map(is_built_in, rules)):
        return False
    shared = [rule.name for rule in rules if isinstance(rule, JointRule | Scripted)]
    given = {(key, repr(value)) for rule in rules for key, value in rule.settings(market).items()}
    return len(shared) == len(set(shared)) and len(given) == len(dict(given))


def _named_rules(settings: Settings) -> Document:
    market, names = settings.epochs[0].market, [rule.name for rule in settings.tie_rules]
    usual = Counter(names).most_common(1)[0][0]
    table: Document = {"rule": usual}
    if special := {buyer: name for buyer, name in zip(market.buyers, names, strict=True) if name != usual}:
        table["buyers"] = special
    for rule in settings.distinct_tie_rules:
        table |= rule.settings(market)
    return table


def script_of(ties: Iterable[TieBreak], market: Market) -> Document:
    """The keys of [ties] that repeat these tie-breaks."""
    lines = (
        {"step": step, "buyer": buyer}
        | ({"choice": next(iter(shares))} if [*shares.values()] == [1] else {"shares": shares})
        for step, buyer, _, shares in ties
    )
    return {"rule": "scripted"} | Scripted(lines).settings(market)


def _event(event: Event, market: Market) -> Document:
    table: Document = {"step": event.step}
    if event.buyer is not None:
        table["buyer"] = market.buyers[market.buyer_index(event.buyer)]
    if event.good is not None:
        table["good"] = market.goods[market.good_index(event.good)]
    numbers = {key: getattr(event, key) for key in ("budget", "supply", "value")}
    return table | {key: to_plain(to_fraction(number)) for key, number in numbers.items() if number is not None}


def _plain(numbers: np.ndarray) -> list[Any]:
    if numbers.ndim > 1:
        return [_plain(row) for row in numbers]
    if numbers.dtype == object:
        return [to_plain(number) for number in numbers]
    return [int(number) if number.is_integer() and number < 1e15 else number for number in numbers.tolist()]


def inline_market(market: Market) -> Document:
    """A [market] table that holds every number."""
    valuations, budgets, supplies = market._given
    dense = valuations if isinstance(valuations, np.ndarray) else valuations.toarray()
    return {
        "utility": market.utility,
        "goods": list(market.goods),
        "buyers": list(market.buyers),
        "valuations": _plain(dense),
        "budgets": _plain(budgets),
        "supplies": _plain(supplies),
    }


def write_scenario(path: Path, document: Document, market: Market, comment: str = "") -> None:
    """Write the scenario with its market inside it or, if that is large, in market.npz beside it."""
    valuations, budgets, supplies = market._given
    if valuations.dtype == object or (market.n_values <= _MOST_INLINE_VALUES and not market.is_sparse):
        table = inline_market(market)
    else:
        arrays: dict[str, Any] = {"valuations": valuations}
        if market.is_sparse:
            arrays = {key: getattr(valuations, key) for key in ("data", "indices", "indptr", "shape", "format")}
        names: dict[str, Any] = {"goods": market.goods, "buyers": market.buyers}
        np.savez(path.with_name("market.npz"), **arrays, **names, budgets=market.budgets, supplies=market.supplies)
        table = {"utility": market.utility, "file": "market.npz"}
        vectors = {"budgets": budgets, "supplies": supplies}
        table |= {key: _plain(numbers) for key, numbers in vectors.items() if numbers.dtype == object}
    heading = "".join(f"# {line}\n" for line in comment.splitlines())
    path.write_text(heading + to_toml(document | {"market": table}), encoding="utf-8", newline="\n")


def to_toml(document: Document) -> str:
    """TOML text in which a list of numbers, such as a buyer's row, takes one line."""
    text = tomli_w.dumps(document)
    item = r'(?:[-+\w.]+|"[^"\n]*")'
    return re.sub(
        rf"\[\n((?: +{item},\n)+) *\]",
        lambda found: f"[{', '.join(line.strip()[:-1] for line in found[1].split(chr(10))[:-1])}]",
        text,
    )
