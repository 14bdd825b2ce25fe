"""The class: who gets work, and under which file name."""

from __future__ import annotations

import itertools
import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from market_abm.errors import InputError
from market_abm.storage.folders import portable_name

MOST_STUDENTS = 2_000
_MOST_BYTES = 80  # of a file's name, which leaves room for its folders within the 260 characters of a Windows path


@dataclass(frozen=True)
class Student:
    """One student.

    Attributes:
        name: As the roster gives it.
        file_name: NAME in students/NAME.html. It is safe on every system, and nobody else in the class has it.
        namesakes_above: How many students higher in the roster have the very same name.
        id: A student number, user name or e-mail address from the roster, which tells namesakes apart.
        is_numbered: The name is only a number that we gave, so the page needs a line for the real one.
    """

    name: str
    file_name: str
    namesakes_above: int = 0
    id: str = ""
    is_numbered: bool = False


def numbered_students(count: int) -> list[Student]:
    """A class without a roster."""
    _check_size(count)
    return [Student(f"Student {k}", f"student-{k:03}", is_numbered=True) for k in range(1, count + 1)]


def named_students(roster: Sequence[tuple[str, str]]) -> list[Student]:
    """A class from names and ids. Where file names would clash, the later ones end in -2, -3 and so on."""
    _check_size(len(roster))
    stems = [_safe(name) for name, _ in roster]
    wanted, given = set(map(_folded, stems)), set()
    seen: Counter[str] = Counter()
    students = []
    for (name, student_id), stem in zip(roster, stems, strict=True):
        if _folded(stem) in given:
            numbered = (f"{stem}-{k}" for k in itertools.count(2))
            stem = next(other for other in numbered if _folded(other) not in wanted and _folded(other) not in given)
        given.add(_folded(stem))
        students.append(Student(name, stem, seen[name], student_id))
        seen[name] += 1
    return students


def _check_size(count: int) -> None:
    if not 1 <= count <= MOST_STUDENTS:
        raise InputError(f"--students: a class of {count:,} cannot be used. Give from 1 to {MOST_STUDENTS:,} students.")


def _safe(name: str) -> str:
    """The letters and digits of a name, in any script, with the spaces, hyphens and single dots between them."""
    encoding = sys.getfilesystemencoding()
    writable = re.sub("['’\ufe0f]", "", name).encode(encoding, errors="ignore").decode(encoding)
    # Marks (M) count as letters, because many scripts write their vowels with them.
    words = "".join(c if unicodedata.category(c)[0] in "LMN" or c in "._-" else " " for c in writable)
    stem = re.sub(r"(?: |\.{2,})+", " ", words).strip(" .-")
    stem = stem.encode()[:_MOST_BYTES].decode(errors="ignore").rstrip(" .-") or "student"
    head = stem.partition(".")[0].rstrip()
    is_reserved = head.isalnum() and portable_name(head) != head  # such as CON, on Windows
    return f"_{stem}" if is_reserved else stem


def _folded(file_name: str) -> str:
    """Equal for names that Windows or macOS takes for one file."""
    return unicodedata.normalize("NFKC", file_name).upper().casefold()
