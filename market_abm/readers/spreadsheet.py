"""Keep names in a CSV file from being run as formulas by a spreadsheet."""

from __future__ import annotations

import re

__all__ = ["guard", "unguard"]

# Apostrophes before a formula count too, or "'=x" and "=x" would be written alike.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@])")


def guard(name: str) -> str:
    """`name`, with an apostrophe in front if a spreadsheet would take it for a formula."""
    return "'" + name if _FORMULA.match(name) else name


def unguard(cell: str) -> str:
    """The name that `guard` wrote as `cell`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
