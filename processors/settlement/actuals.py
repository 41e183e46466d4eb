"""Puts what happened on the grid: output and the AGC signal, with substitutes for gaps, and the revenue meter."""

import numpy as np

from processors.settlement import givens as v
from processors.settlement.grid import Grid, Missing
from processors.settlement.market import over_hour
from processors.settlement.money import exceeds
from processors.settlement.performance import measure
from processors.settlement.rows import Rows
from processors.settlement.signals import Signal
from schemas.market import Kind
from schemas.tables import Array


def put_signals(grid: Grid, telemetry: Signal, agc: Signal, agc_before_mw: Array) -> None:
    regulating, asked, actual = grid["regulating"], agc.means(grid.edges), telemetry.means(grid.edges)
    agc_mw = np.where(asked.present, asked.mw, grid[v.base_point_mw])
    schedule_mw = np.where(regulating, agc_mw, grid[v.base_point_mw])
    schedule_mw = np.where(grid.kind(Kind.LOAD), grid[v.day_ahead_mw], schedule_mw)
    performance = measure(agc, telemetry, agc_before_mw, grid.edges, regulating & asked.present, actual.present)

    iso_movement = ~np.isnan(grid[v.movement_mw])
    assumed_rate = grid[v.regulation_mw] / grid.parameters["regulation_response_minutes"]
    grid.values |= {
        "settled": grid["settled"] | asked.present | actual.present,
        "has_telemetry": actual.present,
        "has_agc": asked.present,
        v.agc_mw.name: agc_mw,
        v.actual_mw.name: np.where(actual.present, actual.mw, schedule_mw),
        v.movement_mw.name: np.where(iso_movement, grid[v.movement_mw], performance.movement_mw),
        v.control_error_mw.name: performance.control_error_mw,
        v.regulation_rate.name: np.where(np.isnan(grid[v.regulation_rate]), assumed_rate, grid[v.regulation_rate]),
    }
    grid.details[v.control_error_mw.name] = performance.missed_checks

    no_agc = ~asked.complete * Missing.AGC.value
    no_telemetry = ~actual.complete * Missing.TELEMETRY.value
    grid.missing |= {
        v.agc_mw.name: no_agc,
        v.actual_mw.name: no_telemetry,
        v.movement_mw.name: no_agc * ~iso_movement,
        v.control_error_mw.name: no_agc | no_telemetry,
    }


def apply_meter(grid: Grid, meter: Rows) -> None:
    """Makes an hour's output add up to its meter value, once all the hour's intervals exist."""
    found = meter.at(grid.resources[:, None], int(grid.edges[0]))
    grid.values["settled"] = grid["settled"] | found.ok
    grid.values["has_meter"] = found.ok
    metered = found.ok & grid["priced"].all()
    actual_mw = grid[v.actual_mw]
    difference = found.get("mwh") - over_hour(grid, actual_mw)
    size = over_hour(grid, np.abs(actual_mw))
    by_size = exceeds(size, 0) & (grid.parameters["meter_spread"] == "by_size")
    share = np.divide(np.abs(actual_mw), size, out=np.ones(grid.shape), where=by_size)
    grid.values[v.meter_adjustment_mw.name] = adjustment = np.where(metered, difference * share, np.nan)
    grid.values[v.actual_mw.name] = np.where(metered, actual_mw + adjustment, actual_mw)
    grid.missing[v.actual_mw.name] = grid.missing[v.actual_mw.name] * ~(metered & grid.kind(Kind.LOAD))
