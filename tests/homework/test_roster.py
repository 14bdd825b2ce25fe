import unicodedata

import openpyxl
import pytest

from market_abm import InputError
from market_abm.homework.roster import read_roster
from market_abm.homework.students import named_students

PLAIN, SORTED = ["Ann Lee", "José Núñez"], ["Lee, Ann", "Núñez, José"]


@pytest.fixture
def names_in(tmp_path):
    def read(text, saved_as="utf-8", **options):
        (path := tmp_path / "class.csv").write_bytes(text.encode(saved_as))
        return [name for name, _ in read_roster(path, options)[0]]

    return read


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Ann Lee\nJosé Núñez", PLAIN),
        ("# Monday\r\n\r\n Ann\xa0 Lee \r\nJose\u0301 Núñez\r\n,,\r\n", PLAIN),
        ("Economics 101\n\nName\nAnn Lee\nJosé Núñez\n", PLAIN),
        ("Lee, Ann\nNúñez, José\n", SORTED),
        ("Name\nLee, Ann\nNúñez, José\n", SORTED),
        ('"Lee, Ann"\nNúñez, José\nCher\n', [*SORTED, "Cher"]),
        ("Ann\tLee\nJosé\tNúñez\n", PLAIN),
        ("1,Ann Lee,ann@example.edu\n2,José Núñez,jn@example.edu\n", PLAIN),
        ("Ann Lee,ann@example.edu\nJosé Núñez,\nCy,cy@example.edu\n", [*PLAIN, "Cy"]),
        ("Ann,Lee\nJames,Last\nSid,Ray\n", ["Ann, Lee", "James, Last", "Sid, Ray"]),
        ("Ann Lee,Student\nCy,Student\n", ["Ann Lee, Student", "Cy, Student"]),
        ("Student 1\nStudent 2\n", ["Student 1", "Student 2"]),
        ("007\n0042\n", ["007", "0042"]),
        ("Email\nann@example.edu\n", ["ann@example.edu"]),
        ('"Bud" Lee\n=HYPERLINK("a","b")\nNA\n', ['"Bud" Lee', '=HYPERLINK("a","b")', "NA"]),
        ("First name,Surname,ID number,Email address\nAnn,Lee,1,a@x.edu\nJosé,Núñez,2,j@x.edu\n", PLAIN),
        ('"Last Name"\t"First Name"\t"Username"\n"Lee"\t"Ann"\t"al"\n"Núñez"\t"José"\t"jn"\n', PLAIN),
        ('Student,ID\n  Points Possible,\n"Lee, Ann",5\n"Núñez, José",6\n"Student, Test",7\n', SORTED),
        ("Name:;Economics\nMatrikelnummer;Name;Vorname\n11;Lee;Ann\n12;Núñez;José\n", PLAIN),
        ("Apellidos;Nombre\nLee;Ann\nNúñez;José\n", PLAIN),
        ("Name,First name,Role\nAnn Lee,Ann,Student\nJosé Núñez,José,Student\n", PLAIN),
        ("Name,Student ID\nAnn Lee,1\n,0042\n", ["Ann Lee", "0042"]),
    ],
)
def test_rosters_as_people_save_them(names_in, text, names):
    assert names_in(text) == names


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(names_in, encoding):
    assert names_in("Name\r\nAnn Lee\r\nJosé Núñez\r\n", encoding) == PLAIN


def test_a_doubtful_code_page_is_asked_for(names_in):
    with pytest.raises(InputError, match="--set roster.encoding="):
        names_in("Иван Петров\n", "cp1251")
    assert names_in("Иван Петров\n", "cp1251", encoding="cp1251") == ["Иван Петров"]


def test_unknown_headings_are_asked_about(names_in):
    text = "Sukunimi;Etunimi;Numero\nLee;Ann;11\nNúñez;José;12\n"
    with pytest.raises(InputError, match="--set roster.columns="):
        names_in(text)
    assert names_in(text, columns="Etunimi,Sukunimi") == names_in(text, columns="2,1", header=True) == PLAIN


