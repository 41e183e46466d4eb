"""Reads back the CSV of lines that `settle` and `export` write, also after a spreadsheet has saved it again."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from basepoint.io.lines_csv import spreadsheet_text
from basepoint.io.tabular.columns import Field
from basepoint.io.tabular.formats import open_sheets
from basepoint.io.tabular.names import checked_name, one_of
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.reader import Rows, TableReader, take
from basepoint.io.tabular.sheet import fold
from basepoint.io.tabular.sources import Source
from basepoint.io.tabular.spill_buffer import SpillBuffer
from processors.settlement.lines import LINES
from processors.settlement.sorted_table import key_of
from schemas.errors import InputError
from schemas.lines import CHARGES
from schemas.market_time import DAY, SECOND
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


def read_lines(path: Path) -> Iterator[Table]:
    """Gives the lines a block at a time, with only the columns that a statement needs.

    A problem in the file is raised after the last block, so use none of them before then.
    """
    report, names = ProblemReport(), StringDictionary()
    names.encode([*CHARGES, "estimated"])  # so a charge's code is its position
    sheets = open_sheets(Source(str(path), path), _FIELDS)
    if len(sheets) != 1 or "amount" not in map(fold, sheets[0].header):
        raise InputError(f"{path} is not a file of lines: it needs one table, with the columns {', '.join(_FIELDS)}")
    fraction, days = None, set[int]()
    with closing(SpillBuffer()) as identities:
        for rows in TableReader(sheets[0], _FIELDS, report, names, ("resource", "charge"), quiet=True):
            cents = np.rint(rows["amount"] * 100)
            if fraction is None and len(wrong := np.flatnonzero(cents / 100 != rows["amount"])):
                fraction = f"row {rows['row'][wrong[0]]}: amount '{rows['amount'][wrong[0]]}'"
            table = Table.coded(
                LINES,
                names,
                **{name: rows[name] for name in ("resource", "participant", "end", "quantity")},
                time=rows["start"] + rows["charge"],
                section=0,
                amount_cents=cents,
                missing=rows["status"] == len(CHARGES),
            )
            identity, day_of_row = (
                {"resource": table.subjects, "time": table["time"], "row": rows["row"]},
                rows["start"] // DAY,
            )
            for day in np.unique(day_of_row).tolist():
                identities.add(day, take(identity, day_of_row == day))
                days.add(day)
            yield table
        report.raise_problems()
        if fraction:
            raise InputError(f"{path}, {fraction} is not dollars and cents, such as -1234.50")
        for day in sorted(days):
            _refuse_repeats(path, identities.get(day))


def _refuse_repeats(path: Path, rows: Rows) -> None:
    keys = key_of(rows["resource"], rows["time"])
    order = np.argsort(keys, kind="stable")
    if len(repeats := np.flatnonzero(np.diff(keys[order]) == 0)):
        first, second = sorted(rows["row"][order[repeats[0] : repeats[0] + 2]])
        raise InputError(
            f"{path}, row {second}: has the resource, charge and start of row {first}, and would count twice"
        )
