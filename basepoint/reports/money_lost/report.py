"""The money lost in a span: by interval, in totals, and as events."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from basepoint.billing.selection import rows_named
from basepoint.reports.money_lost.events import CostlyEvent, events_of
from basepoint.reports.money_lost.what_if import LOSSES, losses_in
from basepoint.statement import labels, sums_by
from processors.settlement.engine.hour_window import SettledHour
from processors.settlement.engine.span import settle_span
from schemas.market_time import ALWAYS, FOREVER, eastern, hour_of
from schemas.tables import Table, by_hour, concatenate

LOSS_KEYS = ("participant", "resource", "interval", "hour", "day", "month")
WHAT_IF = "A what-if: none of it is billed or posted, and it does not count the fuel that was saved."


class LossTotal(NamedTuple):
    """The sums of the intervals that share one value of each key. A loss or a cost is positive."""

    keys: tuple[str, ...]
    earned_cents: int
    off_schedule_cents: int
    regulation_cents: int
    penalty_cents: int
    buy_back_cents: int
    estimated_intervals: int
    """Intervals that rest on a substitute. Where telemetry is missing, a unit is taken to have followed."""
    waiting_intervals: int
    """Intervals in which some amount is left out, because it waits for a price."""

    @property
    def lost_cents(self) -> int:
        return self.off_schedule_cents + self.regulation_cents + self.penalty_cents

    @property
    def would_have_earned_cents(self) -> int:
        return self.earned_cents + self.lost_cents


_FIGURES = [name.removesuffix("_intervals") for name in LossTotal._fields[1:]]


class Uncovered(NamedTuple):
    """An hour in which a resource has lines, but the input that gave them is not at hand."""

    resource: str
    participant: str
    hour: int


@dataclass(frozen=True)
class MoneyLost:
    """A table of LOSSES, and the hours that it could not cover."""

    table: Table
    uncovered: Sequence[Uncovered] = ()

    def only(
        self, participant: str | None = None, resource: str | None = None, start: int = ALWAYS, end: int = FOREVER
    ) -> "MoneyLost":
        """The intervals of this participant and resource that start in [start, end)."""
        kept = (self.table["time"] >= start) & (self.table["time"] < end)
        for column, name in (("participant", participant), ("resource", resource)):
            if name is not None:
                kept &= rows_named(self.table, column, name)
        uncovered = [
            each
            for each in self.uncovered
            if participant in (None, each.participant)
            and resource in (None, each.resource)
            and hour_of(start) <= each.hour < end
        ]
        return MoneyLost(self.table.take(kept), uncovered)

    def totals(self, by: Sequence[str] = ("participant", "resource", "day")) -> list[LossTotal]:
        """By some of LOSS_KEYS, in the order of the keys."""
        return add_up_losses([self], by)

    def events(self) -> list[CostlyEvent]:
        """The costliest first. An event ends at midnight."""
        table = self.table.take(np.argsort(self.table["time"], kind="stable"))
        hours, places = np.unique(hour_of(table["time"]), return_inverse=True)
        days = np.array([eastern(hour).toordinal() for hour in hours.tolist()], np.int64)[places]
        owners = table.subjects.astype(np.int64) * len(table.names) + table["participant"]
        groups = (rows for _, rows in table.split(owners * (days.max(initial=0) + 1) + days))
        return costliest_first(event for rows in groups for event in events_of(rows))


def costliest_first(events: Iterable[CostlyEvent]) -> list[CostlyEvent]:
    return sorted(events, key=lambda event: (-event.cost_cents, event.start, event.resource))


class LossTotals:
    """Totals spans as they come, by some of LOSS_KEYS. It holds only the totals."""

    def __init__(self, by: Sequence[str]) -> None:
        self._by, self._sums = by, dict[tuple[object, ...], list[int]]()

    def add(self, part: MoneyLost) -> None:
        for values, sums in sums_by(part.table, self._by, [part.table[name] for name in _FIGURES]):
            before = self._sums.get(values)
            self._sums[values] = [a + b for a, b in zip(before, sums, strict=True)] if before else sums

    def rows(self) -> list[LossTotal]:
        return [LossTotal(labels(self._by, values), *sums) for values, sums in sorted(self._sums.items())]


def add_up_losses(parts: Iterable[MoneyLost], by: Sequence[str]) -> list[LossTotal]:
    """The totals of several spans together. It holds only one of them at a time."""
    totals = LossTotals(by)
    for part in parts:
        totals.add(part)
    return totals.rows()


def _of_hours(hours: Iterable[SettledHour]) -> MoneyLost:
    return MoneyLost(concatenate([*map(losses_in, hours)] or [Table.empty(LOSSES)]))


def money_lost(tables: Iterable[Table]) -> MoneyLost:
    """From a span's input tables, in any order."""
    return _of_hours(settle_span(by_hour(tables)))


def money_lost_by_day(hours: Iterable[SettledHour]) -> Iterator[MoneyLost]:
    """From what `settle_span` gives, a market day at a time, so that memory does not grow with the span."""
    for _, of_day in groupby(hours, lambda hour: eastern(hour.start).date()):
        yield _of_hours(of_day)
