"""The recipes of docs/architecture.md work, when they are followed to the letter on a copy of the package."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DIFF = re.compile(r'^```diff title="([^"]+)"\n(.*?)^```', re.MULTILINE | re.DOTALL)
USES = """
import numpy as np
import pytest

from market_abm import InputError, MarketModel, solve
from tests.support import assert_same_run, cafe


def test_the_tie_rule_and_the_schedule_play_alike_on_both_engines():
    def run(engine):
        options = {"schedule": "1/t^2", "stage_length": 10, "tie_breaking": "middle", "tolerance": 0.9, "rng": 1}
        return MarketModel(cafe(), 0.5, **options).run(30, engine=engine)

    assert_same_run(run("compiled"), run("agents"))
    assert np.diff(run("agents").prices[:, 0])[[0, 10, 20]] == pytest.approx([-0.5, -0.5 / 4, -0.5 / 9])


def test_the_utility_arrives_where_its_ces_equal_does_and_is_never_compiled():
    model = MarketModel(cafe(utility="square-root"))
    with pytest.raises(InputError, match="runs in Python"):
        model.run(9, engine="compiled")
    assert model.run().final_prices == pytest.approx(solve(cafe(utility="ces", rho=0.5)).prices, rel=1e-3)


def test_the_price_update_and_the_kind_of_agent_arrive():
    market = cafe(utility="cobb-douglas")
    run = MarketModel(market, rule="saturating", buyer_class="saver").run(500)
    assert run.final_prices == pytest.approx(solve(market).prices / 2)
"""


def follow(recipe, file):
    lines = recipe.splitlines()
    before, after = ("".join(f"{line[1:]}\n" for line in lines if line[0] != other) for other in "+-")
    if not before:
        assert not file.exists()
        file.write_text(after, encoding="utf-8")
    else:
        text = file.read_text(encoding="utf-8")
        assert text.count(before) == 1, before
        file.write_text(text.replace(before, after), encoding="utf-8")


def test_every_recipe_works_on_a_copy_of_the_package(tmp_path):
    for folder in ("market_abm", "scenarios", "tests"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__", "fixtures"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    for name, recipe in DIFF.findall((ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")):
        follow(recipe, tmp_path / name)
    (tmp_path / "tests" / "test_uses.py").write_text(USES)

    def passed(file, wanted=""):
        command = [sys.executable, "-m", "pytest", "-q", "-x", f"tests/{file}", "-k", wanted]
        done = subprocess.run(
            command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path)}, capture_output=True, text=True
        )
        if done.returncode:
            pytest.fail(done.stdout + done.stderr)
        return int(re.search(r"(\d+) passed", done.stdout)[1])

    assert passed("test_uses.py") == 3
    crossed = "plain-plain-square-root or plain-plain-linear-saturating or saver-momentum-linear"
    assert passed("agents/test_contract.py", crossed) >= 13
    assert passed("preferences/test_contract.py", "square-root")
    assert passed("rules/test_ties.py", "middle")
