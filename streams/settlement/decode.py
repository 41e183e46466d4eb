"""Turns Kafka records into tables. An unusable record is rejected, and one on the wrong partition is forwarded."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from aiokafka import ConsumerRecord
from pydantic import TypeAdapter, ValidationError

from schemas import limits, messages, tables
from schemas.fields import Name
from schemas.lines import Reject
from schemas.market_time import ALWAYS, INTERVAL, SECOND
from schemas.tables import Array, Table, concatenate
from schemas.topics import TOPIC_OF, Topic
from streams.kafka import stamps
from streams.kafka.envelopes import read_message
from streams.kafka.rejection import UnusableError, reject
from streams.kafka.writer import Record, owner
from streams.settlement import columnar

SENT_HEADER = "basepoint-sent"
"""On a message that was forwarded to its own partition: when the broker first received it."""
_PLANNED = [TOPIC_OF[schema] for schema in (tables.DAY_AHEAD, tables.BIDS, tables.EVENTS)]
_REAL_TIME_BID_RANK = 1 << 52
"""Added to the time that orders corrections, so that a bid for real time wins over any that names no market."""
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


class Decoder:
    """Decodes the records of one partition number, from all the input topics."""

    def __init__(self, partition: int, partitions: int, newest_sent: dict[str, int] | None = None) -> None:
        self._partition, self._partitions = partition, partitions
        self.newest_sent = dict(newest_sent or {})
        self._own_names: set[str] = set()

    def decode(self, topic: Topic, records: Sequence[ConsumerRecord], into: Decoded) -> None:
        sent = self._sent(topic, records)
        if topic not in columnar.TOPICS:
            into.tables += self._one_by_one(topic, records, sent, into)
        elif (whole := self._by_column(topic, records, sent, into)) is not None:
            into.tables.append(whole)
        else:
            parts = []
            for at in range(0, len(records), _RETRY_IN_CHUNKS_OF):
                rows = slice(at, at + _RETRY_IN_CHUNKS_OF)
                chunk = topic, records[rows], sent[rows], into
                parts += self._one_by_one(*chunk) if (plain := self._by_column(*chunk)) is None else [plain]
            into.tables += [concatenate(parts)] if parts else []

    def _sent(self, topic: Topic, records: Sequence[ConsumerRecord]) -> Array:
        """The times that order corrections: the broker's stamps, raised so that they never fall along a partition.

        A forwarded message keeps its first stamp, so it cannot undo a correction that overtook it.
        """
        given = np.array([record.timestamp for record in records], np.int64)
        sent = np.maximum.accumulate(np.maximum(given, self.newest_sent.get(topic.name, 0)))
        self.newest_sent[topic.name] = int(sent[-1])
        if any(map(attrgetter("headers"), records)):
            for row, record in enumerate(records):
                first = dict(record.headers).get(SENT_HEADER) or b""
                if first.isdigit() and len(first) < 16:
                    sent[row] = min(int(first), sent[row])
        return sent

    def _by_column(self, topic: Topic, records: Sequence[ConsumerRecord], sent: Array, into: Decoded) -> Table | None:
        """The fast path. It gives None if some record must be judged by the model."""
        values = [record.value for record in records]
        if None in values or max(map(len, values)) > limits.MAX_MESSAGE_BYTES:
            return None
        read = columnar.read(topic, values, sent)
        if read is None or not self._all_own(read.resources) or not _is_timely(topic, records, read.table):
            return None
        into.times.setdefault(topic.name, []).extend(_needed_from(topic, read.stamps).tolist())
        return read.table

    def _all_own(self, names: Iterable[str]) -> bool:
        for name in set(names) - self._own_names:
            if not _is_name(name) or owner(name.encode(), self._partitions) != self._partition:
                return False
            self._own_names.add(name)
        return True

    def _one_by_one(self, topic: Topic, records: Sequence[ConsumerRecord], sent: Array, into: Decoded) -> list[Table]:
        usable, rows = [], []
        times = into.times.setdefault(topic.name, [])
        for row, record in enumerate(records):
            try:
                message, needed_from = read_input(topic, record)
            except UnusableError as fault:
                # Every partition reads the market topics, and one reject is enough.
                if topic.keyed or self._partition == 0:
                    into.rejects.append(reject(record, fault.reason, fault.detail))
                continue
            times.append(needed_from)
            market = message.market if topic.model is messages.Bid else None
            if market == "day_ahead":
                continue
            if topic.keyed and (home := owner(key := message.resource.encode(), self._partitions)) != self._partition:
                headers = [(SENT_HEADER, b"%d" % sent[row])]
                if stamps.is_ahead_on_purpose(record):
                    headers.append((stamps.AHEAD_HEADER, b""))
                into.forwards.append(Forward(topic.name, home, (key, record.value, headers)))
                continue
            if market == "real_time":
                sent[row] += _REAL_TIME_BID_RANK
            usable.append(message)
            rows.append(row)
        return topic.to_tables(usable, sent[rows]) if usable else []


def read_input(topic: Topic, record: ConsumerRecord) -> tuple[Any, int]:
    """The record's message, and the instant from which it is needed. Raises UnusableError."""
    message: Any = read_message(topic.model, record)
    if topic.time_field == "valid_from":
        return message, ALWAYS
    claimed = getattr(message, topic.time_field)
    stamp = message.start if topic.time_field == "end" else claimed
    if topic.model is messages.Samples:
        claimed += round(message.step_seconds * SECOND) * (len(message.mw) - 1)
    stamps.check_date(record, claimed, _lead(topic, getattr(message, "market", None)))
    return message, _needed_from(topic, stamp)


def _lead(topic: Topic, market: str | None = None) -> int:
    return stamps.SCHEDULE_LEAD if topic in _PLANNED or market == "day_ahead" else stamps.MEASUREMENT_LEAD


def _is_timely(topic: Topic, records: Sequence[ConsumerRecord], table: Table) -> bool:
    """Whether `stamps.check_date` would pass every record. False may also mean that it must be asked."""
    if topic.time_field == "valid_from":
        return True
    first, last = records[0], records[-1]
    # Where the broker's stamps rise along the batch, as they do unless its clock is set back, `sent` is the arrival.
    if (
        stamps.received(first) == first.timestamp == table["sent"][0]
        and stamps.received(last) == last.timestamp == table["sent"].max()
    ):
        lead = int((table["time"] - table["sent"]).max())
    else:
        lead = int(table["time"].max()) - stamps.received(min(records, key=attrgetter("timestamp")))
    return lead <= _lead(topic) or (lead <= stamps.SCHEDULE_LEAD and all(map(stamps.is_ahead_on_purpose, records)))


def _needed_from(topic: Topic, times: Any) -> Any:
    return times - INTERVAL if topic.model is messages.BasePoint else times


def _is_name(text: str) -> bool:
    try:
        return _NAME.validate_python(text) == text
    except ValidationError:
        return False
