"""Which files the JavaScript checks of `make lint` leave out."""

import json
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def settings(name):
    return json.loads(re.sub(r"(?m)^\s*//.*", "", (ROOT / name).read_text(encoding="utf-8")))


def test_the_linter_and_the_type_checker_leave_out_the_same_files():
    patterns = settings("biome.jsonc")["files"]["includes"]
    unlinted = [pattern.removeprefix("!") for pattern in patterns if pattern.startswith("!")]
    assert unlinted == settings("tsconfig.unchecked.json")["files"]
    assert [name for name in unlinted if not (ROOT / name).is_file()] == []
