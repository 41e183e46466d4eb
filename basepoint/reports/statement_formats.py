"""Writes a statement as a short summary, a table, CSV, JSON or an Excel workbook."""

import csv
import io
import sys
from collections.abc import Callable, Sequence
from decimal import Decimal
from itertools import groupby
from pathlib import Path
from typing import Any

import orjson

from basepoint.io.lines_csv import spreadsheet_text
from basepoint.io.text import aligned, dollars
from basepoint.statement import Statement, Total
from schemas.errors import InputError
from schemas.market_time import eastern, iso

EXCEL_ROWS = 1 << 20
_SIGNS = "Positive is paid to the participant, negative is charged."
_MONEY = ("paid", "charged", "amount")
_COUNTS = ("lines", "estimated_lines")
_SUFFIXES = {".txt": "table", ".csv": "csv", ".json": "json", ".xlsx": "xlsx"}


def _columns(statement: Statement) -> list[str]:
    return [*statement.by, *(("quantity", "unit") if "charge" in statement.by else ()), *_MONEY, *_COUNTS]


def _fields(statement: Statement, row: Total) -> dict[str, Any]:
    """A row's values by column, with money in cents."""
    fields: dict[str, Any] = dict(zip(statement.by, row.keys, strict=False))
    if row.unit:
        fields |= {"quantity": row.quantity, "unit": row.unit}
    money = {name: getattr(row, f"{name}_cents") for name in _MONEY}
    return fields | money | {name: getattr(row, name) for name in _COUNTS}


def _heading(statement: Statement) -> str:
    if statement.span is None:
        return "Statement: no lines"
    return "Statement, {:%Y-%m-%d %H:%M %Z} to {:%Y-%m-%d %H:%M %Z}".format(*map(eastern, statement.span))


def _notes(statement: Statement) -> list[str]:
    notes = [f"Dollars. {_SIGNS}"]
    if statement.waiting_lines:
        notes.append(f"Lines that wait, and are not in these totals: {statement.waiting_lines:,}.")
    return notes


def _title(column: str) -> str:
    return column.removesuffix("_lines").capitalize()


def _ruled(cells: Sequence[Sequence[str]], right: Sequence[int]) -> str:
    """Aligns the cells, with a rule under the header and another over the total."""
    header, *rows, total = aligned(cells, right)
    rule = "-" * len(header)
    return "\n".join([header, rule, *rows, rule, total])


def summary_text(statement: Statement, title: str) -> str:
    """The short form that `settle` prints, of a statement by resource and charge."""
    if statement.span is None:
        return f"{title}: no lines."
    cells, total = [("Resource", "Charge", "Amount ($)")], statement.total
    for resource, rows in groupby(statement.rows, key=lambda row: row.keys[0]):
        amounts = sorted((row.keys[1], row.amount_cents) for row in rows)
        if len(amounts) > 1:
            amounts.append(("  net", sum(cents for _, cents in amounts)))
        cells += [("" if at else resource, charge, dollars(cents)) for at, (charge, cents) in enumerate(amounts)]
    start, end = map(eastern, statement.span)
    return (
        f"{title}, {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} Eastern\n\n"
        + _ruled([*cells, ("Total", "", dollars(total.amount_cents))], right=[2])
        + f"\n\n{total.lines:,} lines, {total.estimated_lines:,} estimated. {_SIGNS}"
    )


def _table(statement: Statement) -> bytes:
    if not statement.rows:
        return "\n".join([f"{_heading(statement)}.", *_notes(statement)[1:], ""]).encode()
    columns = _columns(statement)
    formatters: dict[str, Callable[[Any], str]] = dict.fromkeys(_MONEY, dollars) | dict.fromkeys(_COUNTS, "{:,}".format)
    formatters["quantity"] = lambda quantity: f"{round(quantity, 3) + 0.0:,.3f}"
    records = [_fields(statement, row) for row in statement.rows]
    records.append({columns[0]: "Total"} | _fields(statement, statement.total))
    cells = [
        [formatters.get(name, str)(record[name]) if name in record else "" for name in columns] for record in records
    ]
    table = _ruled(
        [list(map(_title, columns)), *cells], [columns.index(name) for name in columns if name in formatters]
    )
    return "\n".join([_heading(statement), "", table, "", *_notes(statement), ""]).encode()


