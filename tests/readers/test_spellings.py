"""Encodings, numbers and names as people spell them."""

import os
import subprocess
import sys
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from market_abm.errors import InputError
from market_abm.readers.cells import guard, unguard
from market_abm.readers.formats.text import read_text
from market_abm.readers.options import ReadOptions
from market_abm.readers.pipeline import parse_table


def read(text, encoding_used="utf-8", **options):
    return parse_table(text.encode(encoding_used), "values.csv", ReadOptions(**options))


def numbers(cells, delimiter=";", **options):
    header = delimiter.join(f"g{k}" for k in range(len(cells)))
    return read(header + "\n" + delimiter.join(f'"{cell}"' for cell in cells), **options).valuations[0].tolist()


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_any_encoding_and_line_end_gives_the_same_text(tmp_path, encoding, line_end):
    text = "name;café;Größe\nZoë;€1;2\n"
    (tmp_path / "a").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "a") == text


@pytest.mark.parametrize(("name", "encoding"), [("Чай", "cp1251"), ("绿茶", "gbk"), ("Małgorzata", "cp1250")])
def test_other_code_pages_need_the_option(name, encoding):
    with pytest.raises(InputError, match="line 1: .*--set market.read.encoding="):
        read(f"{name},b\n1,2", encoding)
    assert read(f"{name},b\n1,2", encoding, encoding=encoding).goods == (name, "b")


def test_an_assumed_code_page_is_in_the_notice():
    assert "Windows-1252" in read("café,b\n1,2", "cp1252").summary


def test_files_that_cannot_be_read(tmp_path):
    (tmp_path / "big").write_text("x" * 11)
    (tmp_path / "binary").write_bytes(bytes(range(256)))
    for name, message in [("gone", "no such file"), ("", "is a folder"), ("a\0b", "cannot be read")]:
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / name)
    with pytest.raises(InputError, match="limit of 10 bytes"):
        read_text(tmp_path / "big", limit=10)
    with pytest.raises(InputError, match="not a text file"):
        read_text(tmp_path / "binary")
    for encoding in ("klingon", "hex"):
        with pytest.raises(InputError, match="not an encoding"):
            read("1,2", encoding=encoding)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="this system has no named pipes")
def test_a_pipe_is_refused_without_waiting_for_it(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="not a regular file"):
        read_text(tmp_path / "pipe")


@pytest.mark.parametrize(
    ("cells", "delimiter", "values"),
    [
        (["1,5", "2"], ";", [1.5, 2]),
        (["1.234", "0,5"], ";", [1234, 0.5]),
        (["1,234", "0.5"], ";", [1234, 0.5]),
        (["1.234,5", "1 234,5", "1\u202f234"], ";", [1234.5, 1234.5, 1234]),
        (["1,234.5", "1'234.5", "1,23,456"], ",", [1234.5, 1234.5, 123456]),
        (["1,234", "5"], ",", [1234, 5]),
        (["1.234", "5"], ",", [1.234, 5]),
        (["1.234", "5.000"], "\t", [1.234, 5]),
        (["$5", "$ 1,200.50", "7"], ",", [5, 1200.5, 7]),
        (["5,5 €", "€3"], ";", [5.5, 3]),
        (["7%", "12.5 %"], ",", [0.07, 0.125]),
        (["1e-3", "2.5E+2", "+4", ".5", "１２"], ",", [0.001, 250, 4, 0.5, 12]),
        (["1/3", "1/4"], ",", [Fraction(1, 3), 0.25]),
    ],
)
def test_spellings_of_numbers(cells, delimiter, values):
    assert numbers(cells, delimiter) == values


@pytest.mark.parametrize("delimiter", [";", "\t"])
@pytest.mark.parametrize(("cell", "point", "comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)])
def test_a_number_with_two_readings_needs_the_option(cell, point, comma, delimiter):
    with pytest.raises(InputError, match='row 2, column "g1": .*--set market.read.decimal=point'):
        numbers(["5", cell], delimiter)
    assert numbers(["5", cell], delimiter, decimal="Point") == [5, point]
    assert numbers(["5", cell], delimiter, decimal=",") == [5, comma]


@pytest.mark.parametrize(
    ("cell", "message"),
    [(cell, "not a number") for cell in ("1_000", "inf", "0x10", "1½", "10²", "1,2,3", "1 2", "--1", "1/2/2024", "1,5")]
    + [(cell, "negative") for cell in ("(5)", "−5", "-$5", "5-")]
    + [("1e99", "range"), ("1e999", "range"), ("1e-999", "range"), ("1/0", "ratio"), ("€5", "one currency")],
)
def test_cells_that_only_look_like_values(cell, message):
    with pytest.raises(InputError, match=f'column "g2": .*{message}'):
        numbers(["0.5", "$1" if "€" in cell else "1", cell])


def test_a_number_may_be_a_word_for_no_answer():
    assert numbers(["99", "3"], words={"99": 0}) == [0, 3]


@given(st.lists(st.floats(1e-50, 1e50), min_size=2, max_size=5))
def test_floats_come_back_bit_for_bit(values):
    assert numbers(list(map(repr, values)), ",") == values


@given(st.text("'=+-@\t\r a"))
def test_guard_is_reversible_and_hides_formulas(name):
    assert unguard(guard(name)) == name
    assert not guard(name).startswith(tuple("=+-@\t\r"))


def test_guarded_names_are_read_back():
    names = ("=1+1", "-x", "@me", "'=y", "'tis")
    assert read(",".join(map(guard, names)) + "\n1,1,1,1,1").goods == names


def test_one_name_in_two_unicode_forms_is_one_good():
    assert read("buyer,good,value\na,caf\xe9,1\nb,cafe\u0301,2").goods == ("café",)


def test_text_and_options_are_light_to_import():
    code = (
        "import sys, market_abm.readers.formats.text, market_abm.readers.options, market_abm.readers.cells;"
        "print(*{'pandas', 'scipy', 'mesa', 'numba', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
