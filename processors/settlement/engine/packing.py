"""Tables as compact bytes: the form of checkpoints, and of hours that the engine has evicted from memory."""

import cramjam
import numpy as np
import orjson

from schemas.tables import StringDictionary, Table, TableSchema

VERSION = 1
_HEADER_LENGTH_BYTES = 4


def pack(table: Table) -> bytes:
    """A JSON header with the table's own names, then its columns, all under LZ4. Instants are stored as differences."""
    columns = dict(table.columns)
    texts = [name for name, column in table.schema.columns.items() if column.text]
    used = np.zeros(len(table.names), bool)
    for name in texts:
        used[columns[name]] = True
    position = np.cumsum(used, dtype=np.int32) - np.int32(1)
    for name in texts:
        columns[name] = position[columns[name]]
    for name in ("time", "sent"):
        columns[name] = np.diff(columns[name], prepend=0)
    header = orjson.dumps(
        {
            "version": VERSION,
            "rows": len(table),
            "names": [table.names[code] for code in np.flatnonzero(used).tolist()],
            "columns": [(name, values.dtype.str) for name, values in columns.items()],
        }
    )
    body = [np.ascontiguousarray(values).data for values in columns.values()]
    data = b"".join([len(header).to_bytes(_HEADER_LENGTH_BYTES, "little"), header, *body])
    return bytes(cramjam.lz4.compress_block(data))


def unpack(schema: TableSchema, packed: bytes, names: StringDictionary) -> Table:
    data = memoryview(cramjam.lz4.decompress_block(packed))
    offset = _HEADER_LENGTH_BYTES + int.from_bytes(data[:_HEADER_LENGTH_BYTES], "little")
    header = orjson.loads(data[_HEADER_LENGTH_BYTES:offset])
    if header["version"] != VERSION:
        raise ValueError(f"a stored {schema.name} table has version {header['version']}; this release reads {VERSION}")
    columns = {}
    for name, dtype in header["columns"]:
        width = schema.columns[name].width
        values = np.frombuffer(data, dtype, header["rows"] * (width or 1), offset)
        offset += values.nbytes
        values = values.cumsum() if name in ("time", "sent") else values.copy()
        columns[name] = values.reshape(-1, width) if width else values
    return Table.coded(schema, header["names"], **columns).renamed(names)
