"""What the agents remember between rounds, as plain data that JSON can hold. Nothing is pickled.

An agent of a further kind may read anything that the last round left, so that is kept for all agents, with the state of
Mesa's two random generators.
"""

from __future__ import annotations

import contextlib
import copy
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import mesa
import numpy as np

from market_abm.agents import Buyer, kinds
from market_abm.errors import quoted

if TYPE_CHECKING:
    from market_abm.bookkeeping.recorded_model import RecordedModel

_OF_A_BUYER = ("budget", "options", "spending")
_OF_THE_AUCTIONEER = ("posted_prices", "spending", "excess_demand")
_NUMERIC = "biufO"


def memory_of(model: RecordedModel) -> dict[str, Any]:
    """All that is remembered. Under "lost" are the reasons, if any, why that is not enough to go on from."""
    lost, agents = dict.fromkeys(_unsaved_changes(model)), []
    for agent in (model.auctioneer, *model.buyers):
        saved = {}
        for key in _saved_attributes(agent):
            try:
                if hasattr(agent, key):
                    saved[key] = as_plain(getattr(agent, key))
            except TypeError as error:
                lost[f"{_kind(agent)} remembers {error} in {quoted(key)}, and only numbers and arrays are saved"] = None
        agents.append(saved)
    generators = as_plain([model.random.getstate(), model.rng.bit_generator.state])
    return {"agents": agents, "generators": generators, "lost": list(lost)}


def restore(model: RecordedModel, memory: Mapping[str, Any]) -> None:
    """Give the agents of a new model what `memory_of` kept."""
    for agent, saved in zip((model.auctioneer, *model.buyers), memory["agents"], strict=True):
        for key in _saved_attributes(agent):
            if key in saved:
                setattr(agent, key, from_plain(saved[key]))
    for buyer in model.buyers:
        buyer._income = buyer.budget
    state, model.rng.bit_generator.state = from_plain(memory["generators"])
    model.random.setstate(state)


@contextlib.contextmanager
def undone(buyers: Sequence[Buyer]) -> Iterator[None]:
    """Within this, buyers may be asked a question that leaves no trace in their orders or in what they remember."""
    orders = [(buyer.budget, buyer._income, buyer.options, buyer.spending) for buyer in buyers]
    remembered = [
        (buyer, key, copy.deepcopy(getattr(buyer, key)))
        for buyer in buyers
        if kinds.name_of(type(buyer))
        for key in kinds.remembered_by(type(buyer))
        if hasattr(buyer, key)
    ]
    for buyer in buyers:
        buyer.spending = dict(buyer.spending)
    try:
        yield
    finally:
        for buyer, order in zip(buyers, orders, strict=True):
            buyer.budget, buyer._income, buyer.options, buyer.spending = order
        for buyer, key, value in remembered:
            setattr(buyer, key, value)


def _saved_attributes(agent: Any) -> tuple[str, ...]:
    own = _OF_A_BUYER if isinstance(agent, Buyer) else _OF_THE_AUCTIONEER
    if not kinds.name_of(type(agent)):
        return own
    return (*own, *kinds.remembered_by(type(agent)), *(() if isinstance(agent, Buyer) else ("step_size",)))


def unsaved_attributes(model: RecordedModel) -> dict[tuple[int, str], Any]:
    """What agents of further kinds hold and do not list in `remembers`. Building them again must give the same."""
    held = {}
    for place, agent in enumerate((model.auctioneer, *model.buyers) if model.settings.population.names else ()):
        if kinds.name_of(type(agent)):
            for key in vars(agent).keys() - kinds.OWN_ATTRIBUTES - set(_saved_attributes(agent)):
                try:
                    held[place, key] = as_plain(vars(agent)[key])
                except TypeError:
                    held[place, key] = _outline(vars(agent)[key])
    return held


def _outline(thing: Any) -> str:
    """What can be told of any object. Its address is left out, since a copy of the model has another."""
    return re.sub(r" at 0x\w+", "", repr(thing)) if not isinstance(thing, mesa.Agent | mesa.Model) else ""


def _unsaved_changes(model: RecordedModel) -> Iterator[str]:
    agents = (model.auctioneer, *model.buyers)
    for (place, key), value in sorted(unsaved_attributes(model).items()):
        if (place, key) not in model.kinds_built_as or model.kinds_built_as[place, key] != value:
            yield f"{_kind(agents[place])} changes {quoted(key)}, which is not in its remembers"


def _kind(agent: Any) -> str:
    return f"the kind of agent {quoted(kinds.name_of(type(agent)) or kinds.PLAIN)}"


def as_plain(value: Any) -> Any:
    """Numbers, text and arrays, alone or in lists, tuples and dicts. All else raises `TypeError`."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in _NUMERIC:
        shape = list(value.shape) if isinstance(value, np.ndarray) else None
        return {"array": as_plain(value.ravel().tolist()), "dtype": value.dtype.str, "shape": shape}
    if value is None or type(value) in (bool, int, str):
        return value
    if type(value) is float:
        return value if math.isfinite(value) else {"float": repr(value)}
    if type(value) is Fraction:  # Python refuses to write very long numbers in decimal
        return {"fraction": [hex(value.numerator), hex(value.denominator)]}
    if type(value) is list:
        return [as_plain(item) for item in value]
    if type(value) is tuple:
        return {"tuple": [as_plain(item) for item in value]}
    if type(value) is dict:
        return {"dict": [[as_plain(key), as_plain(item)] for key, item in value.items()]}
    raise TypeError(f"a {type(value).__name__}")


def from_plain(plain: Any) -> Any:
    """The value that `as_plain` was given."""
    match plain:
        case list():
            return [from_plain(item) for item in plain]
        case {"array": items, "dtype": dtype, "shape": shape} if np.dtype(dtype).kind in _NUMERIC:
            array = np.array(from_plain(items), dtype=dtype)
            return array[0] if shape is None else array.reshape(shape)
        case {"float": text}:
            return float(text)
        case {"fraction": [numerator, denominator]}:
            return Fraction(int(numerator, 16), int(denominator, 16))
        case {"tuple": items}:
            return tuple(from_plain(items))
        case {"dict": pairs}:
            return dict(from_plain(pairs))
        case dict():
            raise ValueError("an agent's memory is of no known form")
    return plain
