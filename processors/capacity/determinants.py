"""Turns a month's results into the matrix that the capacity charges read."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from processors.capacity.auction import Clearing
from processors.capacity.availability import Availability
from processors.capacity.demand_curve import curve_in_force
from processors.capacity.exact import ZERO, exact
from processors.capacity.late_reports import sanctioned_days
from processors.capacity.market import MarketMonth
from processors.capacity.suppliers import Supplier
from processors.settlement.formulas import capacity_variables as c
from processors.settlement.formulas.matrix import DeterminantMatrix, Labels
from processors.settlement.formulas.tree import Determinant
from schemas.capacity import Locality
from schemas.market_time import DAY, HOUR
from schemas.tables import StringDictionary

_Amounts: TypeAlias = Iterator[tuple[Determinant, str, Fraction]]
"""Parts of determinants, each with its resource. The parts of one determinant and resource add up."""

_ZERO_BY_DEFAULT = (
    *(c.icap_mw, c.ucap_mw, c.certified_mw, c.awarded_mw, c.icap_equivalent_mw, c.deficient_mwh),
    *(c.sre_gap_mwh, c.sre_hours, c.lower_rate_days, c.higher_rate_days),
    *(c.required_mw, c.short_mw_days, c.checked_days, c.outage_mwh, c.bilateral_mwh),
    *(each.certified_mw for each in c.LOCALITIES.values()),
)


def loads_peak_mw(month: MarketMonth, locality: Locality) -> Fraction:
    """The sum of the peaks of the folder's loads in a locality."""
    inside = (row for name, row in month.peaks.items() if locality in month.resources[name].localities)
    return sum((exact(row.peak_mw) for row in inside), ZERO)


def month_matrix(
    month: MarketMonth,
    clearings: Mapping[Locality, Clearing],
    suppliers: Mapping[str, Supplier],
    gaps: Mapping[str, Mapping[int, Fraction]],
    availability: Availability,
    names: StringDictionary,
) -> DeterminantMatrix:
    """It has a row for each supplier and each load with a peak, and one column."""
    resources = sorted({*suppliers, *month.peaks})
    sums: dict[Determinant, defaultdict[str, Fraction]] = {each: defaultdict(Fraction) for each in _ZERO_BY_DEFAULT}
    for parts in (_supplied(month, suppliers, gaps), _checked(availability), _bought(month)):
        for determinant, resource, amount in parts:
            sums[determinant][resource] += amount
    columns = {each: [float(amounts.get(name, 0)) for name in resources] for each, amounts in sums.items()}
    columns[c.peak_mw] = [month.peaks[name].peak_mw if name in month.peaks else np.nan for name in resources]
    columns[c.spot_price] = [float(clearings[month.home(name)].price) for name in resources]
    values = {each.name: np.array(column, float)[:, None] for each, column in columns.items()}
    values |= {each.name: np.array([float(value)]) for each, value in _market(month, clearings).items()}

    registrations, nestings = [month.resources[name] for name in resources], StringDictionary()
    labels = {
        "participant": Labels(names.encode([each.participant for each in registrations])[:, None], names),
        "localities": Labels(nestings.encode([" ".join(each.localities) for each in registrations])[:, None], nestings),
    }
    return DeterminantMatrix(
        names.encode(resources), np.array([month.start, month.end]), month.parameters, labels, values
    )


def _market(month: MarketMonth, clearings: Mapping[Locality, Clearing]) -> dict[Determinant, Fraction | float]:
    curves = [] if month.is_posted else [curve_in_force(month, name) for name in month.localities]
    values: dict[Determinant, Fraction | float] = {
        c.month_hours: (month.end - month.start) // HOUR,
        c.month_days: round((month.end - month.start) / DAY),
        c.price_is_posted: month.is_posted,
        c.locality_count: len(month.localities),
        c.curve_is_given: any(curve and curve.is_given for curve in curves),
    }
    for name, read in c.LOCALITIES.items():
        values[read.price] = clearings[month.outward(name)[0]].price
    for name, row in month.localities.items():
        read = c.LOCALITIES[name]
        values[read.ucap_mw], values[read.requirement_mw] = clearings[name].ucap_mw, clearings[name].requirement_mw
        # Where every load's peak is 0, any divisor but 0 gives each its share of 0.
        values[read.peak_mw] = row.peak_mw or loads_peak_mw(month, name) or 1
    return values


def _supplied(
    month: MarketMonth, suppliers: Mapping[str, Supplier], gaps: Mapping[str, Mapping[int, Fraction]]
) -> _Amounts:
    for name, supplier in suppliers.items():
        yield c.icap_mw, name, supplier.icap_mw
        yield c.ucap_mw, name, supplier.ucap_mw
        yield c.certified_mw, name, supplier.certified_mw
        yield c.awarded_mw, name, supplier.awarded_mw
    for row in month.shortfalls:
        hours = (month.end - month.start) // HOUR if row.hours is None else exact(row.hours)
        yield c.deficient_mwh, row.resource, exact(row.mw) * hours
    for name, by_hour in gaps.items():
        yield c.icap_equivalent_mw, name, suppliers[name].icap_equivalent_mw
        yield c.sre_gap_mwh, name, sum(by_hour.values(), ZERO)
        yield c.sre_hours, name, Fraction(len(by_hour))
    for report in month.given.late_reports:
        if report.resource in suppliers:
            lower, higher = sanctioned_days(report, month)
            yield c.lower_rate_days, report.resource, Fraction(lower)
            yield c.higher_rate_days, report.resource, Fraction(higher)


def _checked(availability: Availability) -> _Amounts:
    columns = {
        c.required_mw: availability.required_mw,
        c.short_mw_days: availability.short_mw.sum(axis=1),
        c.checked_days: np.full(len(availability.resources), len(availability.days)),
        c.outage_mwh: availability.outage_mwh,
        c.bilateral_mwh: availability.bilateral_mwh,
    }
    for determinant, column in columns.items():
        for name, value in zip(availability.resources, column.tolist(), strict=True):
            yield determinant, name, exact(value)


def _bought(month: MarketMonth) -> _Amounts:
    for sale in month.certified:
        locality = sale.locality if sale.seller is None else month.home(sale.seller)
        if sale.buyer is not None and locality is not None:
            yield c.LOCALITIES[locality].certified_mw, sale.buyer, exact(sale.mw)
