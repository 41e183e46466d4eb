"""The input that folders were settled from, kept in the ledger so that a later part can be settled together with it."""

from collections.abc import Iterable

import numpy as np
from sqlalchemy import Connection, delete, select

from basepoint.billing.ledger.database import append, has_table
from basepoint.billing.ledger.input_packing import pack_input, unpack_input
from basepoint.billing.ledger.tables import inputs
from basepoint.billing.ledger.totals import names_in
from basepoint.io.case.file_schemas import KnownNames
from basepoint.io.case.run_input import REFERENCE
from processors.settlement.engine.hour_window import BY_RESOURCE, MARKET
from schemas import tables
from schemas.market_time import ALWAYS, FOREVER
from schemas.tables import Column, StringDictionary, Table, TableSchema, define_table

_FLAG = Column(np.bool_, False)
POSTED = define_table("posted", "resource", cursor=Column(np.int64), whole=_FLAG, revised=_FLAG)
"""A row for each resource that a run has settled in an hour.

`cursor` is the ledger's last after that run: a line with a higher one came from elsewhere, such as the topic. `whole`
says that the kept input is all that the lines rest on, and `revised` that some run has posted a revision.
"""
_NO_HOUR = -1
"""The hour under which reference data is kept."""
_SCHEMAS = {schema.name: schema for schema in (*REFERENCE, *BY_RESOURCE, *MARKET, tables.BIDS, POSTED)}


class PostedInput:
    """Reads and writes the kept input. An hour's bids are all those in force in it, whenever they were made."""

    def __init__(self, connection: Connection, names: StringDictionary) -> None:
        self._connection, self._names = connection, names

    def hour(self, start: int, *only: TableSchema) -> dict[TableSchema, Table]:
        """Every table, or only these. One that is not kept is empty."""
        wanted = {schema.name: schema for schema in only} or _SCHEMAS
        query = select(inputs.c.name, inputs.c.packed).where(inputs.c.hour_ms == start, inputs.c.name.in_(list(wanted)))
        packed = {row.name: row.packed for row in self._connection.execute(query)}
        return {
            schema: unpack_input(schema, packed[name], self._names)
            if name in packed
            else Table.empty(schema, self._names)
            for name, schema in wanted.items()
        }

    def reference(self) -> dict[TableSchema, Table]:
        return self.hour(_NO_HOUR, *REFERENCE)

    def save(self, changed: Iterable[Table], start: int = _NO_HOUR) -> None:
        if by_name := {table.schema.name: table for table in changed}:
            self._connection.execute(delete(inputs).where(inputs.c.hour_ms == start, inputs.c.name.in_(list(by_name))))
            packed = [(start, name, pack_input(rows)) for name, rows in by_name.items() if len(rows)]
            append(self._connection, inputs, packed)

    def settled_hours(self, start: int, end: int) -> list[int]:
        """Those in [start, end) in which a run has settled a resource."""
        query = select(inputs.c.hour_ms).where(inputs.c.hour_ms.between(start, end - 1), inputs.c.name == POSTED.name)
        return list(self._connection.scalars(query))

    def nearest(self, start: int, *layouts: TableSchema, later: bool) -> int | None:
        """The nearest hour after `start`, or before it, that has one of these tables."""
        hour = inputs.c.hour_ms
        query = select(hour).where(inputs.c.name.in_([schema.name for schema in layouts]))
        query = query.where(hour > start).order_by(hour) if later else query.where(hour < start).order_by(hour.desc())
        found: int | None = self._connection.scalar(query.limit(1))
        return found

    def first_and_last_hour(self) -> tuple[int, int]:
        return self.nearest(ALWAYS, POSTED, later=True) or FOREVER, self.nearest(FOREVER, POSTED, later=False) or ALWAYS


def known_names(connection: Connection) -> KnownNames:
    """The resources, participants and price nodes of a ledger, from its kept input and from its postings."""
    known = KnownNames()
    if has_table(connection, inputs):
        known.learn(PostedInput(connection, StringDictionary()).reference()[tables.RESOURCES])
    known.resources.update(names_in(connection, "resource"))
    known.participants.update(names_in(connection, "participant"))
    return known
