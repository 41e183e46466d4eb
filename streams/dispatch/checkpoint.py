"""What the dispatcher needs to go on after a restart."""

from dataclasses import fields
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, Field

from processors.dispatch.agc import RegulationPlan
from processors.dispatch.commitments import Commitments, Decision, ProxyPrice
from processors.dispatch.dispatcher import DispatchState
from processors.dispatch.live_agc import AgcState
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


class SavedAgc(BaseModel):
    """An AgcState. `by_unit` has its arrays, and `scalars` the rest of its plan."""

    sent_until: int
    scalars: dict[str, Any]
    by_unit: dict[str, list[float | None]]

    @classmethod
    def of(cls, state: AgcState) -> Self:
        values = vars(state.plan) | {"offsets_mw": state.offsets_mw}
        by_unit = {name: value.tolist() for name, value in values.items() if isinstance(value, np.ndarray)}
        scalars = {name: value for name, value in values.items() if name not in by_unit}
        return cls(sent_until=state.sent_until, scalars=scalars, by_unit=by_unit)

    def state(self, positions: list[int], units: int) -> AgcState:
        """`positions` says where each saved unit is now."""
        by_unit: dict[str, Any] = {name: np.zeros(units) for name in self.by_unit}
        for name, values in self.by_unit.items():
            by_unit[name][positions[: len(values)]] = np.array(values, float)
        offsets = by_unit.pop("offsets_mw")
        return AgcState(RegulationPlan(**self.scalars, **by_unit), offsets, self.sent_until)


class SavedRtc(BaseModel):
    """What real-time commitment has posted. A run that had not yet posted is made again after a restart."""

    next_posting: int | None = None
    decisions: dict[str, list[Decision]] = Field(default_factory=dict)
    proxy_prices: list[ProxyPrice] = Field(default_factory=list)

    @classmethod
    def of(cls, next_posting: int | None, posted: Commitments) -> Self:
        prices = list(posted.proxy_prices.values())
        return cls(next_posting=next_posting, decisions=posted.decisions, proxy_prices=prices)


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
    last_run: str = ""
    """The newest run, whose advisory points bind if a solve fails. See `saved_run`."""
    agc: SavedAgc | None = None
    rtc: SavedRtc = Field(default_factory=SavedRtc)


def saved_state(state: DispatchState) -> dict[str, Any]:
    return {field.name: np.asarray(getattr(state, field.name)).tolist() for field in fields(state)}


def restored_state(saved: dict[str, Any], positions: list[int], units: int, *, same_buses: bool) -> DispatchState:
    """`positions` says where each saved unit is now. No branch limit is monitored, as the network may have changed."""
    by_unit = {name: np.full(units, np.nan) for name in DispatchState.BY_UNIT}
    for name, values in by_unit.items():
        values[positions] = np.array(saved[name], float)
    injections = np.array(saved["injections"], float) if same_buses else None
    return DispatchState(saved["start"], injections=injections, watched=np.empty(0, int), **by_unit)
