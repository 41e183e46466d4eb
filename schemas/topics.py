"""The input topics: each one's message, and how its messages and its tables turn into each other."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from operator import attrgetter
from typing import Any

import numpy as np

from schemas import messages, tables
from schemas.limits import MAX_BID_STEPS
from schemas.market_time import ALWAYS, SECOND, eastern, iso
from schemas.tables import Array, Table, TableSchema

_STEP_FIELDS = tuple(messages.BidStep.model_fields)


@dataclass(frozen=True, eq=False)
class Topic:
    name: str
    model: type[messages.Message]
    layouts: Mapping[str | None, TableSchema]
    """Its table, under None, or a table for each value of the `market` field."""
    time_field: str
    """The field that is the tables' `time`."""
    keyed: bool = field(default=True, kw_only=True)
    """True: keyed and partitioned by resource. False: market-wide, in one partition."""

    def to_tables(self, batch: Sequence[Any], sent: Array) -> list[Table]:
        """Messages of this topic's model as rows, in order."""
        if self.model is messages.Samples:
            columns = (list(map(attrgetter(name), batch)) for name in ("resource", "start", "step_seconds", "mw"))
            resources, starts, steps, frames = columns
            values = np.fromiter(chain.from_iterable(frames), np.float64)
            return [samples_table(self.layouts[None], resources, starts, steps, list(map(len, frames)), values, sent)]
        result = []
        for market, schema in self.layouts.items():
            rows = [row for row, message in enumerate(batch) if market is None or message.market == market]
            chosen = [batch[row] for row in rows]
            fields = {name: self._column(schema, name, chosen) for name in schema.columns if name != "sent"}
            if rows:
                result.append(Table.of(schema, sent=sent[rows], **fields))
        return result

    def _column(self, schema: TableSchema, name: str, batch: Sequence[Any]) -> Any:
        column = schema.columns[name]
        if column.width:
            padding = [None] * MAX_BID_STEPS
            curves = [([getattr(step, name) for step in bid.steps] + padding)[:MAX_BID_STEPS] for bid in batch]
            return np.array(curves, np.float64)
        values = list(map(attrgetter(self.time_field if name == "time" else name), batch))
        if name == "time":
            return [value or ALWAYS for value in values]
        if name == "value":
            return list(map(json.dumps, values))
        if name in ("traits", "zones"):
            return [";".join(sorted(set(value))) for value in values]
        return [value or "" for value in values] if column.text else np.array(values, column.dtype)

    def to_fields(self, table: Table) -> Iterator[dict[str, Any]]:
        """Each row as a message's JSON fields, without those that stand at their default."""
        if self.model is messages.Samples:
            columns = (table.texts("resource"), table["time"].tolist(), table["hold_ms"].tolist(), table["mw"].tolist())
            for resource, time, hold_ms, mw in zip(*columns, strict=True):
                yield samples_fields(resource, time, hold_ms, [mw])
            return
        market = next(market for market, schema in self.layouts.items() if schema is table.schema)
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
        time = row.pop("time", ALWAYS)
        if self.model is messages.ParameterValue:
            row["value"] = json.loads(row["value"])
            return row | ({self.time_field: eastern(time).date().isoformat()} if time != ALWAYS else {})
        fields |= {name: iso(v) if name in ("start", "end") else v for name, v in row.items() if v == v}
        return fields | ({self.time_field: iso(time)} if time != ALWAYS else {})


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
    Topic("resources", messages.Resource, {None: tables.RESOURCES}, "valid_from"),
    Topic("parameters", messages.ParameterValue, {None: tables.PARAMETERS}, "valid_from", keyed=False),
    Topic("day-ahead", messages.DayAhead, {None: tables.DAY_AHEAD}, "hour_start"),
    Topic("bids", messages.Bid, {None: tables.BIDS}, "hour_start"),
    Topic("events", messages.Event, {None: tables.EVENTS}, "start", keyed=False),
    Topic("base-points", messages.BasePoint, {None: tables.BASE_POINTS}, "interval_end"),
    Topic("agc", messages.Samples, {None: tables.AGC}, "start"),
    Topic("telemetry", messages.Samples, {None: tables.TELEMETRY}, "start"),
    Topic("meter", messages.Meter, {None: tables.METER}, "hour_start"),
    Topic(
        "ancillary-prices",
        messages.AncillaryPrice,
        {"real_time": tables.REAL_TIME_ANCILLARY, "day_ahead": tables.DAY_AHEAD_ANCILLARY},
        "end",
        keyed=False,
    ),
    Topic(
        "prices",
        messages.Price,
        {"real_time": tables.REAL_TIME_PRICES, "day_ahead": tables.DAY_AHEAD_PRICES},
        "end",
        keyed=False,
    ),
    Topic("clock", messages.Clock, {None: tables.CLOCK}, "through", keyed=False),
)
"""In the order in which messages that fall due together are best sent: prices move the clock, so they come last."""

TOPICS = {topic.name: topic for topic in INPUT_TOPICS}
TOPIC_OF = {schema: topic for topic in INPUT_TOPICS for schema in topic.layouts.values()}
