"""The manual is true: its examples run, its links lead somewhere, and it covers every key, rule and command."""

import re
import shlex
import sys
import types
from pathlib import Path

import pytest

import market_abm
from market_abm.cli import app
from market_abm.rules import tie_rule_names
from market_abm.scenario.documents import dotted_keys

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def text_of(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def has_examples(page):
    return any(kind in ("python", "sh") for kind, _, _ in BLOCK.findall(page.read_text(encoding="utf-8")))


@pytest.mark.parametrize("page", [page for page in PAGES if has_examples(page)], ids=lambda page: page.name)
def test_examples_run(page, cli, monkeypatch, own_kinds):
    module = types.ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", module)
    for kind, title, body in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            Path(title).write_text(body, encoding="utf-8")
        elif kind == "python":
            exec(compile(body, str(page), "exec"), vars(module))
        elif kind == "sh":
            for line in body.splitlines():
                if line.startswith("market-abm "):
                    done = cli(*shlex.split(line, comments=True)[1:])
                    assert done.code == 0, f"{line}\n{done.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_manual_covers_everything():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
    assert [name for name in tie_rule_names() if f"`{name}`" not in text_of("tie-breaking.md")] == []
    assert [c.name for c in app.registered_commands if f"`{c.name}" not in text_of("run-folders.md")] == []
    assert [name for name in market_abm.__all__ if f"`{name}`" not in text_of("python.md")] == []
    assert [name for name in market_abm.theory.__all__ if name.islower() and name not in text_of("theory.md")] == []
    for key in dotted_keys():
        page = {"market.read": "data.md", "market.endowments_read": "data.md", "lesson": "teaching.md"}
        text = text_of(next((name for start, name in page.items() if key.startswith(f"{start}.")), "scenarios.md"))
        assert re.search(rf"[`\[\n]{key.rpartition('.')[2]}[`\] ]|\.{key.rpartition('.')[2]}\]", text), key
