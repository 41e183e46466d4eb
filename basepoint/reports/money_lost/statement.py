"""The money lost in a case folder or a ledger, as `basepoint statement --money-lost` totals and writes it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from textwrap import fill
from typing import Any

from basepoint.billing.selection import LineFilter, Selection, scan, unfinished_in
from basepoint.io.text import some_of
from basepoint.reports.money_lost.events import CostlyEvent, whole_dollars
from basepoint.reports.money_lost.report import WHAT_IF, LossTotal, LossTotals, MoneyLost, Uncovered, costliest_first
from basepoint.reports.money_lost.what_if import losses_in
from basepoint.reports.statement_formats import span_text
from basepoint.reports.totals_formats import Columns, as_csv, as_json, as_text, as_workbook
from processors.settlement.engine.hour_window import SettledHour
from schemas.errors import InputError
from schemas.market_time import ALWAYS, FOREVER, eastern, iso
from schemas.tables import Table, concatenate

_MOST_EVENTS = 10
_MONEY = ("earned", "would_have_earned", "lost", "off_schedule", "regulation", "penalty", "buy_back")
_COUNTS = ("estimated_intervals", "waiting_intervals")
_LEGEND = (
    "Dollars. Lost is what following base points and AGC exactly would have earned, less what was earned.",
    "It is the sum of off schedule, regulation and penalty. A negative loss is a gain.",
    "Buy back is not part of it: it is the cost of buying back day-ahead schedules that real time cut.",
    WHAT_IF,
)


@dataclass(frozen=True)
class LossStatement:
    """Money lost, totalled by some of LOSS_KEYS, with the costliest events."""

    by: tuple[str, ...]
    rows: list[LossTotal]
    total: LossTotal
    span: tuple[int, int] | None
    events: list[CostlyEvent]
    uncovered: list[Uncovered]


class _Builder:
    """Holds the totals, and the intervals of one day at most."""

    def __init__(self, line_filter: LineFilter, by: tuple[str, ...]) -> None:
        self._filter, self._by, self._totals = line_filter, by, LossTotals(by)
        self._span = (
            ALWAYS if line_filter.start is None else line_filter.start,
            FOREVER if line_filter.end is None else line_filter.end,
        )
        self._start, self._end = FOREVER, ALWAYS
        self._events, self._uncovered = list[CostlyEvent](), list[Uncovered]()
        self._hours: dict[int, Table] = {}

    def add_hour(self, hour: SettledHour) -> None:
        """Hours come in order."""
        if self._hours and eastern(hour.start).date() != eastern(min(self._hours)).date():
            self._end_day()
        if self._span[0] < hour.matrix.edges[-1] and hour.start < self._span[1]:
            self._hours[hour.start] = losses_in(hour)

    def _end_day(self) -> None:
        if self._hours:
            self.add_day(MoneyLost(concatenate(list(self._hours.values()))))
            self._hours.clear()

    def add_day(self, day: MoneyLost) -> None:
        day = day.only(self._filter.participant, self._filter.resource, *self._span)
        self._totals.add(day)
        self._events = costliest_first([*self._events, *day.events()])[:_MOST_EVENTS]
        self._uncovered += day.uncovered
        self._start, self._end = (
            int(day.table["time"].min(initial=self._start)),
            int(day.table["end"].max(initial=self._end)),
        )

    def statement(self) -> LossStatement:
        self._end_day()
        rows = self._totals.rows()
        total = LossTotal((), *(sum(getattr(row, name) for row in rows) for name in LossTotal._fields[1:]))
        span = (self._start, self._end) if rows else None
        return LossStatement(self._by, rows, total, span, self._events, self._uncovered)


def losses_of(source: Path | str, line_filter: LineFilter, by: tuple[str, ...]) -> tuple[LossStatement, Selection]:
    """The statement, and what is unfinished. `source` is a case folder or a ledger's address."""
    builder = _Builder(line_filter, by)
    if isinstance(source, str):
        from basepoint.billing.ledger.store import Ledger
        from basepoint.reports.money_lost.from_ledger import ledger_money_lost

        with Ledger(source, create=False) as ledger:
            for day in ledger_money_lost(
                ledger,
                line_filter.start,
                line_filter.end,
                participant=line_filter.participant,
                resource=line_filter.resource,
            ):
                builder.add_day(day)
            selection = unfinished_in(ledger, line_filter)
    elif source.is_file():
        raise InputError(f"--money-lost needs the input, which {source} lacks: name the case folder or a ledger")
    else:
        selection = scan(source, line_filter, lambda lines: None, builder.add_hour)
    return builder.statement(), selection


