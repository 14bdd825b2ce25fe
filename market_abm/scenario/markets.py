"""From a scenario's [market] table to a `Market`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from market_abm import limits
from market_abm.errors import InputError, counted, printable, spelling
from market_abm.market import Market
from market_abm.market.formulas import needs_in_words
from market_abm.market.inputs import check_size, names_of
from market_abm.numeric import amount
from market_abm.preferences import Formula
from market_abm.readers.reading import Reading
from market_abm.scenario.random_markets import random_budgets, random_values, rows_summing_to_one
from market_abm.scenario.schema import MarketSpec

SOURCES = ("valuations", "file", "random")
RATINGS_SOURCE = "snapshots/100K/ratings.dat from github.com/sidooms/MovieTweetings"
_RATINGS_ADVICE = f"Download {RATINGS_SOURCE}, then add --set market.file=path/to/ratings.dat"


def market_seed(spec: MarketSpec, seed: int) -> int | None:
    """The seed that the market is drawn from, or None if nothing in it is random."""
    if spec.random:
        return seed if spec.random.seed is None else spec.random.seed
    return seed if _has_random_budgets(spec) else None


def build_market(spec: MarketSpec, seed: int) -> tuple[Market, tuple[str, ...]]:
    """The market, and the notices on how its file was read if it has one."""
    drawn_from = market_seed(spec, seed) or 0
    parts, notices = _from_source(spec, drawn_from)
    for key in ("goods", "buyers"):
        if isinstance(getattr(spec, key), list):
            parts[key] = getattr(spec, key)
        elif getattr(spec, key) is not None and parts["valuations"] is None:
            parts[key] = names_of(None, getattr(spec, key), key[:-1])
        elif getattr(spec, key) is not None and not _is_single_value(spec):
            raise InputError(f"market.{key}: a number goes with a single number for valuations. Give a list of names.")
    random = _has_random_budgets(spec)
    given = {"budgets": 1 if random else spec.budgets, "supplies": spec.supplies}
    given |= {key: getattr(spec, key) for key in ("rho", "elasticity", "nests", "formula", "endowments")}
    parts |= {"utility": spec.utility} | {key: value for key, value in given.items() if value is not None}
    if spec.endowments_file is not None:
        market, more = _with_endowments_in_file(spec, spec.endowments_file, parts)
        notices += more
    elif spec.endowments_read.model_fields_set:
        raise _no_file_to_read("endowments_read", "endowments_file")
    else:
        market = Market(**parts)

    if market.formulas and all(market.formulas) and parts["valuations"] is not None:
        notices += ("Every buyer has a formula, so the valuations have no effect.",)
    notices += tuple(needs_in_words(market))
    changes = {"budgets": random_budgets(market.n_buyers, drawn_from)} if random else {}
    by_recipe = bool(spec.random or spec.movies)
    # Typed numbers are scaled as fractions, so that exact arithmetic still gets what the user meant.
    numbers = market.quantities(
        exact=not by_recipe and market.n_buyers * market.n_goods <= limits.MAX_EXACT_VALUES / 10
    )
    if by_recipe if spec.normalize_values is None else spec.normalize_values:
        changes["valuations"] = rows_summing_to_one(numbers.valuations)
    if (random and not market.keeps_money) if spec.normalize_budgets is None else spec.normalize_budgets:
        budgets = changes.get("budgets", numbers.budgets)
        changes["budgets"] = budgets / budgets.sum()
    return (market.replace(**changes) if changes else market), notices


def named_size(spec: MarketSpec) -> tuple[int, int]:
    """Buyers and goods, by the keys that name or count them."""
    buyers, goods = (len(names) if isinstance(names, list) else names or 1 for names in (spec.buyers, spec.goods))
    return buyers, goods


def _has_random_budgets(spec: MarketSpec) -> bool:
    if spec.budgets is None:
        return bool(spec.random or spec.movies) and not _is_exchange(spec)
    return isinstance(spec.budgets, str) and spelling(spec.budgets) == "random"


def _is_exchange(spec: MarketSpec) -> bool:
    return spec.endowments is not None or spec.endowments_file is not None


def _no_file_to_read(options: str, file: str) -> InputError:
    return InputError(
        f"[market.{options}] says how to read market.{file}, and there is none. Remove it, or give a file."
    )


def _is_single_value(spec: MarketSpec) -> bool:
    return isinstance(spec.valuations, int | float | str)


def _from_source(spec: MarketSpec, seed: int) -> tuple[dict[str, Any], tuple[str, ...]]:
    if spec.movies and spec.file is None:
        raise InputError(f"The movie market needs a ratings file. {_RATINGS_ADVICE}")
    given = [source for source in SOURCES if getattr(spec, source) is not None]
    if not given and spec.formula is not None:
        return {"valuations": None}, ()
    if not given and spec.utility == Formula.name:
        raise InputError('The utility "formula" needs formula. Give one, such as formula = "ln(x) + y".')
    if len(given) != 1:
        raise InputError(
            f"[market] gives {' and '.join(given) or 'no valuations'}. Give one of valuations = [[8, 4], [2, 6]], "
            'file = "values.csv", or a [market.random] table.'
        )
    if spec.file is not None:
        return _from_ratings(spec, spec.file, spec.movies.min_ratings) if spec.movies else _from_table(spec, spec.file)
    if spec.read.model_fields_set and spec.endowments_file is None:
        raise _no_file_to_read("read", "file")
    if recipe := spec.random:
        values = random_values(recipe.distribution, recipe.buyers, recipe.goods, seed, recipe.values_per_buyer)
        return {"valuations": values}, ()
    if not _is_single_value(spec):
        return {"valuations": spec.valuations}, ()
    value = amount(spec.valuations, "market.valuations")
    n, m = named_size(spec)
    check_size(n, m, n * m)
    return {"valuations": np.full((n, m), value if n * m <= limits.MAX_EXACT_VALUES else float(value))}, ()


def _from_table(spec: MarketSpec, file: str) -> tuple[dict[str, Any], tuple[str, ...]]:
    from market_abm.readers.pipeline import read_table

    table = read_table(Path(file), spec.read, is_exchange=_is_exchange(spec))
    for key in ("goods", "buyers"):
        names, own = getattr(spec, key), list(getattr(table, key) or ())
        if isinstance(names, list) and names != own and set(names) == set(own):
            raise InputError(f"market.{key} lists the file's names in another order, which would swap them. Remove it.")
    return {key: getattr(table, key) for key in ("valuations", "budgets", "supplies", "goods", "buyers")}, table.notices


def _with_endowments_in_file(spec: MarketSpec, file: str, parts: dict[str, Any]) -> tuple[Market, tuple[str, ...]]:
    from market_abm.readers.endowments import read_endowments

    if spec.endowments is not None:
        raise InputError("[market] gives both endowments and endowments_file. Keep one.")
    own, usual = (options.model_dump(exclude_unset=True) for options in (spec.endowments_read, spec.read))
    if spec.file is None:  # the endowments are the only table that [market.read] can mean
        own, usual = usual | own, {}
    is_shared = spec.file is not None and Path(spec.file).resolve() == Path(file).resolve()
    return read_endowments(Path(file), own, usual, lambda endowments: Market(**parts, endowments=endowments), is_shared)


def _from_ratings(spec: MarketSpec, file: str, min_ratings: int) -> tuple[dict[str, Any], tuple[str, ...]]:
    from market_abm.readers.movies import completed_ratings

    reading = Reading(printable(file), spec.read)
    values, users, movies = completed_ratings(Path(file), min_ratings, reading)
    remarks = "".join(f"{remark}; " for remark, is_routine in reading.notes.items() if not is_routine)
    notice = (
        f"{Path(file).name}: read as ratings; {remarks}kept {counted(len(users), 'user')} and "
        f"{counted(len(movies), 'movie')} with at least {min_ratings} ratings, and filled the gaps by SoftImpute."
    )
    return {"valuations": values, "buyers": users, "goods": movies}, (notice, *reading.warnings)
