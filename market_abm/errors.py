"""The error users see, and help with wording it."""

from __future__ import annotations

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something the user gave cannot be used. The message says what is wrong, where, and what to do."""


class TableNotice(UserWarning):
    """Reading a table took more than the plain steps: something in it was left out, filled in or converted."""


class TableWarning(UserWarning):
    """A table was read in a way that may give a wrong answer, as when a column of ages became a good."""


class ViewWarning(UserWarning):
    """A figure, a page or a workbook is missing or flawed. The results that it shows are not affected."""


WARNING = "Warning: "
"""The start of a notice that its reader should not miss."""


def is_warning(notice: str) -> bool:
    """Whether a notice warns that the answer may be wrong, and so should stand out from the others."""
    return notice.startswith(WARNING)


def quoted(text: object, width: int = 60) -> str:
    """Users' text in quotes, cut short and with control characters spelled out, so that it is safe to print."""
    shown = str(text)
    if len(shown) > width:
        shown = shown[: width - 3] + "..."
    return f'"{printable(shown)}"'


def printable(text: object) -> str:
    """`text`, or a path, with the characters that a terminal would obey written as escapes."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def listed(names: Iterable[object], most: int = 8) -> str:
    """A few quoted names, and a count of the rest."""
    names = list(names)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(quoted(name) for name in names[:most]) + rest


def suggestion(word: object, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of the `known` words, or else lists them."""
    by_lower = {name.lower(): name for name in known}
    close = get_close_matches(str(word)[:200].lower(), list(by_lower)[:10_000], n=1)
    if close:
        return f"Did you mean {quoted(by_lower[close[0]])}?"
    return f"Choose from {listed(by_lower.values(), most=20)}."


def spelling(word: str) -> str:
    """`word` without letter case or separators, so that Quasi_Linear and quasilinear compare equal."""
    return "".join(c for c in word.casefold() if c not in " -_()")


def spelled_by(word: object, known: Iterable[str]) -> list[str]:
    """The members of `known` that `word` may mean: itself, or else it in other letter case, or else its look-alikes."""
    if not isinstance(word, str):
        return []
    known = list(dict.fromkeys(known))
    if word in known:
        return [known[known.index(word)]]
    alike = [name for name in known if spelling(name) == spelling(word)]
    return [name for name in alike if name.casefold() == word.casefold()] or alike


def one_of(word: object, known: Iterable[str], where: str) -> str:
    """The member of `known` that `word` spells."""
    known = list(known)
    meant = spelled_by(word, known)
    if len(meant) == 1:
        return meant[0]
    if meant:
        raise InputError(f"{where}: {quoted(word)} could mean any of {listed(meant)}. Spell one of them exactly.")
    raise InputError(f"{where}: {quoted(word)} is not known. {suggestion(word, known)}")


def counted(count: int, noun: str) -> str:
    """For example "1 buyer" or "2,876 buyers"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
