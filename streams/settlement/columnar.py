"""Reads the busy topics a column at a time. It takes a batch only if the topic's model would take every message."""

from collections.abc import Sequence
from functools import cache
from itertools import chain
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
import numpy as np
import orjson
from pydantic import TypeAdapter

from schemas import limits, messages
from schemas.market_time import parse_instant
from schemas.tables import Array, Table
from schemas.topics import INPUT_TOPICS, Topic, samples_table

TOPICS = [
    topic
    for topic in INPUT_TOPICS
    if topic.model in (messages.Samples, messages.BasePoint, messages.DayAhead, messages.Meter)
]
"""But for Samples, a model is here only if it checks each field by itself."""
_STEP: float = messages.Samples.model_fields["step_seconds"].default


class DecodedColumns(NamedTuple):
    table: Table
    resources: list[str]
    """Of each message. They are still to be checked."""
    stamps: Array
    """Of each message."""


def read(topic: Topic, values: Sequence[bytes], sent: Array) -> DecodedColumns | None:
    try:
        return (_samples if topic.model is messages.Samples else _rows)(topic, values, sent)
    except (ValueError, msgspec.DecodeError):
        return None


class _Frame(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """The usual spelling of `messages.Samples`."""

    resource: str
    start: str
    mw: Annotated[list[float], msgspec.Meta(min_length=1, max_length=limits.MAX_SAMPLES_IN_MESSAGE)]
    step_seconds: Annotated[float, msgspec.Meta(ge=limits.MIN_SAMPLE_SECONDS, le=limits.MAX_SAMPLE_SECONDS)] = _STEP
    schema_version: Literal[1] = 1


_read_frame = msgspec.json.Decoder(_Frame).decode


def _samples(topic: Topic, values: Sequence[bytes], sent: Array) -> DecodedColumns | None:
    frames = list(map(_read_frame, values))
    resources, lists = [frame.resource for frame in frames], [frame.mw for frame in frames]
    starts = np.array([parse_instant(frame.start) for frame in frames], np.int64)
    step_seconds = np.array([frame.step_seconds for frame in frames], np.float64)
    counts = np.fromiter(map(len, lists), np.int64, len(lists))
    mw = np.fromiter(chain.from_iterable(lists), np.float64, counts.sum())
    if np.abs(mw).max() > limits.MAX_MW or (step_seconds * counts).max() > limits.MAX_MESSAGE_SPAN_SECONDS:
        return None
    table = samples_table(topic.layouts[None], resources, starts, step_seconds, counts, mw, sent)
    return DecodedColumns(table, resources, starts)


@cache
def _column_type(model: type[messages.Message], name: str) -> TypeAdapter[list[Any]]:
    cell: Any = model.model_fields[name].rebuild_annotation()
    return TypeAdapter(list[cell], config=model.model_config)


def _rows(topic: Topic, values: Sequence[bytes], sent: Array) -> DecodedColumns | None:
    documents, fields = list(map(orjson.loads, values)), topic.model.model_fields
    if set(map(type, documents)) != {dict} or not (given := set().union(*documents)) <= fields.keys():
        return None
    columns: dict[str, Any] = {}
    for name, field in fields.items():
        if name in given or field.is_required():
            default, checked = field.default, _column_type(topic.model, name).validate_python
            cells = [document.get(name, default) for document in documents]
            if set(map(type, cells)) == {str}:
                distinct = list(set(cells))
                columns[name] = list(map(dict(zip(distinct, checked(distinct), strict=True)).__getitem__, cells))
            else:
                columns[name] = checked(cells)
    columns.pop("schema_version", None)
    columns["time"] = stamps = np.array(columns.pop(topic.time_field), np.int64)
    return DecodedColumns(Table.of(topic.layouts[None], sent=sent, **columns), columns["resource"], stamps)
