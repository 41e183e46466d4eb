"""Writes a statement as a short summary, a table, CSV, JSON or an Excel workbook."""

from collections.abc import Sequence
from itertools import groupby

from basepoint.io.text import dollars
from basepoint.reports.totals_formats import Columns, as_csv, as_json, as_text, as_workbook, ruled
from basepoint.statement import Statement, Total, sum_of
from schemas.market_time import eastern, iso

SIGNS = "Positive is paid to the participant, negative is charged."
_MONEY = ("paid", "charged", "amount")
_COUNTS = ("lines", "estimated_lines")


def span_text(span: tuple[int, int]) -> str:
    return "{:%Y-%m-%d %H:%M %Z} to {:%Y-%m-%d %H:%M %Z}".format(*map(eastern, span))


def _heading(statement: Statement) -> str:
    return "Statement: no lines" if statement.span is None else f"Statement, {span_text(statement.span)}"


def _notes(statement: Statement) -> list[str]:
    notes = [f"Dollars. {SIGNS}"]
    if statement.waiting_lines:
        notes.append(f"Lines that wait, and are not in these totals: {statement.waiting_lines:,}.")
    return notes


def _shown(rows: Sequence[Total], empty_rows: bool) -> list[Total]:
    """A row is empty if nothing in it was paid or charged. One whose amounts cancel out is not."""
    return [row for row in rows if empty_rows or row.paid_cents or row.charged_cents]


def _grand_totals(participants: Sequence[Total]) -> dict[str, Total]:
    """Those who are paid and those who pay are summed apart, because their net is nobody's bill."""
    paid = [row for row in participants if row.amount_cents >= 0]
    paying = [row for row in participants if row.amount_cents < 0]
    sides = {"Those who are paid": sum_of(paid), "Those who pay": sum_of(paying)}
    return (sides if paid and paying and len(participants) > 2 else {}) | {"Total": sum_of(participants)}


def summary_text(statement: Statement, title: str, *, empty_rows: bool = False) -> str:
    """The short form that `settle` prints, of a statement by participant, resource and charge."""
    if statement.span is None:
        return f"{title}: no lines."
    every_row = statement.rows_by("resource", "charge")
    cells, shown = [("Resource", "Charge", "Amount ($)")], _shown(every_row, empty_rows)
    for resource, rows in groupby(shown, key=lambda row: row.keys[0]):
        amounts = [(row.keys[1], row.amount_cents) for row in rows]
        if len(amounts) > 1:
            amounts.append(("  net", sum(cents for _, cents in amounts)))
        cells += [("" if at else resource, charge, dollars(cents)) for at, (charge, cents) in enumerate(amounts)]
    participants = statement.rows_by("participant")
    totals = _grand_totals(participants)
    nets = [(row.keys[0], dollars(row.amount_cents)) for row in participants]
    nets += [(label, dollars(row.amount_cents)) for label, row in totals.items()]
    start, end = map(eastern, statement.span)
    note = f"{statement.total.lines:,} lines, {statement.total.estimated_lines:,} estimated. {SIGNS}"
    if left_out := len(every_row) - len(shown):
        note += f"\nEmpty rows left out: {left_out:,}."
    return "\n\n".join(
        [
            f"{title}, {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} Eastern",
            *([ruled(cells, right=[2])] if shown else []),
            ruled([("Participant", "Amount ($)"), *nets], right=[1], totals=len(totals)),
            note,
        ]
    )


def _table(statement: Statement, columns: Columns, empty_rows: bool) -> str:
    if not statement.rows:
        return "\n".join([f"{_heading(statement)}.", *_notes(statement)[1:], ""])
    shown, notes = _shown(statement.rows, empty_rows), _notes(statement)
    if left_out := len(statement.rows) - len(shown):
        notes.append(f"Empty rows left out: {left_out:,}. To see them, add --empty-rows.")
    if "participant" not in statement.by:
        tables = [as_text(columns, shown, {"Total": statement.total})]
    elif len(statement.by) == 1:
        tables = [as_text(columns, shown, _grand_totals(statement.rows))]
    else:
        participants = statement.rows_by("participant")
        tables = [as_text(columns, shown, {})] if shown else []
        tables.append(as_text(Columns(("participant",), _MONEY, _COUNTS), participants, _grand_totals(participants)))
    return "\n\n".join([_heading(statement), *tables, "\n".join(notes)]) + "\n"


def statement_as(form: str, statement: Statement, *, empty_rows: bool = False) -> bytes:
    """In one of FORMATS. Only the table leaves out empty rows: the other formats are read by programs."""
    columns = Columns(statement.by, _MONEY, _COUNTS)
    if form == "table":
        return _table(statement, columns, empty_rows).encode()
    if form == "csv":
        return as_csv(columns, statement.rows)
    if form == "xlsx":
        heading, notes = _heading(statement), _notes(statement)
        return as_workbook(
            columns, statement.rows, statement.total, sheet_name="Statement", heading=heading, notes=notes
        )
    start, end = map(iso, statement.span) if statement.span else (None, None)
    return as_json(
        {
            "schema_version": 1,
            "start": start,
            "end": end,
            "by": statement.by,
            "rows": list(map(columns.record, statement.rows)),
            "total": columns.record(statement.total),
            "waiting_lines": statement.waiting_lines,
        }
    )
