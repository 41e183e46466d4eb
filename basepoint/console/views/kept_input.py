"""Reads the input that a ledger kept from the folders that it was filled from."""

from collections.abc import Iterator, Sequence

import numpy as np
from sqlalchemy import ColumnElement, func, select

from basepoint.billing.ledger.database import has_table
from basepoint.billing.ledger.input_packing import unpack_input
from basepoint.billing.ledger.inputs import PostedInput
from basepoint.billing.ledger.store import Ledger
from basepoint.billing.ledger.tables import inputs
from basepoint.console.signals import Signals
from schemas import tables
from schemas.tables import StringDictionary, Table, TableSchema

_SAMPLES = (tables.TELEMETRY, tables.AGC)
_MOST_SAMPLE_BYTES = 8 << 20
"""An hour's samples are packed together for the whole fleet. More than this would take too long to unpack."""


def _chosen(schemas: Sequence[TableSchema], start: int, end: int) -> ColumnElement[bool]:
    return inputs.c.hour_ms.between(start, end - 1) & inputs.c.name.in_([schema.name for schema in schemas])


def kept_tables(ledger: Ledger, schemas: Sequence[TableSchema], start: int, end: int) -> Iterator[Table]:
    """The tables of the hours in [start, end), in time order."""
    c, by_name = inputs.c, {schema.name: schema for schema in schemas}
    query = select(c.name, c.packed).where(_chosen(schemas, start, end)).order_by(c.hour_ms)
    with ledger.database.reading() as connection:
        rows = connection.execute(query).all() if has_table(connection, inputs) else []
    return (unpack_input(by_name[name], packed, StringDictionary()) for name, packed in rows)


def kept_registrations(ledger: Ledger) -> Signals:
    signals = Signals()
    with ledger.database.reading() as connection:
        if has_table(connection, inputs):
            signals.take(PostedInput(connection, StringDictionary()).reference()[tables.RESOURCES])
    return signals


def _sample_bytes(ledger: Ledger, start: int, end: int) -> int:
    query = select(func.sum(func.length(inputs.c.packed))).where(_chosen(_SAMPLES, start, end))
    with ledger.database.reading() as connection:
        return (has_table(connection, inputs) and connection.scalar(query)) or 0


def kept_signals(ledger: Ledger, resource: str, start: int, end: int) -> Signals:
    """One resource's base points and prices between two whole hours, and its samples if they are quick to read."""
    signals = kept_registrations(ledger)
    nodes = {each.price_node for *_, each in signals.registered_spans(resource, None, start, end)}
    samples = _SAMPLES if _sample_bytes(ledger, start, end) <= _MOST_SAMPLE_BYTES else ()
    for table in kept_tables(ledger, [tables.BASE_POINTS, tables.REAL_TIME_PRICES, *samples], start, end):
        if table.schema is tables.REAL_TIME_PRICES:
            codes = [code for code, name in enumerate(table.names) if name in nodes]
            signals.take(table.take(np.isin(table["node"], codes) | np.isin(table["ptid"], codes)))
        else:
            signals.take(table.of_subjects({resource}))
    return signals
