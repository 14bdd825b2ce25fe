"""Scenarios as the page sends and edits them: plain documents with every number of the market written out."""

from __future__ import annotations

import functools
import re
import threading
from collections.abc import Callable, Iterator
from typing import Any

from market_abm.engine.driver import needs_only_the_plain_loop
from market_abm.equilibrium import equilibria_of
from market_abm.errors import InputError
from market_abm.lab import limits
from market_abm.lab.limits import FieldError
from market_abm.market import Market
from market_abm.market.inputs import in_order
from market_abm.model import MarketModel
from market_abm.numeric import amount
from market_abm.plan import Runner
from market_abm.readers.endowments import as_endowments
from market_abm.readers.formats.text import decode
from market_abm.readers.options import options_from
from market_abm.readers.pipeline import parse_table
from market_abm.report.replay import demand_work
from market_abm.rules.prices import PriceRule
from market_abm.run import Run
from market_abm.scenario import documents
from market_abm.scenario.documents import Document
from market_abm.scenario.export import inline_market
from market_abm.scenario.scenario import Scenario
from market_abm.scenario.syntax import parse_assignments, parse_toml
from market_abm.settings.resolved import Epoch, Timeline, epochs_of
from market_abm.sweeps.worker import load_engine

_LOOP_IS_LOADED, _WORTH_THE_LOOP = threading.Event(), 100
_QUICK_WORK, _QUICK_STEPS = 1_600_000, 10_000  # work is in rough microseconds
_REMEMBERED_MARKETS = 64
_LARGEST_SAFE_INTEGER = 2**53  # JavaScript rounds larger ones
_READ_OPTION = "--set market.read."


def checked(document: Document, changes: list[str] | None = None) -> Scenario:
    """A scenario that is within the lab's limits and names no file, after `changes` like "steps=100"."""
    limits.check_plain(document)
    documents.check_format(document)
    document = documents.with_settings(documents.respelled(document), parse_assignments(changes or ()))
    document.pop("sweep", None)
    limits.check_plain(document)
    scenario = Scenario(document)
    limits.check_scenario(scenario.spec)
    _check_grid(document["market"])
    _check_commas(scenario.spec.auctioneer.initial_prices)
    return scenario


def _check_grid(market: Document) -> None:
    """Find the cell at fault, if one is."""
    for key, zero in (("valuations", True), ("budgets", True), ("supplies", False), ("endowments", True)):
        for field, cell in _cells(market[key], f"market.{key}") if isinstance(market.get(key), list) else ():
            try:
                amount(cell, "", zero=zero)
            except InputError as error:
                raise FieldError(field, str(error).removeprefix(": ")) from None


def _check_commas(prices: Any) -> None:
    for _, price in _cells(prices, ""):
        if isinstance(price, str) and re.fullmatch(r"\d+,\d+", price):
            one, two = price.replace(",", "."), price.replace(",", ", ")
            message = f'"{price}" could be one price or two. Write a decimal as {one}, and two prices as "{two}".'
            raise FieldError("auctioneer.initial_prices", message)


def _cells(numbers: Any, field: str) -> Iterator[tuple[str, Any]]:
    if isinstance(numbers, list):
        for position, item in enumerate(numbers):
            yield from _cells(item, f"{field}.{position}")
    else:
        yield field, numbers


def field_of(error: InputError) -> str:
    """The dotted key that an error is about, or "" if its message does not begin with one."""
    if isinstance(error, FieldError):
        return error.field
    if str(error).startswith("The event"):
        return "events"
    if entry := re.match(r"formula, entry (\d+)", str(error)):
        return f"market.formula.{int(entry[1]) - 1}"
    start = re.match(r"[\w.]*", str(error))
    named = start[0] if start else ""
    return next((key for key in documents.dotted_keys() if named in (key, key.rpartition(".")[2])), "")


def without_keys(error: InputError) -> str:
    """A message for the page, where its place beside a control says what a scenario file's key would."""
    message = str(error)
    if isinstance(error, FieldError) or not field_of(error) or message.startswith("The event"):
        return message
    message = re.sub(r'^formula, entry \d+ \(".*?"\): |^[\w.]+[:,] ', "", message)
    message = re.sub(r'"[^"]*"|\w+', lambda word: word[0] if '"' in word[0] else word[0].replace("_", " "), message)
    return message[0].upper() + message[1:] if re.match(r"[a-z]+ ", message) else message


def editable(scenario: Scenario) -> Document:
    """The scenario with its words spelled the one way and its market as a grid."""
    document = scenario.spec.model_dump(exclude_unset=True, exclude_none=True, exclude={"market", "lesson"})
    start = scenario.spec.auctioneer.initial_prices
    if isinstance(start, dict):
        document["auctioneer"]["initial_prices"] = in_order(start, scenario.market.goods, "initial_prices", "good")
    if scenario.spec.seed >= _LARGEST_SAFE_INTEGER:
        document["seed"] = str(scenario.spec.seed)
    lesson = {"lesson": scenario.lesson} if scenario.lesson else {}
    return document | {"market": as_grid(scenario.market)} | lesson


