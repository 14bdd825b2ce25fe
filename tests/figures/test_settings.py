"""Figures are the same whatever the user's settings of Matplotlib, and those settings are left alone."""

import io
import os
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

import market_abm
from market_abm import MarketModel, load_scenario
from market_abm.figures.style import save_figure
from tests.support import cafe

HOSTILE = {
    "text.usetex": True,
    "text.latex.preamble": r"\nonsense",
    "font.family": "No Such Font",
    "font.size": 60,
    "axes.facecolor": "black",
    "xtick.major.size": 30,
    "savefig.bbox": "tight",
    "savefig.format": "svg",
}
DRAW = """
import os, sys
from market_abm import load_scenario
load_scenario("cycling", {"steps": 9}).run().save("out")
import matplotlib
print(os.environ["MPLBACKEND"], dict.get(matplotlib.rcParams, "backend"), matplotlib.rcParams["font.size"])
assert "matplotlib.pyplot" not in sys.modules
"""


def pictures(folder):
    found = {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.suffix in (".png", ".gif")}
    assert found
    return found


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    return pictures(load_scenario("cycling", {"steps": 9}).run().save(tmp_path_factory.mktemp("usual")))


@pytest.mark.parametrize(
    ("backend", "matplotlibrc", "left"),
    [
        ("not-installed", b"# caf\xe9, in Latin-1\n", "not-installed"),
        ("module://not_installed", b"text.usetex: True\nfont.size: 60\n", "module://not_installed 60.0"),
    ],
    ids=["that stop the import", "that stop the drawing"],
)
def test_a_new_process_draws_despite_settings(tmp_path, usual, backend, matplotlibrc, left):
    (tmp_path / "matplotlibrc").write_bytes(matplotlibrc)
    environment = os.environ | {"MPLBACKEND": backend}
    done = subprocess.run([sys.executable, "-c", DRAW], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert pictures(tmp_path / "out") == usual
    assert done.stdout.startswith(backend)
    assert left in done.stdout


@pytest.mark.parametrize(
    "draw",
    [
        lambda out: MarketModel(cafe(), 0.1).run(5).animate(out / "run.gif", 4),
        lambda out: market_abm.explore(load_scenario("cycling"), 3).save(out),
        lambda out: market_abm.compare(load_scenario("cycling", {"steps": 9}), ["first", "last"]).save(out),
        lambda out: market_abm.sweep("cycling", {"steps": [5, 9]}, workers=1, out=out),
    ],
    ids=["animate", "explore", "compare", "sweep"],
)
def test_settings_change_no_picture_and_are_put_back(tmp_path, draw):
    draw(tmp_path / "usual")
    with matplotlib.rc_context(HOSTILE):
        before = dict.copy(matplotlib.rcParams)
        draw(tmp_path / "hostile")
        assert dict.copy(matplotlib.rcParams) == before
    assert pictures(tmp_path / "hostile") == pictures(tmp_path / "usual")


def test_a_figure_that_the_user_saves_needs_no_latex():
    run, usual, theirs = MarketModel(cafe(), 0.1).run(5), io.BytesIO(), io.BytesIO()
    save_figure(run.plot(), usual, dpi=50)
    with matplotlib.rc_context({"text.usetex": True, "font.size": 60}):
        run.plot().savefig(theirs, dpi=50)
    assert theirs.getvalue() == usual.getvalue()
