"""Check a market's `utility`, `rho`, `elasticity`, `nests` and `formula`, and write them out again."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from market_abm import limits
from market_abm.errors import InputError, counted, one_of, quoted
from market_abm.market.inputs import Names, in_order
from market_abm.numeric import amount, to_fraction, to_plain
from market_abm.preferences import KINDS, Preferences
from market_abm.preferences.formula_shape import Shape, shape_of
from market_abm.preferences.nested_ces import NEST_KINDS, Nest

_NEST_KEYS = ("goods", "nests", "utility", "rho", "elasticity", "weight")
_LIMITS = {1: "linear", 0: "cobb-douglas"}
_LEAST_RHO, _NEAREST = -(10**6), Fraction(1, 10**9)


def _for_each(given: Any, buyers: Names, key: str, read: Callable[[Any, str], Any], needed: Sequence[bool]) -> tuple:
    """One thing for all, a list in order, or a mapping by name, read for each buyer who needs it."""
    if isinstance(given, Mapping):
        unneeded = {name: None for name, needs in zip(buyers, needed, strict=True) if not needs}
        given = in_order(unneeded | dict(given), buyers, key, "buyer")
    elif hasattr(given, "to_numpy"):
        given = in_order(given, buyers, key, "buyer")
    elif not isinstance(given, list | tuple) and not getattr(given, "ndim", 0):
        one = read(given.item() if isinstance(given, np.ndarray) else given, key)
        return tuple(one if needs else None for needs in needed)
    if len(given) != len(buyers):
        raise InputError(
            f"{key}: found {len(given):,} for {counted(len(buyers), 'buyer')}. Give one for all, or one for each."
        )
    rows = enumerate(zip(given, buyers, needed, strict=True), start=1)
    return tuple(read(item, f"{key}, entry {k} ({quoted(name)})") if needs else None for k, (item, name, needs) in rows)


def kinds_of(utility: Any, buyers: Names) -> tuple[type[Preferences], ...]:
    """Each buyer's kind of preferences, from names or subclasses of `Preferences`."""

    def read(given: Any, where: str) -> type[Preferences]:
        if isinstance(given, type) and issubclass(given, Preferences) and given is not Preferences:
            return given
        return KINDS[one_of(given, KINDS, where)]

    return _for_each(utility, buyers, "utility", read, [True] * len(buyers))


def rho_of(kinds: Sequence[type[Preferences]], rho: Any, elasticity: Any, buyers: Names) -> tuple | None:
    """Each buyer's rho, or None for one whose utility has none. None if no buyer's has."""
    key, given, read = _curvature(rho, elasticity, "")
    taker = _taker(kinds, "rho", key, given, "Give rho, such as 0.5 for substitutes or -1 for complements.")
    return _for_each(given, buyers, key, read, ["rho" in kind.parameters for kind in kinds]) if taker else None


def formulas_of(kinds: Sequence[type[Preferences]], given: Any, buyers: Names) -> tuple[Shape | None, ...] | None:
    """Each buyer's formula, or None for one whose utility is not typed as one. None if no buyer's is."""
    if not _taker(kinds, "formula", "formula", given, 'Give one, such as formula = "ln(x) + y".'):
        return None
    return _for_each(given, buyers, "formula", _formula, ["formula" in kind.parameters for kind in kinds])


def _formula(given: Any, where: str) -> Shape:
    if not isinstance(given, str):
        raise InputError(f'{where}: {quoted(given)} is not text. Give a formula in quotes, such as "ln(x) + y".')
    try:
        return shape_of(given)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _taker(kinds: Sequence[type[Preferences]], parameter: str, key: str, given: Any, cure: str) -> bool:
    """Whether some kind takes a parameter, which must then be given, and otherwise must not."""
    takers = [kind for kind in dict.fromkeys(kinds) if parameter in kind.parameters]
    if takers and given is None:
        raise InputError(f"The utility {quoted(takers[0].name)} needs {parameter}. {cure}")
    if given is not None and not takers:
        example = next(name for name, kind in KINDS.items() if parameter in kind.parameters)
        raise InputError(f'{key}: no buyer has a utility that uses it. Remove it, or use utility = "{example}".')
    return bool(takers)


def _curvature(rho: Any, elasticity: Any, where: str) -> tuple[str, Any, Callable[[Any, str], Fraction]]:
    if rho is not None and elasticity is not None:
        raise InputError(f"{where}rho and elasticity say the same thing, as elasticity = 1 / (1 - rho). Give one.")
    return ("rho", rho, _rho) if elasticity is None else ("elasticity", elasticity, _rho_from_elasticity)


