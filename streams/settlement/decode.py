"""Turns Kafka records into tables. An unusable record is rejected, and one on the wrong partition is forwarded."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import orjson
from aiokafka import ConsumerRecord
from pydantic import TypeAdapter, ValidationError

from schemas import limits, messages
from schemas.fields import Name
from schemas.lines import Reason, Reject
from schemas.market_time import ALWAYS, DAY, INTERVAL, SECOND, iso
from schemas.tables import Array, Table, concatenate
from schemas.topics import Topic
from streams.kafka.rejection import reject
from streams.kafka.writer import Record, owner
from streams.settlement import columnar

SENT_HEADER = "basepoint-sent"
"""On a message that was forwarded to its own partition: when the broker first received it."""
MOST_DAYS_AHEAD = 366
_RETRY_IN_CHUNKS_OF = 64
_NAME: TypeAdapter[str] = TypeAdapter(Name)


class Forward(NamedTuple):
    """A record to be sent again, to the partition that owns its resource."""

    topic: str
    partition: int
    record: Record


@dataclass
class Decoded:
    """What the decoder made of some records."""

    tables: list[Table] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)
    forwards: list[Forward] = field(default_factory=list)
    times: dict[str, list[int]] = field(default_factory=dict)
    """For each topic, the instant from which each of its usable messages is needed."""


class _UnusableError(Exception):
    def __init__(self, reason: Reason, detail: str) -> None:
        self.reason, self.detail = reason, detail


class Decoder:
    """Decodes the records of one partition number, from all the input topics."""

    def __init__(self, partition: int, partitions: int, newest_sent: dict[str, int] | None = None) -> None:
        self._partition, self._partitions = partition, partitions
        self.newest_sent = dict(newest_sent or {})
        self._own_names: set[str] = set()

    def decode(self, topic: Topic, records: Sequence[ConsumerRecord], into: Decoded) -> None:
        sent = self._sent(topic, records)
        latest = int(time.time() * SECOND) + MOST_DAYS_AHEAD * DAY
        if topic not in columnar.TOPICS:
            into.tables += self._one_by_one(topic, records, sent, latest, into)
        elif (whole := self._by_column(topic, records, sent, latest, into)) is not None:
            into.tables.append(whole)
        else:
            parts = []
            for at in range(0, len(records), _RETRY_IN_CHUNKS_OF):
                rows = slice(at, at + _RETRY_IN_CHUNKS_OF)
                chunk = topic, records[rows], sent[rows], latest, into
                parts += self._one_by_one(*chunk) if (plain := self._by_column(*chunk)) is None else [plain]
            into.tables += [concatenate(parts)] if parts else []

    def _sent(self, topic: Topic, records: Sequence[ConsumerRecord]) -> Array:
        """The times that order corrections: the broker's stamps, raised so that they never fall along a partition.

        A forwarded message keeps its first stamp, so it cannot undo a correction that overtook it.
        """
        stamps = np.array([record.timestamp for record in records], np.int64)
        sent = np.maximum.accumulate(np.maximum(stamps, self.newest_sent.get(topic.name, 0)))
        self.newest_sent[topic.name] = int(sent[-1])
        if any(map(attrgetter("headers"), records)):
            for row, record in enumerate(records):
                first = dict(record.headers).get(SENT_HEADER) or b""
                if first.isdigit() and len(first) < 16:
                    sent[row] = min(int(first), sent[row])
        return sent

    def _by_column(
        self, topic: Topic, records: Sequence[ConsumerRecord], sent: Array, latest: int, into: Decoded
    ) -> Table | None:
        """The fast path. It gives None if some record must be judged by the model."""
        values = [record.value for record in records]
        if None in values or max(map(len, values)) > limits.MAX_MESSAGE_BYTES:
            return None
        read = columnar.read(topic, values, sent)
        if read is None or read.stamps.max() > latest or not self._all_own(read.resources):
            return None
        into.times.setdefault(topic.name, []).extend(_needed_from(topic, read.stamps).tolist())
        return read.table

    def _all_own(self, names: Iterable[str]) -> bool:
        for name in set(names) - self._own_names:
            if not _is_name(name) or owner(name.encode(), self._partitions) != self._partition:
                return False
            self._own_names.add(name)
        return True

    def _one_by_one(
        self, topic: Topic, records: Sequence[ConsumerRecord], sent: Array, latest: int, into: Decoded
    ) -> list[Table]:
        usable, rows = [], []
        times = into.times.setdefault(topic.name, [])
        for row, record in enumerate(records):
            try:
                message, needed_from = _read(topic, record.value or b"", latest)
            except _UnusableError as fault:
                # Every partition reads the market topics, and one reject is enough.
                if topic.keyed or self._partition == 0:
                    into.rejects.append(reject(record, fault.reason, fault.detail))
                continue
            times.append(needed_from)
            if topic.keyed and (home := owner(key := message.resource.encode(), self._partitions)) != self._partition:
                into.forwards.append(Forward(topic.name, home, (key, record.value, [(SENT_HEADER, b"%d" % sent[row])])))
                continue
            usable.append(message)
            rows.append(row)
        return topic.to_tables(usable, sent[rows]) if usable else []


def _read(topic: Topic, value: bytes, latest: int) -> tuple[Any, int]:
    if len(value) > limits.MAX_MESSAGE_BYTES:
        raise _UnusableError("too_large", f"{len(value)} bytes; the limit is {limits.MAX_MESSAGE_BYTES}")
    try:
        fields = orjson.loads(value)
    except orjson.JSONDecodeError as error:
        raise _UnusableError("not_json", str(error)) from None
    if not isinstance(fields, dict):
        raise _UnusableError("invalid", "a message is a JSON object")
    if None in fields.values():
        fields = {name: cell for name, cell in fields.items() if cell is not None}
    try:
        message = topic.model.model_validate(fields)
    except ValidationError as error:
        raise _UnusableError("invalid", messages.describe(error)) from None
    if topic.time_field == "valid_from":
        return message, ALWAYS
    stamp = getattr(message, "start" if topic.time_field == "end" else topic.time_field)
    if stamp > latest:
        raise _UnusableError("far_future", f"it is dated {iso(stamp)}, more than {MOST_DAYS_AHEAD} days ahead")
    return message, _needed_from(topic, stamp)


def _needed_from(topic: Topic, stamps: Any) -> Any:
    return stamps - INTERVAL if topic.model is messages.BasePoint else stamps


def _is_name(text: str) -> bool:
    try:
        return _NAME.validate_python(text) == text
    except ValidationError:
        return False
