"""A teacher's own scenarios, and names."""

import httpx
import pytest

from market_abm import InputError
from market_abm.lab.menu import Menu
from tests.lab.browsing import serving

LESSON = 'title = "<b>Thé</b>"\nsteps = 3\n[market]\nfile = "values.csv"\n[lesson]\ngoal = "Learn"\n'


@pytest.fixture
def course(tmp_path):
    (tmp_path / "values.csv").write_text("buyer,tea,cake\nAnn,1,3\n")
    (tmp_path / "week 1.toml").write_text(LESSON, encoding="utf-8")
    (tmp_path / "textbook.toml").write_text("[market]\nvaluations = [[5, 1]]\n")
    (tmp_path / "broken.toml").write_text("[market\n")
    (tmp_path / "huge.toml").write_text("[market.random]\nbuyers = 5000\n")
    return tmp_path


def test_a_folder_goes_to_the_top_of_the_menu(course):
    menu = Menu([str(course)])
    assert [entry.name for entry in menu.entries[:3]] == ["my-textbook", "week 1", "lesson-1-bang-per-buck"]
    assert [fault.partition(".toml")[0] for fault in menu.left_out] == ["broken", "huge"]
    for week in (10, 2):
        (course / f"week {week}.toml").write_text("[market]\nvaluations = 1\n")
    assert [entry.name for entry in Menu([str(course)]).entries[1:4]] == ["week 1", "week 2", "week 10"]
    assert (menu.first, menu.find("textbook").group) == ("my-textbook", "basics")


def test_files_are_read_at_the_start_and_requests_still_cannot_name_one(course):
    menu = Menu([str(course / "week 1.toml")])
    with serving(menu) as address, httpx.Client(base_url=address, timeout=60, trust_env=False) as lab:
        (course / "values.csv").write_text("buyer,confidential\nAnn,1\n")
        assert "&lt;b&gt;Thé" in lab.get("/").text
        opened = lab.post("/api/open", json={"name": "week 1"})
        assert opened.json()["document"]["market"]["valuations"] == [[1, 3]]
        assert str(course) not in opened.text
        for name in ("values", "values.csv", str(course / "textbook.toml"), "../week 1"):
            assert lab.post("/api/open", json={"name": name}).status_code == 422


def test_a_name_may_be_cut_short_where_that_is_clear(course, monkeypatch):
    monkeypatch.chdir(course)
    for name in ("unit-1-tea", "unit-10-cake"):
        (course / f"{name}.toml").write_text("[market]\nvaluations = 1\n")
    menu = Menu(["Lesson-4", "unit-1-tea.toml", "unit-10-cake.toml", "values.csv"])
    assert (menu.first, menu.find("unit-1").name, menu.find("val").title) == (
        "lesson-4-ties",
        "unit-1-tea",
        "values.csv",
    )
    with pytest.raises(InputError, match="Did you mean one of"):
        menu.find("unit")


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("textbok", 'Did you mean "textbook"'),
        ("missing.toml", "neither a file"),
        ("huge.toml", "huge.toml: The lab takes up to 100 buyers"),
        ("broken.toml", "broken.toml, line 1"),
        ("empty", "holds no scenario"),
        ("movies", "ratings file"),
    ],
)
def test_a_source_that_cannot_be_opened_is_a_clear_error(cli, course, monkeypatch, source, words):
    monkeypatch.chdir(course)
    (course / "empty").mkdir()
    result = cli("lab", source, "--no-browser", "--port", 0)
    assert result.code == 2
    assert words in " ".join(result.err.split())