def _csv(statement: Statement) -> bytes:
    def cell(name: str, value: Any) -> Any:
        if name in _MONEY:
            return Decimal(value).scaleb(-2)
        if name == "quantity":
            return f"{value:.6f}".rstrip("0").rstrip(".")
        return value if name in _COUNTS else spreadsheet_text(value)

    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(_columns(statement))
    writer.writerows([cell(*field) for field in _fields(statement, row).items()] for row in statement.rows)
    return text.getvalue().encode()


def _json(statement: Statement) -> bytes:
    def record(row: Total) -> dict[str, Any]:
        return {f"{name}_cents" if name in _MONEY else name: value for name, value in _fields(statement, row).items()}

    start, end = map(iso, statement.span) if statement.span else (None, None)
    document = {
        "schema_version": 1,
        "start": start,
        "end": end,
        "by": statement.by,
        "rows": list(map(record, statement.rows)),
        "total": record(statement.total),
        "waiting_lines": statement.waiting_lines,
    }
    return orjson.dumps(document, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)


def _xlsx(statement: Statement) -> bytes:
    """The rows stand alone on their sheet, so that a pivot table or a sum counts nothing twice."""
    import xlsxwriter

    if len(statement.rows) >= EXCEL_ROWS:
        raise InputError(f"{len(statement.rows):,} rows do not fit on an Excel sheet; use fewer keys in --by, or CSV")
    columns, content = _columns(statement), io.BytesIO()
    with xlsxwriter.Workbook(content, {"constant_memory": True}) as workbook:
        bold, text, money, count, quantity = (
            workbook.add_format(style)
            for style in ({"bold": True}, *({"num_format": code} for code in ("@", "#,##0.00", "#,##0", "#,##0.000")))
        )
        styles = dict.fromkeys(_MONEY, money) | dict.fromkeys(_COUNTS, count) | {"quantity": quantity}

        def write(sheet: Any, row: int, column: int, name: str, value: Any) -> None:
            if name in styles:
                sheet.write_number(row, column, value / 100 if name in _MONEY else value, styles[name])
            else:
                sheet.write_string(row, column, value, text)

        sheet = workbook.add_worksheet("Statement")
        for at, name in enumerate(columns):
            longest = max((len(row.keys[at]) for row in statement.rows), default=0) if name in statement.by else 0
            sheet.set_column(at, at, min(max(longest + 2, 16), 60))
        sheet.write_row(0, 0, list(map(_title, columns)), bold)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(statement.rows), len(columns) - 1)
        for number, row in enumerate(statement.rows, 1):
            for at, field in enumerate(_fields(statement, row).items()):
                write(sheet, number, at, *field)

        summary, totals = workbook.add_worksheet("Total"), _fields(statement, statement.total)
        summary.set_column(0, 1, 20)
        summary.write_string(0, 0, _heading(statement), bold)
        for number, field in enumerate(totals.items(), 2):
            summary.write_string(number, 0, _title(field[0]))
            write(summary, number, 1, *field)
        summary.write_column(len(totals) + 3, 0, _notes(statement))
    return content.getvalue()


WRITERS = {"table": _table, "csv": _csv, "json": _json, "xlsx": _xlsx}


def writer_for(name: str | None, out: str | None) -> Callable[[Statement], bytes]:
    """The format that is named, or else the one that the file's name implies."""
    on_screen = out is None or out == "-"
    if name is None:
        name = "table" if out is None else "csv" if out == "-" else _SUFFIXES.get(Path(out).suffix.lower())
    if name is None:
        raise InputError(f"--out: {out} does not end in {', '.join(_SUFFIXES)}; give --format")
    if name not in WRITERS:
        raise InputError(f"--format is {name!r}; it must be one of {', '.join(WRITERS)}")
    if name == "xlsx" and on_screen and sys.stdout.isatty():
        raise InputError("a workbook cannot be shown here; give --out statement.xlsx")
    return WRITERS[name]
