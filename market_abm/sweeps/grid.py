"""A sweep's runs: every combination of the swept values, each repeated with several seeds."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from market_abm.errors import InputError, quoted, spelled_by, spelling
from market_abm.numeric import whole
from market_abm.scenario import documents
from market_abm.scenario.documents import displaced
from market_abm.scenario.paths import is_path_key
from market_abm.scenario.scenario import Scenario, load_scenario
from market_abm.settings.population import settings_named
from market_abm.sweeps import axes
from market_abm.sweeps.axes import MATCH_STEPS, MAX_RUNS, REPLICATIONS, Axis

# The tables that decide which markets a run meets, from the slowest to change to the fastest.
MARKET_TABLES = ("market", "seed", "events")
_KINDS_OF_AGENT = ("agents.auctioneer", "agents.buyers")


class Point(NamedTuple):
    """A run's place in the grid. `run` and `replication` count from 1, and `choices` from 0."""

    run: int
    choices: tuple[int, ...]
    replication: int


class Grid:
    """The runs that a [sweep] table asks for. None is built until it is needed."""

    def __init__(self, scenario: Scenario, table: Mapping[str, Any]) -> None:
        self.base = scenario.with_settings({"sweep": None})._afresh()
        flat = axes.entries(table)
        if not flat:
            raise InputError(
                f"{scenario.label or 'The scenario'} has nothing to sweep. Add a [sweep] table with a line like "
                '"auctioneer.step_size" = [0.01, 0.02], or try --set sweep.replications=10'
            )
        self.replications = whole(flat.pop(REPLICATIONS, 1), f"[sweep]: {REPLICATIONS}", 1)
        self.match_step_sizes = flat.pop(MATCH_STEPS, False)
        if not isinstance(self.match_step_sizes, bool):
            raise InputError(f"[sweep]: {MATCH_STEPS} is {quoted(self.match_step_sizes)}. Use true or false.")
        self.axes = tuple(axes.read_axis(name, values) for name, values in flat.items())
        self.shape = (*(len(axis.cases) for axis in self.axes), self.replications)
        self.size = math.prod(self.shape)
        if self.size > MAX_RUNS:
            # A list is read only until it is too long, so its true length is unknown.
            cut_short = any(len(axis.cases) > MAX_RUNS for axis in self.axes)
            factors = " x ".join(f"{count:,}" for count in self.shape if count > 1)
            factors = f"more than {MAX_RUNS:,}" if cut_short else factors
            raise InputError(
                f"[sweep]: the grid is too large: {factors} runs, and the limit is {MAX_RUNS:,}. "
                "Use fewer values or replications, or split it into several sweeps."
            )
        self.keys = [key for axis in self.axes for key in axis.keys]
        if twice := [key for key in self.keys if self.keys.count(key) > 1]:
            raise InputError(f"[sweep]: {twice[0]} is swept twice. Keep it in one list.")
        for axis in self.axes:
            self._check(axis)

    def _check(self, axis: Axis) -> None:
        """Refuse a misspelt key, and a list with no usable value. A single bad value is left to fail as a row."""
        try:
            for case in axis.cases:
                if any(isinstance(value, dict) for value in case.values()):
                    documents.with_settings(self.base.document, case)
            for case in axis.cases[1:]:
                with contextlib.suppress(InputError):
                    self.base.with_settings(case)
                    return
            self.base.with_settings(axis.cases[0])
        except InputError as error:
            raise InputError(f"[sweep]: {error}") from None

    def point(self, run: int) -> Point:
        """Runs are numbered in the order of the table, with its last key and the replications changing fastest."""
        rest, places = run - 1, []
        for count in reversed(self.shape):
            rest, place = divmod(rest, count)
            places.append(place)
        return Point(run, tuple(places[:0:-1]), places[0] + 1)

    def points_by_market(self) -> Iterator[Point]:
        """All points, in an order that keeps those with the same market together."""
        ranks = [min(map(_rank, axis.keys), default=len(MARKET_TABLES)) for axis in self.axes] + [_rank("seed")]
        order = sorted(range(len(self.shape)), key=ranks.__getitem__)
        offsets = []
        for dimension in order:
            stride = math.prod(self.shape[dimension + 1 :])
            offsets.append(range(0, stride * self.shape[dimension], stride))
        return (self.point(1 + sum(parts)) for parts in product(*offsets))

    def settings(self, point: Point) -> dict[str, Any]:
        """The keys that a run changes, with a whole table before any key inside it."""
        chosen = {k: v for axis, at in zip(self.axes, point.choices, strict=True) for k, v in axis.cases[at].items()}
        given = chosen.get("seed")
        seed = self.base.spec.seed if given is None else _seed_or_none(given)
        chosen["seed"] = given if seed is None else seed + (point.replication - 1) * self._seed_stride
        chosen |= dict.fromkeys(displaced(chosen) & chosen.keys())  # as a swept rho is where the utility is linear
        chosen |= dict.fromkeys(self._unused_agent_settings(chosen))
        return dict(sorted(chosen.items(), key=lambda item: item[0].count(".")))

    def _unused_agent_settings(self, chosen: dict[str, Any]) -> list[str]:
        """The swept settings that only other runs' kinds of agent have."""
        keys = [key for key in chosen if key.startswith("agents.settings.")]
        kinds = {key: value for key, value in chosen.items() if key.startswith(_KINDS_OF_AGENT)}
        if not keys or not kinds:
            return []
        own = documents.with_settings({"agents": self.base.document.get("agents", {})}, kinds)["agents"]
        unused = settings_named(self.values_under(_KINDS_OF_AGENT)) - settings_named(documents.kinds_in(own))
        return [key for key in keys if spelled_by(key.removeprefix("agents.settings."), unused)]

    @cached_property
    def _seed_stride(self) -> int:
        """Replications count up from the seed, in strides wide enough that swept seeds never meet."""
        given = [case.get("seed") for axis in self.axes if "seed" in axis.keys for case in axis.cases]
        seeds = [self.base.spec.seed if seed is None else _seed_or_none(seed) for seed in given]
        usable = [seed for seed in seeds if seed is not None] or [0]
        return max(usable) - min(usable) + 1

    def cells(self, point: Point) -> dict[str, Any]:
        """The columns that say which run a row is."""
        cells: dict[str, Any] = {"run": point.run}
        for described, at in zip(self._described, point.choices, strict=True):
            cells |= described[at]
        return cells | {"replication": point.replication, "seed": axes.cell(self.settings(point)["seed"])}

    @cached_property
    def _described(self) -> list[list[dict[str, Any]]]:
        described = []
        for axis in self.axes:
            columns = {axis.name: list(axis.case_names)} if axis.case_names else {}
            for key in axis.keys:
                own = self._own_value(key)
                values = [case.get(key, own) for case in axis.cases]
                columns[key] = [axes.cell(value) for value in (_short(values) if is_path_key(key) else values)]
            described.append([{key: column[at] for key, column in columns.items()} for at in range(len(axis.cases))])
        return described

    def values_under(self, keys: tuple[str, ...]) -> Iterator[Any]:
        """Each single value that the scenario or a swept case has at one of these keys, or inside one."""
        starts = [spelling(f"{key}.") for key in keys]

        def within(place: str, value: Any) -> Iterator[Any]:
            if not any(place.startswith(start) or start.startswith(place) for start in starts):
                return
            if isinstance(value, Mapping):
                for key, item in value.items():
                    yield from within(spelling(f"{place}{key}."), item)
            elif isinstance(value, list | tuple):
                for item in value:
                    yield from within(place, item)
            else:
                yield value

        for settings in (self.base.document, *(case for axis in self.axes for case in axis.cases)):
            yield from within("", settings)

    def _own_value(self, key: str) -> Any:
        if self.base._has_given_market and key.startswith("market."):
            return None
        value = self.base.spec
        for part in documents.key_path(key):
            try:
                value = value[part] if isinstance(value, dict | list) else getattr(value, str(part))
            except (AttributeError, LookupError, TypeError):
                return None
        return value

    def labels(self) -> dict[str, list[str]]:
        """For each axis, a few words on each of its values."""
        return {
            axis.name: list(axis.case_names) or [_label(cells) for cells in described]
            for axis, described in zip(self.axes, self._described, strict=True)
        }