@pytest.mark.parametrize(
    ("text", "options", "reason"),
    [
        ("", {}, "no names"),
        ("First name,Last name\n", {}, "no names"),
        ("Ann,Bob,Cy\n", {}, "one name on each line"),
        ("Name,Email\nLee, Ann,a@x.edu\n", {}, "row 2: it has more cells"),
        ("Name\nAnn\n", {"columns": "Nmae"}, 'Did you mean "Name"'),
        ("Name\nAnn\n", {"colums": "1"}, 'Did you mean "columns"'),
    ],
)
def test_bad_rosters(names_in, text, options, reason):
    with pytest.raises(InputError, match=reason):
        names_in(text, **options)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("Ann Lee\n# Bob Ray\nCy Wu", ["# Bob Ray"]),
        ("Lee, Ann\n# Ray, Bob\nCher", ["# Ray, Bob"]),
        (
            "Week 3\nName,Email\nAnn,a@x.edu\n# 2 Bob,b@x.edu\nName,Email\nDate,d@x.edu",
            ["Week 3", "Bob", "header", "Date"],
        ),
        ("Name,Group\nAnn,1\n" + "".join(f",g{k}\n" for k in range(12)), [f'"g{k}"' for k in range(12)]),
    ],
)
def test_every_row_that_is_left_out_is_named(tmp_path, text, named):
    (path := tmp_path / "class.csv").write_text(text)
    notice = read_roster(path)[1]
    assert [name for name in named if notice.count(name) != 1] == []


def test_a_class_past_the_limit_is_refused(names_in):
    assert len(names_in("Name\n" + "Ann\n" * 2_000)) == 2_000
    with pytest.raises(InputError, match="class.csv: it has 2,001 names, and the limit is 2,000"):
        names_in("Name\n" + "Ann\n" * 2_001)


def test_a_huge_roster_is_refused_unread(names_in, tmp_path, monkeypatch):
    monkeypatch.setattr("market_abm.homework.roster._MOST_ROWS", 10)
    with pytest.raises(InputError, match="more than 10 rows"):
        names_in("Name,Email\n" + "Ann,a@x.edu\n" * 20 + '"a quotation mark that is never reached')
    book = openpyxl.Workbook()
    for name in ["Ann"] * 20 + ["=a formula that is never reached"]:
        book.active.append([name])
    book.save(tmp_path / "class.xlsx")
    with pytest.raises(InputError, match="more than 10 rows"):
        read_roster(tmp_path / "class.xlsx")


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Economics 101"], [], ["Student ID", "Last name", "First name"], ["007", "Lee", "Ann"], [8, "Cher"]):
        book.active.append(row)
    book.save(tmp_path / "class.xlsx")
    assert read_roster(tmp_path / "class.xlsx")[0] == [("Ann Lee", "007"), ("Cher", "8")]


def test_file_names_are_safe_and_distinct_on_every_system():
    expected = {
        "Ann Lee": "Ann Lee",
        "ann lee": "ann lee-3",
        "Ann Lee-2": "Ann Lee-2",
        "Ann/Lee": "Ann Lee-4",
        "../../etc/passwd": "etc passwd",
        "C:\\x*?<>|": "C x",
        "CON": "_CON",
        "nul.txt": "_nul.txt",
        "COM¹": "_COM¹",
        "-rf .": "rf",
        "=1+1": "1 1",
        "???": "student",
        "🙂": "student-2",
        "O'Brien Jr.": "OBrien Jr",
        "अनिल कुमार": "अनिल कुमार",
        "Con Murphy": "Con Murphy",
        "Weiß": "Weiß",
        "WEISS": "WEISS-2",
        "李" * 200: "李" * 26,
        "李" * 201: "李" * 26 + "-2",
    }
    students = named_students([(name, "") for name in expected])
    assert {student.name: student.file_name for student in students} == expected
    assert len({unicodedata.normalize("NFD", s.file_name.casefold()) for s in students}) == len(expected)
