"""Decodes the busy topics a column at a time. It accepts a batch only if the model would accept every message."""

from collections.abc import Sequence
from functools import cache
from itertools import chain
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
import numpy as np
import orjson
from pydantic import TypeAdapter

from schemas import limits, messages
from schemas.field_specs import field_specs
from schemas.market_time import parse_instant
from schemas.tables import Array, Table
from schemas.topics import INPUT_TOPICS, Topic, samples_table


def _has_own_validators(model: type[messages.Message]) -> bool:
    """Whether the model has rules beyond its field types and its `checks`. Only the model itself can apply those."""
    own, inherited = model.__pydantic_decorators__, messages.Message.__pydantic_decorators__
    return bool(own.field_validators or own.model_validators.keys() - inherited.model_validators.keys())


TOPICS = [
    topic
    for topic in INPUT_TOPICS
    if topic.model is messages.Samples or (topic.keyed and not _has_own_validators(topic.model))
]
_MW, _STEP = (field_specs(messages.Samples)[name] for name in ("mw", "step_seconds"))


class DecodedColumns(NamedTuple):
    """A batch as a table, with each message's resource and time, which the caller has yet to check."""

    table: Table
    resources: list[str]
    stamps: Array


def read(topic: Topic, values: Sequence[bytes], sent: Array) -> DecodedColumns | None:
    """None if any message is faulty or unusual, so that the model must judge them one by one."""
    try:
        return (_samples if topic.model is messages.Samples else _rows)(topic, values, sent)
    except (ValueError, msgspec.DecodeError):
        return None


class _Frame(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """The usual form of `messages.Samples`. Any other form is left to the model."""

    resource: str
    start: str
    mw: Annotated[list[float], msgspec.Meta(min_length=1, max_length=_MW.width)]
    step_seconds: Annotated[float, msgspec.Meta(ge=_STEP.low, le=_STEP.high)] = _STEP.default
    schema_version: Literal[1] = 1


_read_frame = msgspec.json.Decoder(_Frame).decode


def _samples(topic: Topic, values: Sequence[bytes], sent: Array) -> DecodedColumns | None:
    frames = list(map(_read_frame, values))
    resources, lists = [frame.resource for frame in frames], [frame.mw for frame in frames]
    starts = np.array([parse_instant(frame.start) for frame in frames], np.int64)
    step_seconds = np.array([frame.step_seconds for frame in frames], np.float64)
    counts = np.fromiter(map(len, lists), np.int64, len(lists))
    mw = np.fromiter(chain.from_iterable(lists), np.float64, counts.sum())
    if mw.min() < _MW.low or mw.max() > _MW.high or (step_seconds * counts).max() > limits.MAX_MESSAGE_SPAN_SECONDS:
        return None
    table = samples_table(topic.schemas[None], resources, starts, step_seconds, counts, mw, sent)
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
    table = topic.table(topic.schemas[None], columns, sent)
    row = {**table.columns, topic.time_field: table["time"]}
    if any(check.fails(row).any() for check in topic.model.checks):
        return None
    return DecodedColumns(table, columns["resource"], table["time"])