def uncovered_text(uncovered: Sequence[Uncovered]) -> str:
    who, since = some_of({each.resource for each in uncovered}), eastern(min(each.hour for each in uncovered))
    return (
        f"Not covered: {len(uncovered):,} {'hour' if len(uncovered) == 1 else 'hours'} of resources, from "
        f"{since:%Y-%m-%d %H:%M}: {who}. The ledger does not keep the input of those lines; name their case folder."
    )


def events_text(events: Sequence[CostlyEvent], width: int, *, dated: bool = False) -> list[str]:
    """A paragraph for each event, behind its cost."""
    costs = [whole_dollars(event.cost_cents) for event in events]
    margin = max(map(len, costs), default=0) + 2
    paragraphs = []
    for cost, event in zip(costs, events, strict=True):
        day = f"On {eastern(event.start):%Y-%m-%d}, " if dated else ""
        text = f"{day}{event.text}{' This rests on estimates.' if event.estimated else ''}"
        first, rest = f"{cost:>{margin}}  ", " " * (margin + 2)
        paragraphs.append(fill(text, width, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False))
    return paragraphs


def _heading(losses: LossStatement) -> str:
    if losses.span is None:
        return "Money lost (a what-if): no interval of a supplier."
    return f"Money lost (a what-if), {span_text(losses.span)}"


def _notes(losses: LossStatement) -> list[str]:
    notes = list(_LEGEND) if losses.rows else []
    if count := losses.total.estimated_intervals:
        notes.append(f"Intervals that rest on a substitute for missing input: {count:,}.")
    if count := losses.total.waiting_intervals:
        notes.append(f"Intervals in which an amount waits for a price, and is not in these totals: {count:,}.")
    return [*notes, uncovered_text(losses.uncovered)] if losses.uncovered else notes


def _is_empty(row: LossTotal) -> bool:
    """Nothing was lost or bought back, and that is known."""
    return not any(getattr(row, name) for name in LossTotal._fields[2:])


def _table(losses: LossStatement, empty_rows: bool) -> str:
    parts, notes = [_heading(losses)], _notes(losses)
    if losses.rows:
        shown = [row for row in losses.rows if empty_rows or not _is_empty(row)]
        money = tuple(name for name in _MONEY if name != "would_have_earned")
        counts = tuple(name for name in _COUNTS if getattr(losses.total, name))
        parts.append(as_text(Columns(losses.by, money, counts), shown, {"Total": losses.total}))
        if left_out := len(losses.rows) - len(shown):
            notes.append(
                f"Rows with nothing lost or bought back, left out: {left_out:,}. To see them, add --empty-rows."
            )
    if losses.events:
        parts.append("\n".join(["The costliest events", *events_text(losses.events, 110, dated=True)]))
    return "\n\n".join(filter(None, [*parts, "\n".join(notes)])) + "\n"


def _event_record(event: CostlyEvent) -> dict[str, Any]:
    names = ("cost_cents", "lost_cents", "buy_back_cents", "sold_instead_cents", "estimated", "text")
    who = {"participant": event.participant, "resource": event.resource, "kind": event.kind}
    return who | {"start": iso(event.start), "end": iso(event.end)} | {name: getattr(event, name) for name in names}


def losses_as(form: str, losses: LossStatement, *, empty_rows: bool = False) -> bytes:
    """In one of FORMATS. Each says that it is a what-if, and in a spreadsheet every row does."""
    columns = Columns(losses.by, _MONEY, _COUNTS)
    marked = replace(columns, marks={"basis": "what-if"})
    if form == "table":
        return _table(losses, empty_rows).encode()
    if form == "csv":
        return as_csv(marked, losses.rows)
    if form == "xlsx":
        heading, notes = _heading(losses), _notes(losses)
        return as_workbook(marked, losses.rows, losses.total, sheet_name="Money lost", heading=heading, notes=notes)
    start, end = map(iso, losses.span) if losses.span else (None, None)
    return as_json(
        {
            "schema_version": 1,
            "basis": "what-if",
            "start": start,
            "end": end,
            "by": losses.by,
            "rows": list(map(columns.record, losses.rows)),
            "total": columns.record(losses.total),
            "costliest_events": list(map(_event_record, losses.events)),
            "uncovered": [each._asdict() | {"hour": iso(each.hour)} for each in losses.uncovered],
        }
    )
