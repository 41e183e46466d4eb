"""Automatic generation control: every six seconds, each regulating unit's share of the area control error."""

import numpy as np

from schemas.market_time import MINUTE, TICK
from schemas.tables import Array

GAIN = 0.15
"""The part of the area control error that one tick corrects. Units lag by several ticks, so more would overshoot."""


def share(total_mw: float, rates: Array, low_mw: Array, high_mw: Array) -> Array:
    """Splits a total in proportion to `rates`. What a unit at a bound cannot take goes to the others."""
    knees = np.concatenate([low_mw / rates, high_mw / rates])
    knees.sort()
    totals = np.minimum(np.maximum(knees[:, None] * rates, low_mw), high_mw).sum(axis=1)
    return np.asarray(np.minimum(np.maximum(np.interp(total_mw, totals, knees) * rates, low_mw), high_mw))


def regulate(offsets_mw: Array, control_error_mw: float, rates: Array, down_mw: Array, up_mw: Array) -> Array:
    """The next tick's distance of each signal from its ramped base point.

    The error is positive when supply exceeds demand, and rates are MW a minute. An offset moves no faster than its
    rate, unless its range from `down_mw` to `up_mw` has shrunk past it.
    """
    move = rates * (TICK / MINUTE)
    low = np.minimum(np.maximum(offsets_mw - move, down_mw), up_mw)
    high = np.maximum(np.minimum(offsets_mw + move, up_mw), down_mw)
    return share(offsets_mw.sum() - GAIN * control_error_mw, rates, low, high)