def _rho_from_elasticity(given: Any, where: str) -> Fraction:
    if not (elasticity := amount(given, where, zero=True)):
        raise InputError(f'{where}: 0 is the Leontief limit. Use utility = "leontief".')
    return _rho(1 - 1 / elasticity, where)


def _rho(given: Any, where: str) -> Fraction:
    rho = to_fraction(given, where)
    for limit, name in _LIMITS.items():
        if abs(rho - limit) < _NEAREST:
            raise InputError(f'{where}: rho = {limit} is the limit that has a name of its own. Use utility = "{name}".')
    if rho > 1:
        raise InputError(f"{where}: {quoted(given)} is above 1, where tastes are not convex. Use a rho below 1.")
    if rho < _LEAST_RHO:
        raise InputError(
            f'{where}: a rho below {_LEAST_RHO:,} cannot be told from its limit. Use utility = "leontief".'
        )
    return rho


def nests_of(kinds: Sequence[type[Preferences]], given: Any, goods: Names, find: Callable[[Any, str], int]) -> tuple:
    """The nests that all buyers with nested utility share. `find` gives the position of a good."""
    if not _taker(kinds, "nests", "nests", given, 'Give nests, such as [{goods = ["tea", "coffee"], rho = 0.8}].'):
        return ()
    nests = _nests(given, "nests", find, depth=1)
    for good, times in Counter(good for nest in nests for good in nest.all_goods()).items():
        if times > 1:
            raise InputError(f"nests: {quoted(goods[good])} is listed {times} times. Put each good in one nest.")
    return nests


def _nests(given: Any, where: str, find: Callable[[Any, str], int], depth: int) -> tuple[Nest, ...]:
    if not isinstance(given, list | tuple) or not all(isinstance(nest, Mapping) for nest in given):
        raise InputError(f'{where}: expected a list of tables, such as [{{goods = ["tea", "coffee"], rho = 0.8}}].')
    if depth > limits.MAX_NESTING // 4 and given:
        raise InputError(f"nests: they go more than {limits.MAX_NESTING // 4} deep. Join some levels.")
    return tuple(_nest(nest, f"{where}, nest {k}", find, depth) for k, nest in enumerate(given, start=1))


def _nest(given: Mapping[str, Any], where: str, find: Callable[[Any, str], int], depth: int) -> Nest:
    keys = {one_of(key, _NEST_KEYS, where): value for key, value in given.items()}
    kind, goods = NEST_KINDS[one_of(keys.get("utility", "ces"), NEST_KINDS, f"{where}, utility")], keys.get("goods", [])
    key, curvature, read = _curvature(keys.get("rho"), keys.get("elasticity"), f"{where}: ")
    if ("rho" in kind.parameters) != (curvature is not None):
        raise InputError(f'{where}: give either rho, or utility = "cobb-douglas" or "leontief".')
    if not isinstance(goods, list | tuple) or not (goods or keys.get("nests")):
        raise InputError(f'{where}: say what is in it, as in goods = ["tea", "coffee"].')
    return Nest(
        utility=kind.name,
        rho=None if curvature is None else read(curvature, f"{where}, {key}"),
        weight=amount(keys.get("weight", 1), f"{where}, weight"),
        goods=tuple(find(good, where) for good in goods),
        nests=_nests(keys.get("nests", []), where, find, depth + 1),
    )


def plain_nests(nests: Sequence[Nest], goods: Names) -> list[dict[str, Any]]:
    """Nests as `nests_of` reads them."""
    tables = (
        {
            "utility": nest.utility,
            "rho": nest.rho and to_plain(nest.rho),
            "weight": to_plain(nest.weight),
            "goods": [goods[good] for good in nest.goods],
            "nests": plain_nests(nest.nests, goods),
        }
        for nest in nests
    )
    return [{key: value for key, value in table.items() if value} for table in tables]


def plain_formulas(formulas: Sequence[Shape | None]) -> str | list[str]:
    """One text if all who have a formula share it, or else a list, in which those who have none get an empty text."""
    texts = [formula.text if formula else "" for formula in formulas]
    distinct = set(filter(None, texts))
    return distinct.pop() if len(distinct) == 1 else texts


def plain_rho(rho: Sequence[Fraction | None]) -> Any:
    """One number if all who have a rho share it, or else a list, in which those who have none get 0."""
    distinct = {id(number): number for number in rho if number is not None}.values()
    return to_plain(*set(distinct)) if len(set(distinct)) == 1 else [to_plain(number or Fraction(0)) for number in rho]
