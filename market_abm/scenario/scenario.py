"""A scenario: a market and how to run it."""

from __future__ import annotations

import contextlib
import copy
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import cloudpickle

from market_abm import limits, pasting
from market_abm.errors import InputError, printable, quoted, suggestion
from market_abm.market import Event, Market
from market_abm.plan import Runner
from market_abm.readers.formats.text import read_text
from market_abm.rules.ties import TieRule, as_tie_rule, settings_taken_by
from market_abm.scenario import documents, paths
from market_abm.scenario.bundled import bundled_files, completed
from market_abm.scenario.markets import build_market, market_seed
from market_abm.scenario.schema import RULE_SETTINGS
from market_abm.scenario.syntax import parse_toml
from market_abm.settings import Settings, resolve

if TYPE_CHECKING:
    from market_abm.model import MarketModel
    from market_abm.run import Run

_MARKET_SOURCES = ("file", "read", "random", "movies")


class Scenario:
    """A checked scenario. `load_scenario` reads one from a file.

    Args:
        document: The scenario's tables, as `tomllib` would give them. Paths are relative to the working folder.
        name: A short name, used for the run folder.
        label: What to call it in error messages.
    """

    def __init__(self, document: Mapping[str, Any], name: str = "scenario", label: str = "") -> None:
        self.name, self.label = name, label
        self._edited = False
        self.is_table = False  # whether the source was a bare table of valuations, with no settings of its own
        with _named(label):
            documents.check_format(dict(document))
            self.document = paths.with_absolute_paths(documents.respelled(document), Path.cwd())
            self.spec = documents.validated(self.document)
        self._built: tuple[Market, tuple[str, ...]] | None = None
        self._has_given_market = False  # whether `with_market` has set the [market] table aside

    @property
    def title(self) -> str:
        return self.spec.title or self.name

    @property
    def description(self) -> str:
        return " ".join(self.spec.description.split())

    @property
    def lesson(self) -> dict[str, Any] | None:
        """The [lesson] table, if there is one."""
        return self.spec.lesson.model_dump(exclude_none=True) if self.spec.lesson else None

    @property
    def steps(self) -> int | None:
        """The number of rounds, or None for as many as it takes to settle."""
        return self.spec.steps

    @property
    def market(self) -> Market:
        """The market, which is read or drawn on first use."""
        return self._build()[0]

    @property
    def _market_key(self) -> bytes:
        """Equal only for scenarios with the same market. Arrays and frames count whole, not as they print."""
        if self._has_given_market:
            return cloudpickle.dumps([self.market.fingerprint, self.market.distinct_kinds])
        return cloudpickle.dumps([self.document["market"], market_seed(self.spec.market, self.spec.seed)])

    def _build(self) -> tuple[Market, tuple[str, ...]]:
        if self._built is None:
            with _named(self.label):
                self._built = build_market(self.spec.market, self.spec.seed)
        return self._built

    @property
    def notices(self) -> list[str]:
        """How the market's file was read, and which settings have no effect."""
        ties, auctioneer = self.spec.ties, self.spec.auctioneer
        taken = {key for name in self._rule_names() for key in settings_taken_by(name)}
        idle = [f"ties.{key}" for key in RULE_SETTINGS if getattr(ties, key) is not None and key not in taken]
        idle += ["ties.others"] * ("others" in ties.model_fields_set and ties.coalition is None)
        idle += ["auctioneer.decay"] * (auctioneer.decay is not None and auctioneer.schedule != "geometric")
        if auctioneer.rule == "proportional-response":
            ignored = ("step_size", "schedule", "stage_length", "initial_prices")
            idle += [f"auctioneer.{key}" for key in ignored if key in auctioneer.model_fields_set]
        unused = [f"{key} has no effect under the rules that this scenario chooses." for key in idle]
        return [*self._build()[1], *unused]

    def with_settings(self, settings: Mapping[str, Any]) -> Scenario:
        """A copy with some keys changed, such as `{"auctioneer.step_size": 0.01}`. None unsets a key."""
        with _named(self.label):
            tables = {documents.key_path(key)[0] for key in settings}
            edits_given_market = self._has_given_market and "market" in tables
            document = self._with_given_market_typed_in(settings) if edits_given_market else self.document
            document = documents.with_settings(document, settings)
        changed = Scenario(document, self.name, self.label)
        changed._edited = self._edited or _shapes_the_run(settings)
        if self._has_given_market:
            if not edits_given_market:
                changed._built, changed._has_given_market = self._built, True
        elif self._built and (tables.isdisjoint({"market", "seed"}) or changed._market_key == self._market_key):
            changed._built = self._built
        return changed

    def _with_given_market_typed_in(self, settings: Mapping[str, Any]) -> documents.Document:
        """The document with the numbers of the given market as its [market] table, for `settings` to change."""
        for key in settings:
            table, *inside = documents.key_path(key)
            if table == "market" and inside and inside[0] in _MARKET_SOURCES:
                raise InputError(
                    f"{key} has no effect on a market that was given with with_market. Leave out one or the other."
                )
        arguments = self.market.arguments()
        return self.document | {"market": arguments | {key: list(arguments[key]) for key in ("goods", "buyers")}}

    def with_market(self, market: Market) -> Scenario:
        """A copy that runs this market, under any seed, instead of the one that its [market] table describes.

        Later settings such as "market.budgets" change this market.
        """
        if not isinstance(market, Market):
            raise InputError(f"with_market: expected a Market, not {type(market).__name__}. Use Market(valuations).")
        changed = copy.copy(self)
        changed._built, changed._has_given_market, changed._edited = (market, ()), True, True
        return changed

    def _afresh(self) -> Scenario:
        """A copy that reads its files and looks up its utilities again, since they may have changed."""
        changed = copy.copy(self)
        if self._has_given_market:
            self.market._forget_outdated_results()
        else:
            changed._built = None
        return changed

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments of `MarketModel` that the scenario stands for."""
        spec, market = self.spec, self.market
        with _named(self.label):
            return (
                dict(spec.auctioneer)
                | self._agents(market)
                | {
                    "tie_breaking": self._tie_breaking(market),
                    "tolerance": spec.ties.tolerance,
                    "tie_log_limit": spec.ties.log_limit,
                    "arithmetic": spec.arithmetic,
                    "measure": spec.measure,
                    "max_digits": spec.max_digits,
                    "events": [Event(**dict(event)) for event in spec.events],
                    "record_every": spec.record_every,
                    "rng": spec.seed,
                }
            )

    def _settings(self) -> Settings:
        """Those arguments resolved to numbers, without building any agents."""
        market, arguments = self.market, self.arguments()
        with _named(self.label):
            return resolve(market, **arguments)

    def model(self, **changes: Any) -> MarketModel:
        """A model at step 0. `changes` replace arguments of `MarketModel`."""
        from market_abm.model import MarketModel

        arguments: dict[str, Any] = {"market": self.market, **self.arguments(), **changes}
        with _named(self.label):
            return MarketModel(**arguments)

    def run(
        self, steps: int | None = None, *, engine: str = "auto", progress: Callable[[MarketModel], None] | None = None
    ) -> Run:
        """Build the model and run it; see `MarketModel.run`."""
        return self._titled(Runner.of(self, steps).play(engine, progress))

    def _titled(self, run: Run) -> Run:
        """The run with this scenario's title, description and lesson."""
        if self._edited and self.lesson:  # its text and answers are about the scenario as it was written
            return replace(run, title=f"{self.title} (changed)")
        return replace(run, title=self.title, description=self.description, lesson=self.lesson)

    def _agents(self, market: Market) -> dict[str, Any]:
        """The arguments for what the [agents] table gives, and none for what it leaves out."""
        agents = self.spec.agents
        for buyer in agents.buyers if isinstance(agents.buyers, dict) else ():
            market.buyer_index(buyer, "agents.buyers")
        arguments = {"auctioneer": "auctioneer_class", "buyers": "buyer_class", "settings": "agent_settings"}
        return {name: getattr(agents, key) for key, name in arguments.items() if key in agents.model_fields_set}

    def _rule_names(self) -> list[str]:
        """The main rule, then the others in use."""
        ties = self.spec.ties
        main = ties.rule or ("scripted" if ties.script and "scripted" not in ties.buyers.values() else "first")
        return [main, *ties.buyers.values(), *[ties.others] * (ties.coalition is not None)]

    def _tie_breaking(self, market: Market) -> list[TieRule]:
        ties, names = self.spec.ties, self._rule_names()
        made = {name: as_tie_rule(name, "ties.rule", **ties.rule_settings()) for name in dict.fromkeys(names)}
        rules = [made[names[0] if ties.coalition is None else ties.others]] * market.n_buyers
        for buyer in ties.coalition or ():
            rules[market.buyer_index(buyer, "ties.coalition")] = made[names[0]]
        for buyer, name in ties.buyers.items():
            rules[market.buyer_index(buyer, "ties.buyers")] = made[name]
        return rules

    def __repr__(self) -> str:
        return f"<Scenario {self.name}: {self.title}>"


