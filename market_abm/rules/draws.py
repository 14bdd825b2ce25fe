"""Random choices that are a pure function of seed, step and agent, so that any run can be repeated or resumed."""

from __future__ import annotations

_WORD = 0xFFFFFFFF
_OTHER_SEED, _GRAINS = 0x5851F42D4C957F2D, 2**30


def _mix(word: int) -> int:
    # A 32-bit hash whose products stay under 2**63, so that Python's and Numba's integers agree.
    word = ((word ^ (word >> 16)) * 0x21F0AAAD) & _WORD
    word = ((word ^ (word >> 15)) * 0x735A2D97) & _WORD
    return word ^ (word >> 15)


def draw(seed: int, step: int, buyer: int, count: int) -> int:
    """A number from 0 to count - 1 that looks random, and is a pure function of (seed, step, buyer)."""
    state = 0
    for part in (seed & _WORD, seed >> 32, step & _WORD, step >> 32, buyer & _WORD):
        state = _mix((_mix(state ^ part) + 0x9E3779B9) & _WORD)
    return (state * count) >> 32


def chance(seed: int, step: int, agent: int) -> float:
    """A number from 0 up to 1 that looks random. It tells nothing of the same agent's `draw` in that step."""
    return draw(seed ^ _OTHER_SEED, step, agent, _GRAINS) / _GRAINS
