"""What to look at before a billing period is closed for good."""

from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta

from sqlalchemy import Connection, func, select

from basepoint.billing.ledger.open_items import OpenItem, OpenKind, read_all_that_may_be_open
from basepoint.billing.ledger.open_summary import summary
from basepoint.billing.ledger.tables import postings
from basepoint.billing.ledger.totals import read_totals
from basepoint.io.text import some_of
from schemas.market_time import ALWAYS, DAY, HOUR, eastern, hour_of

_MONTH = 31 * DAY + HOUR
"""The longest month, with a change of the clocks."""


@dataclass(frozen=True)
class Obstacles:
    """The signs that closing a period now would be a mistake."""

    unbilled: list[OpenItem]
    last_line: int | None
    """The start of the last line, if the period ends over a month after it."""

    def reasons(self) -> list[str]:
        reasons = []
        if any(item.is_of(OpenKind.WAITING) for item in self.unbilled):
            reasons.append("lines wait")
        if any(item.is_of(OpenKind.HELD) for item in self.unbilled):
            reasons.append("changes are held back")
        if self.last_line is not None:
            reasons.append(f"it ends over a month after the last line, of {eastern(self.last_line):%Y-%m-%d}")
        return reasons


def _open_in(connection: Connection, start: int, end: int, first: bool) -> list[OpenItem]:
    """The period's open items. The first period also takes earlier ones, as lines may wait before its first day."""
    return read_all_that_may_be_open(connection, ALWAYS if first else start, end)


def obstacles(connection: Connection, start: int, end: int, *, first: bool) -> Obstacles:
    last = connection.scalar(select(func.max(postings.c.start_ms)).where(postings.c.start_ms < end))
    unbilled = [item for item in _open_in(connection, start, end, first) if item.is_unbilled]
    return Obstacles(unbilled, last if last is not None and end - last > _MONTH else None)


def review(connection: Connection, start: int, end: int, *, first: bool, participant: str | None) -> list[str]:
    """What is open, estimated or empty in the period, as text. Empty if nothing is."""

    def own(items: list[OpenItem]) -> list[OpenItem]:
        return [item for item in items if participant is None or item.participant in ("", participant)]

    text = summary(own(_open_in(connection, start, end, first)))
    estimated, billed = Counter[str](), set[date]()
    for (resource, day), sums in read_totals(
        connection, ("resource", "day"), start, end, participant=participant
    ).items():
        estimated[resource] += sums.estimated_lines
        if sums.paid_cents or sums.charged_cents:
            billed.add(eastern(day).date())
    if estimated := +estimated:
        names = [f"{resource} ({count:,})" for resource, count in estimated.most_common()]
        text.append(f"Estimated lines: {estimated.total():,}. {some_of(names)}")
    if empty := _empty_days(start, end, billed):
        text.append(f"Days with nothing billed: {len(empty):,}. {some_of(_date_ranges(empty))}")
    earlier = [] if first else own(read_all_that_may_be_open(connection, ALWAYS, hour_of(start)))
    if still_open := summary([item for item in earlier if item.is_unbilled and item.resource]):
        text += ["Still open from closed periods:", *(f"  {row}" for row in still_open)]
    return text


def _empty_days(start: int, end: int, billed: set[date]) -> list[date]:
    first, last = eastern(start).date(), eastern(end - 1).date()
    return [day for n in range((last - first).days + 1) if (day := first + timedelta(n)) not in billed]


def _date_ranges(days: list[date]) -> list[str]:
    among = set(days)
    firsts = [day for day in days if day - timedelta(1) not in among]
    lasts = [day for day in days if day + timedelta(1) not in among]
    return [str(first) if first == last else f"{first} to {last}" for first, last in zip(firsts, lasts, strict=True)]
