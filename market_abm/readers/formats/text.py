"""Files as bytes and as text, whatever their encoding and line ends."""

from __future__ import annotations

import codecs
import os
import re
import stat
from pathlib import Path

from market_abm import limits
from market_abm.errors import InputError, printable, quoted

_MARKS = (  # UTF-32 comes first, because its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SAMPLE = 2**18
_WESTERN = "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœÀÁÂÃÄÅÆÇÈÉÊËÍÎÏÑÓÔÕÖØÚÜ€£¥¢‘’“”„«»–—…•°©®™×·§ºª½¼¾²µ´\xa0"
# Other alphabets, read as Windows-1252, show as rare signs, as runs of accents, or as signs inside words.
_NOT_WESTERN = re.compile(
    rf"[^\x00-\x7f{_WESTERN}]|[À-ÿ]{{3}}|(?<![A-Za-z])[À-ÿ]{{2}}(?![A-Za-z])|[À-ÞŒ][¡-¿]|[¡-¿]{{2}}"
    r"|[£¥¢¼½¾][a-z]|[a-z][À-ÖØ-Þ]"
)
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]")


def read_text(path: str | os.PathLike[str], limit: int = limits.MAX_FILE_BYTES) -> str:
    """The text of a file of at most `limit` bytes, without a byte-order mark and with "\\n" for every line end."""
    return decode(read_bytes(path, limit), printable(os.fspath(path)))[0]


def read_bytes(path: str | os.PathLike[str], limit: int = limits.MAX_FILE_BYTES) -> bytes:
    """The contents of a regular file of at most `limit` bytes."""
    name = printable(os.fspath(path))
    try:
        status = Path(path).stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{name} is a folder. Give the path of a file.")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{name} is not a regular file. Save its contents to a file and give that.")
        check_bytes(status.st_size, limit, name)
        with Path(path).open("rb") as file:
            return file.read(status.st_size)
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{name}: there is no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "not a valid path"
        raise InputError(f"{name} cannot be read ({reason}). Check the path and its permissions.") from None


def check_bytes(size: int, limit: int, what: str) -> None:
    """Refuse `what` if it is larger than `limit`."""
    if size > limit:
        most = f"{limit // 2**20:,} MB" if limit >= 2**20 else f"{limit:,} bytes"
        raise InputError(f"{what} is larger than the limit of {most}. Use a smaller file.")


def decode(data: bytes, name: str, encoding: str | None = None, option: str | None = None) -> tuple[str, bool]:
    """The text in `data`, and whether it was assumed to be Windows-1252.

    `option` is what the user can type before the name of an encoding.
    """
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    known = marked or encoding or _wide_encoding(data[:4096])
    assumed = False
    try:
        text = data.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        text, assumed = data.decode("cp1252", errors="replace"), True
        if known or _NOT_WESTERN.search(text):
            raise _undecodable(data, error.start, name, known, option) from None
    except (LookupError, ValueError):
        raise InputError(f"{name}: {quoted(known)} is not an encoding. Use one such as utf-8 or cp1252.") from None
    text = text.lstrip("\ufeff").removesuffix("\x1a")  # DOS tools end a file with Ctrl-Z
    if "\0" in text or _BINARY.search(text, 0, 4096):
        raise _not_text(name)
    return (re.sub(r"\r\r?\n|\r", "\n", text) if "\r" in text else text), assumed


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, known by where the zero bytes of digits and separators fall."""
    zeros = [start[k::4].count(0) for k in range(4)]
    if sum(zeros) * 16 <= len(start):
        return None
    if len(start) % 4 == 0 and len(start) // 4 in (min(zeros[2:]), min(zeros[:2])):
        return "utf-32-le" if zeros[3] > zeros[0] else "utf-32-be"
    return "utf-16-le" if zeros[1] + zeros[3] > zeros[0] + zeros[2] else "utf-16-be"


def _undecodable(data: bytes, position: int, name: str, known: str | None, option: str | None) -> InputError:
    if known:
        return InputError(f"{name}: byte {position + 1:,} is not valid {known}. Save the file again as UTF-8.")
    if _BINARY.search(data[:4096].decode("latin-1")):
        return _not_text(name)
    line = max(data.count(end, 0, position) for end in (b"\n", b"\r")) + 1
    cure = "Save it as UTF-8"
    if option:
        start = data.rfind(b"\n", 0, position) + 1
        (first, word), *others = _likely_pages(data[start : start + _SAMPLE]).items()
        cure += f", or name its code page: {option}{first} reads {quoted(word, 20)}"
        cure += "".join(f", {page} reads {quoted(word, 20)}" for page, word in others)
    return InputError(f"{name}, line {line}: the text is not UTF-8, and its encoding cannot be told for sure. {cure}.")


def _likely_pages(sample: bytes) -> dict[str, str]:
    """A few code pages, the likeliest first, each with its reading of a word by which the user can choose."""
    from charset_normalizer import from_bytes  # slow to import, and rarely needed

    # A table has too little prose for the library to tell the Latin code pages apart.
    western = [page for page in ("mac_roman", "cp850") if not _NOT_WESTERN.search(sample.decode(page))]
    pages = [f"cp{number}" for number in (*range(1250, 1259), 874, 932, 949, 950, 850)] + ["gb18030", "mac_roman"]
    guesses = [guess.encoding for guess in from_bytes(sample, cp_isolation=pages)][:1]
    words: dict[str, str] = {}
    for page in (*western, *guesses, "cp1250", "cp1251", "cp1252", "mac_roman"):
        word = re.search(r"[A-Za-z]{0,12}[^\x00-\x7f][^\s,;|]*", sample.decode(page, errors="replace"))
        if word and word[0] not in words.values():
            words[page] = word[0]
    return dict(list(words.items())[:4]) or {"cp1252": ""}


def _not_text(name: str) -> InputError:
    return InputError(f"{name} is not a text file, or is damaged. Save it again as UTF-8 text.")
