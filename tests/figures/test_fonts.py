"""Names are drawn in a font that has their characters, or there is a warning. No font of the system's is needed."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

from market_abm.figures import fonts
from market_abm.figures.style import new_figure, own_settings

NAME = "\U00030edd"  # biáng, as in the noodles


@pytest.fixture
def installed(monkeypatch):
    """The system's font files, of which there are none at first. Matplotlib lists only those that it ships."""
    files = []
    shipped = [entry for entry in font_manager.fontManager.ttflist if "mpl-data" in entry.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", shipped)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: files)
    fonts._families_with.cache_clear()
    yield files
    fonts._families_with.cache_clear()
    font_manager.fontManager._findfont_cached.cache_clear()


def write_font(path):
    """A font that draws NAME as a filled square."""
    pen, builder = TTGlyphPen(None), FontBuilder(1000, isTTF=True)
    pen.moveTo((0, 0))
    for corner in ((0, 1000), (1000, 1000), (1000, 0)):
        pen.lineTo(corner)
    pen.closePath()
    builder.setupGlyphOrder([".notdef", "square"])
    builder.setupCharacterMap({ord(NAME): "square"})
    builder.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "square": pen.glyph()})
    builder.setupHorizontalMetrics({".notdef": (1000, 0), "square": (1000, 0)})
    builder.setupHorizontalHeader(ascent=1000, descent=0)
    builder.setupNameTable({"familyName": "Squares", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)
    return str(path)


@pytest.mark.parametrize("weight", ["normal", "bold"])
def test_a_font_is_used_though_matplotlib_has_not_listed_it(installed, tmp_path, caplog, weight):
    (tmp_path / "broken.ttf").write_text("not a font")
    installed += [str(tmp_path / "broken.ttf"), write_font(tmp_path / "squares.ttf")]
    with own_settings():
        figure = new_figure(2, 2)
    figure.text(0.2, 0.2, NAME, size=72, weight=weight)
    with warnings.catch_warnings(action="error"):
        figure.canvas.draw()
    black = (np.asarray(figure.canvas.buffer_rgba())[..., 0] < 128).sum()
    assert black == pytest.approx(figure.dpi**2, rel=0.05)  # 72 points are an inch
    assert not caplog.text


def test_a_run_says_once_that_no_font_has_the_names(installed, cli):
    Path("cjk.csv").write_text("名字,茶,饼\n甲,8,2\n乙,2,5\n", encoding="utf-8")
    done = cli("run", "cjk.csv", "--steps", 5, "--out", "out")
    assert (done.code, done.err.count("Warning: Some characters are boxes")) == (0, 1)
    assert Path("out/spending.png").exists()


def test_names_that_the_usual_font_has_need_no_other(installed):
    with own_settings():
        figure = new_figure(title="Crème brûlée, чай, τσάι…")
    with warnings.catch_warnings(action="error"):
        figure.canvas.draw()
    assert figure.texts[0].get_fontfamily() == ["sans-serif"]
