"""The checked input of the capacity market, and the part of it that holds in one month."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from processors.capacity.bid_limits import BidLimits
from schemas import tables
from schemas.capacity import (
    OUTWARD,
    ZONE_LOCALITY,
    Bilateral,
    CapacityOffer,
    CertifiedSale,
    LateReport,
    LoadPeak,
    Locality,
    LocalityMonth,
    Rating,
    Shortfall,
    SreHour,
)
from schemas.market import Kind
from schemas.market_time import ALWAYS
from schemas.messages import Resource
from schemas.months import month_name, next_month
from schemas.outages import Outage
from schemas.parameters import parameters_at
from schemas.tables import Table

_Dated = TypeVar("_Dated", Rating, LoadPeak)


@dataclass
class CapacityInput:
    """The rows of each file, under the file's name. They have been checked, also against each other."""

    resources: Sequence[Resource]
    localities: Sequence[LocalityMonth]
    ratings: Sequence[Rating] = ()
    peaks: Sequence[LoadPeak] = ()
    certified: Sequence[CertifiedSale] = ()
    capacity_offers: Sequence[CapacityOffer] = ()
    shortfalls: Sequence[Shortfall] = ()
    outages: Sequence[Outage] = ()
    bilaterals: Sequence[Bilateral] = ()
    sre_hours: Sequence[SreHour] = ()
    late_reports: Sequence[LateReport] = ()
    bids: BidLimits = field(default_factory=lambda: BidLimits(()))
    parameters: Table = field(default_factory=lambda: Table.empty(tables.PARAMETERS))
    """The user's values."""

    @cached_property
    def months(self) -> list["MarketMonth"]:
        return [MarketMonth(self, start) for start in sorted({row.month for row in self.localities})]


class MonthlyRegistration(NamedTuple):
    """A resource as it is in one month."""

    participant: str
    group: str
    kind: Kind
    traits: tuple[str, ...]
    localities: tuple[Locality, ...]
    """Those that it is in, from its home outward."""


class MarketMonth:
    """What holds in one month. Dated values are those of its first midnight."""

    def __init__(self, given: CapacityInput, start: int) -> None:
        self.given, self.start, self.end = given, start, next_month(start)
        self.name = month_name(start)
        self.parameters: Mapping[str, Any] = parameters_at(start, given.parameters)
        rows = {row.locality: row for row in given.localities if row.month == start}
        self.localities = {name: rows[name] for name in Locality if name in rows}
        """In the order in which they are cleared."""
        self.is_posted = any(row.price is not None for row in rows.values())
        self.resources = {name: self._registration(row) for name, row in self._registered().items()}
        self.ratings, self.peaks = self._in_force(given.ratings), self._in_force(given.peaks)
        self.certified = [row for row in given.certified if row.month == start]
        self.offers = [row for row in given.capacity_offers if row.month == start]
        self.shortfalls = [row for row in given.shortfalls if row.month == start]

    def outward(self, innermost: Locality) -> tuple[Locality, ...]:
        """This locality and those around it, as far as they exist."""
        return tuple(name for name in OUTWARD[innermost] if name in self.localities)

    def home(self, resource: str) -> Locality:
        return self.resources[resource].localities[0]

    def _registered(self) -> dict[str, Resource]:
        """A resource that is first registered during the month counts for all of it."""
        history: defaultdict[str, list[Resource]] = defaultdict(list)
        for row in sorted(self.given.resources, key=lambda row: row.valid_from or ALWAYS):
            if (row.valid_from or ALWAYS) < (self.start + 1 if row.resource in history else self.end):
                history[row.resource].append(row)
        return {name: rows[-1] for name, rows in sorted(history.items())}

    def _registration(self, row: Resource) -> MonthlyRegistration:
        # An import may sell only to the whole control area (5.12.8).
        innermost = Locality.NYCA if row.kind is Kind.IMPORT or row.zone is None else ZONE_LOCALITY[row.zone]
        return MonthlyRegistration(
            row.participant, row.group or row.participant, row.kind, row.traits, self.outward(innermost)
        )

    def _in_force(self, rows: Iterable[_Dated]) -> dict[str, _Dated]:
        latest = {row.resource: row for row in sorted(rows, key=lambda row: row.month) if row.month <= self.start}
        return dict(sorted(latest.items()))
