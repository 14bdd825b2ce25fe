"""Survey exports, columns that are no goods, and what the command line and Python say about them."""

import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest

from market_abm import Market, load_scenario, read_market, solve
from market_abm.errors import InputError, TableNotice, TableWarning, is_warning
from tests.readers.test_formats import read

VALUES, GOODS = [[8, 4, 2], [2, 6, 5], [3, 3, 9]], ("tea", "coffee", "cake")
AGES = "Name,Age,tea,coffee,cake\nAnn,34,8,4,2\nBob,51,2,6,5\nCleo,27,3,3,9\n"
QUALTRICS = "StartDate,Status,Progress,Duration (in seconds),Finished,ResponseId,LocationLatitude,Q1_1,Q1_2,Q1_3\n"
LABELS = "Start Date,Response Type,Progress,Duration (in seconds),Finished,Response ID,Location Latitude,"
LABELS += "Value - tea,Value - coffee,Value - cake\n"
IMPORT_IDS = ",".join(f'"{{""ImportId"":""{code}""}}"' for code in QUALTRICS.strip().split(",")) + "\n"
RESPONSE = "2025-03-01 08:28:09,0,100,{k}99,1,R_x{k},-47.11,"
EXPORTS = {
    "Qualtrics": (QUALTRICS + LABELS + IMPORT_IDS, RESPONSE),
    "Qualtrics, as xlsx has it": (QUALTRICS + LABELS, RESPONSE),
    "Qualtrics, less its first row": (LABELS + IMPORT_IDS, RESPONSE),
    "Qualtrics, old": (
        "V1,V2,V3,Q1_1,Q1_2,Q1_3\nResponseID,ResponseSet,Finished,tea,coffee,cake\n",
        "R_{k},Default,1,",
    ),
    "Qualtrics, tidied": ("Progress,Duration (in seconds),Finished,ResponseId,tea,coffee,cake\n", "100,{k}70,1,R_{k},"),
    "Qualtrics, through R": ("Progress,Duration..in.seconds.,tea,coffee,cake\n", "100,{k}70,"),
    "SurveyMonkey": (
        "Respondent ID,Collector ID,Start Date,IP Address,First Name,Last Name,Custom Data 1,Rate these,,\n"
        ",,,,,,,tea,coffee,cake\n",
        "1140{k},4021,2025-03-01 08:28:09,192.0.2.1,,,,",
    ),
    "LimeSurvey": ("id,submitdate,lastpage,startlanguage,seed,tea,coffee,cake\n", "{k},2025-03-01,2,en,8{k}771,"),
    "Microsoft Forms": ("ID,Start time,Completion time,Total points,tea,coffee,cake\n", "{k},45717.3,45717.4,0,"),
    "KoboToolbox": ("start,end,_id,_submission_time,_index,tea,coffee,cake\n", "2025-03-01,2025-03-01,9{k},2025,{k},"),
}


def export(header, response):
    return header + "".join(response.format(k=k) + ",".join(map(str, row)) + "\n" for k, row in enumerate(VALUES, 1))


