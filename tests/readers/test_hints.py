"""An option that a message offers does its job when it is pasted into a shell."""

import csv
import io
import re
import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from market_abm.errors import InputError
from market_abm.readers.options import options_from
from market_abm.scenario.syntax import parse_assignments
from tests.readers.test_formats import read, saved, workbook
from tests.readers.test_layouts import DOUBTFUL

SHELLS = [shell for shell in ("sh", "bash", "zsh") if shutil.which(shell)]
HINT = re.compile(r"--set market\.[\w.]+=(?:'[^']*'|\S)+")  # up to a space, as a user would select it
PIECES = [*"#,;'\"\\`!*?&|<>(){}[]=~% é\n", "$(echo run)", "$HOME", "1_1", "😀", "a very long question " * 4]
AWKWARD = st.lists(st.sampled_from(PIECES), max_size=5).map("".join)

needs_shell = pytest.mark.skipif(not SHELLS, reason="this system has no POSIX shell")
pytestmark = needs_shell


def pasted(hints, shell="sh"):
    """The reading options that arrive when `hints` follow a command."""
    words = subprocess.check_output([shell, "-c", rf"printf '%s\0' {' '.join(hints)}"]).decode().split("\0")[:-1]
    assert words[::2] == ["--set"] * len(hints)
    return {key.removeprefix("market.read."): value for key, value in parse_assignments(words[1::2]).items()}


def refusal(data, **options):
    with pytest.raises(InputError) as caught:
        read(data, **options)
    return str(caught.value)


def hints_for(data, **options):
    hints = HINT.findall(refusal(data, **options))
    assert hints
    return hints


def filled_in(hints, number):
    """The hints, with the user's number for each word that they make no guess at."""
    return [hint.replace('= "?"', f"= {number}") for hint in hints]


def as_csv(*rows):
    file = io.StringIO()
    csv.writer(file, quoting=csv.QUOTE_ALL).writerows(rows)
    return file.getvalue()


@given(st.lists(AWKWARD, min_size=1, max_size=3), st.sampled_from(SHELLS))
def test_one_hint_leaves_out_all_columns_of_text(headings, shell):
    headings = [f"Q{k}{heading}x" for k, heading in enumerate(headings)]
    text = as_csv(
        ["name", "tea", *headings, "3"],
        ["Ann", 8, *["red"] * len(headings), 4],
        ["Bob", 2, *["tan"] * len(headings), 6],
    )
    assert read(text, **pasted(hints_for(text), shell)).valuations.tolist() == [[8, 4], [2, 6]]


@given(st.lists(AWKWARD, min_size=1, max_size=3), st.sampled_from(SHELLS))
def test_one_hint_gives_all_words_a_value(words, shell):
    words = [f"w{word.replace('1_1', '')}x" for word in words]
    text = as_csv(["buyer", "good", "value"], *(["Ann", f"g{k}", word] for k, word in enumerate(words)))
    assert read(text, **pasted(filled_in(hints_for(text), 7), shell)).valuations.tolist() == [[7] * len(words)]


@pytest.mark.parametrize(("text", "options", "market"), DOUBTFUL.values(), ids=DOUBTFUL)
def test_every_hint_is_a_whole_option(text, options, market):
    hints = filled_in(hints_for(text), 1)
    assert any(hint.startswith(f"--set market.read.{next(iter(options))}=") for hint in hints)
    for hint in hints:
        given = pasted([hint])
        try:
            read(text, **given)
        except InputError as error:
            assert hint not in HINT.findall(str(error))


def test_the_columns_offered_for_a_long_table_follow_its_headings():
    text = "rating,score,item,user\n8,1,tea,Ann\n2,1,tea,Bob"
    assert read(text, **pasted(hints_for(text)[:1])).valuations.tolist() == [[8], [2]]


def test_a_hint_keeps_what_the_user_has_given():
    text = "name,town,pet,tea,cake\nAnn,Rome,cat,yes,2\nBob,Oslo,dog,so-so,3"
    given = {"ignore_columns": "town", "words": {"yes": "1/3"}}
    table = read(text, **(given | pasted(filled_in(hints_for(text, **given), 1))))
    assert table.goods == ("tea", "cake") and table.valuations.astype(float).tolist() == [[1 / 3, 2], [1, 3]]


