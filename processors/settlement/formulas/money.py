"""Rounding and comparing floats as if they were the exact values that they stand for."""

import numpy as np

from schemas.tables import Array

# Input has a few decimals, so an exact result is either on a tie or a threshold, or well clear of it. These guards
# lie between that distance and the error of float arithmetic.
_TIE_CENTS = 1e-7
_TIE_RELATIVE = 1e-14
_THRESHOLD = 1e-9


def to_cents(dollars: Array, half_cent: str = "away_from_zero") -> Array:
    """Whole cents, as integers."""
    size = np.abs(dollars) * 100
    guard = _TIE_CENTS + _TIE_RELATIVE * size
    cents = np.floor(size + 0.5 + guard)
    if half_cent == "to_even":
        cents -= (cents - size > 0.5 - guard) & (cents % 2 == 1)
    return np.asarray(np.copysign(cents, dollars), np.int64)


def exceeds(value: Array | float, threshold: Array | float) -> Array:
    """A value on the threshold does not exceed it."""
    return np.asarray(np.subtract(value, threshold) > _THRESHOLD)
