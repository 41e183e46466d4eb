"""What the dispatcher needs to go on after a restart, as records of its state topic."""

from collections.abc import Iterable
from dataclasses import fields
from typing import Any, Literal, Self

import numpy as np
import orjson
from aiokafka import ConsumerRecord
from pydantic import BaseModel

from processors.dispatch.dispatcher import DispatchState
from schemas.tables import Table
from schemas.topics import TOPIC_OF
from streams.kafka.broker import TopicsError
from streams.kafka.writer import Record

VERSION = 1
_RECORD_BYTES = 800_000
_SCHEMAS = {schema.name: schema for schema in TOPIC_OF}


class SavedTable(BaseModel):
    layout: str
    names: list[str]
    columns: dict[str, list[Any]]

    @classmethod
    def of(cls, table: Table) -> Self:
        columns = {name: values.tolist() for name, values in table.columns.items()}
        return cls(layout=table.schema.name, names=list(table.names), columns=columns)

    def table(self) -> Table:
        return Table.coded(_SCHEMAS[self.layout], self.names, **self.columns)


class Interval(BaseModel):
    """The one that is running. Its prices are published when it is over, since an action may yet cut it short."""

    start: int
    end: int
    posted: list[SavedTable]


class DispatchCheckpoint(BaseModel):
    """Times are instants, and NaN is null."""

    version: Literal[1] = 1
    offsets: dict[str, int] = {}
    """On each input topic, how far messages have been passed on to settlement, or rejected."""
    telemetry_offsets: dict[int, int] = {}
    """By partition, where the readings that are still needed begin."""
    folder_digest: str = ""
    """Of the units, offers and parameters in the dispatcher's folder, which are passed on when they change."""
    interval: Interval | None = None
    resources: list[str] = []
    buses: list[str] = []
    memory: dict[str, Any] | None = None

    def records(self) -> list[Record]:
        """A record's key is the number of pieces that follow it."""
        whole = self.model_dump_json().encode()
        starts = range(0, len(whole), _RECORD_BYTES)
        return [(b"%d" % (len(starts) - n), whole[at : at + _RECORD_BYTES], []) for n, at in enumerate(starts, 1)]


def newest_checkpoint(records: Iterable[ConsumerRecord]) -> DispatchCheckpoint:
    whole, pieces = b"", []
    for record in records:
        pieces.append(record.value)
        if record.key == b"0":
            whole, pieces = b"".join(pieces), []
    if not whole:
        return DispatchCheckpoint()
    if (saved := orjson.loads(whole))["version"] != VERSION:
        raise TopicsError(
            f"dispatch's state has format {saved['version']}, from a later release; this one has {VERSION}"
        )
    return DispatchCheckpoint.model_validate(saved)


def saved_memory(memory: DispatchState) -> dict[str, Any]:
    return {field.name: np.asarray(getattr(memory, field.name)).tolist() for field in fields(memory)}


def restored_memory(saved: dict[str, Any], positions: list[int], units: int, *, same_buses: bool) -> DispatchState:
    """`positions` are those that the saved units have now. No limit is watched: the network may have changed."""
    by_unit = {name: np.full(units, np.nan) for name in DispatchState.BY_UNIT}
    for name, values in by_unit.items():
        values[positions] = np.array(saved[name], float)
    injections = np.array(saved["injections"], float) if same_buses else None
    return DispatchState(saved["start"], injections=injections, watched=np.empty(0, int), **by_unit)
