"""Where a model stands between two rounds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np


class State(NamedTuple):
    """With a model's settings, this is all that later rounds depend on.

    Attributes:
        step: How many rounds have been played.
        prices: The prices that buyers answer next.
        previous: The first option that each buyer last spent on.
        earlier_ties: How many ties each buyer has broken.
        bids: Under proportional response, each buyer's last `{option: money}`.
        memory: With further kinds of agent, all that the agents remember, as plain data (`bookkeeping/memory.py`).
        winners: Optional, and only saves work: each buyer's only best option at these prices, if it is known.
    """

    step: int
    prices: np.ndarray
    previous: Sequence[int]
    earlier_ties: Sequence[int]
    bids: Sequence[Mapping[int, Any]] = ()
    winners: Sequence[int] = ()
    memory: Mapping[str, Any] | None = None