def _shapes_the_run(settings: Mapping[str, Any]) -> bool:
    """Whether some settings change what happens, and leave the lesson as it was."""
    tables = {documents.key_path(key)[0] for key in settings}
    return "lesson" not in tables and not tables <= {"title", "description", "record_every"}


@contextlib.contextmanager
def _named(label: str) -> Iterator[None]:
    """Say which file an error is in, unless the error does."""
    try:
        yield
    except InputError as error:
        if not label or label in str(error)[:300]:
            raise
        error.args = (f"{label}{', ' if str(error).startswith('line ') else ': '}{error}",)
        raise error from None


def load_scenario(source: str | os.PathLike[str], settings: Mapping[str, Any] | None = None) -> Scenario:
    """Read a bundled scenario by name, a scenario file, a run folder's scenario, or a table of valuations.

    Args:
        source: The name or the path.
        settings: Keys to change, such as `{"steps": 500, "ties.rule": "last"}`. Paths here are relative to the
            working folder.
    """
    return read_scenario(_locate(source), settings, limits.MAX_SCENARIO_BYTES)


def read_scenario(path: Path, settings: Mapping[str, Any] | None, most_bytes: int) -> Scenario:
    """`load_scenario` for an absolute path, with the limit on the size of a scenario file."""
    name = path.parent.name if path.name == "scenario.toml" else path.name.partition(".")[0] or "market"
    label = printable(path.name)
    if is_table := path.suffix.lower() != ".toml" and not path.name.lower().endswith(".toml.txt"):
        document: documents.Document = {"title": label, "market": {"file": str(path)}}
    else:
        text = read_text(path, limit=most_bytes)
        with _named(label):
            document = parse_toml(text)
            documents.check_format(document)
            document = paths.with_absolute_paths(documents.respelled(document), path.parent)
            document = paths.with_absolute_sweep_paths(document, path.parent)
    with _named("--set" if settings else ""):
        document = documents.with_settings(document, settings or {})
    scenario = Scenario(document, printable(name), label)
    scenario.is_table, scenario._edited = is_table, _shapes_the_run(settings or {})
    return scenario


def _locate(source: str | os.PathLike[str]) -> Path:
    path, bundled = Path(paths.absolute(os.fspath(source), Path.cwd())), bundled_files()
    with contextlib.suppress(OSError, ValueError):
        if Path(source).is_file():
            return Path(source).absolute()
        if isinstance(source, str) and source in bundled:
            return bundled[source]
        if (path / "scenario.toml").is_file():
            return path / "scenario.toml"
        if isinstance(source, str) and source.lower() in bundled:
            return bundled[source.lower()]
        if path.exists():
            return path
    if isinstance(source, str) and (name := completed(source)):
        return bundled[name]
    hint = suggestion(Path(source).stem, bundled)
    cure = hint if hint.startswith("Did") else f"Check the path, or see `{pasting.command('list')}`."
    raise InputError(f"{quoted(os.fspath(source), 200)} is neither a file nor a bundled scenario. {cure}")
