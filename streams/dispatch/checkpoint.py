"""What the dispatcher needs to go on after a restart."""

from dataclasses import fields
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, Field

from processors.dispatch.dispatcher import DispatchState
from schemas.tables import Table
from schemas.topics import TOPIC_OF
from streams.kafka.continuity import ReadMark
from streams.runtime.checkpoint import VersionedCheckpoint

_SCHEMAS = {schema.name: schema for schema in TOPIC_OF}


class SavedTable(BaseModel):
    """A table in a form that JSON can hold. `layout` is the name of its schema."""

    layout: str
    names: list[str]
    columns: dict[str, list[Any]]

    @classmethod
    def of(cls, table: Table) -> Self:
        columns = {name: values.tolist() for name, values in table.columns.items()}
        return cls(layout=table.schema.name, names=list(table.names), columns=columns)

    def table(self) -> Table:
        return Table.coded(_SCHEMAS[self.layout], self.names, **self.columns)


class RunningInterval(BaseModel):
    """The interval under way. Its prices are published when it is over, since an action may yet cut it short."""

    start: int
    end: int
    posted: list[SavedTable]


class DispatchCheckpoint(VersionedCheckpoint):
    """The dispatcher's whole state. Times are milliseconds since the epoch, and NaN is stored as null."""

    STORED_IN: ClassVar[str] = "dispatch's state"

    offsets: dict[str, int] = Field(default_factory=dict)
    """On each input topic, how far messages have been passed on to settlement, or rejected."""
    telemetry_offsets: dict[int, int] = Field(default_factory=dict)
    """By partition, where the readings that are still needed begin."""
    marks: dict[str, ReadMark] = Field(default_factory=dict)
    """How far each partition was read, by "name/number". It shows if a topic has since been made anew or cut."""
    folder_digest: str = ""
    """A hash of the units, offers and parameters in the dispatcher's folder. They are passed on when it changes."""
    interval: RunningInterval | None = None
    resources: list[str] = Field(default_factory=list)
    buses: list[str] = Field(default_factory=list)
    memory: dict[str, Any] | None = None
    """The DispatchState, with units in the order of `resources` and buses in the order of `buses`."""


def saved_state(state: DispatchState) -> dict[str, Any]:
    return {field.name: np.asarray(getattr(state, field.name)).tolist() for field in fields(state)}


def restored_state(saved: dict[str, Any], positions: list[int], units: int, *, same_buses: bool) -> DispatchState:
    """`positions` says where each saved unit is now. No branch limit is monitored, as the network may have changed."""
    by_unit = {name: np.full(units, np.nan) for name in DispatchState.BY_UNIT}
    for name, values in by_unit.items():
        values[positions] = np.array(saved[name], float)
    injections = np.array(saved["injections"], float) if same_buses else None
    return DispatchState(saved["start"], injections=injections, watched=np.empty(0, int), **by_unit)
