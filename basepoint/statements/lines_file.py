"""Reads back the CSV of lines that `settle` and `export` write."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from basepoint.lines_csv import spreadsheet_text
from processors.settlement.lines import LINES
from processors.settlement.rows import key_of
from schemas.errors import InputError
from schemas.fields import unknown
from schemas.lines import CHARGES
from schemas.market_time import SECOND, parse_instant
from schemas.tables import Array, Names, Table

_COLUMNS = ["resource", "participant", "charge", "start", "end", "quantity", "amount", "status"]
_STATUSES = ("complete", "estimated")


def _position(what: str, known: tuple[str, ...]) -> Callable[[str], int]:
    def find(text: str) -> int:
        if text not in known:
            raise ValueError(unknown(what, text, known))
        return known.index(text)

    return find


def _second(text: str) -> int:
    if (instant := parse_instant(text)) % SECOND:
        raise ValueError(f"{text} is not a whole second")
    return instant


def _read(path: Path) -> Any:
    options = arrow_csv.ConvertOptions(include_columns=_COLUMNS, column_types=dict.fromkeys(_COLUMNS, pa.string()))
    try:
        return arrow_csv.read_csv(path, convert_options=options)
    except pa.ArrowKeyError:
        raise InputError(f"{path} is not a file of lines: it needs the columns {', '.join(_COLUMNS)}") from None
    except (OSError, pa.ArrowException) as error:
        cause = "".join(filter(str.isprintable, str(error)[:200]))
        raise InputError(f"{path} cannot be read as a CSV file of lines: {cause}") from None


def read_lines(path: Path) -> Table:
    """Only the columns that a statement needs are filled."""
    cells, names = _read(path), Names()

    def looked_up(column: str, value_of: Callable[[str], int]) -> Array:
        texts = pc.unique(cells[column])
        values = []
        for text in texts.to_pylist():
            try:
                values.append(value_of(text))
            except ValueError as error:
                raise InputError(f"{path}, row {pc.index(cells[column], text).as_py() + 2}: {error}") from None
        return np.asarray(np.array(values, np.int64)[pc.index_in(cells[column], texts).to_numpy()])

    def name(text: str) -> int:
        return int(names.encode([text[1:] if spreadsheet_text(text[1:]) == text else text])[0])

    def numbers(column: str, pattern: str, right: str) -> Any:
        if (row := pc.index(pc.match_substring_regex(cells[column], f"^-?{pattern}$"), False).as_py()) >= 0:
            raise InputError(f"{path}, row {row + 2}: {column} {cells[column][row].as_py()[:40]!r} is not {right}")
        return cells[column].cast(pa.float64()).to_numpy()

    table = Table.coded(
        LINES,
        names,
        resource=looked_up("resource", name),
        participant=looked_up("participant", name),
        time=looked_up("start", _second) + looked_up("charge", _position("charge", CHARGES)),
        end=looked_up("end", _second),
        section=0,
        quantity=numbers("quantity", r"\d{1,10}(\.\d+)?([eE]-\d+)?", "a number such as -1.25"),
        amount_cents=np.rint(numbers("amount", r"\d{1,13}(\.\d\d?)?", "dollars and cents, such as -1234.50") * 100),
        missing=looked_up("status", _position("status", _STATUSES)),
    )
    _refuse_repeats(path, table)
    return table


def _refuse_repeats(path: Path, table: Table) -> None:
    keys = key_of(table.subjects, table["time"])
    order = np.argsort(keys, kind="stable")
    if len(repeats := np.flatnonzero(np.diff(keys[order]) == 0)):
        first, second = order[repeats[0] : repeats[0] + 2] + 2
        raise InputError(
            f"{path}, row {second}: has the resource, charge and start of row {first}, and would count twice"
        )
