"""Doubts about price files: an advisory row that binds, and real-time prices given as day-ahead."""

from collections.abc import Iterator, Sequence

import numpy as np

from basepoint.io.tabular.reader import Rows, take
from basepoint.io.tabular.row_store import RowStore
from schemas import tables
from schemas.doubts import Doubt, DoubtFamily
from schemas.market_time import HOUR, INTERVAL, MINUTE, eastern, iso
from schemas.tables import Array

_QUARTER = 15 * MINUTE
_A_CENT = 0.011
_LEAST_SPREAD = 0.05
_LEAST_HOURS = (4, 4, 8, 8)
"""How many hours must agree with the weighted mean, the plain mean, the first price and the last price."""
_WHAT = ("the time-weighted mean", "the mean", "the first", "the last")


def advisory_price(file: str, start: int, end: int) -> Iterator[Doubt]:
    """`start` and `end` are those of a file's last interval. A look-ahead row is on a quarter hour, after a skip."""
    if end % _QUARTER == 0 and (end - 1) // INTERVAL * INTERVAL > start:
        yield Doubt(
            name="advisory-price",
            family=DoubtFamily.TIME,
            files=(file,),
            start=eastern(start),
            end=eastern(end),
            evidence=f"its last row, at {iso(end)}, comes {(end - start) / MINUTE:.0f} minutes after the one before",
            cause="was the file fetched before that time? Then the row is advisory: fetch the file again, or remove "
            "the row",
        )


def real_time_as_day_ahead(files: Sequence[str], evidence: str, hours: Sequence[int] = ()) -> Doubt:
    return Doubt(
        name="real-time-as-day-ahead",
        family=DoubtFamily.IDENTITY,
        files=tuple(files),
        start=eastern(hours[0]) if hours else None,
        end=eastern(hours[-1] + HOUR) if hours else None,
        evidence=evidence,
        cause="were real-time prices saved in place of the day-ahead ones? Fetch NYISO's day-ahead file again",
    )


def copies_of_real_time(file: str, day_ahead: Rows, store: RowStore) -> Iterator[Doubt]:
    """Compares day-ahead prices with the real-time ones, day by day. A price that is flat in its hour shows nothing."""
    is_lbmp = "node" in day_ahead
    schema = tables.REAL_TIME_PRICES if is_lbmp else tables.REAL_TIME_ANCILLARY
    key, price = ("node", "lbmp") if is_lbmp else ("zone", "regulation_capacity")
    day_ahead = take(day_ahead, np.argsort(day_ahead["start"], kind="stable"))
    shared = sorted(store.hours[schema].intersection(np.unique(day_ahead["start"]).tolist()))
    days: dict[object, list[int]] = {}
    for hour in shared:
        days.setdefault(eastern(hour).date(), []).append(hour)
    copied: dict[int, list[int]] = {}
    for hours in days.values():
        agreeing = []
        for hour in hours:
            posted = take(day_ahead, slice(*day_ahead["start"].searchsorted([hour, hour + 1])))
            if (same := _agrees(hour, posted, store.buffer.get((schema, hour)), key, price)) is not None:
                agreeing.append(same)
            if len(agreeing) >= _LEAST_HOURS[0] and not np.any(agreeing):
                break
        counts = np.sum([np.zeros(len(_WHAT), int), *agreeing], axis=0)
        if (fits := (counts >= _LEAST_HOURS) & (counts >= 0.9 * len(agreeing))).any():
            copied.setdefault(int(fits.argmax()), []).extend(hours)
    for kind, hours in copied.items():
        evidence = f"its prices are {_WHAT[kind]} of each hour's real-time prices, to the cent"
        yield real_time_as_day_ahead([file], evidence, hours)


def _agrees(hour: int, posted: Rows, real_time: Rows, key: str, price: str) -> Array | None:
    """Whether most of an hour's prices equal each of `_WHAT`. None if no real-time price moves in the hour."""
    real_time = take(real_time, np.lexsort((real_time["time"], real_time[key])))
    codes, firsts = np.unique(real_time[key], return_index=True)
    values, lengths = real_time[price], np.minimum(real_time["time"], hour + HOUR) - real_time["start"]
    counts = np.diff(firsts, append=len(values))
    weighted = np.add.reduceat(values * lengths, firsts) / np.add.reduceat(lengths, firsts)
    summaries = np.stack(
        [weighted, np.add.reduceat(values, firsts) / counts, values[firsts], values[firsts + counts - 1]]
    )
    moves = np.maximum.reduceat(values, firsts) - np.minimum.reduceat(values, firsts) > _LEAST_SPREAD
    _, own, other = np.intersect1d(posted[key], codes[moves], return_indices=True)
    if not len(own):
        return None
    return np.asarray((np.abs(summaries[:, moves][:, other] - posted[price][own]) < _A_CENT).mean(axis=1) > 0.5)
