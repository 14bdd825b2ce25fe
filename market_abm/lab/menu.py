"""The scenarios that the lab offers. All are read when it starts, so that no request ever names a file."""

from __future__ import annotations

import contextlib
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from market_abm.errors import InputError, listed, quoted, spelling, suggestion
from market_abm.lab import limits, scenarios
from market_abm.scenario.bundled import bundled_files, catalogue, in_counting_order
from market_abm.scenario.documents import Document
from market_abm.scenario.export import inline_market
from market_abm.scenario.scenario import Scenario, load_scenario

OWN_GROUP = "yours"


class Entry(NamedTuple):
    name: str
    group: str
    title: str
    document: Document


class Menu:
    """A teacher's own scenarios, then the bundled lessons, then the other bundled scenarios that suit the lab.

    Args:
        sources: Files, folders of scenario files, and names of bundled scenarios.

    Attributes:
        first: The name of the first source's scenario, which is the one to open, or "".
        left_out: Why each file in those folders that the lab cannot take was passed over.
        notices: How the teacher's tables were read. They name the teacher's folders, so students do not get them.
    """

    def __init__(self, sources: Iterable[str] = ()) -> None:
        self._entries = {entry.name: entry for entry in _bundled()}
        self.left_out: list[str] = []
        self.notices: list[str] = []
        self.first = next(iter([self._add(source) for source in sources]), "")

    @property
    def entries(self) -> list[Entry]:
        """Those to list. A sweep is not listed, since the lab would play only one of its runs."""
        shown = [entry for entry in self._entries.values() if "sweep" not in entry.document or entry.name == self.first]
        return sorted(shown, key=lambda entry: (entry.group != OWN_GROUP, entry.group != "lessons"))

    def find(self, name: str) -> Entry:
        """The entry with this name, or the only one whose name starts so: "lesson-1" is not "lesson-10"."""
        if name in self._entries:
            return self._entries[name]
        known, start = list(self._entries), spelling(name)
        found = (
            [other for other in known if spelling(other) == start]
            or [other for other in known if other.lower().startswith(f"{name.lower()}-")]
            or [other for other in known if spelling(other).startswith(start)]
        )
        if len(found) == 1:
            return self._entries[found[0]]
        cure = f"Did you mean one of {listed(found)}?" if found else suggestion(name, known)
        raise InputError(f"This lab has no scenario called {quoted(name)}. {cure}")

    def is_edited_lesson(self, document: Document) -> bool:
        """Whether a document holds the lesson of an entry, in a set-up that is no entry's."""
        scenario = scenarios.checked(document)
        written = [Scenario(entry.document) for entry in self._entries.values() if "lesson" in entry.document]
        setups = [scenarios.editable(other) for other in written if other.lesson == scenario.lesson]
        return bool(setups) and scenarios.editable(scenario) not in setups

    def _add(self, source: str) -> str:
        """Take in a source, and return the name of its first scenario."""
        path = Path(source).expanduser()
        if path.is_dir() and not (path / "scenario.toml").is_file():
            return self._add_folder(path)
        if path.exists() or path.suffix or len(path.parts) > 1 or source in bundled_files().keys() - self._entries:
            return self._add_file(source)
        return self.find(source).name

    def _add_folder(self, folder: Path) -> str:
        names = []
        for file in sorted(folder.glob("*"), key=lambda file: in_counting_order(file.name)):
            if file.name.lower().endswith((".toml", ".toml.txt")) and not file.name.startswith("."):
                try:
                    names.append(self._add_file(str(file)))
                except InputError as error:
                    self.left_out.append(str(error))
        if not names:
            fault = self.left_out[-1] if self.left_out else "Put files ending in .toml there, or name one file."
            raise InputError(f"{quoted(folder, 200)} holds no scenario that the lab can open. {fault}")
        return names[0]

    def _add_file(self, source: str) -> str:
        scenario = load_scenario(source)
        try:
            document = scenarios.editable(scenarios.checked(_without_files(scenario)))
        except InputError as error:
            raise InputError(str(error) if scenario.label in str(error) else f"{scenario.label}: {error}") from None
        name = scenario.name
        while name in self._entries:  # links to the bundled scenario of that name must keep their meaning
            name = f"my-{name}"
        document["title"] = scenario.title
        self._entries[name] = Entry(name, OWN_GROUP, scenario.title, document)
        self.notices += scenario.notices
        return name


def _without_files(scenario: Scenario) -> Document:
    given = scenario.spec.market
    if given.file is None and given.endowments_file is None and not given.movies:
        return scenario.document
    limits.check_market_size(scenario.market.n_buyers, scenario.market.n_goods)
    return scenario.document | {"market": inline_market(scenario.market)}


def _bundled() -> list[Entry]:
    entries, files = [], bundled_files()
    for name, group, title, _ in sorted(catalogue(), key=lambda entry: (entry.group, in_counting_order(entry.name))):
        document = tomllib.loads(files[name].read_text(encoding="utf-8"))
        with contextlib.suppress(InputError):
            scenarios.checked(document)
            entries.append(Entry(name, group, title, document))
    return entries
