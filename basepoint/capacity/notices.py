"""What a capacity run tells its user: what it did not check or bill, and input that looks like a mistake."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import TypeAlias

from basepoint.io.text import some_of
from processors.capacity.determinants import loads_peak_mw
from processors.capacity.exact import exact
from processors.capacity.late_reports import sanctioned_days
from processors.capacity.month import SettledMonth
from schemas.market import Kind, Trait
from schemas.market_time import ALWAYS, eastern

_Notices: TypeAlias = Iterator[tuple[str, str]]
"""Each is a message, and the resource or locality that it is about."""

_RATED_BY_NYISO = {Trait.WIND, Trait.SOLAR, Trait.RUN_OF_RIVER}


def notices(months: Sequence[SettledMonth], files: Collection[str]) -> Iterator[str]:
    """One for each message, with all its names and months."""
    found: defaultdict[str, tuple[set[str], set[str]]] = defaultdict(lambda: (set(), set()))
    for month in months:
        for message, name in (
            *_not_billed(month),
            *_not_checked(month, files),
            *_suppliers(month),
            *_localities(month),
        ):
            found[message][0].add(name)
            found[message][1].add(month.market.name)
    for message, (names, when) in found.items():
        yield f"{message}: {', '.join(sorted(names))}; in {some_of(when)}"


def _not_billed(month: SettledMonth) -> _Notices:
    market = month.market
    for report in market.given.late_reports:
        if report.resource not in market.ratings and any(sanctioned_days(report, market)):
            yield "a late report makes no line, because its resource has no rating", report.resource
    for sale in market.certified:
        if sale.buyer is not None and sale.buyer not in market.peaks:
            yield "a certified purchase makes no line, because its buyer has no peak", sale.buyer
        if sale.seller is None and not market.is_posted:
            yield (
                "capacity certified with no seller is credited to its buyer, but is not in the auction",
                str(sale.buyer),
            )
    for name, registration in market.resources.items():
        if registration.kind is Kind.LOAD and name not in market.peaks:
            yield "a load buys no capacity, because it has no peak", name
    for row in market.given.resources:
        taken = market.resources.get(row.resource)
        if taken and market.start < (row.valid_from or ALWAYS) < market.end and row.participant != taken.participant:
            yield "the participant changes within the month, and the earlier one is billed for all of it", row.resource


def _not_checked(month: SettledMonth, files: Collection[str]) -> _Notices:
    check = month.availability
    for name in check.unchecked:
        if month.market.given.bids.has_bid(name):
            yield "bid, schedule or notify was not checked, because bids.csv has no day of the month", name
        else:
            yield "bid, schedule or notify was not checked, because the supplier has no row in bids.csv", name
    if check.days and len(check.days) < eastern(month.market.end - 1).day:
        yield (
            "bid, schedule or notify was checked only on the days that bids.csv spans",
            f"{check.days[0]} to {check.days[-1]}",
        )
    if "outages" not in files:
        for name, short in zip(check.resources, check.short_mw, strict=True):
            if short.any():
                yield "bids fall short, and the folder has no outages.csv that might cover them", name


def _suppliers(month: SettledMonth) -> _Notices:
    for name, supplier in month.suppliers.items():
        registration, rating = supplier.registration, supplier.rating
        rated_by_nyiso = registration.kind is Kind.DEMAND_SIDE or not _RATED_BY_NYISO.isdisjoint(registration.traits)
        if rating.ucap_mw is None and not rating.derate and rated_by_nyiso:
            yield "all of its ICAP counts as UCAP; give NYISO's figure as ucap_mw in ratings.csv", name
        if supplier.ucap_mw > supplier.icap_mw:
            yield "the ucap_mw in ratings.csv is more than the supplier's ICAP", name


def _localities(month: SettledMonth) -> _Notices:
    market = month.market
    for name, row in market.localities.items():
        clearing, loads_mw = month.clearings[name], loads_peak_mw(market, name)
        around = [month.clearings[outer] for outer in market.outward(name)[1:]]
        if row.peak_mw is not None and loads_mw > exact(row.peak_mw):
            yield "the loads' peaks add up to more than the peak_mw in localities.csv", name
        if market.is_posted:
            if row.peak_mw is None and loads_mw:
                yield (
                    "localities.csv has no peak_mw, so the folder's loads pay for all of the locality's capacity",
                    name,
                )
            if any(clearing.price < outer.price or clearing.ucap_mw > outer.ucap_mw for outer in around):
                yield "the posted price is below, or the posted ucap_mw above, that of the locality around it", name
        elif not around and 2 * sum(each.ucap_mw for each in month.suppliers.values()) < clearing.requirement_mw:
            message = (
                "the auction was run with under half of the requirement. If the folder is not the whole market, give "
                "NYISO's posted price and ucap_mw in localities.csv"
            )
            yield message, name
