"""The page that sets the paper's claims beside the measurements, and the files of its figures."""

from __future__ import annotations

import base64
import io
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from PIL import Image

from market_abm.figures.style import save_figure
from market_abm.paper.figures import Plate
from market_abm.report.pages import render
from market_abm.version import __version__

_PRINT_DPI, _PAGE_PIXELS = 300, 1500


class Picture(NamedTuple):
    """A figure as the page shows it. `source` is the whole image as a data address."""

    name: str
    title: str
    caption: str
    source: str


def print_plate(plate: Plate, folder: Path) -> Picture:
    """Save a figure for print, as PNG and PDF under figures/, and return a smaller copy for the page."""
    png = folder / "figures" / f"{plate.name}.png"
    png.parent.mkdir(exist_ok=True)
    save_figure(plate.figure, png, _PRINT_DPI)
    plate.figure.set_layout_engine("none")  # it is laid out already
    save_figure(plate.figure, png.with_suffix(".pdf"))
    small = io.BytesIO()
    with Image.open(png) as image:
        image.thumbnail((_PAGE_PIXELS, _PAGE_PIXELS))
        image.convert("RGB").save(small, "WEBP", quality=88)
    source = f"data:image/webp;base64,{base64.b64encode(small.getvalue()).decode()}"
    return Picture(plate.name, plate.figure.get_suptitle(), plate.caption, source)


def write_page(path: Path, summary: Mapping[str, Any], pictures: Mapping[str, Sequence[Picture]]) -> None:
    """One file, which asks for nothing outside itself."""
    verdicts = Counter(claim["verdict"] for claim in summary["claims"]).most_common()
    values = {**summary, "pictures": pictures, "verdicts": verdicts, "version": __version__}
    page = render("page.html", Path(__file__).parent, **values)
    path.write_text(page, encoding="utf-8", newline="\n")
