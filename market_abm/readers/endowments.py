"""A table of endowments, which has options of its own and falls back on those of the valuations."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from market_abm.errors import InputError
from market_abm.market import Market
from market_abm.market.endowments import Labelled
from market_abm.readers.market.assembly import Table
from market_abm.readers.options import ReadOptions, setting, under_key
from market_abm.readers.pipeline import read_table

_KEY = "market.endowments_read"
# These say where the valuations, the budgets and the supplies are.
_NEVER_BORROWED = {"sheet", "array", "ranks", "budget_column", "budgets_file", "supplies_file"}
# A table that is read without a doubt may still not fit the market. Of these, those that make it fit are offered.
_CURES = {
    ("goods_in_rows", True): "if each row is a good",
    ("header", True): "if the first row holds the names of goods",
    ("name_column", True): "if the first column holds the names of buyers",
    ("layout", "long"): "if each row is a buyer, a good and an amount",
}


def read_endowments(
    path: Path,
    own: dict[str, Any],
    usual: dict[str, Any],
    endowed: Callable[[Labelled], Market],
    is_shared: bool = False,
) -> tuple[Market, tuple[str, ...]]:
    """The market with the endowments in a file, and the notices on how that was read.

    Args:
        path: The file.
        own: The options that were given for it.
        usual: Those that were given for the valuations.
        endowed: Makes the market, and refuses endowments that do not fit its buyers and goods.
        is_shared: Whether the valuations come from the same file.
    """
    taken_sheet = usual.get("sheet") if is_shared else None

    def attempt(borrowed: dict[str, Any]) -> tuple[Market, tuple[str, ...]] | InputError:
        try:
            options = ReadOptions(**(borrowed | own))
            table = read_table(path, options, wanted="endowment", is_exchange=True, taken_sheet=taken_sheet)
            return endowed(as_endowments(table)), tuple(under_key(_KEY, notice) for notice in table.notices)
        except InputError as error:
            return error

    for borrowed in _loans(usual):
        if not isinstance(result := attempt(borrowed), InputError):
            return result
        if not borrowed:
            problem = str(result)
    if "--set" not in problem:
        for (option, value), when in _CURES.items():
            if not isinstance(attempt({option: value}), InputError):
                problem += f" Use {setting(option, str(value).lower())} {when}."
    raise InputError(under_key(_KEY, problem))


def as_endowments(table: Table) -> Labelled:
    if table.budgets is not None or table.supplies is not None:
        raise InputError(f"{table.name}: it holds budgets or supplies, which endowments replace. Remove them.")
    return Labelled(table.valuations, table.buyers, table.goods)


def _loans(usual: dict[str, Any]) -> list[dict[str, Any]]:
    """What to borrow of the valuations' options, in the order in which to try it.

    A file may not show its decimal mark or which way round it lies, so those come first. The others are the last
    resort, because one such as `skip_rows` would spoil a file that needs none.
    """
    rest = {name: value for name, value in usual.items() if name not in _NEVER_BORROWED}
    way = {"goods_in_rows": rest.pop("goods_in_rows")} if "goods_in_rows" in rest else {}
    mark = {"decimal": rest["decimal"]} if "decimal" in rest else {}
    loans = [options | turned for options in (mark, {}, rest) for turned in (way, {})]
    return [loan for k, loan in enumerate(loans) if loan not in loans[:k]]
