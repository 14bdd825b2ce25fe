"""Installed fonts for the characters that Matplotlib's own font lacks, such as those of Chinese names."""

from __future__ import annotations

import contextlib
import functools
import logging
import warnings
from collections.abc import Iterable, Iterator

from matplotlib import font_manager
from matplotlib.font_manager import FontEntry, fontManager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_BAD_FONT = (OSError, RuntimeError, ValueError)


def lend_fonts(texts: Iterable[Text]) -> bool:
    """Give each text the further fonts that it needs. Returns whether every character has one."""
    needy = {text: lacking for text in texts if (lacking := _lacking(text))}
    families, all_found = _families_with(frozenset().union(*needy.values()))
    for text in needy:
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
    return all_found


@contextlib.contextmanager
def quiet_about_fonts() -> Iterator[None]:
    """Silence Matplotlib's remarks on each missing character, and on a borrowed font that has no bold."""

    def is_news(record: logging.LogRecord) -> bool:
        return "Failed to find font weight" not in str(record.msg)

    logger = logging.getLogger(font_manager.__name__)
    logger.addFilter(is_news)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            yield
    finally:
        logger.removeFilter(is_news)


def _lacking(text: Text) -> set[str]:
    unusual = {character for character in text.get_text() if not character.isascii()}
    if not unusual:
        return unusual
    font = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
    return {character for character in unusual if not font.get_char_index(ord(character))}


@functools.lru_cache(maxsize=64)
def _families_with(characters: frozenset[str]) -> tuple[tuple[str, ...], bool]:
    """Few families that have these characters, so that a name is not a patchwork; and whether they have them all."""
    if not characters:
        return (), True
    offers: dict[str, set[str]] = {}
    for entry in _installed():
        if entry.name in offers:
            continue
        with contextlib.suppress(*_BAD_FONT):
            font = FT2Font(entry.fname)
            offers[entry.name] = {character for character in characters if font.get_char_index(ord(character))}
        if offers.get(entry.name) == characters:
            break
    families, left = [], set(characters)
    for family in sorted(offers, key=lambda family: -len(offers[family])):
        if offers[family] & left:
            families.append(family)
            left -= offers[family]
    return tuple(families), not left


def _installed() -> Iterator[FontEntry]:
    """The fonts, plain sans-serif ones first. Matplotlib keeps its list for ever, so newer files are added to it."""
    listed = {entry.fname for entry in fontManager.ttflist}
    for file in sorted(set(font_manager.findSystemFonts()) - listed):
        with contextlib.suppress(*_BAD_FONT):
            fontManager.addfont(file)
    for entry in sorted(fontManager.ttflist, key=_preference):
        if not entry.name.replace(" ", "").strip(".").startswith("LastResort"):  # it has a box for every character
            yield entry


def _preference(entry: FontEntry) -> tuple[bool, bool, bool, str]:
    return entry.style != "normal", entry.weight not in (400, "normal"), "Sans" not in entry.name, entry.name
