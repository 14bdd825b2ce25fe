"""Two threads serve the buyers of a large market, and their orders are still added up in buyer order.

The buyers who come in blocks are cut into legs. A thread takes the next leg and prices it, which is the slow part,
since it fetches the weights from memory. Then it waits for the leg before, and adds the orders from its own cache. So
the bits are those of one thread. Waiting is spinning, and a long wait ends the relay: the machine has other work.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from market_abm.engine.economy.arrays import (
    ADDED,
    BLOCK_SIZE,
    ENDED,
    OPENED,
    SERVED,
    STALLED,
    TAKEN,
    Relay,
    Tastes,
    Work,
)
from market_abm.engine.economy.spending import add_block, price_block
from market_abm.engine.inlining import helper, inlined
from market_abm.engine.references import array_field

_PATIENCE = 3_000_000  # spins, which is about a millisecond


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.gep(array_field(context, builder, signature.args[0], arguments[0], "data"), [arguments[1]])


@intrinsic
def _read(_: Any, signals: Any, place: Any) -> Any:
    """A signal. All that was written before it was posted can then be read."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "acquire", 8)

    return types.int64(signals, types.intp), emit


@intrinsic
def _post(_: Any, signals: Any, place: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store_atomic(arguments[2], _address(context, builder, signature, arguments), "release", 8)

    return types.void(signals, types.intp, types.int64), emit


@intrinsic
def _swap(_: Any, signals: Any, place: Any, old: Any, new: Any) -> Any:
    """Post `new` if the signal is still `old`, and say whether it was."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.extract_value(builder.cmpxchg(address, arguments[2], arguments[3], "seq_cst"), 1)

    return types.boolean(signals, types.intp, types.int64, types.int64), emit


@inlined
def lead(relay: Relay, tastes: Tastes, work: Work, incomes: np.ndarray, spending: np.ndarray) -> int:
    """Serve the first buyers together with `assist`, and return how many. It stops short of any who needs logs."""
    signals = relay.signals
    if _read(signals, ENDED):
        return 0
    signals[SERVED], opened = 0, signals[OPENED] + relay.legs
    _post(signals, OPENED, opened)
    while _run_leg(relay, tastes, work, incomes, spending):
        pass
    _wait_for(signals, opened)
    return signals[SERVED]


@inlined
def assist(relay: Relay, tastes: Tastes, work: Work, incomes: np.ndarray, spending: np.ndarray) -> None:
    """The second thread's work. The first never needs it to come."""
    while not _read(relay.signals, ENDED):
        _run_leg(relay, tastes, work, incomes, spending)


@helper
def _run_leg(relay: Relay, tastes: Tastes, work: Work, incomes: np.ndarray, spending: np.ndarray) -> bool:
    """Try to take the next leg. False if the round has no more. Legs are numbered on from round to round."""
    signals, width = relay.signals, tastes.table.width
    leg = _read(signals, TAKEN)
    if leg >= _read(signals, OPENED):
        return False
    if not _swap(signals, TAKEN, leg, leg + 1):
        return True
    first = leg % relay.legs * relay.leg_size
    end = min(first + relay.leg_size, relay.buyers)
    # This thread's next leg is most likely the one after next. Each pass sends for half of it.
    ahead, is_direct = (leg + 2) % relay.legs * relay.leg_size * width, True
    for buyer in range(first, end, BLOCK_SIZE):
        is_direct &= price_block(tastes, work, incomes, buyer, ahead)
        ahead += BLOCK_SIZE // 2 * width
    _wait_for(signals, leg)
    if is_direct and signals[SERVED] == first:
        for buyer in range(first, end, BLOCK_SIZE):
            add_block(tastes, work, buyer, spending, ahead)
            ahead += BLOCK_SIZE // 2 * width
        signals[SERVED] = end
    _post(signals, ADDED, leg + 1)
    return True


@inlined
def _wait_for(signals: np.ndarray, legs: int) -> None:
    spins = 0
    while _read(signals, ADDED) != legs:
        spins += 1
        if spins == _PATIENCE:
            _post(signals, ENDED, STALLED)
