"""Tables as compact bytes: the form of checkpoints, and of hours that the engine has evicted from memory.

A packed table is a JSON header and a body, together under LZ4. The header gives the version of the body: 1 is the
columns as they are, which is quick, and 2 is `dense_packing`, which is several times smaller.
"""

from typing import Any

import cramjam
import numpy as np
import orjson

from processors.settlement.engine.dense_packing import own_names, pack_densely, unpack_densely
from schemas.tables import StringDictionary, Table, TableSchema

_PLAIN, _DENSE = 1, 2
_DENSE_FROM_ROWS = 1000
_HEADER_LENGTH_BYTES = 4
_INSTANTS = ("time", "sent")
"""In the plain form, these are stored as differences."""


def pack(table: Table) -> bytes:
    if len(table) >= _DENSE_FROM_ROWS:
        return _with_header({"version": _DENSE}, pack_densely(table))
    columns, names = own_names(table)
    columns |= {name: np.diff(columns[name], prepend=0) for name in _INSTANTS}
    types = [(name, values.dtype.str) for name, values in columns.items()]
    header = {"version": _PLAIN, "rows": len(table), "names": names, "columns": types}
    return _with_header(header, b"".join(values.tobytes() for values in columns.values()))


def _with_header(fields: dict[str, Any], body: bytes) -> bytes:
    header = orjson.dumps(fields)
    return bytes(cramjam.lz4.compress_block(len(header).to_bytes(_HEADER_LENGTH_BYTES, "little") + header + body))


def unpack(schema: TableSchema, packed: bytes, names: StringDictionary) -> Table:
    data = memoryview(cramjam.lz4.decompress_block(packed))
    offset = _HEADER_LENGTH_BYTES + int.from_bytes(data[:_HEADER_LENGTH_BYTES], "little")
    header = orjson.loads(data[_HEADER_LENGTH_BYTES:offset])
    if header["version"] == _DENSE:
        return unpack_densely(schema, bytes(data[offset:]), names)
    if header["version"] != _PLAIN:
        raise ValueError(f"a stored {schema.name} table has version {header['version']}; this release reads 1 and 2")
    columns = {}
    for name, dtype in header["columns"]:
        width = schema.columns[name].width
        values = np.frombuffer(data, dtype, header["rows"] * (width or 1), offset)
        offset += values.nbytes
        values = values.cumsum() if name in _INSTANTS else values.copy()
        columns[name] = values.reshape(-1, width) if width else values
    return Table.coded(schema, header["names"], **columns).renamed(names)