def _label(cells: dict[str, Any]) -> str:
    """Values in words. Where there are several, a number needs its key."""
    words = []
    for key, value in cells.items():
        name = f"{key.rpartition('.')[2]} " * (len(cells) > 1 and not isinstance(value, str))
        words.append(f"{name}{value:g}" if isinstance(value, float) else f"{name}{value}")
    return ", ".join(words)


def _rank(key: str) -> int:
    table = key.partition(".")[0]
    return MARKET_TABLES.index(table) if table in MARKET_TABLES else len(MARKET_TABLES)


def _seed_or_none(given: Any) -> int | None:
    try:
        return whole(given, "seed")
    except InputError:
        return None


def _short(paths: list[Any]) -> list[Any]:
    """Paths without the folder that they share, so that results do not depend on where the files lie."""
    try:
        shared = os.path.commonpath([Path(path).parent for path in paths if isinstance(path, str)])
    except ValueError:
        return paths
    return [Path(path).relative_to(shared).as_posix() if isinstance(path, str) else path for path in paths]


def load_grid(source: str | os.PathLike[str], settings: Mapping[str, Any]) -> Grid:
    """A scenario's grid after `--set`. Setting a swept key holds it at that value, and "sweep.KEY" changes a list."""
    lists, others = {}, {}
    for key, value in settings.items():
        path = documents.key_path(key)
        if path[0] == "sweep" and len(path) > 1:
            lists[axes.entry_name(str(path[1]))] = value
        else:
            others[axes.dotted(key)] = value
    scenario = load_scenario(source, others)
    table = axes.entries(scenario.spec.sweep)
    for name, values in table.items():
        if name in others:
            table[name] = [others[name]]
        elif name.startswith(axes.CASES) and isinstance(values, list):
            table[name] = [_held(case, others) for case in values]
    return Grid(scenario, {name: values for name, values in (table | lists).items() if values is not None})


def _held(case: Any, settings: Mapping[str, Any]) -> Any:
    if not isinstance(case, dict):
        return case
    name = {"name": case["name"]} if "name" in case else {}
    keys = axes.entries({key: value for key, value in case.items() if key != "name"})
    return name | {key: settings.get(key, value) for key, value in keys.items()}
