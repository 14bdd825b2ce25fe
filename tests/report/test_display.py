"""Jupyter and GIFs."""

import html
from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from PIL import Image, ImageSequence
from scipy import sparse

from market_abm import InputError, Market, MarketModel, load_scenario, solve
from tests.report.samples import awkward_market

NOTEBOOK = Path(__file__).parents[2] / "notebooks" / "tatonnement.ipynb"


def test_the_notebook_is_stored_bare_and_runs(tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output for output in outputs if output.get("name") == "stderr"] == []
    shown = "".join(output.get("data", {}).get("text/html", "") for output in outputs)
    assert all(text in shown for text in ("What a unit is worth", "52.17", "data:image/png"))
    assert (tmp_path / "runs" / "frost" / "report.html").is_file()


def test_markets_equilibria_and_runs_show_names_as_text():
    market = awkward_market()
    for thing, figure in ((market, ">60<"), (solve(market), ">52.17<"), (MarketModel(market, 1).run(3), ">52.17<")):
        shown = thing._repr_html_()
        assert figure in shown
        assert "<b>" not in shown
        assert "<b>tea</b>" in html.unescape(shown)
        assert "mathjax_ignore" in shown


def test_a_large_market_shows_a_corner():
    market = Market(sparse.eye_array(300))
    assert "Showing 10 of 300 buyers and 10 of 300 goods." in market._repr_html_()
    assert solve(market)._repr_html_().count("<tr>") == 2 * 11


def test_a_gif_shows_the_buyer_going_back_and_forth(tmp_path):
    path = load_scenario("cycling").run(5).animate(tmp_path / "slides" / "cycle.gif")
    with Image.open(path) as gif:
        pictures = [np.array(picture.convert("RGB"), dtype=int) for picture in ImageSequence.Iterator(gif)]
    bars = [picture[:, 750:] for picture in pictures]
    blue, orange = ([(abs(bar - rgb).sum(axis=2) < 40).sum() for bar in bars] for rgb in ((0, 114, 178), (213, 94, 0)))
    assert list(np.greater(blue, orange)) == [True, False] * 3


def test_a_long_gif_is_thinned_and_bad_places_are_refused(tmp_path):
    run = MarketModel(awkward_market(), 0.5).run(300)
    with Image.open(run.animate(tmp_path / "run.gif", frames=10)) as gif:
        assert gif.n_frames == 10
    with pytest.raises(InputError, match="ends in"):
        run.animate(tmp_path / "run.mp4")
    with pytest.raises(InputError, match="Cannot write"):
        run.animate(tmp_path / "run.gif" / "inside.gif", frames=4)
