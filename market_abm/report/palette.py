"""The colours, and the range of numbers, that pages and figures share. Pages need no Matplotlib."""

from __future__ import annotations

from typing import Any

import numpy as np

# Okabe and Ito's colours, which colour-blind readers can tell apart, with their pale yellow darkened.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#8C7A00", "#222222")
DRAWABLE = 1e150  # past this, the arithmetic of drawing overflows


def drawable(numbers: Any) -> np.ndarray:
    """The numbers as floats, with NaN for those too large to draw."""
    numbers = np.asarray(numbers, dtype=float)
    return np.where(abs(numbers) < DRAWABLE, numbers, np.nan)
