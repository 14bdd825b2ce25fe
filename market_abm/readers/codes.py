"""Columns of a wide table that hold student numbers, postcodes and the like, which are no values."""

from __future__ import annotations

from statistics import median_low

from market_abm.errors import listed
from market_abm.readers.cells import is_padded, is_whole
from market_abm.readers.columns import Columns, counts_from, largest
from market_abm.readers.headings import hints_at, names_codes, role
from market_abm.readers.options import setting

_SHORTEST_RUN = 6  # of consecutive numbers that are no longer a likely set of values
_FAR_ABOVE = 100  # times the values of a typical good


def without_codes(table: Columns, used: list[int]) -> list[int]:
    """`used`, less the columns that surely hold codes. Stops at one that may."""
    goods = [k for k in used if role(table.headings[k]) not in ("budget", "supply", "total")]
    if len(goods) < 2:
        return used
    cells = {k: [cell for cell in table.cells(k) if cell] for k in goods}
    wholes = [k for k in goods if cells[k] and all(map(is_whole, cells[k]))]
    typical = median_low(largest(cells[k]) for k in goods)
    padded = {k for k in wholes if any(map(is_padded, cells[k]))}
    runs = {k for k in wholes if len(cells[k]) > 1 and counts_from(cells[k]) is not None}
    codes = set()
    for k in wholes:
        headed, count = names_codes(table.headings[k]), len(cells[k])
        digits, least = min(map(len, cells[k])), min(map(int, cells[k]))
        # Sums of money are mostly round, and codes are not.
        large = digits >= 4 and least > _FAR_ABOVE * typical and not all(cell.endswith("0") for cell in cells[k])
        ranks = least <= 1 and typical == largest(cells[k])
        run = runs == {k} and not ranks and (count >= _SHORTEST_RUN or (count > 2 and least > max(100, typical)))
        zeros = k in padded and digits >= 3 and (headed or 2 * len(padded) <= len(goods))
        alike = count > 1 and digits >= 5 and digits == max(map(len, cells[k])) and len(set(cells[k])) == count
        unlike = least > 2 * typical
        if zeros or (headed and (run or large)):
            codes.add(k)
        elif hints_at(table.headings[k], "budget"):
            continue
        elif (run and (unlike or least <= 1)) or (large and alike) or (headed and unlike):
            raise table.reading.error(
                f"{listed(cells[k], 3)} may be ids or values. Use {setting('ignore_columns', table.argument(k))} if "
                f"they are ids. If they are values, list the goods, as in {_listing(table, goods)}.",
                table.label(k),
            )
        elif run or headed:
            cure = setting("ignore_columns", table.argument(k))
            table.reading.note(f"{table.label(k)} read as values (if it holds ids, {cure})")
    return [k for k in used if k not in codes]


def _listing(table: Columns, goods: list[int]) -> str:
    return setting("columns", ",".join(str(k + 1) for k in goods[:20]) + (",..." if len(goods) > 20 else ""))
