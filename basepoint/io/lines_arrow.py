"""Lines as an Arrow table, with the columns of the CSV and exact amounts."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from processors.settlement.charges import RULES
from processors.settlement.lines import start_and_charge
from schemas.lines import CHARGES, Line
from schemas.market_time import EASTERN
from schemas.tables import Table

_LINES_AT_ONCE = 5_000
_TIME, _DOLLARS = pa.timestamp("ms", EASTERN.key), pa.decimal128(38, 2)
SCHEMA = pa.schema(
    {
        "resource": pa.string(),
        "participant": pa.string(),
        "charge": pa.string(),
        "start": _TIME,
        "end": _TIME,
        "quantity": pa.float64(),
        "unit": pa.string(),
        "price": pa.float64(),
        "amount": _DOLLARS,
        "status": pa.string(),
        "revision": pa.int64(),
        "section": pa.string(),
        "amount_cents": pa.int64(),
    }
)
_GIVEN = [name for name in SCHEMA.names if name != "amount"]


def _batch(columns: Mapping[str, Any]) -> Any:
    arrays = {name: pa.array(columns[name], SCHEMA.field(name).type) for name in _GIVEN}
    # The same integers, read with two decimal places. No amount passes through a float.
    arrays["amount"] = arrays["amount_cents"].cast(pa.decimal128(38, 0)).view(_DOLLARS)
    return pa.record_batch([arrays[name] for name in SCHEMA.names], schema=SCHEMA)


def _sorted(batches: Iterable[Any]) -> Any:
    order = [(name, "ascending") for name in ("resource", "charge", "start", "revision")]
    return pa.Table.from_batches(batches, SCHEMA).sort_by(order)


def _columns(table: Table) -> dict[str, Any]:
    starts, charges = start_and_charge(table)
    names = pa.array(list(table.names), pa.string())
    return {
        **{name: names.take(table[name]) for name in ("resource", "participant", "section")},
        **{name: table[name] for name in ("end", "quantity", "price", "revision", "amount_cents")},
        "start": starts,
        "charge": pa.array([charge.value for charge in CHARGES]).take(charges),
        "unit": pa.array([RULES[charge].unit for charge in CHARGES]).take(charges),
        "status": pa.array(["complete", "estimated"]).take(np.minimum(table["missing"], 1)),
    }


def tables_to_arrow(tables: Iterable[Table]) -> Any:
    """From tables of LINES."""
    return _sorted(_batch(_columns(table)) for table in tables)


def to_arrow(lines: Iterable[Line]) -> Any:
    """A `pyarrow.Table` of any lines, such as those of `Ledger.latest`, sorted by resource, charge and start."""

    def batches(rest: Iterator[Line]) -> Iterator[Any]:
        while some := list(islice(rest, _LINES_AT_ONCE)):
            yield _batch({name: [getattr(line, name) for line in some] for name in _GIVEN})

    return _sorted(batches(iter(lines)))