def test_words_far_down_the_file_are_in_the_first_hint(monkeypatch):
    monkeypatch.setattr("market_abm.readers.table.rows._BLOCK_CELLS", 3)
    text = "reviewer,paper,bid\nAnn,a,yes\nAnn,b,conflict\nBob,a,maybe\nBob,b,yes"
    assert read(text, **pasted(hints_for(text))).valuations.tolist() == [[2, 0], [1, 2]]


@pytest.mark.parametrize("answers", [("5 - Great", "4 - Good", "2 - Poor"), ("Great (5)", "4", "2 = poor")])
def test_labelled_points_of_a_scale_keep_their_goods(answers):
    text = "Name,Town,tea,coffee,cake\nAnn,Rome,{0},{1},{0}\nBob,Oslo,{2},{2},{1}".format(*answers)
    assert read(text, **pasted(hints_for(text))).valuations.tolist() == [[5, 4, 5], [2, 2, 4]]


def test_a_word_off_a_numbered_scale_is_worth_nothing():
    text = "name,Alpha,Beta\nAda,5 - Great,I did not watch it\nBen,1 - Poor,4 - Good"
    assert read(text, **pasted(hints_for(text))).valuations.tolist() == [[5, 0], [1, 4]]


def test_no_number_is_guessed_for_an_unknown_word():
    text = "name,tea,cake\nAnn,Agree,Disagree\nBob,Disagree,Agree"
    with pytest.raises(InputError, match='put the number that "Agree" stands for in place of'):
        options_from(pasted(hints_for(text)[:1]))


def test_a_sheet_is_offered_by_its_position():
    data = saved(workbook(**{"About": [["Read me"]], "$(echo run)": [[1, 2]], "2": [[3, 4]]}).save)
    assert read(data, **pasted(hints_for(data))).valuations.tolist() == [[1, 2]]


@pytest.mark.parametrize("heading", ["2#1_1", "1_1", "2024-01-03", "1.5", "Age, in years", "2 # of cups"])
def test_a_heading_that_is_typed_names_its_own_column(heading):
    text = as_csv(["name", "tea", heading, "cake"], ["Ann", 8, 1, 4], ["Bob", 2, 3, 6])
    assert read(text, **pasted([f'--set market.read.ignore_columns="{heading}"'])).goods == ("tea", "cake")


def test_ordinals_are_offered_as_ranks():
    text = "name,town,tea,coffee,cake\nAnn,Rome,1st,2nd,3rd\nBob,Oslo,3rd,1st,2nd"
    assert read(text, **pasted(hints_for(text))).valuations.tolist() == [[3, 2, 1], [1, 3, 2]]


@pytest.mark.parametrize(
    "headings", ["1st choice,2nd choice,3rd choice", "Pick 1,Pick 2,Pick 3", "First pick,Second pick,Last"]
)
def test_goods_in_the_cells_get_no_hint_that_makes_goods_of_the_places(headings):
    message = refusal(f"name,{headings}\nAnn,tea,coffee,cake\nBob,cake,tea,coffee\nCy,cake,jam,")
    assert "must be reshaped" in message
    assert not HINT.findall(message)


def test_words_are_doubted_only_if_no_row_repeats_one():
    assert "If the words name goods" in refusal("name,best,worst\nAnn,tea,cake\nBob,cake,tea")
    assert "reshaped" not in refusal("name,Q1,Q2\nAnn,Agree,Disagree\nBob,Agree,Agree")


@pytest.mark.parametrize("heading", ["spending", "Weekly spend (EUR)", "Expenditure"])
def test_a_column_of_spending_is_doubted_even_on_the_scale_of_the_values(heading):
    text = f"name,tea,coffee,cake,{heading}\nAnn,80,40,20,60\nBob,20,60,50,40\nCy,30,30,90,25"
    (warning,) = read(text).warnings
    assert read(text, **pasted(HINT.findall(warning)[-1:])).budgets.tolist() == [60, 40, 25]
    assert not read("name,food spending,rent spending\nAnn,80,40\nBob,20,60").warnings
