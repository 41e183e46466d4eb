"""Reads back the CSV of lines that `settle` and `export` write, also after a spreadsheet has saved it again."""

from pathlib import Path

import numpy as np

from basepoint.io.lines_csv import spreadsheet_text
from basepoint.io.tabular.columns import Field
from basepoint.io.tabular.formats import open_sheets
from basepoint.io.tabular.names import checked_name, one_of
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.reader import Rows, TableReader, join
from basepoint.io.tabular.sheet import fold
from basepoint.io.tabular.sources import Source
from processors.settlement.lines import LINES
from processors.settlement.sorted_table import key_of
from schemas.errors import InputError
from schemas.lines import CHARGES
from schemas.market_time import SECOND
from schemas.tables import StringDictionary, Table


def _name(text: str) -> str:
    return checked_name(text[1:] if spreadsheet_text(text[1:]) == text else text)


_NAME, _TIME = Field("text", required=True, clean=_name), Field("time", required=True, multiple=SECOND)
_FIELDS = {
    "resource": _NAME,
    "participant": _NAME,
    "charge": Field("text", required=True, clean=one_of("charge", CHARGES)),
    "start": _TIME,
    "end": _TIME,
    "quantity": Field("number", required=True, bounds=(-(10**10), 10**10)),
    "amount": Field("number", required=True, bounds=(-(10**13), 10**13)),
    "status": Field("text", required=True, clean=one_of("status", ("complete", "estimated"))),
}


def read_lines(path: Path) -> Table:
    """Only the columns that a statement needs are filled."""
    report, names = ProblemReport(), StringDictionary()
    names.encode([*CHARGES, "estimated"])  # so a charge's code is its position
    sheets = open_sheets(Source(str(path), path), _FIELDS)
    if len(sheets) != 1 or "amount" not in map(fold, sheets[0].header):
        raise InputError(f"{path} is not a file of lines: it needs one table, with the columns {', '.join(_FIELDS)}")
    blocks = list(TableReader(sheets[0], _FIELDS, report, names, ("resource", "charge"), quiet=True))
    report.raise_problems()
    if not blocks:
        return Table.empty(LINES)
    rows = join(blocks)
    cents = np.rint(rows["amount"] * 100)
    table = Table.coded(
        LINES,
        names,
        **{name: rows[name] for name in ("resource", "participant", "end", "quantity")},
        time=rows["start"] + rows["charge"],
        section=0,
        amount_cents=cents,
        missing=rows["status"] == len(CHARGES),
    )
    if len(fractions := np.flatnonzero(cents / 100 != rows["amount"])):
        row, amount = rows["row"][fractions[0]], rows["amount"][fractions[0]]
        raise InputError(f"{path}, row {row}: amount '{amount}' is not dollars and cents, such as -1234.50")
    _refuse_repeats(path, table, rows)
    return table


def _refuse_repeats(path: Path, table: Table, rows: Rows) -> None:
    keys = key_of(table.subjects, table["time"])
    order = np.argsort(keys, kind="stable")
    if len(repeats := np.flatnonzero(np.diff(keys[order]) == 0)):
        first, second = rows["row"][order[repeats[0] : repeats[0] + 2]]
        raise InputError(
            f"{path}, row {second}: has the resource, charge and start of row {first}, and would count twice"
        )
