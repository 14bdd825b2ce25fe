"""A market: who has how much money or owns which goods, what there is to buy, and what it is worth to them."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from market_abm import conveniences, limits
from market_abm.errors import InputError, counted, listed, quoted, spelling, suggestion
from market_abm.market import formulas, inputs, utilities
from market_abm.market.endowments import endowments_of, totals
from market_abm.market.inputs import frozen
from market_abm.numeric import to_fraction
from market_abm.preferences import Preferences
from market_abm.preferences.arithmetic import as_read, lanes_of, ordered_sum
from market_abm.preferences.formula_shape import Shape
from market_abm.user_code.digests import digest_of, digests_by_name

UTILITIES = ("linear", "quasi-linear")
"""The utilities that the paper treats. `preferences.KINDS` has all."""
KEEP_NAME = "(keep)"
"""The name of a quasi-linear buyer's option to keep its money."""


class Quantities(NamedTuple):
    """A market's numbers in one arithmetic: floats, or object arrays of `Fraction`."""

    valuations: Any
    budgets: np.ndarray
    supplies: np.ndarray


class Market:
    """An immutable market of n buyers and m divisible goods, in the user's own units.

    Args:
        valuations: v_ij, the value to buyer i of one unit of good j. A list of rows, an array, a DataFrame,
            a SciPy sparse matrix (which stays sparse), or `{buyer: {good: value}}`. None if every buyer has a formula.
        budgets: B_i. One number for all, a list, or a mapping by name. Default 1.
        supplies: Units of each good, given like `budgets`. Default 1.
        utility: "linear"; "quasi-linear" for buyers who value the money they keep; "ces", "cobb-douglas", "leontief",
            "nested-ces" or "formula"; or a subclass of `Preferences`. One for all buyers, or one for each.
        goods: Names of the goods.
        buyers: Names of the buyers.
        rho: For CES buyers, a number below 1 and not 0, given like `budgets`.
        elasticity: Another way to give rho: 1 / (1 - rho).
        nests: For nested CES buyers, a list like `[{"goods": ["tea", "coffee"], "rho": 0.8}]`.
        formula: For "formula" buyers, the utility of two goods x and y, such as "ln(x) + y". Given like `budgets`.
        endowments: The units of each good that each buyer owns, given like `valuations`. They make an exchange
            economy, in which income is what the endowment is worth. `supplies` are then their totals, and `budgets`
            the incomes when every price is 1.

    Numbers may be `Fraction` or text such as "1/3"; exact arithmetic uses them unrounded.
    """

    valuations: Any
    budgets: np.ndarray
    supplies: np.ndarray
    utility: str | tuple[str, ...]  # one name for each buyer, if they differ
    goods: tuple[str, ...]
    buyers: tuple[str, ...]
    kinds: tuple[type[Preferences], ...]  # of each buyer; a formula that is a built-in utility has that kind
    rho: tuple[Any, ...] | None  # a fraction for each buyer whose utility has one
    nests: tuple[Any, ...]
    formulas: formulas.Formulas | None
    _named_kinds: tuple[type[Preferences], ...]  # those that `utility` names
    endowments: Any  # None in a Fisher market
    _unrounded: tuple[inputs.Unrounded, ...]
    _unrounded_endowments: inputs.Unrounded

    def __init__(
        self,
        valuations: Any,
        budgets: Any = None,
        supplies: Any = None,
        utility: Any = "linear",
        goods: Sequence[Any] | None = None,
        buyers: Sequence[Any] | None = None,
        *,
        rho: Any = None,
        elasticity: Any = None,
        nests: Any = None,
        endowments: Any = None,
        formula: Any = None,
    ) -> None:
        if valuations is None and formula is not None:
            for_buyers = (budgets, utility, formula)
            table, buyer_labels, good_labels = formulas.blank_table(buyers, goods, supplies, endowments, for_buyers)
        else:
            table, buyer_labels, good_labels = inputs.unlabel(valuations)
        n, m = inputs.shape_of(table)
        buyer_names = inputs.names_of(buyer_labels if buyers is None else buyers, n, "buyer")
        good_names = inputs.names_of(good_labels if goods is None else goods, m, "good")
        for given, labels, names in ((buyers, buyer_labels, buyer_names), (goods, good_labels, good_names)):
            own = tuple(map(str, labels or ()))
            if given is not None and own != names and set(own) == set(names):
                raise InputError(f"The valuations list {listed(own)} in another order. Leave the names out.")
        for given, labels, key in ((goods, good_labels, "budgets"), (buyers, buyer_labels, "supplies")):
            for label in (labels or ()) if given is None else ():
                if spelling(str(label)) in (key, {"budgets": "budget", "supplies": "supply"}[key]):
                    raise InputError(f"valuations: {quoted(label)} would be read as values. Pass it apart, as {key}=.")
        if KEEP_NAME in good_names:
            raise InputError(f"goods: {quoted(KEEP_NAME)} stands for keeping money. Give the good another name.")
        matrix, exact_values = inputs.matrix_of(table, buyer_names, good_names)
        kinds = utilities.kinds_of(utility, buyer_names)
        for name in good_names if any("rho" in kind.parameters for kind in set(kinds)) else ():
            if spelling(name) in ("rho", "elasticity"):
                raise InputError(
                    f"valuations: {quoted(name)} would be read as a good. Drop it, and give it as {spelling(name)}."
                )
        played, curvature = kinds, utilities.rho_of(kinds, rho, elasticity, buyer_names)
        if typed := utilities.formulas_of(kinds, formula, buyer_names):
            formulas.check_market(typed, buyer_names, good_names, has_valuations=valuations is not None)
            matrix, exact_values = formulas.with_their_values(typed, matrix, exact_values, buyer_names, good_names)
            played, curvature = formulas.as_played(typed, kinds, curvature)
        owned, exact_owned = None, inputs.Unrounded()
        if endowments is not None:
            if budgets is not None or supplies is not None:
                raise InputError("endowments take the place of budgets and supplies. Give the one or the others.")
            owned, exact_owned = endowments_of(endowments, buyer_names, good_names)
            budgets, supplies = (totals(owned, exact_owned, axis) for axis in (1, 0))
        money, exact_money = inputs.vector_of(
            1 if budgets is None else budgets, buyer_names, "budgets", "buyer", zero=True
        )
        units, exact_units = inputs.vector_of(
            1 if supplies is None else supplies, good_names, "supplies", "good", zero=False
        )
        vars(self).update(
            valuations=matrix,
            budgets=money,
            supplies=units,
            utility=kinds[0].name if len(set(kinds)) == 1 else tuple(kind.name for kind in kinds),
            goods=good_names,
            buyers=buyer_names,
            _unrounded=(exact_values, exact_money, exact_units),
            kinds=played,
            _named_kinds=kinds,
            rho=curvature,
            formulas=typed,
            endowments=owned,
            _unrounded_endowments=exact_owned,
        )
        vars(self)["nests"] = utilities.nests_of(kinds, nests, good_names, self.good_index)
        if self.is_exchange:
            self._check_traders()
        if not self.active_buyers.any():
            raise InputError("No buyer both has money and values a good. Give at least one positive value and budget.")

    def _check_traders(self) -> None:
        if self.keeps_money:
            raise InputError('An exchange economy has no money for a quasi-linear buyer to keep. Use "linear" buyers.')
        if idle := [self.buyers[buyer] for buyer in np.flatnonzero(~self.active_buyers & (self.budgets > 0))]:
            raise InputError(
                f"valuations: {listed(idle)} would sell goods and buy none, so no prices could balance trade. Give "
                "every owner a positive value for some good."
            )

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A Market cannot be changed. Use market.replace({name}=...) for a changed copy.")

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Market, **self._arguments()), ()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Market) or self.fingerprint != other.fingerprint:
            return False
        return self.kinds == other.kinds or digest_of(self.kinds) == digest_of(other.kinds)  # a name can be used again

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return f"<Market: {self.describe()}>"

    def _repr_html_(self) -> str:
        return conveniences.in_notebook(self)

    def describe(self) -> str:
        """The market's size and kind in a few words."""
        values = f", {counted(self.valuations.nnz, 'value')} (sparse)" if self.is_sparse else ""
        kinds = " and ".join(kind.name for kind in self.distinct_kinds)
        if self.rho and not isinstance(rho := utilities.plain_rho(self.rho), list):
            kinds += f" (rho = {float(to_fraction(rho)):g})"
        exchange = " exchange economy" * self.is_exchange
        return f"{counted(self.n_buyers, 'buyer')}, {counted(self.n_goods, 'good')}{values}, {kinds}{exchange}"

    @property
    def n_buyers(self) -> int:
        return len(self.buyers)

    @property
    def n_goods(self) -> int:
        return len(self.goods)

    @property
    def n_values(self) -> int:
        """How many valuations are stored."""
        return int(self.valuations.size)

    @property
    def quasi_linear(self) -> bool:
        return self.utility == "quasi-linear"

    @cached_property
    def keep_rates(self) -> np.ndarray:
        """What a unit of unspent money is worth to each buyer."""
        return frozen(np.array([kind.keep_rate for kind in self.kinds], dtype=float))

    @cached_property
    def keeps_money(self) -> bool:
        """Whether keeping money is an option for any buyer."""
        return bool(self.keep_rates.any())

    @property
    def is_linear_fisher(self) -> bool:
        """Whether this is the paper's market: fixed budgets, and buyers who are all linear or all quasi-linear."""
        first, *others = self.distinct_kinds
        return first.name in UTILITIES and not others and not self.is_exchange

    @property
    def is_exchange(self) -> bool:
        """Whether buyers own the goods, so that their incomes move with prices."""
        return self.endowments is not None

    @cached_property
    def distinct_kinds(self) -> tuple[type[Preferences], ...]:
        """Each kind of preferences that some buyer has."""
        return tuple(dict.fromkeys(self.kinds))

    @cached_property
    def representatives(self) -> list[int]:
        """One active buyer for each kind of preferences, each rho and each formula in the market."""
        rho, typed = (given or [None] * self.n_buyers for given in (self.rho, self.formulas))
        active = np.flatnonzero(self.active_buyers).tolist()
        return list({(self.kinds[k], rho[k], typed[k]): k for k in active[::-1]}.values())

    @property
    def has_ties(self) -> bool:
        """Whether any buyer can be indifferent among best bundles. Only linear and quasi-linear ones can."""
        return any(kind.has_ties for kind in self.distinct_kinds)

    @property
    def is_sparse(self) -> bool:
        return not isinstance(self.valuations, np.ndarray)

    @property
    def keep(self) -> int:
        """The option "keep the money". Goods are options 0 to m - 1, so it comes last, as m."""
        return len(self.goods)

    @cached_property
    def active_buyers(self) -> np.ndarray:
        """True for each buyer who has money and wants something. The others sit out."""
        return frozen((self.valuations @ np.ones(self.n_goods) > 0) & (self.budgets > 0))

    @cached_property
    def active_goods(self) -> np.ndarray:
        """True for each good that an active buyer wants. The others sit out at price 0."""
        return frozen(self.active_buyers.astype(float) @ self.valuations > 0)

    @cached_property
    def all_goods_active(self) -> bool:
        return bool(self.active_goods.all())

    @cached_property
    def notices(self) -> tuple[str, ...]:
        """Sentences on who and what sits out."""
        groups = (
            (self.goods, ~self.active_goods, "Wanted by nobody with money, so priced at 0"),
            (self.buyers, ~self.active_buyers & (self.budgets > 0), "Wanting nothing, so buying nothing"),
            (self.buyers, self.budgets == 0, "Without money, so buying nothing"),
        )
        return tuple(
            f"{what}: {listed(names[k] for k in np.flatnonzero(idle))}." for names, idle, what in groups if idle.any()
        )

    @cached_property
    def fingerprint(self) -> str:
        """A digest of every number and name: equal markets, dense or sparse, have equal fingerprints."""
        exact = [sorted((position, str(number)) for position, number in part.items()) for part in self._unrounded]
        digest = hashlib.sha256(json.dumps([self.utility, self.goods, self.buyers, exact]).encode())
        matrix = self.valuations if self.is_sparse else sparse.csr_array(self.valuations)
        parts = [matrix.data, matrix.indices, matrix.indptr, self.budgets, self.supplies]
        if self.rho or self.is_exchange:
            digest.update(repr([self.rho, self.nests, sorted(self._unrounded_endowments.items())]).encode())
        if self.formulas:
            digest.update(json.dumps(utilities.plain_formulas(self.formulas)).encode())
        if self.is_exchange:
            owned = sparse.csr_array(self.endowments)
            parts += [owned.data, owned.indices, owned.indptr]
        for part in parts:
            digest.update(np.ascontiguousarray(part, dtype="<f8").data)
        return digest.hexdigest()

    @cached_property
    def _memo(self) -> dict[str, Any]:
        """Results that depend on this market alone, such as its equilibrium, and the utilities that gave them."""
        return {"utilities": digests_by_name(self._users_utilities())}

    def _users_utilities(self) -> list[tuple[str, type[Preferences]]]:
        return [(f"utility {quoted(kind.name)}", kind) for kind in self.distinct_kinds if not kind.is_built_in()]

    def _forget_outdated_results(self) -> None:
        """The market cannot change, but a value that a user's utility reads can."""
        if self._memo["utilities"] != digests_by_name(self._users_utilities()):
            del vars(self)["_memo"]

    def quantities(self, exact: bool = False) -> Quantities:
        """Valuations, budgets and supplies as floats or, with `exact`, as dense arrays of `Fraction`."""
        return self._fractions if exact else Quantities(self.valuations, self.budgets, self.supplies)

    @cached_property
    def _fractions(self) -> Quantities:
        if self.n_buyers * self.n_goods > limits.MAX_EXACT_VALUES:
            raise InputError(
                f"Exact arithmetic takes markets of up to {limits.MAX_EXACT_VALUES:,} values (buyers times goods), "
                f'and this one has {self.n_buyers * self.n_goods:,}. Use arithmetic = "float".'
            )
        valuations, budgets, supplies = map(inputs.with_fractions, self.quantities(), self._unrounded)
        if self.is_exchange:  # the totals of a sparse or a large table were added up in floats
            budgets, supplies = (frozen(self._exact_endowments.sum(axis=axis)) for axis in (1, 0))
        return Quantities(valuations, budgets, supplies)

    def row(self, buyer: int, exact: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The goods that a buyer wants, in order, and its values for them."""
        return _row(self.quantities(exact).valuations, buyer)

    def preferences(self, buyer: int, exact: bool = False, among: Sequence[int] | None = None) -> Preferences:
        """The tastes of the buyer at a position; with `among`, as if it valued no other goods."""
        kind: Any = self.kinds[buyer]
        given = {"rho": self.rho and self.rho[buyer], "nests": self.nests, "formula": self.formula_of(buyer)}
        goods, values = self.row(buyer, exact)
        if among is not None:
            kept = np.isin(goods, among)
            goods, values = goods[kept], values[kept]
        wants = kind(goods, values, self.keep, **{key: given[key] for key in kind.parameters})
        if given["formula"]:
            wants.typed = given["formula"]
        return wants

    def formula_of(self, buyer: int) -> Shape | None:
        """The formula that was typed for the buyer at a position, if one was."""
        return self.formulas[buyer] if self.formulas else None

    def income(self, buyer: int, prices: np.ndarray) -> Any:
        """A buyer's budget or, in an exchange economy, what its endowment is worth."""
        exact = prices.dtype == object
        if not self.is_exchange:
            return (self._fractions.budgets if exact else self.budgets).item(buyer)
        goods, units = self.endowment(buyer, exact)
        cost = prices[goods]
        if exact or not len(goods):
            return sum(units * cost, 0 * prices.item(0))
        return ordered_sum(units * np.where(cost > 0, as_read(cost), cost), lanes_of(goods, self.n_goods))

    def endowment(self, buyer: int, exact: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """In an exchange economy, the goods that a buyer owns, in order, and its units of them."""
        return _row(self._exact_endowments if exact else self.endowments, buyer)

    @cached_property
    def _exact_endowments(self) -> np.ndarray:
        return inputs.with_fractions(self.endowments, self._unrounded_endowments)

    def arguments(self) -> dict[str, Any]:
        """The constructor's arguments for an equal market. A table is floats if they lose nothing, else fractions."""
        arguments = self._arguments()
        for key, table in arguments.items():
            if isinstance(table, inputs.SparseFractions):
                arguments[key] = inputs.with_fractions(table.floats, table.unrounded)
        return arguments

    def _arguments(self) -> dict[str, Any]:
        """`arguments`, but a sparse table stays sparse even if it holds fractions."""
        parts = zip(Quantities._fields, self.quantities(), self._unrounded, strict=True)
        numbers = {key: inputs.lossless(part, rest) for key, part, rest in parts}
        if self.is_exchange:
            owned = inputs.lossless(self.endowments, self._unrounded_endowments)
            numbers = {"valuations": numbers["valuations"], "endowments": owned}
        kinds = [kind.name if kind.is_built_in() else kind for kind in self._named_kinds]
        tastes: dict[str, Any] = {"utility": kinds[0] if len(set(self._named_kinds)) == 1 else kinds}
        if any(rho := [None if self.formula_of(k) else number for k, number in enumerate(self.rho or ())]):
            tastes["rho"] = utilities.plain_rho(rho)
        if self.formulas:
            tastes["formula"] = utilities.plain_formulas(self.formulas)
        if any("nests" in kind.parameters for kind in self.distinct_kinds):
            tastes["nests"] = utilities.plain_nests(self.nests, self.goods)
        return tastes | {"goods": self.goods, "buyers": self.buyers} | numbers

    def replace(self, **changes: Any) -> Market:
        """A copy with some of the constructor's arguments changed."""
        current, given = self._arguments(), {key for key, value in changes.items() if value is not None}
        kinds = self._named_kinds
        if "utility" in given and (self.rho or self.formulas):
            kinds = utilities.kinds_of(changes["utility"], self.buyers)
        # What the changes take the place of, or leave without a use, goes.
        stale = {key for key in ("rho", "nests", "formula") if not any(key in kind.parameters for kind in set(kinds))}
        stale |= {"rho"} if "elasticity" in given else set()
        stale |= {"budgets", "supplies"} if "endowments" in given else set()
        return Market(**({key: value for key, value in current.items() if key not in stale} | changes))

    def buyer_index(self, buyer: str | int, where: str = "buyer") -> int:
        """The position of a buyer given by name, or by position from 0."""
        return _index(buyer, self._positions[0], "buyer", where)

    def good_index(self, good: str | int, where: str = "good") -> int:
        """The position of a good given by name, or by position from 0."""
        return _index(good, self._positions[1], "good", where)

    def option_index(self, option: str | int, where: str = "option") -> int:
        """Like `good_index`, but also takes "(keep)" and `market.keep`."""
        keeps = isinstance(option, str | int | np.integer) and option in (KEEP_NAME, self.keep)
        return self.keep if keeps else self.good_index(option, where)

    def option_name(self, option: int) -> str:
        return KEEP_NAME if option == self.keep else self.goods[option]

    @cached_property
    def _positions(self) -> list[dict[str, int]]:
        return [{name: k for k, name in enumerate(names)} for names in (self.buyers, self.goods)]


def _row(matrix: Any, row: int) -> tuple[np.ndarray, np.ndarray]:
    """The columns in which a row is not 0, and its numbers there."""
    if isinstance(matrix, np.ndarray):
        columns = np.flatnonzero(matrix[row])
        return columns, matrix[row, columns]
    span = slice(*matrix.indptr[row : row + 2])
    return matrix.indices[span], matrix.data[span]


def _index(key: Any, positions: dict[str, int], noun: str, where: str) -> int:
    if isinstance(key, str):
        if key not in positions:
            raise InputError(f"{where}: there is no {noun} {quoted(key)}. {suggestion(key, positions)}")
        return positions[key]
    if isinstance(key, bool) or not isinstance(key, int | np.integer) or not 0 <= key < len(positions):
        raise InputError(
            f"{where}: there is no {noun} {quoted(key)}. Give a name in quotes, or a position from 0 to "
            f"{len(positions) - 1}."
        )
    return int(key)
