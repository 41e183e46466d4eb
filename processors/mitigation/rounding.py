"""Levels, values and limits have two decimals. NaN stays NaN."""

import numpy as np

from processors.settlement.formulas.money import to_cents
from schemas.tables import Array

# In cents. As in `to_cents`, the guard lies between the error of floats and the least real distance from a whole cent.
_GUARD, _RELATIVE_GUARD = 1e-7, 1e-14


def nearest_cent(values: Array) -> Array:
    """A half goes away from zero."""
    unknown = np.isnan(values)
    return np.where(unknown, np.nan, to_cents(np.where(unknown, 0.0, values)) / 100)


def cent_below(values: Array) -> Array:
    """The highest number with two decimals that is not above each value."""
    cents = values * 100
    return np.asarray(np.floor(cents + _GUARD + _RELATIVE_GUARD * np.abs(cents)) / 100)


def cent_above(values: Array) -> Array:
    return 0.0 - cent_below(-values)
