"""Lines as CSV, sorted by resource, charge and start."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from basepoint.io.output_guard import refuse_ledger
from processors.settlement.charges import RULES
from processors.settlement.lines import DECIMALS, start_and_charge
from schemas.errors import BasepointError
from schemas.lines import CHARGES
from schemas.market_time import iso
from schemas.tables import Array, Table

HEADER = "resource,participant,charge,start,end,quantity,unit,price,amount,status,revision,section"
_ROWS_AT_ONCE = 25_000


def spreadsheet_text(text: str) -> str:
    """Puts an apostrophe before text that a spreadsheet would take for a formula."""
    return "'" + text if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def _cell(text: str) -> str:
    text = spreadsheet_text(text)
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',"\r\n') else text


def _integers(values: Array) -> Any:
    # Arrays are made from buffers, because pa.array takes a third of a second to import pandas where that exists.
    return pa.Array.from_buffers(pa.int64(), len(values), [None, pa.py_buffer(values.astype(np.int64))])


def _texts(texts: Sequence[str]) -> Any:
    encoded = [text.encode() for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return pa.StringArray.from_buffers(len(texts), pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded)))


def _looked_up(texts: Sequence[str], codes: Array) -> Any:
    return _texts(texts).take(_integers(codes))


def _times(instants: Array) -> Any:
    distinct, codes = np.unique(instants, return_inverse=True)
    return _looked_up(list(map(iso, distinct.tolist())), codes)


def _decimals(units: Array, places: int) -> Any:
    """Formats integers as decimals: 1234 with two places is 12.34."""
    words = np.stack([units, units >> 63], axis=1)
    return pa.Array.from_buffers(pa.decimal128(38, places), len(units), [None, pa.py_buffer(words)]).cast(pa.string())


def _trimmed(values: Array) -> Any:
    text = _decimals(np.rint(values * 10**DECIMALS).astype(np.int64), DECIMALS)
    return pc.ascii_rtrim(pc.ascii_rtrim(text, "0"), ".")


def _ranks(texts: Sequence[str]) -> Array:
    return np.argsort(sorted(range(len(texts)), key=texts.__getitem__))


def _write(table: Table, out: BinaryIO) -> None:
    starts, charges = start_and_charge(table)
    order = np.lexsort((starts, _ranks(table.names)[table.subjects] * len(CHARGES) + _ranks(CHARGES)[charges]))
    names = list(map(_cell, table.names))
    for at in range(0, len(table), _ROWS_AT_ONCE):
        rows = table.take(order[at : at + _ROWS_AT_ONCE])
        starts, charges = start_and_charge(rows)
        cells = (
            _looked_up(names, rows["resource"]),
            _looked_up(names, rows["participant"]),
            _looked_up([charge.value for charge in CHARGES], charges),
            _times(starts),
            _times(rows["end"]),
            _trimmed(rows["quantity"]),
            _looked_up([RULES[charge].unit for charge in CHARGES], charges),
            _trimmed(rows["price"]),
            _decimals(rows["amount_cents"], 2),
            _looked_up(["complete", "estimated"], np.minimum(rows["missing"], 1)),
            _integers(rows["revision"]).cast(pa.string()),
            _looked_up([f"{name}\n" for name in names], rows["section"]),
        )
        text = pc.binary_join_element_wise(*cells, _texts([","])[0])
        out.write(text.buffers()[2][: pc.sum(pc.binary_length(text)).as_py()])


@contextmanager
def whole_or_nothing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes its name only once it is complete, and never a ledger's name. `-` is standard output."""
    if str(path) == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    refuse_ledger(path)
    is_device = path.exists() and not path.is_file()
    target = path if is_device else path.resolve()
    draft = target if is_device else target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        with draft.open("wb") as out:
            yield out
        if not is_device:
            refuse_ledger(path)  # one may have been made meanwhile
            draft.replace(target)
    except OSError as error:
        raise BasepointError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if not is_device:
            draft.unlink(missing_ok=True)


def write_lines(tables: Iterable[Table], path: Path) -> None:
    """Writes the lines of `tables`, which must come in the order of their resources' names."""
    with whole_or_nothing(path) as out:
        out.write(f"{HEADER}\n".encode())
        for table in tables:
            _write(table, out)
