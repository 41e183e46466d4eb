"""Reduces an hour of a table to a few numbers for each resource, which is all that the checks keep."""

from collections.abc import Iterator

import numpy as np

from processors.settlement.determinants.signals import JITTER_MS
from processors.settlement.sorted_table import SortedTable
from schemas import tables
from schemas.market_time import HOUR, INTERVAL, MINUTE, hour_of
from schemas.tables import Array, Table, TableSchema

Summary = dict[str, Array]
"""Each statistic has a value for each resource, which is NaN for one that has no rows."""

MAIN_COLUMN: dict[TableSchema, str] = {
    tables.TELEMETRY: "mw",
    tables.AGC: "mw",
    tables.METER: "mwh",
    tables.BASE_POINTS: "base_point_mw",
    tables.DAY_AHEAD: "energy_mw",
    tables.BIDS: "to_mw",
}
_SERVICES = ("regulation_mw", "reserve_spin_mw", "reserve_nonsync_mw", "reserve_30min_mw")
OTHER_COLUMNS: dict[TableSchema, tuple[str, ...]] = {
    tables.DAY_AHEAD: _SERVICES,
    tables.BASE_POINTS: (*_SERVICES, "rtc_mw", "movement_mw", "performance_index"),
}
"""Of these, the largest magnitude is kept under the column's name."""
LONG_GAP = 10 * MINUTE
_ADDED = ("mw_ms", "covered_ms", "rows", "repeats", "gaps")


def summarise(table: Table) -> Iterator[tuple[int, Array, Summary]]:
    """For each hour that has rows: its start, the subjects that have them, and their summary."""
    subjects, time = table.subjects, table.needed_from
    firsts = np.flatnonzero(np.append(True, subjects[1:] != subjects[:-1]))
    lasts = np.append(firsts[1:], len(time)) - 1
    spacing = np.empty_like(time)
    np.subtract(time[1:], time[:-1], out=spacing[:-1])
    spacing[lasts] = HOUR
    if spacing.min() <= 0 or (np.diff(subjects[firsts]) < 0).any():
        yield from summarise(SortedTable.newest(table).table)
    elif (start := hour_of(int(time[firsts].min()))) + HOUR <= time[lasts].max():
        for _, rows in table.split(hour_of(time)):
            yield from summarise(rows)
    else:
        spacing[lasts] = start + HOUR - time[lasts]
        yield start, subjects[firsts], _summary(table, time, spacing, firsts, lasts)


def _summary(table: Table, time: Array, spacing: Array, firsts: Array, lasts: Array) -> Summary:
    mw = table[MAIN_COLUMN[table.schema]]
    if table.schema is tables.BIDS:
        low, high = np.fmin.reduce(mw, axis=1)[firsts], np.fmax.reduce(mw, axis=1)[firsts]
        return {"low": low, "high": high, "first_at": time[firsts], "until": time[firsts] + HOUR}
    hold_ms = table.columns.get("hold_ms", INTERVAL if table.schema is tables.BASE_POINTS else HOUR)
    hold_ms = np.broadcast_to(hold_ms, time.shape)
    before_gap = np.flatnonzero(spacing - hold_ms >= JITTER_MS)
    inner = np.setdiff1d(before_gap, lasts, assume_unique=True)
    long = inner[spacing[inner] - hold_ms[inner] >= LONG_GAP]
    until = time[lasts] + hold_ms[lasts]
    spacing[before_gap] = hold_ms[before_gap]
    summary = {
        "mw_ms": np.add.reduceat(mw * spacing, firsts),
        "covered_ms": np.add.reduceat(spacing, firsts),
        "low": np.minimum.reduceat(mw, firsts),
        "high": np.maximum.reduceat(mw, firsts),
        "first_at": time[firsts],
        "until": until,
    }
    summary |= {name: np.fmax.reduceat(np.abs(table[name]), firsts) for name in OTHER_COLUMNS.get(table.schema, ())}
    if table.schema is not tables.TELEMETRY:
        return summary

    def count(rows: Array) -> Array:
        return np.diff(rows.searchsorted(firsts), append=len(rows))

    repeated = np.append(False, mw[1:] == mw[:-1])
    repeated[firsts] = repeated[inner + 1] = False
    steady = long[~repeated[long] & ((mw[long] == mw[long + 1]) | (mw[long] == 0))]
    held_mw = np.full(len(firsts), np.nan)
    held_mw[firsts.searchsorted(steady, "right") - 1] = mw[steady]
    return summary | {
        "rows": lasts - firsts + 1,
        "repeats": count(np.flatnonzero(repeated)),
        "gaps": count(inner),
        "first_mw": mw[firsts],
        "last_mw": mw[lasts],
        # The value before a long gap, if the next row repeats it or it is zero.
        "held_mw": held_mw,
    }


def merge(kept: Summary, resources: Array, new: Summary, size: int) -> None:
    """Adds `new` to the hour's summary. Rows that state a resource's first row again start its hour afresh."""
    fresh = not kept
    if (known := len(kept.get("first_at", ()))) < size:
        for name, grown in zip(new, np.full((len(new), size), np.nan), strict=True):
            grown[:known] = kept.get(name, np.nan)
            kept[name] = grown
    if not fresh:
        old = {name: values[resources] for name, values in kept.items()}
        afresh = np.isnan(old["first_at"]) | ((new["first_at"] <= old["first_at"]) & (new["until"] > old["first_at"]))
        new = {name: np.where(afresh, new[name], values) for name, values in _joined(old, new).items()}
    for name, values in new.items():
        kept[name][resources] = values


def _joined(old: Summary, new: Summary) -> Summary:
    joined = {name: old[name] + new[name] if name in _ADDED else np.fmax(old[name], new[name]) for name in new}
    joined |= {name: np.fmin(old[name], new[name]) for name in ("low", "first_at")}
    if "rows" in new:
        gap_ms, same = new["first_at"] - old["until"], new["first_mw"] == old["last_mw"]
        steady = (gap_ms >= LONG_GAP) & (same | (old["last_mw"] == 0))
        joined["gaps"] += gap_ms >= JITTER_MS
        joined["repeats"] += same & (gap_ms < JITTER_MS)
        joined["held_mw"] = np.where(steady, old["last_mw"], joined["held_mw"])
        joined["first_mw"] = np.where(new["first_at"] < old["first_at"], new["first_mw"], old["first_mw"])
        joined["last_mw"] = np.where(new["until"] > old["until"], new["last_mw"], old["last_mw"])
    return joined
