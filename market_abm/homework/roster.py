"""The names in a roster: a list with one name a line, or a table such as course systems export."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from market_abm.errors import InputError, counted, listed, one_of, printable, quoted, suggestion
from market_abm.homework.students import MOST_STUDENTS
from market_abm.readers.cells import unguard
from market_abm.readers.draft import Row, Rows
from market_abm.readers.formats.detect import read_format
from market_abm.readers.formats.text import read_bytes
from market_abm.readers.options import options_from, setting, under_key
from market_abm.readers.reading import Reading

OPTIONS = ("columns", "header", "sheet", "encoding", "delimiter", "skip_rows")
_MOST_BYTES = 16 * 2**20
_MOST_ROWS = 5 * MOST_STUDENTS  # which leaves room for rows that name nobody
_MOST_ROWS_ABOVE = 10
_MOST_NAMED = 50  # of the rows that are left out; the rest go by their numbers
_WHOLE_LINES = "\x1e\x1f"  # a delimiter that no text has

# Headings as `_bare` spells them, the most telling first.
_HEADINGS = {
    "full": "fullname studentname studentsname name names student students sortablename displayname learner pupil "
    "participant lastnamefirstname lastfirst namevorname nomprenom nom nomcomplet etudiant eleve nombre "
    "nombrecompleto alumno estudiante nome aluno naam navn namn 姓名 氏名 фио имя",
    "first": "firstname firstnames first givenname givennames forename forenames studentfirstname fname vorname prenom "
    "voornaam fornavn fornamn imie",
    "last": "lastname last surname familyname studentlastname lname nachname familienname nomdefamille apellido "
    "apellidos sobrenome cognome achternaam efternavn etternavn efternamn nazwisko фамилия",
    "id": "studentid studentnumber studentno idnumber sisuserid orgdefinedid matrikelnummer id userid netid "
    "username sisloginid loginid login emailaddress email",
}
# Canvas, Google Classroom and spreadsheets put these among the students.
_NOT_STUDENTS = ("pointspossible", "studenttest", "teststudent", "classaverage", "points", "date", "total", "average")
_ID = re.compile(r"#?[A-Za-z]{0,8}[\d./-]*\d[\w.]*|\S+@\S+\.\w+")
_QUOTED = re.compile(r'"((?:[^"]|"")*)"')


def read_roster(path: Path, options: Mapping[str, Any] | None = None) -> tuple[list[tuple[str, str]], str]:
    """Each student's name and id (which may be empty), and a line on how the file was read."""
    try:
        chosen = {one_of(key, OPTIONS, "--set roster"): value for key, value in (options or {}).items()}
        reading = Reading(printable(path), options_from(chosen), most_rows=_MOST_ROWS + 1)
        roster = _students(read_bytes(path, _MOST_BYTES), reading)
    except InputError as error:
        raise InputError(under_key("roster", str(error))) from None
    if not roster:
        raise reading.error("there are no names in it. Give one name a line, or a table with a column headed Name.")
    if len(roster) > MOST_STUDENTS:
        raise _too_many(f"{len(roster):,} names", reading)
    span = f"{counted(len(roster), 'student')}, from {quoted(roster[0][0])} to {quoted(roster[-1][0])}"
    return roster, under_key("roster", f"{reading.name}: {'; '.join([span, *reading.notes])}.")


def _too_many(found: str, reading: Reading) -> InputError:
    return reading.error(f"it has {found}, and the limit is {MOST_STUDENTS:,} students. Split the class into files.")


