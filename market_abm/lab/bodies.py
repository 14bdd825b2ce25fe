"""What the page may send. The server keeps nothing, so each request holds its whole set-up."""

from __future__ import annotations

from typing import Any

from pydantic import Base64Bytes, BaseModel, ConfigDict, Field

from market_abm.lab import limits


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Opening(_Body):
    """A scenario of the menu by name, or else a document, with changes such as "steps=100"."""

    name: str | None = None
    document: dict[str, Any] = {}
    changes: list[str] = []


class Upload(_Body):
    """A table or a scenario file. Its name only says what kind it is."""

    name: str = Field(max_length=limits.MAX_CHARACTERS)
    content: Base64Bytes
    options: str = Field(default="", max_length=1_000)
    utility: str = "linear"
    rho: float | str | None = None


class Endowing(Upload):
    """A table of endowments for the market of a scenario."""

    document: dict[str, Any]


class Follow(_Body):
    """The goods and buyers, by name, that the page of a large market must show."""

    goods: list[str] = Field(default=[], max_length=limits.MAX_GOODS)
    buyers: list[str] = Field(default=[], max_length=limits.MAX_BUYERS)


class Running(_Body):
    """A scenario to run. With `near`, few rounds are told besides those at that step, which is much quicker.

    `diagrams` has those that are open, each with the name of the buyer or good that it shows.
    """

    document: dict[str, Any]
    follow: Follow = Follow()
    diagrams: dict[str, str] | None = Field(default=None, max_length=50)
    near: int | None = Field(default=None, ge=0, le=2**53)


class Game(_Body):
    """The student's choices in "You break the tie", in the order in which the ties arose."""

    rounds: int | str
    goal: str
    choices: list[int]


class Playing(Running, Game):
    """A scenario and a game in it."""


class Setup(_Body):
    """A scenario, and the game in it if one is on."""

    document: dict[str, Any]
    game: Game | None = None


class Look(_Body):
    """How the viewer was left. Without `views`, it chooses them itself."""

    views: list[str] | None = Field(default=None, max_length=50)
    hide: bool = False
    picks: dict[str, str] = Field(default={}, max_length=50)


class Screen(Setup):
    """All that is on the screen. `edited` says that the scenario is no longer the one that its text describes."""

    edited: bool = False
    pinned: Setup | None = None
    follow: Follow = Follow()
    look: Look = Look()


class Switching(_Body):
    """A scenario in which the rule, schedule or updates, whichever `field` names, has just replaced `previous`."""

    document: dict[str, Any]
    field: str
    previous: str


class Fitting(_Body):
    """A scenario whose market was edited. `opened` has each setting that may be refitted, with its first value."""

    document: dict[str, Any]
    opened: dict[str, Any] = Field(max_length=10)


class Sharing(_Body):
    """A link to draw as a QR code."""

    address: str
