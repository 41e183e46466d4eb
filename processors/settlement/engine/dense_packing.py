"""Tables as few bytes. Every bit of every value comes back, in the same order of rows.

Measurements have few decimals and change little from one to the next, so a column is kept as the differences of whole
numbers. The ledger and the state topic both store this form, each after a mark of its own version.
"""

from collections.abc import Iterator
from typing import Any

import cramjam
import numpy as np
import orjson

from schemas.tables import Array, StringDictionary, Table, TableSchema

_LENGTH_BYTES = 4
_SCALES = np.array([10.0**decimals for decimals in range(10)])
_SAMPLE_SIZE = 256
_LEVEL = 3


def _scaled(values: Array, scale: Array) -> tuple[Array, Array]:
    """The values in units of the last decimal, and a mask of those that this does not give back exactly."""
    with np.errstate(all="ignore"):
        whole = np.rint(values * scale).astype(np.int64)
    return whole, (whole / scale).view(np.int64) != values.view(np.int64)


def _planes(whole: Array) -> list[bytes]:
    """The differences, with the sign in the lowest bit: first each one's lowest byte, then its next, and so on."""
    steps = np.diff(whole, prepend=whole[:1])
    signs = steps >> 63
    steps <<= 1
    steps ^= signs
    folded = steps.view(np.uint64).astype("<u8", copy=False)
    count = (int(folded.max(initial=0)).bit_length() + 7) // 8
    return [folded.view(np.uint8)[place::8].tobytes() for place in range(count)]


def _pack_column(values: Array) -> tuple[dict[str, Any], list[bytes]]:
    form: dict[str, Any] = {"type": values.dtype.str}
    values, blocks = np.ascontiguousarray(values.T).ravel(), []
    if values.dtype.kind == "f":
        values = values.astype(np.float64, copy=False)
        sample = values[:: len(values) // _SAMPLE_SIZE | 1].copy()
        form["decimals"] = int(_scaled(sample, _SCALES[:, None])[1].sum(axis=1).argmin())
        whole, inexact = _scaled(values, _SCALES[form["decimals"]])
        blocks = [np.packbits(inexact).tobytes(), values[inexact].astype("<f8").tobytes()]
        values = whole[~inexact] if inexact.any() else whole
    planes = _planes(values.astype(np.int64, copy=False))
    return form | {"first": values[:1].astype(np.int64).tolist(), "planes": len(planes)}, [*blocks, *planes]


def _unpack_column(form: dict[str, Any], count: int, blocks: Iterator[Array]) -> Array:
    values, exact = np.empty(count, form["type"]), np.ones(count, bool)
    if "decimals" in form:
        exact = np.unpackbits(next(blocks), count=count) == 0
        values[~exact] = next(blocks).view("<f8")
    folded = np.zeros(np.count_nonzero(exact), "<u8")
    for place in range(form["planes"]):
        folded.view(np.uint8)[place::8] = next(blocks)
    steps = (folded >> 1).astype(np.int64) ^ -(folded & 1).astype(np.int64)
    steps[:1] = form["first"]
    values[exact] = steps.cumsum() / 10.0 ** form["decimals"] if "decimals" in form else steps.cumsum()
    return values


def own_names(table: Table) -> tuple[dict[str, Array], list[str]]:
    """The table's columns with their texts numbered afresh, and the texts that they use."""
    columns = dict(table.columns)
    texts = [name for name, column in table.schema.columns.items() if column.text]
    used = np.zeros(len(table.names), bool)
    for name in texts:
        used[columns[name]] = True
    position = np.cumsum(used, dtype=np.int32) - np.int32(1)
    columns |= {name: position[columns[name]] for name in texts}
    return columns, [table.names[code] for code in np.flatnonzero(used).tolist()]


def pack_densely(table: Table) -> bytes:
    """Blocks under zstd, each after its length. The first block is JSON that describes the others."""
    columns, names = own_names(table)
    packed = {name: _pack_column(values) for name, values in columns.items()}
    header = {
        "rows": len(table),
        "names": names,
        "columns": {name: form for name, (form, _) in packed.items()},
    }
    parts = []
    for block in (orjson.dumps(header), *(block for _, blocks in packed.values() for block in blocks)):
        compressed = bytes(cramjam.zstd.compress(block, _LEVEL)) if block else b""
        parts += [len(compressed).to_bytes(_LENGTH_BYTES, "little"), compressed]
    return b"".join(parts)


def _blocks(packed: bytes) -> Iterator[Array]:
    end = 0
    while end < len(packed):
        start = end + _LENGTH_BYTES
        end = start + int.from_bytes(packed[end:start], "little")
        yield np.frombuffer(bytes(cramjam.zstd.decompress(packed[start:end])) if end > start else b"", np.uint8)


def unpack_densely(schema: TableSchema, packed: bytes, names: StringDictionary) -> Table:
    blocks = _blocks(packed)
    header, columns = orjson.loads(next(blocks).tobytes()), {}
    for name, form in header["columns"].items():
        width = schema.columns[name].width
        values = _unpack_column(form, header["rows"] * (width or 1), blocks)
        columns[name] = np.ascontiguousarray(values.reshape(width, -1).T) if width else values
    return Table.coded(schema, header["names"], **columns).renamed(names)
