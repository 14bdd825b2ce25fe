"""A run as an animated GIF: prices being drawn, beside demand against supply."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from PIL import Image

from market_abm.errors import InputError, quoted
from market_abm.figures.style import INK, dress, label, legend, new_figure, own_settings
from market_abm.numeric import whole
from market_abm.report.page_data import story
from market_abm.run import Run

_MOST_FRAMES = 500
_MILLISECONDS, _FINAL_MILLISECONDS = 160, 2_000
_LONGEST_BAR = 4  # times the supply
_Data = dict[str, Any]
_Update = Callable[[_Data], list[Artist]]


def save_animation(run: Run, path: Path, frames: int) -> Path:
    """Write the GIF, which loops for ever and rests on its last picture."""
    if path.suffix.lower() != ".gif":
        raise InputError(f'{quoted(path, 200)} is not the name of a GIF. Give a name that ends in ".gif".')
    told = story(run, most_frames=whole(frames, "frames", 4, _MOST_FRAMES))
    with own_settings():
        first, *rest = _pictures(told)
    gif = io.BytesIO()
    durations = [_MILLISECONDS] * len(rest) + [_FINAL_MILLISECONDS]
    first.save(gif, "GIF", save_all=True, append_images=rest, duration=durations, loop=0, optimize=False)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(gif.getvalue())
    except OSError as error:
        raise InputError(f"Cannot write {quoted(path, 200)}: {error.strerror}. Choose another place.") from None
    return path


def _pictures(told: _Data) -> Iterator[Image.Image]:
    """Draws the axes once, and on top of them only what moves."""
    figure = new_figure(10, 4.8, told["title"])
    left, right = figure.subplots(1, 2, width_ratios=[2, 1])
    updates = [_prices(left, told), _demand(right, told)]
    canvas: Any = figure.canvas
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)

    def picture(frame: _Data) -> Image.Image:
        canvas.restore_region(background)
        for artist in (artist for update in updates for artist in update(frame)):
            figure.draw_artist(artist)
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    # One palette for all pictures keeps colours from flickering.
    palette = picture(told["frames"][-1]).quantize(255, Image.Quantize.MAXCOVERAGE)
    for frame in told["frames"]:
        image: Any = picture(frame).quantize(palette=palette, dither=Image.Dither.NONE)
        colours, paper = image.getpalette(), 3 * image.getpixel((0, 0))
        colours[paper : paper + 3] = 255, 255, 255  # Pillow settles for an off-white, which shows on a white slide
        image.putpalette(colours)
        yield image


def _prices(axes: Axes, told: _Data) -> _Update:
    steps, prices = np.array(told["steps"]), np.array(told["prices"], dtype=float)
    edges = [*(epoch["start"] for epoch in told["epochs"]), max(told["lastStep"], 1)]
    lines = []
    for place, good in enumerate(told["goods"]):
        targets = [epoch["equilibrium"][place] for epoch in told["epochs"]]
        axes.hlines(targets, edges[:-1], edges[1:], color=good["colour"], linestyle="--", linewidth=1)
        lines += axes.plot(steps, prices[place], color=good["colour"], linewidth=2, marker="o", animated=True)
    axes.plot([], [], color=INK, linestyle="--", linewidth=1, label="equilibrium")
    others = f" of {len(lines)} goods among {len(lines) + told['otherGoods']:,}" * bool(told["otherGoods"])
    dress(axes, f"Prices{others}", "step", "price per unit")
    legend(axes, loc="best")
    counter = axes.text(1, 1.02, "", transform=axes.transAxes, ha="right", weight="bold", color=INK, animated=True)

    def update(frame: _Data) -> list[Artist]:
        for line, path in zip(lines, prices, strict=True):
            line.set(data=(steps[: frame["point"] + 1], path[: frame["point"] + 1]), markevery=[frame["point"]])
        counter.set_text(f"step {frame['step']:,}")
        return [*lines, counter]

    return update


def _demand(axes: Axes, told: _Data) -> _Update:
    def ratios(frame: _Data, key: str) -> np.ndarray:
        return np.divide(frame[key] or 0, told["epochs"][frame["epoch"]]["supplies"])

    places, colours = range(len(told["goods"])), [good["colour"] for good in told["goods"]]
    sure = axes.barh(places, 0, 0.6, color=colours, animated=True)
    maybe = axes.barh(places, 0, 0.6, color=colours, alpha=0.25, animated=True)  # ties whose outcome is not known
    dress(axes, "Demand against supply", "demand / supply").grid(False, axis="y")
    axes.set_yticks(places, [label(good["name"], 18) for good in told["goods"]])
    for name, colour in zip(axes.get_yticklabels(), colours, strict=True):
        name.set(color=INK, weight="bold", bbox={"facecolor": colour, "alpha": 0.25, "edgecolor": "none"})
    longest = max(ratios(frame, "demand").max() for frame in told["frames"])
    axes.set(xlim=(0, min(max(1.5, 1.05 * longest), _LONGEST_BAR)), ylim=(len(places) - 0.5, -0.5))
    supply = axes.axvline(1, color=INK, linewidth=2, animated=True)

    def update(frame: _Data) -> list[Artist]:
        known = ratios(frame, "demand")
        for bars, widths in ((sure, known), (maybe, known + ratios(frame, "undecided"))):
            for bar, width in zip(bars, np.minimum(widths, _LONGEST_BAR), strict=True):
                bar.set_width(width)
        return [*maybe, *sure, supply]

    return update
