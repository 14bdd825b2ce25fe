"""From a model's settings back to a scenario file that gives the same run."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from scipy import sparse

from market_abm.market import Event, Market
from market_abm.numeric import to_fraction, to_plain
from market_abm.preferences import Preferences
from market_abm.record.tie_log import TieBreak
from market_abm.rules import JointRule, Scripted
from market_abm.rules.ties import TieRule, is_built_in
from market_abm.rules.ties.registry import users_tie_rules
from market_abm.scenario.documents import Document
from market_abm.settings import Settings

_MOST_INLINE_VALUES = 5_000


def scenario_document(settings: Settings, steps: int, title: str = "", description: str = "") -> Document:
    """Every setting spelled out, so that no later default can change the run.

    The market is left to `write_scenario`. If `rules_have_names` is false, the caller must fill in the tie rule.
    """
    market = settings.epochs[0].market
    ties = {"tolerance": to_plain(settings.tolerance), "log_limit": settings.tie_log_limit}
    document = {
        "format": _format_of(settings),
        "title": title or None,
        "description": description or None,
        "steps": steps,
        "seed": settings.seed,
        "record_every": settings.record_every,
        "arithmetic": "exact" if settings.exact else "float",
        "measure": "excess-demand" if settings.by_excess_demand else None,
        "max_digits": settings.max_digits if settings.exact else None,
        "market": {},
        "auctioneer": _auctioneer(settings),
        "agents": _agents(settings),
        "ties": (named_rules(settings) if rules_have_names(settings) else {}) | ties,
        "events": [_event(event, market) for event in settings.events] or None,
    }
    return {key: value for key, value in document.items() if value is not None}


def _format_of(settings: Settings) -> int:
    if settings.population.names or settings.epochs[0].market.formulas:
        return 3
    return 1 if settings.is_the_papers_model else 2


def _agents(settings: Settings) -> Document | None:
    population, names = settings.population, settings.population.names
    table: Document = {}
    if population.auctioneer in names:
        table["auctioneer"] = names[population.auctioneer]
    buyers = settings.epochs[0].market.buyers
    if special := {buyers[buyer]: names[population.buyers[buyer]] for buyer in population.buyers_of_a_kind}:
        is_for_all = len(set(population.buyers)) == 1
        table["buyers"] = names[population.buyers[0]] if is_for_all else special
    values: dict[str, set[Any]] = {}
    for kind in names:
        for key, value in population.settings.get(kind, {}).items():
            values.setdefault(key, set()).add(value)
    # Where two kinds differ in a setting, or it is infinite, it was left to their defaults.
    shared = {key: found.pop() for key, found in values.items() if len(found) == 1 and not found & {inf, -inf}}
    if shared:
        table["settings"] = {key: it if isinstance(it, str | int) else to_plain(it) for key, it in shared.items()}
    return table or None


def _auctioneer(settings: Settings) -> Document:
    rule, start = settings.price_rule, _plain(settings.initial_prices)
    if rule.by_bids:
        return {"rule": rule.rule}
    keys = asdict(rule) | {
        "decay": rule.decay if rule.schedule == "geometric" else None,
        "updates": None if rule.updates == "all" else rule.updates,
        "numeraire": None if rule.numeraire is None else settings.epochs[0].market.goods[rule.numeraire],
    }
    given = {key: value for key, value in keys.items() if value is not None}
    table = {key: value if isinstance(value, str | int) else to_plain(value) for key, value in given.items()}
    return table | {"initial_prices": start[0] if len(set(start)) == 1 else start}


def rules_have_names(settings: Settings, users_too: bool = False) -> bool:
    """Whether a scenario file can say the tie rules: all are built in or registered, and no settings clash."""
    market, rules = settings.epochs[0].market, settings.distinct_tie_rules
    if not all(is_built_in(rule) or (users_too and _is_registered(rule)) for rule in rules):
        return False
    shared = [rule.name for rule in rules if isinstance(rule, JointRule | Scripted)]
    given = {(key, repr(value)) for rule in rules for key, value in rule.settings(market).items()}
    return len(shared) == len(set(shared)) and len(given) == len(dict(given))


def _is_registered(rule: TieRule) -> bool:
    return users_tie_rules().get(rule.name) is getattr(rule, "function", type(rule))


def named_rules(settings: Settings) -> Document:
    """The keys of [ties] that name each buyer's rule."""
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
    key, number = event.change
    return table | {key: to_plain(to_fraction(number))}


def _plain(numbers: np.ndarray) -> list[Any]:
    if numbers.ndim > 1:
        return [_plain(row) for row in numbers]
    if numbers.dtype == object:
        return [to_plain(number) for number in numbers]
    return [int(number) if number.is_integer() and number < 1e15 else number for number in numbers.tolist()]


def inline_market(market: Market) -> Document:
    """A [market] table that holds every number."""
    return {key: _inline(value) for key, value in market.arguments().items()}


def _inline(value: Any) -> Any:
    if isinstance(value, np.ndarray) or sparse.issparse(value):
        return _plain(value.toarray() if sparse.issparse(value) else value)
    if isinstance(value, list | tuple):
        return [_inline(item) for item in value]
    return value.name if isinstance(value, type) and issubclass(value, Preferences) else value


def _is_large(table: Any) -> bool:
    """Whether a table of numbers goes in a file of its own. Fractions cannot."""
    return table is not None and table.dtype != object and (table.size > _MOST_INLINE_VALUES or sparse.issparse(table))


def _save_table(path: Path, matrix: Any, market: Market, **vectors: np.ndarray) -> str:
    arrays: dict[str, Any] = {"valuations": matrix}
    if sparse.issparse(matrix):
        arrays = {key: getattr(matrix, key) for key in ("data", "indices", "indptr", "shape", "format")}
    arrays |= vectors | {"goods": market.goods, "buyers": market.buyers}
    np.savez(path, **arrays)
    return path.name


def write_scenario(path: Path, document: Document, market: Market, comment: str = "") -> None:
    """Write the scenario with its market inside it or, if that is large, in market.npz beside it."""
    parts = market.arguments()
    if market.formulas and all(market.formulas):
        del parts["valuations"]
    if _is_large(parts.get("valuations")):
        # The file holds the names and the vectors too. Vectors of fractions stay here as well, and override them.
        vectors = {key: getattr(market, key) for key in ("budgets", "supplies") if key in parts}
        parts["file"] = _save_table(path.with_name("market.npz"), parts["valuations"], market, **vectors)
        for key in ("valuations", "goods", "buyers", *(key for key in vectors if parts[key].dtype != object)):
            del parts[key]
    if _is_large(parts.get("endowments")):
        parts["endowments_file"] = _save_table(path.with_name("endowments.npz"), parts.pop("endowments"), market)
    table = {key: _inline(value) for key, value in parts.items()}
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