def _students(data: bytes, reading: Reading) -> list[tuple[str, str]]:
    content = read_format(data, reading)
    if not isinstance(content, Rows):
        raise reading.error("this holds a matrix of numbers, not names. Give one name a line, or a CSV or Excel table.")
    if content.delimiter == " " and not reading.options.delimiter:  # the spaces are those within names
        return _students(data, _split_by("\t", reading))
    rows: list[Row] = []
    comments: list[Row] = []
    try:
        rows.extend(_filled_rows(content, comments, reading))
    except InputError:
        if _heading_row(rows, reading) is not None or content.delimiter is None:
            raise
        return _lines(data, reading)  # in a plain list, a quotation mark is part of a name
    top = _heading_row(rows, reading)
    if top is None and content.delimiter and len({len(cells) for _, cells in rows}) > 1 and not reading.options.columns:
        return _lines(data, reading)
    reading.note_skipped("comment line", comments, _MOST_NAMED)
    if top is not None:
        headings, below = rows[top][1], rows[top + 1 :]
        reading.note_skipped("title line", rows[:top], _MOST_NAMED)
        reading.note_skipped("repeated header", [row for row in below if row[1] == headings], 1)
        rows = [row for row in below if row[1] != headings]
        if len(headings) == 1 and content.delimiter == ",":  # "Lee, Ann" is one name, though it has no quotes
            rows = [(number, [", ".join(filter(None, cells))]) for number, cells in rows]
        return _under_headings(headings, rows, content.delimiter is not None, reading)
    return _without_headings(rows, ", " if content.delimiter == "," else " ", reading)


def _filled_rows(content: Rows, comments: list[Row], reading: Reading) -> Iterator[Row]:
    """The rows with text in them, less those that go to `comments`. Stops as soon as there are too many."""
    for count, (number, cells) in enumerate((row for row in content if any(map(str.strip, row[1]))), start=1):
        if count > _MOST_ROWS:
            raise _too_many(f"more than {_MOST_ROWS:,} rows", reading)
        tidied = [_tidy(cell) for cell in cells]
        if cells[0].startswith("# "):
            comments.append((number, tidied))
        elif any(tidied):
            yield number, tidied


def _split_by(delimiter: str, reading: Reading) -> Reading:
    return replace(reading, options=reading.options.model_copy(update={"delimiter": delimiter}))


def _lines(data: bytes, reading: Reading) -> list[tuple[str, str]]:
    """Each line as one name, whatever marks it has in it."""
    content = read_format(data, _split_by(_WHOLE_LINES, reading))
    assert isinstance(content, Rows)
    comments: list[Row] = []
    lines = [cells[0].strip(" ,;") for _, cells in _filled_rows(content, comments, reading)]
    reading.note_skipped("comment line", comments, _MOST_NAMED)
    names = (found[1].replace('""', '"') if (found := _QUOTED.fullmatch(line)) else line for line in lines)
    reading.note("each line read as one name")
    return [(name, "") for name in map(_tidy, names) if name]


def _heading_row(rows: Sequence[Row], reading: Reading) -> int | None:
    if reading.options.header is not None:
        return 0 if reading.options.header and rows else None
    known = {word for words in _HEADINGS.values() for word in words.split()}
    known |= {_bare(column) for column in reading.options.columns or () if not str(column).isdecimal()}
    for top, (_, cells) in enumerate(rows[:_MOST_ROWS_ABOVE]):
        # Under a full row, a single known word is more likely a student, such as "James,Last".
        if top and 1 < len(cells) == sum(map(bool, rows[top - 1][1])) and len(known & {*map(_bare, cells)}) < 2:
            continue
        for column, cell in enumerate(cells):
            below = [_cell(other, column) for _, other in rows[top + 1 :]]
            is_role = 2 * below.count(cell) > len(below)  # as in "Ann Lee,Student"
            is_label = cell.endswith(":") and len(cells) > 1  # as in "Name:,Economics 101", above the table
            if _bare(cell) in known and not is_role and not is_label:
                return top
    return None


