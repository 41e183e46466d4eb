"""Gets every consumer past a batch of records that aiokafka cannot decode.

aiokafka decodes inside `getmany`. An error there is raised again on every later fetch, and loses the records that the
same call had already taken from other partitions. It has no hook for this, so `install` replaces two of its classes.
They behave as its own until decoding fails, unless the consumer asks for `light_records`.
"""

import logging
from collections import deque
from collections.abc import Iterator
from typing import Any

import msgspec
from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.consumer import fetcher
from aiokafka.record.default_records import DefaultRecord, _DefaultRecordBatchPy
from aiokafka.record.memory_records import MemoryRecords

from streams.kafka.errors import REBUILD_ADVICE, TopicsError

DAMAGED_HEADER = "basepoint-damaged"
"""On a record with no value that stands for one whose bytes cannot be read: what is wrong with its batch."""
_NEVER_PASSED_OVER = ("settlements", "state")
"""How the names of the topics end on which a lost record would be a lost amount."""
_LENGTH_ENDS_AT = 12
_MOST_RECORDS_IN_BATCH = 1 << 20

log = logging.getLogger(__name__)


def install() -> None:
    fetcher.MemoryRecords, fetcher.PartitionRecords = _FetchedBytes, _FetchedRecords


def light_records(value: bytes | None) -> bytes | None:
    """As a consumer's `value_deserializer`, it makes the consumer give `_LightRecord`s, which are quicker to make."""
    return value


class _LightRecord(msgspec.Struct, gc=False):
    """The fields of a ConsumerRecord that Basepoint reads."""

    topic: str
    partition: int
    offset: int
    timestamp: int
    timestamp_type: int
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes]]


def damage(record: ConsumerRecord) -> str | None:
    """Why the record's bytes could not be read, or None if they could."""
    cause = dict(record.headers).get(DAMAGED_HEADER) if record.value is None else None
    return cause.decode(errors="replace") if cause else None


class _FetchedBytes:
    """aiokafka's own splitter of batches, with the bytes kept for a second reading."""

    def __init__(self, data: bytes) -> None:
        self.data, batches = data, MemoryRecords(data)
        self.has_next, self.next_batch = batches.has_next, batches.next_batch
        self.size_in_bytes = batches.size_in_bytes


class _FetchedRecords(fetcher.PartitionRecords):  # type: ignore[misc]
    _records: Any
    _records_iterator: Any

    def _consumer_record(self, at: TopicPartition, read: Any) -> ConsumerRecord:
        if self._value_deserializer is not light_records:
            return super()._consumer_record(at, read)
        return _LightRecord(
            at[0], at[1], read.offset, read.timestamp, read.timestamp_type, read.key, read.value, read.headers
        )

    def __next__(self) -> ConsumerRecord:
        try:
            return next(self._records_iterator)
        except StopIteration:
            self._records_iterator = None
            raise
        except Exception:
            # Each codec has errors of its own. The second reading names the batch, or raises again.
            if not isinstance(self._records, _FetchedBytes):
                raise
        self._records = _SecondReading(self._tp, self._records.data, self.next_fetch_offset)
        self._records_iterator = self._unpack_records()
        return next(self)


class _SecondReading:
    """The whole batches of a fetch that have not been read to their end."""

    def __init__(self, partition: TopicPartition, data: bytes, next_offset: int) -> None:
        self._batches: deque[_LenientBatch] = deque()
        start = 0
        while (body := start + _LENGTH_ENDS_AT) <= len(data):
            if (end := body + int.from_bytes(data[body - 4 : body])) > len(data):
                break
            if (batch := _LenientBatch(partition, data[start:end])).next_offset > next_offset:
                self._batches.append(batch)
            start = end

    def has_next(self) -> bool:
        return bool(self._batches)

    def next_batch(self) -> "_LenientBatch":
        return self._batches.popleft()


class _LenientBytes(bytearray):
    """Bytes whose slices always decode. The broker does not check that a header's name is UTF-8."""

    def __getitem__(self, at: Any) -> Any:
        found = super().__getitem__(at)
        return _LenientBytes(found) if isinstance(at, slice) else found

    def decode(self, encoding: str = "utf-8", errors: str = "backslashreplace") -> str:
        return super().decode(encoding, errors)


class _LenientBatch:
    """A batch that gives its records whatever their headers, or a stand-in for each if its bytes are damaged."""

    def __init__(self, partition: TopicPartition, data: bytes) -> None:
        self._partition = partition
        self._place = f"{partition.topic} partition {partition.partition}, offset {int.from_bytes(data[:8])}"
        if len(data) < _DefaultRecordBatchPy.HEADER_STRUCT.size or _DefaultRecordBatchPy(data).magic != 2:
            raise TopicsError(f"{self._place}: the batch is damaged, and does not say where it ends")
        self._batch = _DefaultRecordBatchPy(data)
        self._records = self._read()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def validate_crc(self) -> bool:
        """The checksum is checked when the records are read."""
        return True

    def __iter__(self) -> Iterator[Any]:
        return self._records

    def __next__(self) -> Any:
        return next(self._records)

    def _read(self) -> Iterator[Any]:
        batch = self._batch
        try:
            if not batch.validate_crc():
                raise ValueError("its checksum is wrong")
            iter(batch)  # This decompresses it.
            batch._buffer = _LenientBytes(batch._buffer)
            records = list(batch)
        except Exception as error:
            records = self._stand_ins(str(error) or type(error).__name__)
        yield from records

    def _stand_ins(self, cause: str) -> list[Any]:
        batch, problem = self._batch, f"{self._place}: the batch cannot be read ({cause})"
        if self._partition.topic.endswith(_NEVER_PASSED_OVER):
            raise TopicsError(f"{problem}. {REBUILD_ADVICE}")
        # The count of records is stored apart from the last offset. If they disagree, neither can be trusted.
        if batch.is_control_batch or not 0 < batch.last_offset_delta + 1 == batch._num_records < _MOST_RECORDS_IN_BATCH:
            raise TopicsError(f"{problem}, and does not say where it ends")
        log.warning("%s; its %d messages are passed over", problem, batch._num_records)
        headers = [(DAMAGED_HEADER, cause.encode())]
        return [
            DefaultRecord(offset, 0, 1, None, None, headers) for offset in range(batch.base_offset, batch.next_offset)
        ]
