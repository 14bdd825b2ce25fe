"""Whole commands against the last release: `python -m benchmarks.commands [cycling] [large] [million]`.

With no argument it runs `cycling` and `large`. `million` takes many minutes, and 3 GB of memory.
"""

from __future__ import annotations

import argparse
import filecmp
import json
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import pandas as pd

from benchmarks.common import sparse_market, table
from benchmarks.released import Measured, Version, both_versions

HEADER = ("Command", "Release", "Now", "Ratio", "In CPU time", "Goal", "Met", "Peak memory, release and now")


def write_table(file: Path, buyers: int) -> Path:
    """A long CSV with a good for every ten buyers, and 20 values for each buyer."""
    values = sparse_market(buyers, buyers // 10).valuations.tocoo()
    numbers = values.data.round(6) if buyers > 500_000 else values.data  # or the file would be past the limit on size
    pd.DataFrame({"buyer": values.row, "good": values.col, "value": numbers}).to_csv(file, index=False)
    return file


def run_both(versions: tuple[Version, Version], *arguments: object) -> list[Measured]:
    """One `market-abm run` of each version, straight after one another. They must save the same prices."""
    scratch = versions[0].scratch
    folders = [scratch / f"{len(list(scratch.iterdir()))}-{name}" for name in ("release", "now")]
    pair = [
        version.command("run", *arguments, "--json", "--out", folder)
        for version, folder in zip(versions, folders, strict=True)
    ]
    assert all(json.loads(one.output)["certified"] for one in pair)
    assert filecmp.cmp(*(folder / "prices.csv" for folder in folders), shallow=False)
    return pair


def compared(name: str, goal: float, pairs: list[list[Measured]]) -> list[str]:
    """Each ratio is taken within a pair, since the machine's speed drifts."""
    ratio = median(now.seconds / release.seconds for release, now in pairs)
    in_cpu = median(now.cpu_seconds / release.cpu_seconds for release, now in pairs)
    sides = list(zip(*pairs, strict=True))
    times = [f"{median(one.seconds for one in side):.1f} s" for side in sides]
    memory = " and ".join(f"{max(one.megabytes for one in side):,.0f} MB" for side in sides)
    return [name, *times, f"{ratio:.2f}", f"{in_cpu:.2f}", f"{goal:.2f}", "yes" if ratio <= goal else "no", memory]


def rows(versions: tuple[Version, Version], parts: list[str], repeats: int) -> Iterator[list[str]]:
    scratch = versions[0].scratch
    run_both(versions, "cycling")  # writes bytecode
    if "cycling" in parts:
        yield compared("`run cycling`", 2 / 3, [run_both(versions, "cycling") for _ in range(3 * repeats)])
    if "large" in parts or "million" in parts:
        file = write_table(scratch / "small.csv", 40_000)  # large enough to compile the solver as well as the loop
        run_both(versions, file, "--steps", 10, "--engine", "compiled", "--no-plots")
    if "large" in parts:
        file = write_table(scratch / "large.csv", 100_000)
        for name, options in (("100,000 x 10,000", []), ("The same with `--no-plots`", ["--no-plots"])):
            yield compared(name, 0.5, [run_both(versions, file, "--steps", 10_000, *options) for _ in range(repeats)])
    if "million" in parts:
        file = write_table(scratch / "million.csv", 1_000_000)
        yield compared("1,000,000 x 100,000", 0.5, [run_both(versions, file, "--steps", 10_000)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["cycling", "large"], help="cycling, large or million")
    parser.add_argument("--repeats", type=int, default=1, help="how many pairs of large runs to take the median of")
    given = parser.parse_args()
    if unknown := set(given.parts) - {"cycling", "large", "million"}:
        parser.error(f"there is no part {min(unknown)}")
    with both_versions() as versions:
        table("`market-abm run`, from start to exit", HEADER, rows(versions, given.parts, given.repeats))


if __name__ == "__main__":
    main()
