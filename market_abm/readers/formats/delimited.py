"""Rows of cells from CSV and its relatives."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from market_abm import limits
from market_abm.readers.cells import is_number
from market_abm.readers.draft import Batch, Row, Rows
from market_abm.readers.options import setting
from market_abm.readers.reading import Reading

_CANDIDATES = ("::", "\t", ";", ",", "|")
_CHUNK = 2**19
_WITHIN_CELLS = bytes(byte for byte in range(256) if byte not in b"\0\n")
_DECLARED = re.compile(r'"?sep=([^\w"\n])"?[,;\t]*\n', re.IGNORECASE)
_BARE_NUMBER = re.compile(r'\s*"?[0-9.eE+-]+"?\s*')


def read_delimited(text: str, reading: Reading) -> Rows:
    """The table in `text`, whose lines end with "\\n"."""
    reading.check_size(values=text.count("\n") // 2)
    declared = _DECLARED.match(text)
    skipped = min(reading.options.skip_rows or (1 if declared else 0), len(text))
    delimiter = (
        reading.options.delimiter
        or (declared[1] if declared else None)
        or _likeliest_delimiter(islice(lines_of(text, reading), skipped, skipped + 10_000))
    )
    delimiters = 0 if delimiter == " " else text.count(delimiter)
    reading.check_cells(delimiters)
    return Rows(_all_rows(text, delimiter, skipped, reading), delimiter, delimiters)


def lines_of(text: str, reading: Reading, end: int | None = None) -> Iterator[str]:
    """The lines of `text` up to the position `end`, without a second copy of it in memory."""
    return chain.from_iterable(map(io.StringIO, _chunks(text, 0, len(text) if end is None else end, reading)))


def _chunks(text: str, start: int, stop: int, reading: Reading) -> Iterator[str]:
    while start < stop:
        end = text.find("\n", start + _CHUNK, stop) + 1 or stop
        if end - start > _CHUNK + limits.MAX_LINE_CHARACTERS:
            raise reading.error(
                f"a line is longer than the limit of {limits.MAX_LINE_CHARACTERS:,} characters. Use a long table."
            )
        yield text[start:end]
        start = end


def _all_rows(text: str, delimiter: str, skipped: int, reading: Reading) -> Iterator[Row | Batch]:
    """The rows after the first `skipped` lines. Past the last quotation mark, whole chunks are split at once."""
    head = sum(map(len, islice(lines_of(text, reading), skipped)))
    end = len(text) if delimiter == " " else text.find("\n", max(head, text.rfind('"'))) + 1 or len(text)
    yield from _rows(islice(lines_of(text, reading, end), skipped, None), delimiter, skipped, reading)
    done = text.count("\n", 0, end)
    for chunk in _chunks(text, end, len(text), reading):
        marked = chunk.removesuffix("\n").replace(delimiter, "\0")  # which no text file holds
        outlines = marked.encode(errors="replace").translate(None, _WITHIN_CELLS).split(b"\n")
        if len(set(outlines)) == 1 and "#" not in chunk:
            yield Batch(done + 1, len(outlines[0]) + 1, marked.replace("\n", "\0").split("\0"))
        else:
            yield from enumerate((line.split("\0") for line in marked.split("\n")), done + 1)
        done += len(outlines)


def _likeliest_delimiter(lines: Iterable[str]) -> str:
    """The delimiter that splits most lines and leaves the most digits in whole numbers."""
    sample = list(islice((line[:2000] for line in lines if line.strip() and not line.lstrip().startswith("#")), 60))
    if 2 * sum(_BARE_NUMBER.fullmatch(line) is not None for line in sample) > len(sample):
        return ","  # a single column
    scores, widths = {}, {}
    for delimiter in (*_CANDIDATES, " "):
        unquoted = (re.sub(r'"([^"]*)"', lambda m: "0" if is_number(m[1]) else "x", line) for line in sample)
        rows = [row for line in unquoted if len(row := line.split(delimiter.strip(" ") or None)) > 1]
        scores[delimiter] = (sum(len(c.strip()) for row in rows for c in row if is_number(c.strip())), len(rows))
        if len(rows) == len(sample) > 2 and len(set(map(len, rows))) == 1 and delimiter != " ":
            widths[delimiter] = len(rows[0])
    most_split = max(scores[delimiter][1] for delimiter in _CANDIDATES)
    best = max((d for d in _CANDIDATES if 2 * scores[d][1] >= most_split), key=scores.__getitem__)
    if scores[best][1] < len(sample):  # if it is not even in the header, it may stand within cells, as in 1;3
        best = next((delimiter for delimiter, width in widths.items() if width > 2), best)
    # Names have spaces in them, so spaces separate cells only if nothing else does.
    if scores[" "][0] > scores[best][0] and 2 * most_split <= scores[" "][1]:
        return " "
    return best if most_split else ","


def _rows(lines: Iterator[str], delimiter: str, skipped: int, reading: Reading) -> Iterator[Row]:
    if len(delimiter) > 1:  # such formats have no quoting
        yield from ((number, line.rstrip("\n").split(delimiter)) for number, line in enumerate(lines, skipped + 1))
        return
    if delimiter == " ":
        lines = (line.replace("\t", " ").replace("\xa0", " ").strip() + "\n" for line in lines)
    after_quote = re.compile(rf'(?<!")" +(?={re.escape(delimiter)}|$)')

    def tidied() -> Iterator[str]:
        for line in lines:
            if '"' not in line:
                yield line
            elif line.startswith("# ") and reading.options.comments is not False:
                yield line.replace('"', "")
            else:
                yield line if delimiter == " " else after_quote.sub('"', line)

    reader = csv.reader(tidied(), delimiter=delimiter, skipinitialspace=True, strict=True)
    number = skipped + 1
    try:
        for cells in reader:
            yield number, cells
            number = skipped + reader.line_num + 1
    except csv.Error as error:
        if "limit" in str(error) and reader.line_num + skipped == number:
            problem = f"a cell is too long. Use {setting('delimiter', 'semicolon')} or whatever separates the cells."
        else:
            problem = 'a quotation mark is not closed at the end of its cell. Close it, and write one in a name as "".'
        raise reading.error(problem, f"row {number}") from None
