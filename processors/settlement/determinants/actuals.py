"""Determinants of what happened: output and the AGC signal, with substitutes for gaps, and the revenue meter."""

import numpy as np

from processors.settlement.determinants.performance import Performance
from processors.settlement.determinants.prices import over_hour
from processors.settlement.determinants.signals import Means
from processors.settlement.formulas import variables as v
from processors.settlement.formulas.matrix import DeterminantMatrix, Missing
from processors.settlement.formulas.money import exceeds
from processors.settlement.sorted_table import SortedTable
from schemas.market import Kind


def put_signals(matrix: DeterminantMatrix, actual: Means, instructed: Means, performance: Performance) -> None:
    """Adds output, the AGC signal, movement and control error. Where samples are missing, the schedule stands in."""
    regulating = matrix["regulating"]
    agc_mw = np.where(instructed.present, instructed.mw, matrix[v.base_point_mw])
    schedule_mw = np.where(regulating, agc_mw, matrix[v.base_point_mw])
    schedule_mw = np.where(matrix.kind(Kind.LOAD), matrix[v.day_ahead_mw], schedule_mw)

    iso_movement = ~np.isnan(matrix[v.movement_mw])
    assumed_rate = matrix[v.regulation_mw] / matrix.parameters["regulation_response_minutes"]
    matrix.values |= {
        "settled": matrix["settled"] | instructed.present | actual.present,
        "has_telemetry": actual.present,
        "has_agc": instructed.present,
        v.agc_mw.name: agc_mw,
        v.actual_mw.name: np.where(actual.present, actual.mw, schedule_mw),
        v.movement_mw.name: np.where(iso_movement, matrix[v.movement_mw], performance.movement_mw),
        v.control_error_mw.name: performance.control_error_mw,
        v.regulation_rate.name: np.where(np.isnan(matrix[v.regulation_rate]), assumed_rate, matrix[v.regulation_rate]),
    }
    matrix.details[v.control_error_mw.name] = {"missed_checks": performance.missed_checks}

    no_agc = ~instructed.complete * Missing.AGC.value
    no_telemetry = ~actual.complete * Missing.TELEMETRY.value
    matrix.missing |= {
        v.agc_mw.name: no_agc,
        v.actual_mw.name: no_telemetry,
        v.movement_mw.name: no_agc * ~iso_movement,
        v.control_error_mw.name: no_agc | no_telemetry,
    }


def apply_meter(matrix: DeterminantMatrix, meter: SortedTable) -> None:
    """Adjusts an hour's output to add up to its meter value. This waits until all its intervals have prices."""
    found = meter.at(matrix.resources[:, None], int(matrix.edges[0]))
    matrix.values["settled"] = matrix["settled"] | found.ok
    matrix.values["has_meter"] = found.ok
    metered = found.ok & matrix["priced"].all()
    matrix.provisional[v.actual_mw.name] = found.ok & ~metered
    actual_mw = matrix[v.actual_mw]
    difference = found.get("mwh") - over_hour(matrix, actual_mw)
    size = over_hour(matrix, np.abs(actual_mw))
    by_size = exceeds(size, 0) & (matrix.parameters["meter_spread"] == "by_size")
    share = np.divide(np.abs(actual_mw), size, out=np.ones(matrix.shape), where=by_size)
    matrix.values[v.meter_adjustment_mw.name] = adjustment = np.where(metered, difference * share, np.nan)
    matrix.values[v.actual_mw.name] = np.where(metered, actual_mw + adjustment, actual_mw)
    matrix.missing[v.actual_mw.name] = matrix.missing[v.actual_mw.name] * ~(metered & matrix.kind(Kind.LOAD))
