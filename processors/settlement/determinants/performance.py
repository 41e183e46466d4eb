"""What a regulating unit was asked to do and how far it missed, from the six-second signals."""

from typing import NamedTuple

import numpy as np

from processors.settlement.determinants.signals import Signal
from processors.settlement.formulas.matrix import Details
from processors.settlement.formulas.money import exceeds
from schemas.market_time import TICK
from schemas.tables import Array

_TICKS_IN_CHECK = 5
_CHECK_MS = _TICKS_IN_CHECK * TICK
LOOK_BACK_MS = _CHECK_MS + TICK
"""How long before an interval's start the signals can bear on its performance."""


class Performance(NamedTuple):
    """For each cell, the instructed movement and the control error, and the checks that were missed."""

    movement_mw: Array
    control_error_mw: Array
    missed_checks: Details


def measure(
    agc: Signal, telemetry: Signal, agc_before_mw: Array, edges: Array, measured: Array, has_telemetry: Array
) -> Performance:
    """Measures the cells marked in `measured`. `agc_before_mw` is the signal at the last tick before the hour."""
    rows = np.flatnonzero(measured.any(axis=1))
    columns = np.flatnonzero(measured.any(axis=0))
    first, last = edges[[columns[0], columns[-1] + 1]] if len(columns) else edges[[0, 1]]
    ticks = np.arange(first - first % _CHECK_MS, last + -last % _CHECK_MS, TICK)
    column_of_tick = edges.searchsorted(ticks, "right") - 1
    signal = agc.at(ticks, rows)
    before_mw = agc_before_mw[rows, None] if ticks[0] == edges[0] else agc.at(ticks[:1] - TICK, rows)
    moves = np.abs(np.diff(signal, prepend=before_mw))

    # Each clock half-minute is checked at its last tick, against the range of the signal over its five ticks.
    checks = slice(_TICKS_IN_CHECK - 1, None, _TICKS_IN_CHECK)
    band = np.stack([signal[:, tick::_TICKS_IN_CHECK] for tick in range(_TICKS_IN_CHECK)])
    low, high = np.fmin.reduce(band), np.fmax.reduce(band)
    actual = telemetry.at(ticks[checks], rows)
    errors = np.maximum(low - actual, actual - high)

    cell_of_tick = rows[:, None] * measured.shape[1] + column_of_tick
    moved = measured.ravel()[cell_of_tick] & (moves > 0)
    missed = (measured & has_telemetry).ravel()[cell_of_tick[:, checks]] & exceeds(errors, 0)
    missed_cells = cell_of_tick[:, checks][missed]

    def totals(cells: Array, values: Array) -> Array:
        return np.bincount(cells, values, measured.size).reshape(measured.shape).astype(np.float64)

    fields = {"actual_mw": actual, "low_mw": low, "high_mw": high, "error_mw": errors}
    records = {"time": ticks[checks][missed.nonzero()[1]]} | {name: values[missed] for name, values in fields.items()}
    return Performance(
        totals(cell_of_tick[moved], moves[moved]), totals(missed_cells, errors[missed]), Details(missed_cells, records)
    )
