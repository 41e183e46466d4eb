"""Finds the lines of one resource at one moment, in a case folder or a ledger."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Self

from basepoint.billing.selection import LineFilter, WaitingInHour, charge_named, open_in, rows_named, waiting_among
from basepoint.doubts import checked_hours
from basepoint.io.case.folder import read_run
from processors.settlement.charges import RULES
from processors.settlement.determinants import prices
from processors.settlement.engine.span import Hours, settle_span
from processors.settlement.formulas.rule import SettlementPeriod
from processors.settlement.line_json import line_json
from processors.settlement.lines import waiting_lines
from processors.settlement.sorted_table import SortedTable
from schemas import tables
from schemas.doubts import Doubt
from schemas.errors import InputError
from schemas.fields import unknown
from schemas.lines import CHARGES, Charge, Line, Waiting, line_id, parse_line_id
from schemas.market_time import ALWAYS, FOREVER, HOUR, eastern, hour_of, instant_of, iso, midnight
from schemas.tables import Table, concatenate


@dataclass(frozen=True)
class LineQuery:
    """Asks for the lines of one resource that cover one instant, of one charge or of all."""

    resource: str
    instant: int
    charge: Charge | None = None
    exact: bool = False
    """If true, a line must start at the instant."""

    @classmethod
    def of_line(cls, identifier: str) -> Self:
        try:
            resource, charge, start = parse_line_id(identifier)
        except ValueError:
            example = "STEAM_1:energy_imbalance:20240413T140000Z"
            raise InputError(f"--line: {identifier[:300]!r} is not a line's id, such as {example}") from None
        return cls(resource, start, charge_named(charge), exact=True)

    def matches(self, line: Line) -> bool:
        start, end = instant_of(line.start), instant_of(line.end)
        in_time = start == self.instant if self.exact else start <= self.instant < end
        return in_time and self.charge in (None, line.charge)


@dataclass(frozen=True)
class LineHistories:
    """What a `LineQuery` found: the lines with their revisions, and the lines that wait."""

    histories: list[list[Line]]
    """Each line's revisions, oldest first."""
    waiting: Sequence[Waiting | WaitingInHour] | None = None
    """None if the source does not know which lines wait."""
    warnings: tuple[str, ...] = ()
    from_ledger: bool = False
    """If true, a line may be absent just because nobody has posted it yet."""
    doubts: Sequence[Doubt] = ()
    """Those of a case folder's whole input."""


def _in_order(histories: list[list[Line]]) -> list[list[Line]]:
    return sorted(histories, key=lambda history: CHARGES.index(history[0].charge))


def from_ledger(address: str, query: LineQuery) -> LineHistories:
    from basepoint.billing.ledger.store import Ledger
    from basepoint.billing.ledger.totals import names_in

    hour, month = hour_of(query.instant), midnight(eastern(query.instant).date().replace(day=1))
    in_hour = LineFilter(resource=query.resource, start=hour, end=query.instant + 1)
    with Ledger(address, create=False) as ledger:
        # A monthly line starts with its month, and any other in the hour that it covers.
        spans = [(hour, query.instant + 1), *([(month, month + 1)] if month < hour else [])]
        found = (ledger.latest(resource=query.resource, start=eastern(a), end=eastern(b)) for a, b in spans)
        lines = list(filter(query.matches, chain.from_iterable(found)))
        items = open_in(ledger, in_hour)
        if not lines and not any(item.resource for item in open_in(ledger, LineFilter(resource=query.resource)) or ()):
            with ledger.database.reading() as connection:
                if query.resource not in names_in(connection, "resource"):
                    raise InputError(f"{ledger.name} has no line of a resource named {query.resource[:200]!r}")
        histories = _in_order([ledger.revisions(line.id) for line in lines])
    if items is None:
        return LineHistories(histories, from_ledger=True)
    # The one line that was asked for is there, so it is not among those that wait.
    return LineHistories(histories, [] if query.charge and lines else waiting_among(items), from_ledger=True)


class _Excerpt:
    """The input of one resource up to one hour. No amount depends on another resource, or on a later hour."""

    def __init__(self, resource: str, hour: int) -> None:
        self._resource, self._hour = resource, hour
        self.registered: set[str] = set()
        self.prices = [Table.empty(tables.REAL_TIME_PRICES)]
        self.priced_from, self.priced_until = FOREVER, ALWAYS

    def of(self, hours: Hours) -> Hours:
        for start, batch in hours:
            for table in batch:
                self._note(start, table)
            if start <= self._hour:
                yield start, list(map(self._own_rows, batch))

    def _note(self, start: int, table: Table) -> None:
        if table.schema is tables.RESOURCES:
            self.registered.update(table.texts("resource"))
        elif table.schema is tables.REAL_TIME_PRICES:
            self.priced_from = min(self.priced_from, int(table["start"].min()))
            self.priced_until = max(self.priced_until, int(table["time"].max()))
            if start <= self._hour < table["time"].max():
                self.prices.append(table)

    def _own_rows(self, table: Table) -> Table:
        if table.schema.key_column != "resource":
            return table
        return table.take(rows_named(table, "resource", self._resource))

    def interval_start(self, instant: int) -> int:
        edges, _ = prices.intervals(SortedTable.newest(concatenate(self.prices)), self._hour)
        return int(edges[edges.searchsorted(instant, "right") - 1])


def from_case(folder: Path, query: LineQuery) -> LineHistories:
    hour = hour_of(query.instant)
    excerpt, lines, waiting = _Excerpt(query.resource, hour), list[Line](), list[Waiting]()
    doubts = list[Doubt]()
    with read_run([folder]) as case:
        for settled in settle_span(excerpt.of(checked_hours(case, doubts))):
            waiting += waiting_lines(settled.waiting.take(hour_of(settled.waiting["time"]) == hour))
            for issued in settled.lines:
                if hour <= issued.table["time"][0] < hour + HOUR:
                    lines += filter(query.matches, map(Line.model_validate_json, line_json(issued)))
    if query.resource not in excerpt.registered:
        raise InputError(f"{folder}: {unknown('resource', query.resource, excerpt.registered)}")

    interval = excerpt.interval_start(query.instant)
    starts = {charge: interval if rule.period is SettlementPeriod.INTERVAL else hour for charge, rule in RULES.items()}
    waiting = [
        line
        for line in waiting
        if instant_of(line.start) == starts[line.charge] and query.charge in (None, line.charge)
    ]
    if not lines and not waiting and not excerpt.priced_from <= query.instant < excerpt.priced_until:
        span = f"{iso(excerpt.priced_from)} to {iso(excerpt.priced_until)}"
        raise InputError(f"{folder} has nothing at {iso(query.instant)}; its real-time prices run from {span}")
    return LineHistories(_in_order([[line] for line in lines]), waiting, tuple(case.warnings), doubts=doubts)


def look_up(source: Path | str, query: LineQuery) -> LineHistories:
    found = from_case(source, query) if isinstance(source, Path) else from_ledger(source, query)
    if query.exact and not found.histories and not found.waiting:
        raise InputError(f"there is no line {line_id(query.resource, str(query.charge), query.instant)}")
    return found