def frame_of(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


@pytest.mark.parametrize(("header", "response"), EXPORTS.values(), ids=EXPORTS)
def test_an_export_gives_its_answers_alone(header, response):
    table = read(export(header, response))
    assert table.valuations.tolist() == VALUES and not table.warnings
    assert table.goods in (GOODS, ("Value - tea", "Value - coffee", "Value - cake"))


def test_questions_are_chosen_by_code_or_label_and_told_apart():
    text = export(*EXPORTS["Qualtrics"])
    assert read(text, ignore_columns=["Q1_1", "cake"]).goods == ("coffee",)
    assert read(text.replace("Value - cake", "Use - tea")).goods == ("Value - tea", "Value - coffee", "Use - tea")


def test_goods_named_like_a_surveys_columns_stay_goods():
    assert read("name,status,progress,seed\nAnn,8,4,2\nBob,2,6,5").goods == ("status", "progress", "seed")


@pytest.mark.parametrize("heading", ["Age", "Wiek"])
def test_an_unlike_column_gets_a_warning_with_its_share_of_the_money(heading):
    table = read(AGES.replace("Age", heading))
    (warning,) = table.warnings
    assert f'column 2 ("{heading}")' in warning and "(27 to 51)" in warning and "ignore_columns=2 " in warning
    share = solve(table.to_market()).prices[0] / 3
    assert abs(int(re.search(r"(\d+)% of the money", warning)[1]) / 100 - share) < 0.02
    assert not read(AGES, ignore_columns=2).warnings and not read(AGES, columns="2,3,4,5").warnings


def test_each_of_several_gets_its_own_and_one_hint_drops_them_all():
    table = read("Name,x,y,tea,coffee\nAnn,34,1991,5,4\nBob,51,1974,2,5\nCleo,27,1998,3,3")
    assert len(table.warnings) == 2 and all("ignore_columns='[2,3]'" in warning for warning in table.warnings)


def test_an_age_among_values_of_its_size_is_known_by_its_heading():
    (warning,) = read("Name,What is your age?,tea,cake\nAnn,34,80,25\nBob,51,20,60").warnings
    assert "its heading suggests" in warning


def test_goods_on_one_scale_are_seldom_doubted_and_a_stranger_among_them_always_is():
    rng, doubted = np.random.default_rng(0), 0
    for _ in range(100):
        n, m, top = rng.integers(4, 40), rng.integers(3, 8), rng.choice([5, 10, 100])
        frame = pd.DataFrame(rng.integers(1, top + 1, (n, m))).add_prefix("g").rename("b{}".format)
        doubted += bool(read(frame.to_csv(), totals="keep").warnings)
        stranger = frame.assign(x=top * rng.uniform(3, 7, n))
        assert any('"x"' in warning for warning in read(stranger.to_csv(), totals="keep").warnings)
    assert doubted <= 2


def test_an_income_is_a_budget_if_its_numbers_agree():
    table = read("name,pizza,beer,income\nAl,5,2,30\nBea,1,4,20")
    assert table.budgets.tolist() == [30, 20] and "read as the budgets" in table.warnings[0]
    table = read("name,pizza,beer,money\nAl,5,2,1\nBea,1,4,1")
    assert table.budgets is None and 'name it "budget"' in table.warnings[0]


def test_what_pandas_writes_by_default_names_the_option():
    text = pd.DataFrame(VALUES, list("abc"), GOODS).to_json()
    assert "goods_in_rows=true" in read(text).summary
    assert read(text, goods_in_rows=True).goods == GOODS


def test_warnings_stand_apart_from_notices_everywhere(cli, tmp_path):
    (tmp_path / "ages.csv").write_text(AGES + "Total,112,13,13,16")
    summary, warning = load_scenario("ages.csv").notices
    assert is_warning(warning) and not is_warning(summary)
    assert cli("solve", "ages.csv").err.splitlines() == [summary, warning]
    with warnings.catch_warnings(record=True, action="always") as caught:
        read_market(tmp_path / "ages.csv")
    assert [(each.category, each.filename) for each in caught] == [(TableNotice, __file__), (TableWarning, __file__)]
    assert str(caught[0].message) == summary and warning.removeprefix("Warning: ") in str(caught[1].message)


@pytest.mark.filterwarnings("error")
def test_a_plain_table_is_read_in_silence(tmp_path):
    (tmp_path / "plain.csv").write_text(AGES)
    frame = frame_of(AGES, index_col=0).drop(columns="Age")
    assert read_market(tmp_path / "plain.csv", ignore_columns="Age") == read_market(frame) == Market(frame)


@pytest.mark.filterwarnings("ignore::market_abm.errors.TableNotice")
@pytest.mark.parametrize(
    "text",
    [
        "user_id,item_id,rating\n1,10,8\n1,11,4\n2,10,2",
        "buyer,good,value\n1,10,8\n1,11,4\n2,10,2",
        "ID,tea,cake\n7,8,4\n9,2,6",
        "name,tea,cake\nAnn,8,4\nBob,2,6",
        export(*EXPORTS["Qualtrics, tidied"]),
    ],
)
def test_a_frame_that_is_no_matrix_is_sent_to_read_market(text):
    with pytest.raises(InputError, match=r"read_market\(frame\)"):
        Market(frame_of(text))
    assert read_market(frame_of(text)) == read(text).to_market()


def test_a_long_frame_may_have_its_keys_in_the_index():
    frame = frame_of("user,item,rating\nAnn,tea,8\nAnn,cake,4\nBob,tea,2", index_col=[0, 1])
    with pytest.raises(InputError, match="long table"):
        Market(frame)
    assert read_market(frame).valuations.tolist() == [[8, 4], [2, 0]]


@pytest.mark.parametrize(
    ("frame", "doubt"),
    [
        (frame_of(AGES, index_col=0), r'column "Age" .* \(27 to 51\) .* 59% of the money'),
        (pd.DataFrame([[8, 4], [2, 6], [10, 10]], ["Ann", "Bob", "Total"]), 'row "Total"'),
        (pd.DataFrame([(i, j, 3) for i in range(1, 6) for j in range(1, 6)], columns=list("uir")), "may hold ids"),
    ],
)
def test_a_frame_is_doubted_like_a_file(frame, doubt):
    with pytest.warns(TableWarning, match=doubt) as caught:
        Market(frame)
    assert caught[0].filename == __file__
