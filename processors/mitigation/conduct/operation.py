"""The tests of how a unit ran: uneconomic production (23.3.1.3), and output far from its instruction."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from processors.mitigation.conduct import limits
from processors.mitigation.conduct.component_bids import standing
from processors.mitigation.conduct.energy_bids import EnergyBids
from processors.mitigation.conduct.findings import Findings
from processors.mitigation.conduct.unit_hours import UnitHours
from processors.mitigation.inputs import dated
from processors.mitigation.market_days import day_end
from processors.settlement.determinants.prices import hourly_price, over_hour
from processors.settlement.engine.hour_window import SettledHour
from processors.settlement.formulas import variables as v
from processors.settlement.formulas.money import exceeds
from processors.settlement.sorted_table import SortedTable
from schemas.market import Kind
from schemas.market_time import midnight
from schemas.mitigation import Component
from schemas.tables import Array, StringDictionary

_INTERVAL_COLUMNS = {
    "resource": np.int32,
    "start": np.int64,
    "instructed_mw": float,
    "actual_mw": float,
    "guessed": bool,
}
_HOUR_COLUMNS = {"key": np.int32, "time": np.int64, "energy_mw": float, "lbmp": float, "congestion": float}


@dataclass(frozen=True)
class RealTimeRecord:
    """What units did in real time, as settlement determines it."""

    hours: SortedTable
    """By resource and hour: the mean base point as `energy_mw`, and the hourly `lbmp` and `congestion`."""
    intervals: Mapping[str, Array]
    """Those with telemetry: `resource`, `start`, `instructed_mw`, `actual_mw`, and whether the first is `guessed`."""

    @classmethod
    def of(cls, settled: Iterable[SettledHour], names: StringDictionary) -> "RealTimeRecord":
        hours: list[tuple[Array, ...]] = []
        intervals: list[tuple[Array, ...]] = []
        for hour in settled:
            matrix = hour.matrix
            units = names.encode([hour.names[code] for code in matrix.resources.tolist()])
            prices = (hourly_price(matrix, matrix[part])[:, 0] for part in (v.lbmp, v.congestion))
            mean_mw = over_hour(matrix, matrix[v.base_point_mw])[:, 0]
            hours.append((units, np.full(len(units), hour.start), mean_mw, *prices))
            regulating, seen = matrix["regulating"], matrix["has_telemetry"]
            instructed = np.where(regulating, matrix[v.agc_mw], matrix[v.base_point_mw])
            guessed = ~np.where(regulating, matrix["has_agc"], matrix["has_base_point"])
            row, column = np.nonzero(seen)
            intervals.append(
                (units[row], matrix.edges[column], instructed[seen], matrix[v.actual_mw][seen], guessed[seen])
            )
        return cls(dated(**_joined(hours, _HOUR_COLUMNS)), _joined(intervals, _INTERVAL_COLUMNS))


def _joined(parts: list[tuple[Array, ...]], columns: Mapping[str, type]) -> dict[str, Array]:
    return {
        name: np.concatenate([np.empty(0, dtype), *(part[place] for part in parts)])
        for place, (name, dtype) in enumerate(columns.items())
    }


def production_findings(bids: EnergyBids, real_time: RealTimeRecord) -> Findings:
    hours, inputs = bids.hours, bids.hours.inputs
    if hours.market == "day_ahead":
        energy_mw = inputs.schedules.at(hours.units, hours.starts).get("energy_mw", 0.0)
        lbmp = inputs.day_ahead_prices.at(hours.registered("price_node"), hours.starts).get("lbmp")
    else:
        found = real_time.hours.at(hours.units, hours.starts)
        energy_mw, lbmp = found.get("energy_mw", 0.0), found.get("lbmp")
    rows = np.flatnonzero(hours.has("kind", Kind.GENERATOR) & exceeds(energy_mw, 0) & ~np.isnan(lbmp))
    reference, level = bids.level_at(rows, energy_mw[rows])
    return hours.judge(
        limits.PRODUCTION, rows, value=lbmp[rows], reference=reference, level=level, scheduled_mw=energy_mw[rows]
    )


def dispatch_findings(day: UnitHours, real_time: RealTimeRecord) -> Iterator[Findings]:
    """The instruction is the base point, or the AGC signal of a unit that regulates."""
    record = real_time.intervals
    today = np.flatnonzero((record["start"] >= midnight(day.levels.day)) & (record["start"] < day_end(day.levels.day)))
    intervals = replace(day, units=record["resource"][today], starts=record["start"][today])
    if not len(rows := np.flatnonzero(intervals.screened)):
        return
    values = {name: record[name][today[rows]] for name in ("instructed_mw", "actual_mw", "guessed")}
    values["response_rate"] = standing(intervals, Component.RESPONSE_RATE)[rows]
    over_mw = values["actual_mw"] - values["instructed_mw"]
    yield intervals.judge(limits.UNDER_DISPATCH, rows, value=np.maximum(-over_mw, 0), **values)
    yield intervals.judge(limits.OVER_DISPATCH, rows, value=np.maximum(over_mw, 0), **values)
