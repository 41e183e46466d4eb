"""The daily duty to bid, schedule or notify (5.12.7, 5.12.8), and imports' duty to deliver when called (5.12.12.2)."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from fractions import Fraction

import numpy as np

from processors.capacity.exact import ZERO, exact, round_down
from processors.capacity.market import MarketMonth
from processors.capacity.suppliers import Supplier
from processors.settlement.checksum import DETERMINANT_DECIMALS
from schemas.capacity import Bilateral
from schemas.market import Kind, Trait
from schemas.market_time import HOUR, eastern, midnight
from schemas.outages import Outage
from schemas.tables import Array

_EXEMPT_TRAITS = {Trait.WIND, Trait.SOLAR}


@dataclass(frozen=True)
class Availability:
    """The check of one month. Each array has a row for each supplier that was checked."""

    days: Sequence[date]
    resources: Sequence[str]
    required_mw: Array
    short_mw: Array
    """It has a column for each day."""
    outage_mwh: Array
    bilateral_mwh: Array
    unchecked: Sequence[str]
    """The suppliers that have the duty, and no bid or no day to check."""


def sre_gaps(month: MarketMonth, suppliers: Mapping[str, Supplier]) -> dict[str, dict[int, Fraction]]:
    """For each import, by the start of each hour in which it was called, the MW that it owed and did not deliver."""
    gaps: defaultdict[str, dict[int, Fraction]] = defaultdict(dict)
    for call in month.given.sre_hours:
        if month.start <= call.hour_start < month.end:
            owed = suppliers[call.resource].icap_equivalent_mw - exact(call.excused_mw)
            gaps[call.resource][call.hour_start] = max(owed - exact(call.delivered_mw), ZERO)
    return dict(gaps)


def check_availability(
    month: MarketMonth, suppliers: Mapping[str, Supplier], gaps: Mapping[str, Mapping[int, Fraction]]
) -> Availability:
    bids, days = month.given.bids, _checked_days(month)
    required = {name: _required_mw(each, month) for name, each in suppliers.items() if not _is_exempt(each)}
    checked = [name for name in required if days and bids.has_bid(name)]
    rows = {name: row for row, name in enumerate(checked)}
    unchecked = [name for name, mw in required.items() if mw and name not in rows]
    required_mw = np.array([float(required[name]) for name in checked])
    if not checked:
        return Availability((), (), required_mw, np.zeros((0, 0)), np.zeros(0), np.zeros(0), unchecked)

    midnights = np.array([midnight(day) for day in days])
    start, end = int(midnights[0]), midnight(days[-1] + timedelta(1))
    outages, bilaterals = (
        _hourly_mw(spans, rows, start, end) for spans in (month.given.outages, month.given.bilaterals)
    )
    covered = bids.standing(checked, start, end) + outages + bilaterals
    short = np.maximum(np.round(required_mw[:, None] - covered, DETERMINANT_DECIMALS), 0)
    for name in gaps.keys() & rows.keys():
        charged = [(hour - start) // HOUR for hour, gap in gaps[name].items() if gap and start <= hour < end]
        short[rows[name], charged] = 0
    by_day = np.maximum.reduceat(short, (midnights - start) // HOUR, axis=1)
    return Availability(days, checked, required_mw, by_day, outages.sum(axis=1), bilaterals.sum(axis=1), unchecked)


def _is_exempt(supplier: Supplier) -> bool:
    """5.12.11.1 and 5.12.11.4."""
    return supplier.registration.kind is Kind.DEMAND_SIDE or not _EXEMPT_TRAITS.isdisjoint(supplier.registration.traits)


def _required_mw(supplier: Supplier, month: MarketMonth) -> Fraction:
    step = "import_availability_step_mw" if supplier.registration.kind is Kind.IMPORT else "availability_step_mw"
    return round_down(supplier.icap_equivalent_mw, exact(month.parameters[step]))


def _checked_days(month: MarketMonth) -> list[date]:
    bids = month.given.bids
    first, last = (eastern(instant).date() for instant in (max(bids.first, month.start), min(bids.last, month.end - 1)))
    return [first + timedelta(days) for days in range((last - first).days + 1)]


def _hourly_mw(spans: Iterable[Outage | Bilateral], rows: Mapping[str, int], start: int, end: int) -> Array:
    """Each span counts in full in every hour that it overlaps."""
    mw = np.zeros((len(rows), (end - start) // HOUR))
    for span in spans:
        if span.start < end and span.end > start and span.resource in rows:
            mw[rows[span.resource], max(span.start - start, 0) // HOUR : -((start - span.end) // HOUR)] += span.mw
    return mw
