"""A table of endowments, beside valuations that may be written in the same way or in another."""

import json
import re

import numpy as np
import pytest
from scipy import sparse

from market_abm import Market, MarketModel, load_run, load_scenario, solve
from market_abm.errors import InputError
from market_abm.scenario.scenario import Scenario
from tests.readers.test_formats import saved, workbook
from tests.readers.test_hints import HINT, needs_shell, pasted

TASTES, OWNED = "name,fish,bread\nAnn,1,3\nBob,2,1\nCy,1,1", "name,bread,fish\nCy,5,0\nAnn,0,4\nBob,2,1"
ENDOWMENTS = [[4, 0], [1, 2], [0, 5]]
TURNED = "good,Ann,Bob,Cy\nfish,1,2,1\nbread,3,1,1"


@pytest.fixture
def economy(tmp_path):
    def build(tastes, owned, settings=None, **read):
        for name, data in (("tastes", tastes), ("owned", owned)):
            (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        files = {"file": str(tmp_path / "tastes"), "endowments_file": str(tmp_path / "owned")}
        return Scenario({"market": files | {"utility": "cobb-douglas", "read": read}}).with_settings(settings or {})

    return build


def rows_of(text):
    return [line.split(",") for line in text.split()]


def test_a_square_table_without_names_lies_as_the_valuations_do(economy):
    # Fish costs p: buyers with incomes 4p and p + 2(1 - p) spend 1/4 and 2/3 of them on its 5 units, so p = 2/7.
    assert solve(economy("1,2\n3,1", "4,1\n0,2", goods_in_rows=True).market).prices == pytest.approx([2 / 7, 5 / 7])
    own = {"market.endowments_read.goods_in_rows": False}
    assert economy("1,2\n3,1", "4,1\n0,2", own, goods_in_rows=True).market.endowments.tolist() == [[4, 1], [0, 2]]


@pytest.mark.parametrize(
    ("tastes", "owned", "read"),
    [
        (TURNED, "good,Cy,Ann,Bob\nbread,5,0,2\nfish,0,4,1", {"goods_in_rows": True}),
        (TURNED, "4,1,0\n0,2,5", {"goods_in_rows": True}),
        (TURNED, OWNED, {"goods_in_rows": True}),
        (TURNED, "4,0\n1,2\n0,5", {"goods_in_rows": True}),
        (TURNED, "buyer,good,units\nAnn,fish,4\nBob,fish,1\nBob,bread,2\nCy,bread,5", {"goods_in_rows": True}),
        (
            TASTES.replace("Cy", "Юля").encode("cp1251"),
            OWNED.replace("Cy", "Юля").encode("cp1251"),
            {"encoding": "cp1251"},
        ),
        (TASTES.replace("Cy", "Юля").encode("cp1251"), OWNED.replace("Cy", "Юля"), {"encoding": "cp1251"}),
        (TASTES.replace(",", "~"), OWNED.replace(",", "~"), {"delimiter": "~"}),
        (TASTES.replace(",", "~"), OWNED, {"delimiter": "~"}),
        ("a,b,c\n" + TASTES, "a,b,c\n" + OWNED, {"skip_rows": 1}),
        ("a,b,c\n" + TASTES, OWNED, {"skip_rows": 1}),
        (TASTES, OWNED.replace("5", "5.0"), {"decimal": "comma"}),
        (TASTES, OWNED.replace("0", "n/a"), {"words": {"n/a": 0}}),
        ("7,9\n1,3\n2,1\n1,1", "9,7\n0,4\n2,1\n5,0", {"header": True}),
    ],
    ids=range(14),
)
def test_the_options_of_the_valuations_serve_where_they_fit(economy, tastes, owned, read):
    assert economy(tastes, owned, **read).market.endowments.tolist() == ENDOWMENTS


def test_a_decimal_mark_that_the_file_does_not_show_is_that_of_the_valuations(economy):
    assert economy("1\t2", "1.500\t2.000", decimal="comma").market.endowments.tolist() == [[1500, 2000]]


@needs_shell
@pytest.mark.parametrize(
    ("tastes", "owned"),
    [
        (TASTES, "good,Cy,Ann,Bob\nbread,5,0,2\nfish,0,4,1"),
        (TASTES, "4,1,0\n0,2,5"),
        (TASTES, OWNED.replace("0", "-")),
        (TASTES, "name,town,bread,fish\nCy,Rome,5,0\nAnn,Oslo,0,4\nBob,Bern,2,1"),
        ("id,fish,bread\n7,1,3\n2,2,1\n5,1,1", "7,4,0\n2,1,2\n5,0,5"),
        (TASTES, saved(np.savez, owned=ENDOWMENTS, mask=np.ones((3, 2)))),
    ],
    ids=range(6),
)
def test_hints_name_the_options_of_the_endowments(economy, tastes, owned):
    with pytest.raises(InputError) as caught:
        economy(tastes, owned).market  # noqa: B018
    hint = HINT.findall(str(caught.value))[0]
    assert "market.endowments_read." in hint and "market.read" not in str(caught.value)
    assert economy(tastes, owned, pasted([hint])).market.endowments.tolist() == ENDOWMENTS


def test_names_may_differ_in_letter_case_where_that_leaves_no_doubt(economy):
    assert economy(TASTES, OWNED.upper()).market.endowments.tolist() == ENDOWMENTS
    assert economy("tea,Tea\n1,1", "TEA,tea\n2,3").market.endowments.tolist() == [[3, 2]]
    for tastes, owned in (("tea,Tea\n1,1", "TEA,tEA\n2,3"), ("tea,pie\n1,1", "TEA,tea,pie\n2,3,4")):
        with pytest.raises(InputError, match='there is no good "TEA"'):
            economy(tastes, owned).market  # noqa: B018


def test_money_is_a_good_like_any_other(economy):
    scenario = economy("name,figs,nuts,money\nAda,3,1,9\nBen,1,1,8", "name,figs,nuts,money\nAda,2,1,100\nBen,10,3,20")
    assert scenario.market.endowments.tolist() == [[2, 1, 100], [10, 3, 20]]
    assert not any("budget" in notice for notice in scenario.notices)


@needs_shell
def test_a_workbook_offers_its_sheet_of_endowments(cli):
    workbook(Endowments=rows_of(OWNED), Tastes=rows_of(TASTES)).save("week 3.xlsx")
    hints = HINT.findall(cli("solve", "week 3.xlsx").err)
    for chosen in (hints, hints[1:]):
        settings = {re.sub("^sheet", "market.read.sheet", key): value for key, value in pasted(chosen).items()}
        market = load_scenario("week 3.xlsx", settings).market
        assert market.endowments.tolist() == ENDOWMENTS and market.valuations.tolist() == [[1, 3], [2, 1], [1, 1]]


def test_the_sheet_of_the_valuations_is_never_taken_for_that_of_the_endowments(economy):
    book = saved(workbook(Tastes=rows_of(TASTES), Stock=rows_of(OWNED)).save)
    with pytest.raises(InputError, match='endowments_read.sheet=2 for "Stock"'):
        economy(book, book, sheet=1).market  # noqa: B018
    assert economy(book, book, {"market.endowments_read.sheet": 2}, sheet=1).market.endowments.tolist() == ENDOWMENTS


def test_one_file_may_hold_both_by_name(economy):
    parts = {"valuations": [[1, 3], [2, 1], [1, 1]], "endowments": ENDOWMENTS}
    for data in (saved(np.savez, **parts), json.dumps(parts)):
        assert economy(data, data).market == Market(utility="cobb-douglas", **parts)


def test_beside_typed_valuations_the_options_are_those_of_the_endowments(tmp_path):
    workbook(Old=[[1, 1]] * 3, New=ENDOWMENTS).save(tmp_path / "owned.xlsx")
    text = '[market]\nvaluations = 1\nbuyers = 3\ngoods = 2\nendowments_file = "owned.xlsx"\nread.sheet = "New"'
    (tmp_path / "trade.toml").write_text(text)
    assert load_scenario(tmp_path / "trade.toml").market.endowments.tolist() == ENDOWMENTS


def test_options_without_their_file_are_refused_unless_the_file_was_replaced(economy):
    scenario = economy(TASTES, OWNED, {"market.endowments_read.header": True})
    assert scenario.with_settings({"market.endowments": 1}).market.supplies.tolist() == [3, 3]
    with pytest.raises(InputError, match="endowments_file, and there is none"):
        scenario.with_settings({"market.endowments_file": None}).market  # noqa: B018


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
def test_a_saved_run_opens_with_its_file_of_endowments(tmp_path, kind):
    values, owned = np.random.default_rng(0).uniform(1, 2, (2, 2600, 2))
    market = Market(values, utility="cobb-douglas", endowments=kind(owned), goods=["money", "budget"])
    MarketModel(market).run(1, engine="agents").save(tmp_path / "run", plots=False)
    assert (tmp_path / "run" / "endowments.npz").exists() and load_run(tmp_path / "run").market == market


def test_the_sheet_of_the_valuations_is_not_offered_for_the_endowments(economy, tmp_path):
    book = saved(workbook(Tastes=rows_of(TASTES), Stock=rows_of(OWNED)).save)
    for file, offers in (("tastes", ["2"]), ("owned", ["1", "2"])):
        with pytest.raises(InputError) as caught:
            economy(book, book, {"market.endowments_file": str(tmp_path / file)}, sheet="tastes").market  # noqa: B018
        assert re.findall(r"endowments_read.sheet=(\d)", str(caught.value)) == offers
