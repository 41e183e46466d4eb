"""Tables of input as the ledger keeps them. Every bit of every value comes back, in the same order of rows."""

from basepoint.billing.ledger.errors import LedgerError
from processors.settlement.engine.dense_packing import pack_densely, unpack_densely
from schemas.tables import StringDictionary, Table, TableSchema

_MARK = b"input 1\n"
"""Begins every packed table, and gives the version of the format."""


def pack_input(table: Table) -> bytes:
    return _MARK + pack_densely(table)


def unpack_input(schema: TableSchema, packed: bytes, names: StringDictionary) -> Table:
    if not packed.startswith(_MARK):
        raise LedgerError(f"the ledger's kept {schema.name} input has a format that this release does not read")
    return unpack_densely(schema, packed.removeprefix(_MARK), names)
