"""The CSV files that we write. Floats round-trip, and names stay text in a spreadsheet."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import TypeAdapter

from market_abm.readers.cells import guard

if TYPE_CHECKING:
    from market_abm.run import Run

_FLOATS = TypeAdapter(list[float])


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a table. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(guard, header))
        writer.writerows([guard(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)


def write_prices(path: Path, goods: Sequence[str], steps: np.ndarray, prices: np.ndarray) -> None:
    """`step`, then a column for each good."""
    write_csv(path, ["step", *goods], ())
    with path.open("a", encoding="utf-8", newline="") as file:
        for step, row in zip(steps.tolist(), prices, strict=True):
            file.write(f"{step},{_joined(row)}\r\n")


def _joined(numbers: np.ndarray) -> str:
    """As `str` spells them. Pydantic finds the same digits many times faster, but has its own way with exponents."""
    if numbers.dtype == float and ((numbers == 0) | ((numbers >= 1e-4) & (numbers < 1e15))).all():
        return _FLOATS.dump_json(numbers.tolist()).decode().strip("[]")
    return ",".join(map(str, numbers.tolist()))


def write_tie_log(path: Path, run: Run) -> None:
    """Options are joined by " | ". A split choice gives each option's share after a colon."""

    def choice(shares: dict[str, Any]) -> str:
        return " | ".join(name if share == 1 else f"{name}: {share}" for name, share in shares.items())

    log = run.tie_log().itertuples(index=False)
    rows = ((step, buyer, " | ".join(options), choice(shares)) for step, buyer, options, shares in log)
    write_csv(path, ["step", "buyer", "options", "choice"], rows)