def _under_headings(headings: list[str], rows: list[Row], is_text: bool, reading: Reading) -> list[tuple[str, str]]:
    for number, cells in rows:
        if is_text and any(cells[len(headings) :]):
            raise reading.error(
                "it has more cells than there are headings. Put quotation marks around a name with a comma in it.",
                f"row {number}",
            )
    bare = [_bare(heading) for heading in headings]
    filled = [column for column in range(len(bare)) if any(_cell(cells, column) for _, cells in rows)]
    full, first, last, ids = (
        [column for word in words.split() for column in filled if bare[column] == word][:1]
        for words in _HEADINGS.values()
    )
    # Beside "Vorname", "Name" is the last name, and beside "Apellidos", "Nombre" is the first.
    has_all = full and all(_cell(cells, part) in _cell(cells, full[0]) for _, cells in rows for part in first + last)
    names = _chosen(headings, reading) or (full if has_all else [*first, *full * (not first or not last), *last])
    names = names or (filled if len(filled) == 1 else [])
    if rows and not names:
        raise reading.error(
            f"no column is headed as names. Choose among {listed(filter(None, headings))}, as in "
            f"{setting('columns', '2')} or {setting('columns', '2,1')} for a first and a last name."
        )
    reading.note(f"names from {listed(headings[column] for column in names)}")
    return _entries(rows, names, [column for column in ids if column not in names], " ", reading)


def _without_headings(rows: list[Row], joint: str, reading: Reading) -> list[tuple[str, str]]:
    width = max((len(cells) for _, cells in rows), default=0)
    filled = {k: column for k in range(width) if (column := [_cell(cells, k) for _, cells in rows if _cell(cells, k)])}
    ids = [k for k, column in filled.items() if all(map(_ID.fullmatch, column))]
    words = [k for k in filled if k not in ids]
    names = _chosen([""] * width, reading) or words or ids[:1]
    # An id or an address under a word shows that the first row is headings, in a language that we do not know.
    has_headings = any(len(filled[k]) > 2 and all(map(_ID.fullmatch, filled[k][1:])) for k in words)
    if not reading.options.columns and (len(names) > 2 or (has_headings and len(filled) > 1)):
        raise reading.error(
            f"it is not clear where the names are in the row {listed(rows[0][1])}. Put one name on each line, or "
            f"choose the columns by heading or position, as in {setting('columns', '2,1')}."
        )
    reading.note(f"no headings (if the first row is one, {setting('header', 'true')})")
    ids = [column for column in ids if column not in names]
    return _entries(rows, names, ids[-1:], " " if reading.options.columns else joint, reading)


def _chosen(headings: list[str], reading: Reading) -> list[int]:
    """The columns that the user asked for."""
    positions = {str(k + 1): k for k in range(len(headings))} | {_bare(h): k for k, h in enumerate(headings) if h}
    for column in reading.options.columns or ():
        if _bare(str(column)) not in positions:
            known = [*filter(None, headings)] or positions
            raise reading.error(f"there is no column {quoted(column)}. {suggestion(column, known)}")
    return [positions[_bare(str(column))] for column in reading.options.columns or ()]


def _entries(rows: list[Row], names: list[int], ids: list[int], joint: str, reading: Reading) -> list[tuple[str, str]]:
    roster, ignored = [], []
    for number, cells in rows:
        student_id = _cell(cells, ids[0]) if ids else ""
        name = joint.join(filter(None, (_cell(cells, column) for column in names))) or student_id
        if name and _bare(name) not in _NOT_STUDENTS:
            roster.append((name, student_id))
        else:
            ignored.append((number, cells))
    reading.note_skipped("row", ignored, _MOST_NAMED)
    return roster


def _cell(cells: Sequence[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _tidy(cell: str) -> str:
    """One spelling of what looks alike, so that a roster that is saved another way gives the same variants."""
    visible = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", re.sub("[\ufeff\u200b\u202a-\u202e]", "", unguard(cell)))
    return unicodedata.normalize("NFC", " ".join(visible.split()))


def _bare(heading: object) -> str:
    """A heading without case, accents, spaces or signs."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", str(heading).casefold())))
