"""The input topics: each one's message, and how its messages and its tables turn into each other."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from operator import attrgetter
from typing import Any

import numpy as np

from schemas import messages, tables
from schemas.field_specs import field_specs
from schemas.market_time import ALWAYS, SECOND, eastern, iso
from schemas.tables import Array, Table, TableSchema

_STEP_FIELDS = tuple(messages.BidStep.model_fields)
_TO_JSON: dict[str, Callable[[Any], Any]] = {
    "time": iso,
    "day": lambda midnight: eastern(midnight).date().isoformat(),
    "json": json.loads,
}


@dataclass(frozen=True, eq=False)
class Topic:
    """An input topic of settlement."""

    name: str
    schemas: Mapping[str | None, TableSchema]
    """Its table, under None, or a table for each value of the `market` field."""

    @cached_property
    def model(self) -> type[messages.Message]:
        return next(iter(self.schemas.values())).model

    @cached_property
    def time_field(self) -> str:
        return next(iter(self.schemas.values())).time_field

    @cached_property
    def keyed(self) -> bool:
        """Whether it is keyed and partitioned by resource. A market-wide topic has one partition."""
        return "resource" in self.model.model_fields

    def to_tables(self, batch: Sequence[Any], sent: Array) -> list[Table]:
        """Messages of this topic's model as rows, in order."""
        if self.model is messages.Samples:
            columns = (list(map(attrgetter(name), batch)) for name in ("resource", "start", "step_seconds", "mw"))
            resources, starts, steps, frames = columns
            values = np.fromiter(chain.from_iterable(frames), np.float64)
            return [samples_table(self.schemas[None], resources, starts, steps, list(map(len, frames)), values, sent)]
        result = []
        for market, schema in self.schemas.items():
            rows = [row for row, message in enumerate(batch) if market is None or message.market == market]
            chosen = [batch[row] for row in rows]
            if chosen:
                fields = {name: self._values(name, chosen) for name in field_specs(self.model) if name != "market"}
                result.append(self.table(schema, fields, sent[rows]))
        return result

    def _values(self, name: str, batch: Sequence[Any]) -> list[Any]:
        if width := field_specs(self.model)[name].width:
            return [([getattr(step, name) for step in bid.steps] + [None] * width)[:width] for bid in batch]
        return list(map(attrgetter(name), batch))

    def table(self, schema: TableSchema, fields: Mapping[str, list[Any]], sent: Array) -> Table:
        """A table from the valid values of each field, one for each message. A field left out has its default."""
        columns: dict[str, Any] = {}
        for field, values in fields.items():
            name, spec = "time" if field == self.time_field else field, field_specs(self.model)[field]
            if spec.content == "number":
                columns[name] = np.array(values, np.float64)
            elif not schema.columns[name].text:
                columns[name] = np.array(values if spec.required else [time or ALWAYS for time in values], np.int64)
            elif spec.content == "json" or spec.is_set or None in values:
                columns[name] = list(map(spec.as_text, values))
            else:
                columns[name] = values
        return Table.of(schema, sent=sent, **columns)

    def to_fields(self, table: Table) -> Iterator[dict[str, Any]]:
        """Each row as a message's JSON fields, without those that have their default."""
        if self.model is messages.Samples:
            columns = (table.texts("resource"), table["time"].tolist(), table["hold_ms"].tolist(), table["mw"].tolist())
            for resource, time, hold_ms, mw in zip(*columns, strict=True):
                yield samples_fields(resource, time, hold_ms, [mw])
            return
        market = next(market for market, schema in self.schemas.items() if schema is table.schema)
        schema = {name: column for name, column in table.schema.columns.items() if name != "sent"}
        values = (table.texts(name) if column.text else table[name].tolist() for name, column in schema.items())
        for cells in zip(*values, strict=True):
            row = {name: cell for name, cell in zip(schema, cells, strict=True) if cell != schema[name].default}
            yield self._fields({"market": market} if market else {}, row)

    def _fields(self, fields: dict[str, Any], row: dict[str, Any]) -> dict[str, Any]:
        if self.model is messages.Bid:
            curve = zip(*(row.pop(name) for name in _STEP_FIELDS), strict=True)
            steps = ({name: v for name, v in zip(_STEP_FIELDS, step, strict=True) if v == v} for step in curve)
            row["steps"] = [step for step in steps if step]
        if (time := row.pop("time", ALWAYS)) != ALWAYS:
            row[self.time_field] = time
        specs = field_specs(self.model)
        for name, value in row.items():
            if value == value:  # NaN is an absent number
                write = _TO_JSON.get(specs[name].content) if name in specs else None
                fields[name] = write(value) if write else value
        return fields


def samples_fields(resource: str, start: int, step_ms: int, mw: Any) -> dict[str, Any]:
    step_seconds = step_ms / SECOND if step_ms % SECOND else step_ms // SECOND
    return {"resource": resource, "start": iso(start), "step_seconds": step_seconds, "mw": mw}


def samples_table(
    schema: TableSchema, resources: Sequence[str], starts: Any, step_seconds: Any, counts: Any, mw: Array, sent: Array
) -> Table:
    """Frames as single samples. `mw` has the values of all frames in turn; the rest have one entry a frame."""
    hold_ms = np.rint(np.asarray(step_seconds, np.float64) * SECOND)
    frames = Table.of(schema, resource=resources, time=starts, hold_ms=hold_ms, mw=0.0, sent=sent)
    if len(mw) == len(frames):
        return frames.replace(mw=mw)
    columns = {name: np.repeat(frames[name], counts) for name in ("resource", "time", "hold_ms", "sent")}
    place = np.arange(len(mw)) - np.repeat(np.cumsum(counts) - counts, counts)
    columns["time"] += place * columns["hold_ms"]
    return frames.replace(mw=mw, **columns)


INPUT_TOPICS = (
    Topic("resources", {None: tables.RESOURCES}),
    Topic("parameters", {None: tables.PARAMETERS}),
    Topic("day-ahead", {None: tables.DAY_AHEAD}),
    Topic("bids", {None: tables.BIDS}),
    Topic("events", {None: tables.EVENTS}),
    Topic("base-points", {None: tables.BASE_POINTS}),
    Topic("agc", {None: tables.AGC}),
    Topic("telemetry", {None: tables.TELEMETRY}),
    Topic("meter", {None: tables.METER}),
    Topic("ancillary-prices", {"real_time": tables.REAL_TIME_ANCILLARY, "day_ahead": tables.DAY_AHEAD_ANCILLARY}),
    Topic("prices", {"real_time": tables.REAL_TIME_PRICES, "day_ahead": tables.DAY_AHEAD_PRICES}),
    Topic("clock", {None: tables.CLOCK}),
)
"""In the order in which messages that fall due together are best sent: prices move the clock, so they come last."""

TOPICS = {topic.name: topic for topic in INPUT_TOPICS}
TOPIC_OF = {schema: topic for topic in INPUT_TOPICS for schema in topic.schemas.values()}
