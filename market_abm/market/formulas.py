"""What a market makes of its buyers' formulas: its size, the utilities that play them, and any utility as one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from market_abm.errors import InputError, counted, listed, quoted
from market_abm.market import inputs
from market_abm.market.endowments import Labelled
from market_abm.market.inputs import Names, Unrounded
from market_abm.preferences import KINDS, Preferences
from market_abm.preferences.formula_shape import Shape
from market_abm.preferences.writing import symbols

if TYPE_CHECKING:
    from market_abm.market.market import Market

Formulas = tuple[Shape | None, ...]
"""For each buyer, its formula if it has one."""

VARIABLES = ("x", "y")


def blank_table(
    buyers: Any, goods: Any, supplies: Any, endowments: Any, for_buyers: Sequence[Any]
) -> tuple[np.ndarray, list[Any] | None, list[Any] | None]:
    """Stands in for valuations that are left out, with the buyers and goods that the other arguments list or name."""
    if endowments is None or np.isscalar(endowments):
        endowments = Labelled(None, None, None)
    owned, owners, named_goods = endowments if isinstance(endowments, Labelled) else inputs.unlabel(endowments)
    named_buyers = next((list(given) for given in for_buyers if isinstance(given, Mapping)), owners)
    lists = (given for given in (buyers, named_buyers, owned, *for_buyers) if _length(given))
    if isinstance(supplies, Mapping):
        named_goods = list(supplies)
    if goods is not None or named_goods is None or set(named_goods) <= set(VARIABLES):
        named_goods = list(VARIABLES)
    count = _length(next(lists, None)) or 1
    inputs.check_size(count, 2, 2 * count)
    table = np.ones((count, _length(goods) or len(named_goods)))
    return table, named_buyers if buyers is None else None, named_goods if goods is None else None


def _length(given: Any) -> int:
    if hasattr(given, "shape"):
        return given.shape[0] if given.shape else 0
    return len(given) if isinstance(given, list | tuple) else 0


def check_market(formulas: Formulas, buyers: Names, goods: Names, has_valuations: bool) -> None:
    if len(goods) != 2:
        raise InputError(
            f"formula: it is for two goods, x and y, and this market has {counted(len(goods), 'good')}. "
            "Use two goods, or another utility."
        )
    for name, meant, other in zip(goods, VARIABLES, VARIABLES[::-1], strict=True):
        if name.strip().lower() == other:
            raise InputError(f"goods: in a formula {quoted(name)} would be {meant}. List x first and y second.")
    others = [buyer for buyer, formula in zip(buyers, formulas, strict=True) if not formula]
    if others and not has_valuations:
        raise InputError(f"valuations: they are needed for {listed(others)}. Give those, or give everyone a formula.")


def with_their_values(
    formulas: Formulas, matrix: Any, unrounded: Unrounded, buyers: Names, goods: Names
) -> tuple[Any, Unrounded]:
    """The valuations, with the row of each buyer who has a formula taken from that."""
    rows = inputs.with_fractions(matrix, unrounded).tolist()
    rows = [list(formula.twin.values) if formula else row for formula, row in zip(formulas, rows, strict=True)]
    return inputs.matrix_of(rows, buyers, goods)


def written_utility(market: Market, buyer: int) -> str:
    """A buyer's utility as a formula: the one that was typed, or that of its kind. `legend` explains the symbols."""
    if formula := market.formula_of(buyer):
        return formula.text
    wants, names = market.preferences(buyer), symbols(market.n_goods)
    return wants.written([names[good] for good in wants.goods]) if len(wants.goods) else "0"


def needs_in_words(market: Market) -> list[str]:
    """A sentence for each subsistence bundle that some buyer's formula has."""
    buyers_of: dict[tuple[float, float], list[str]] = {}
    for buyer, formula in zip(market.buyers, market.formulas or (), strict=False):
        if formula and any(formula.needs):
            buyers_of.setdefault(formula.needs, []).append(buyer)
    return [
        f"The formula of {listed(buyers)} holds from x = {x:g}, y = {y:g} on. A buyer who cannot afford that bundle "
        "buys as large a share of it as it can, and has a utility of minus infinity."
        for (x, y), buyers in buyers_of.items()
    ]


def legend(market: Market) -> str:
    """For example "x is tea, y is cake"."""
    return ", ".join(f"{symbol} is {good}" for symbol, good in zip(symbols(market.n_goods), market.goods, strict=True))


def as_played(
    formulas: Formulas, kinds: Sequence[type[Preferences]], rho: tuple[Any, ...] | None
) -> tuple[tuple[type[Preferences], ...], tuple[Any, ...] | None]:
    """Each buyer's kind and rho, with a built-in utility in place of each formula that is one."""
    buyers = zip(formulas, kinds, rho or [None] * len(kinds), strict=True)
    played = [(KINDS[own.twin.utility], own.twin.rho) if own else (kind, given) for own, kind, given in buyers]
    rho = tuple(number for _, number in played)
    return tuple(kind for kind, _ in played), rho if any(rho) else None
