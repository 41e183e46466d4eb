"""Writes rows of totals as a table of text, CSV, JSON or an Excel workbook."""

import csv
import io
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

import orjson

from basepoint.io.lines_csv import spreadsheet_text
from basepoint.io.text import aligned, dollars
from schemas.errors import InputError

EXCEL_ROWS = 1 << 20
_SUFFIXES = {".txt": "table", ".csv": "csv", ".json": "json", ".xlsx": "xlsx"}
FORMATS = tuple(_SUFFIXES.values())


@dataclass(frozen=True)
class Columns:
    """The columns of some totals. A row has `keys`, an attribute NAME_cents for each of `money`, and its `counts`."""

    by: tuple[str, ...]
    money: tuple[str, ...]
    counts: tuple[str, ...] = ()
    marks: Mapping[str, str] = field(default_factory=dict)
    """Last columns that have the same text in every row."""

    @property
    def names(self) -> list[str]:
        return [
            *self.by,
            *(("quantity", "unit") if "charge" in self.by else ()),
            *self.money,
            *self.counts,
            *self.marks,
        ]

    def values(self, row: Any) -> dict[str, Any]:
        """A row's values by column, with money in cents. A grand total has no keys and no quantity."""
        values: dict[str, Any] = dict(zip(self.by, row.keys, strict=False))
        if "charge" in values:
            values |= {"quantity": row.quantity, "unit": row.unit}
        values |= {name: getattr(row, f"{name}_cents") for name in self.money}
        return values | {name: getattr(row, name) for name in self.counts} | dict(self.marks)

    def record(self, row: Any) -> dict[str, Any]:
        """A row as JSON has it."""
        return {f"{name}_cents" if name in self.money else name: value for name, value in self.values(row).items()}


def _title(column: str) -> str:
    return column.removesuffix("_lines").removesuffix("_intervals").replace("_", " ").capitalize()


def ruled(cells: Sequence[Sequence[str]], right: Sequence[int], totals: int = 0) -> str:
    """Aligns the cells, with a rule under the header, and another over the last rows if those are `totals`."""
    header, *rows = aligned(cells, right)
    rule = "-" * len(header)
    if totals:
        rows.insert(-totals, rule)
    return "\n".join([header, rule, *rows])


def as_text(columns: Columns, rows: Sequence[Any], totals: Mapping[str, Any]) -> str:
    """`totals` are the last rows, by their labels."""

    def cell(name: str, value: Any) -> str:
        if name in columns.money:
            return dollars(value)
        if name == "quantity":
            return f"{round(value, 3) + 0.0:,.3f}"
        return f"{value:,}" if name in columns.counts else str(value)

    names = columns.names
    records = [*map(columns.values, rows), *({names[0]: label} | columns.values(row) for label, row in totals.items())]
    cells = [[cell(name, record[name]) if name in record else "" for name in names] for record in records]
    right = [at for at, name in enumerate(names) if name in ("quantity", *columns.money, *columns.counts)]
    return ruled([list(map(_title, names)), *cells], right, len(totals))


def as_csv(columns: Columns, rows: Sequence[Any]) -> bytes:
    def cell(name: str, value: Any) -> Any:
        if name in columns.money:
            return Decimal(value).scaleb(-2)
        if name == "quantity":
            return f"{value:.6f}".rstrip("0").rstrip(".")
        return value if name in columns.counts else spreadsheet_text(value)

    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(columns.names)
    writer.writerows([cell(*each) for each in columns.values(row).items()] for row in rows)
    return text.getvalue().encode()


def as_json(document: Mapping[str, Any]) -> bytes:
    return orjson.dumps(document, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)


def as_workbook(
    columns: Columns, rows: Sequence[Any], total: Any, *, sheet_name: str, heading: str, notes: Sequence[str]
) -> bytes:
    """The rows stand alone on their sheet, so that a pivot table or a sum counts nothing twice."""
    import xlsxwriter

    if len(rows) >= EXCEL_ROWS:
        raise InputError(f"{len(rows):,} rows do not fit on an Excel sheet; use fewer keys in --by, or CSV")
    names, content = columns.names, io.BytesIO()
    with xlsxwriter.Workbook(content, {"constant_memory": True}) as workbook:
        bold, text, money, count, quantity = (
            workbook.add_format(style)
            for style in ({"bold": True}, *({"num_format": code} for code in ("@", "#,##0.00", "#,##0", "#,##0.000")))
        )
        styles = dict.fromkeys(columns.money, money) | dict.fromkeys(columns.counts, count) | {"quantity": quantity}

        def write(sheet: Any, row: int, column: int, name: str, value: Any) -> None:
            if name in styles:
                sheet.write_number(row, column, value / 100 if name in columns.money else value, styles[name])
            else:
                sheet.write_string(row, column, value, text)

        sheet = workbook.add_worksheet(sheet_name)
        for at, name in enumerate(names):
            longest = max((len(row.keys[at]) for row in rows), default=0) if name in columns.by else 0
            sheet.set_column(at, at, min(max(longest + 2, len(name) + 2, 16), 60))
        sheet.write_row(0, 0, list(map(_title, names)), bold)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(rows), len(names) - 1)
        for number, row in enumerate(rows, 1):
            for at, each in enumerate(columns.values(row).items()):
                write(sheet, number, at, *each)

        summary, totals = workbook.add_worksheet("Total"), columns.values(total)
        summary.set_column(0, 1, 20)
        summary.write_string(0, 0, heading, bold)
        for number, each in enumerate(totals.items(), 2):
            summary.write_string(number, 0, _title(each[0]))
            write(summary, number, 1, *each)
        for number, note in enumerate(notes, len(totals) + 3):
            summary.write_string(number, 0, note)
    return content.getvalue()


def format_of(name: str | None, out: str | None) -> str:
    """The format that is named, or else the one that the file's name implies."""
    on_screen = out is None or out == "-"
    if name is None:
        name = "table" if out is None else "csv" if out == "-" else _SUFFIXES.get(Path(out).suffix.lower())
    if name is None:
        raise InputError(f"--out: {out} does not end in {', '.join(_SUFFIXES)}; give --format")
    if name not in FORMATS:
        raise InputError(f"--format is {name!r}; it must be one of {', '.join(FORMATS)}")
    if name == "xlsx" and on_screen and sys.stdout.isatty():
        raise InputError("a workbook cannot be shown here; give --out statement.xlsx")
    return name