def as_grid(market: Market) -> Document:
    """A [market] table for the page, which lists a utility for each buyer wherever it lists a rho, and the reverse.

    Formulas are always listed.
    """
    table = inline_market(market)
    if listed := [key for key in ("utility", "rho") if isinstance(table.get(key), list)]:
        table |= {key: [table[key]] * market.n_buyers for key in ("utility", "rho") if key in table.keys() - listed}
    if market.formulas:
        table["formula"] = [formula.text if formula else "" for formula in market.formulas]
    return table


def model_for(scenario: Scenario, check_time: Callable[[], None], **changes: Any) -> MarketModel:
    """A model within the lab's limits. Its markets are solved here, where time can be checked between them."""
    if scenario.spec.arithmetic == "exact":
        limits.check_exact(scenario.market, scenario.spec.auctioneer.rule)
    events = tuple(scenario.arguments()["events"])
    epochs = []
    for start, market in epochs_of(scenario.market, events):
        epochs.append(Epoch(start, _solved(market)))
        check_time()
    shocks = {"market": epochs[0].market, "events": Timeline(events, tuple(epochs))}
    return scenario.model(max_digits=scenario.spec.max_digits or limits.MAX_DIGITS, **shocks, **changes)


@functools.lru_cache(maxsize=_REMEMBERED_MARKETS)
def _solved(market: Market) -> Market:
    """An equal market that knows its equilibria. Most moves of a slider leave the market as it was."""
    equilibria_of(market)
    return market


def play(scenario: Scenario, check_time: Callable[..., None] | None = None) -> Run:
    """Run without ever waiting for a compiler. With no steps given, stop while the agents would still be quick."""
    check_time = check_time or limits.stopwatch()
    build = functools.partial(model_for, scenario, check_time)
    runner = Runner.of(scenario, most_steps=quick_steps(scenario), build=build)
    is_worth_it = _LOOP_IS_LOADED.is_set() and runner.model.target >= _WORTH_THE_LOOP
    engine = "compiled" if is_worth_it and needs_only_the_plain_loop(runner.model.settings) else "agents"
    return scenario._titled(runner.play(engine, check_time))


def quick_steps(scenario: Scenario) -> int:
    """The most rounds that the agents play while someone waits."""
    market, rule = scenario.market, PriceRule(0, scenario.spec.auctioneer.rule)
    each = 8 if market.is_linear_fisher and not rule.by_bids else demand_work(market)
    quick = int(_QUICK_WORK / (each * market.n_buyers * (1 + rule.tries_first)))
    return min(_QUICK_STEPS, max(quick, 1))


def load_loop() -> None:
    """Load the compiled loop, which takes some seconds the first time ever. `play` uses it from then on."""
    load_engine()
    _LOOP_IS_LOADED.set()


def uploaded(data: bytes, name: str, options: str, utility: str, rho: Any = None) -> tuple[Document, list[str]]:
    """The scenario in a pasted or uploaded file, and notices on how it was read. `options` is like "header=true"."""
    if name.lower().endswith((".toml", ".toml.txt")):
        return parse_toml(decode(data, name)[0]), []
    table, notices = _table_in(data, name, options)
    market: Market = table.to_market().replace(utility=utility, rho=rho)
    return {"title": name, "market": inline_market(market)}, notices


def endowed(document: Document, data: bytes, name: str, options: str) -> tuple[Document, list[str]]:
    """A scenario's [market], with the endowments in a pasted table, and notices on how that was read."""
    table, notices = _table_in(data, name, options, wanted="endowment")
    return as_grid(checked(document).market.replace(endowments=as_endowments(table))), notices


def _table_in(data: bytes, name: str, options: str, wanted: str = "") -> tuple[Any, list[str]]:
    assignments = options.replace(_READ_OPTION, "").replace(";", "\n").splitlines()
    given = {key.strip(): value for key, value in parse_assignments(filter(str.strip, assignments)).items()}
    most = limits.MAX_BUYERS * limits.MAX_GOODS
    try:
        table = parse_table(
            data, name, options_from(given), max_values=most, max_unpacked=limits.MAX_UNPACKED_BYTES, wanted=wanted
        )
    except InputError as error:
        raise InputError(_in_lab(str(error))) from None
    limits.check_market_size(*table.valuations.shape)
    return table, [_in_lab(notice) for notice in table.notices]


def _in_lab(message: str) -> str:
    """A reader's message, with its advice for the command line put in terms of the page."""
    return message.replace(_READ_OPTION, "the reading option ").replace(" Your table", " your table")
