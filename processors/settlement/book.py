"""The book: holds recent input, and returns the lines that are new or changed.

Within its horizon, the final amounts depend on the input alone: not on order, batch size, speed or restarts.
"""

from collections.abc import Iterator

import numpy as np

from processors.settlement.clock import MarketClock
from processors.settlement.hour import NOTHING_CARRIED
from processors.settlement.lines import WAITING, Lines
from processors.settlement.page import MARKET, Page, SettledHour
from processors.settlement.sheet import Sheet
from schemas import tables
from schemas.market_time import ALWAYS, FOREVER, HOUR, hour_of
from schemas.tables import Batch, Layout, Names, Table, concatenate

DEFAULT_HORIZON_HOURS = 48
_HORIZONS_WITHOUT_TELEMETRY = 16
STANDING = (tables.RESOURCES, tables.BIDS, tables.EVENTS, tables.PARAMETERS)
"""Tables whose rows can bear on any number of hours."""


class Book:
    def __init__(self, horizon_hours: int = DEFAULT_HORIZON_HOURS) -> None:
        self.horizon_hours = horizon_hours
        self.clock = MarketClock()
        self.floor = ALWAYS
        """Hours before this one have left the book. It never issues a line for them again."""
        self.names = Names()
        self.standing = {layout: Sheet(layout, self.names) for layout in STANDING}
        self.pages: dict[int, Page] = {}

    def page(self, start: int) -> Page:
        if start not in self.pages:
            self.pages[start] = Page(start, self.names)
        return self.pages[start]

    def sheets(self) -> Iterator[tuple[int | None, Sheet]]:
        """Every sheet with its hour; None for the standing ones."""
        yield from ((None, sheet) for sheet in self.standing.values())
        for start, page in self.pages.items():
            yield from ((start, sheet) for sheet in page.sheets.values())

    def add(self, batch: Batch) -> dict[Layout, int]:
        """Takes rows in any order. Returns how many of each table were for hours that have left the book."""
        late: dict[Layout, int] = {}
        for table in filter(len, batch):
            if table.layout is tables.CLOCK:
                self.clock.close(int(table["time"].max()))
                continue
            table = table.renamed(self.names)
            if table.layout is tables.REAL_TIME_PRICES:
                self.clock.see_prices(table["time"])
            if table.layout in STANDING:
                self._add_standing(table)
            else:
                self._add_hourly(table)
            if self.floor > ALWAYS and table.layout is not tables.RESOURCES:
                needed_from = table.needed_from
                if count := int(((needed_from < self.floor) & (needed_from > ALWAYS)).sum()):
                    late[table.layout] = late.get(table.layout, 0) + count
        return late

    def _add_standing(self, table: Table) -> None:
        self.standing[table.layout].add(table)
        since = table["time"].min()
        for page in self.pages.values():
            if page.end > since:
                page.touch(table.subjects if table.layout.subject == "resource" else None)

    def _add_hourly(self, table: Table) -> None:
        first = hour_of(table.needed_from)
        parts = table.split(first)
        if table.layout is tables.BASE_POINTS or table.layout in MARKET:
            # These are stamped at their end, and may serve the intervals of two hours.
            last = hour_of(table["time"] - 1)
            hours = np.union1d(first, last).tolist()
            parts = ((start, table.take((first == start) | (last == start))) for start in hours)
        for start, rows in parts:
            if start >= self.floor:
                self.page(start).add(rows)

    def settle(self, read: int = FOREVER) -> list[Lines]:
        """Issues what the input so far allows. `read`: input is known to be unread from this instant on."""
        return [lines for settled in self.settle_hours(read) for lines in settled.lines]

    def settle_hours(self, read: int = FOREVER) -> Iterator[SettledHour]:
        """The same as `settle`, with all that is known of each hour."""
        deadline = min(self.clock.deadline, read)
        to_do = sorted(self.pages, reverse=True)
        while to_do:
            page = self.pages[to_do.pop()]
            if not page.is_due(read, deadline):
                continue
            standing = {layout: sheet.rows() for layout, sheet in self.standing.items()}
            if settled := page.settle(standing, read, deadline):
                if page.end not in self.pages and _carries_anything(settled.carry):
                    to_do.append(self.page(page.end).start)
                if page.end in self.pages:
                    self.pages[page.end].take_carry(settled.carry)
                yield settled
            if page.end < deadline or page.start > deadline + HOUR:
                page.cool()

    def waiting(self) -> Table:
        """The lines that are overdue and lack a price, or whose resource is not registered."""
        return concatenate([Table.empty(WAITING, self.names), *(page.waiting() for page in self.pages.values())])

    def forget(self, read: int = FOREVER) -> Table:
        """Lets go of the hours beyond the horizon. Returns the lines that still waited there.

        The horizon counts hours that hold telemetry. So prices that run ahead, or a wrong date, push nothing out.
        """
        deadline = min(self.clock.deadline, read)
        past = sorted(start for start, page in self.pages.items() if page.end <= deadline)
        for start in past[:-1]:
            self.pages[start].cool()
        live = [start for start in past if self.pages[start].has_telemetry]
        edges = [
            hours[-most]
            for hours, most in ((live, self.horizon_hours), (past, self.horizon_hours * _HORIZONS_WITHOUT_TELEMETRY))
            if len(hours) > most
        ]
        floor = min([max(edges, default=ALWAYS), *(start for start in past if self.pages[start].unfinished)])
        dropped = [self.pages.pop(start).waiting() for start in past if start < floor]
        if dropped:
            self.floor = floor
            self._prune_standing()
        return concatenate([Table.empty(WAITING, self.names), *dropped])

    def _prune_standing(self) -> None:
        events, bids = self.standing[tables.EVENTS], self.standing[tables.BIDS]
        events.retain(events.rows().table["end"] > self.floor)
        table = bids.rows().table
        kept = np.ones(len(table), bool)
        kept[:-1] = (table.subjects[1:] != table.subjects[:-1]) | (table["time"][1:] > self.floor)
        bids.retain(kept)


def _carries_anything(carry: Table) -> bool:
    return not all(
        np.array_equal(carry[column], np.full(len(carry), nothing), equal_nan=True)
        for column, nothing in NOTHING_CARRIED.items()
    )
