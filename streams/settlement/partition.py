"""One partition on Kafka: restores its engine, reads its input, and commits its lines with its state."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from contextlib import aclosing, asynccontextmanager
from typing import Any

from processors.settlement.engine.settlement_engine import SettlementEngine
from processors.settlement.line_json import line_json
from processors.settlement.lines import Lines
from schemas import tables
from schemas.market_time import ALWAYS, FOREVER, HOUR
from schemas.topics import TOPICS
from streams.kafka.batches import light_records
from streams.kafka.broker import REJECTS, SETTLEMENTS, STATE, Broker, TopicsError
from streams.kafka.errors import REBUILD_ADVICE
from streams.kafka.reader import read_topic
from streams.kafka.writer import Record
from streams.runtime.transaction import FencedProducer, fenced_producer
from streams.settlement.checkpoint import Checkpoint, StateLog, checkpoint_of
from streams.settlement.decode import Decoder
from streams.settlement.hour_review import HourReview
from streams.settlement.partition_reader import PartitionReader
from streams.settlement.record_batch import RecordBatch
from streams.settlement.transaction_limit import TransactionLimit

TRANSACTION_SECONDS = 30
_IDLE_COMMIT_SECONDS = 1
_BACKLOG_MESSAGES = 20_000
_GATHER_SECONDS = 1.5
_QUIET_SECONDS = 1
_LONGEST_REVIEW_WAIT_SECONDS = 30
_FAILED_REVIEW_WAIT_SECONDS = 600
_REVIEW_SHARE_OF_TIME = 0.2
_FETCH_BYTES = 2 << 20
_USUAL_MESSAGE_BYTES = 200

log = logging.getLogger(__name__)


def line_records(lines: Lines, run: str | None = None) -> list[Record]:
    keys = map(str.encode, lines.table.texts("resource"))
    return [(key, value, []) for key, value in zip(keys, line_json(lines, run), strict=True)]


@asynccontextmanager
async def open_partition(
    broker: Broker,
    number: int,
    partitions: int,
    horizon_hours: int,
    limit: TransactionLimit,
    count_change: Callable[[str], None],
) -> AsyncIterator["Partition"]:
    """Fences the partition's earlier owner, and restores the state that it last committed."""
    reading = {"max_partition_fetch_bytes": _FETCH_BYTES, "fetch_max_wait_ms": 100, "auto_offset_reset": "none"}
    # The name "book" must stay: a worker fences one of an earlier release only if their transactional ids are equal.
    async with (
        fenced_producer(broker, f"book-{number}", STATE, number, TRANSACTION_SECONDS) as producer,
        broker.consumer(value_deserializer=light_records, **reading) as consumer,
        broker.consumer(isolation_level="read_uncommitted") as checker,
    ):
        state = StateLog(SettlementEngine(horizon_hours))
        async for record in producer.read_state():
            state.read(record)
        if (checkpoint := state.restore()) is None:
            await _refuse_if_lines_exist(broker, number)
            checkpoint = Checkpoint(partitions=partitions)
        if checkpoint.partitions != partitions:
            problem = f"the topics have {partitions} partitions, but were settled with {checkpoint.partitions}"
            raise TopicsError(f"{problem}. {REBUILD_ADVICE}")
        reader = PartitionReader(consumer, checker, broker, number, count_change)
        await asyncio.wait_for(reader.start(checkpoint), TRANSACTION_SECONDS)
        yield Partition(producer, reader, state, checkpoint, limit)


async def _refuse_if_lines_exist(broker: Broker, number: int) -> None:
    """Settling from nothing would issue the revisions that are already on the topic a second time."""
    batches: Any = read_topic(broker, SETTLEMENTS, [number])
    async with aclosing(batches):
        async for records in batches:
            if any(b'"revision":' in (record.value or b"") for record in records):
                problem = f"{broker.topic(SETTLEMENTS)} partition {number} has lines, but {broker.topic(STATE)} has"
                raise TopicsError(f"{problem} no state for them. {REBUILD_ADVICE}")


class Partition:
    """Partition N of every resource topic, settled together by one engine."""

    def __init__(
        self,
        producer: FencedProducer,
        reader: PartitionReader,
        state: StateLog,
        last: Checkpoint,
        limit: TransactionLimit,
    ) -> None:
        self._producer, self._state, self._limit = producer, state, limit
        self.number, self.reader, self.engine, self.checkpoint = producer.partition, reader, state.engine, last
        self.decoder = Decoder(self.number, last.partitions, last.newest_sent)
        self._late_rows, self._newest_telemetry = last.late_rows, last.newest_telemetry
        self._settled_at, self._gathering = 0.0, False
        self._all_settled = True
        """False if the transaction limit has left lines that are due for the next batch."""
        self._unsaved_since: float | None = None
        self._unsaved_bytes, self._message_bytes = 0, _USUAL_MESSAGE_BYTES
        self._review = HourReview(self.engine)
        self._reviewed = {name: getattr(last, name) for name in ("doubts", "doubt_counts", "substituted_hours")}
        self._issued_at = self._review_due_at = time.monotonic()

    async def read(self) -> RecordBatch:
        """The next batch. It has no input while lines are left from the last one."""
        if not self._all_settled:
            return RecordBatch(self, {})
        records = await self.reader.poll(
            self._limit.bytes // self._message_bytes + 1 if self._limit.is_reduced else None
        )
        if records:
            # One message of each topic stands for the rest, because measuring them all would slow the worker.
            size = sum(len(batch) * len(batch[-1].value or b"") for batch in records.values())
            self._unsaved_bytes += size
            self._message_bytes = max(size // sum(map(len, records.values())), _USUAL_MESSAGE_BYTES)
        return RecordBatch(self, records)

    def settle(self, batch: RecordBatch) -> list[Lines]:
        """Deep in a backlog, several batches are settled together: settling an hour costs the same either way."""
        watermark, now = self.reader.advance(batch.decoded), time.monotonic()
        self._gathering = (
            self._all_settled
            and sum(self.reader.readable.values()) > _BACKLOG_MESSAGES
            and now - self._settled_at < _GATHER_SECONDS
            and self._unsaved_bytes < self._limit.bytes
        )
        if self._gathering:
            return []
        self._settled_at = now
        lines, self._all_settled = self._limit.settle(self.engine, watermark)
        if self._all_settled:
            self.engine.forget(watermark)
        if lines:
            self._issued_at = now
        return lines

    def review(self) -> None:
        """Gives the review a turn, unless input is waiting. Lines come in bursts, so it waits for a pause in them."""
        began = time.monotonic()
        quiet = began - self._issued_at >= _QUIET_SECONDS or began - self._review_due_at >= _LONGEST_REVIEW_WAIT_SECONDS
        if quiet and began >= self._review_due_at and sum(self.reader.readable.values()) <= _BACKLOG_MESSAGES:
            try:
                self._reviewed = self._review.take_turn() or self._reviewed
                self._review_due_at = began + (time.monotonic() - began) / _REVIEW_SHARE_OF_TIME
            except Exception:
                # Doubts change no amount, so input that breaks a check must not stop the lines.
                log.exception("Partition %d could not be checked for doubts, and goes on settling", self.number)
                self._review, self._review_due_at = HourReview(self.engine), began + _FAILED_REVIEW_WAIT_SECONDS

    @property
    def _caught_up(self) -> bool:
        return self._all_settled and self.reader.watermark == FOREVER

    async def commit(self, batch: RecordBatch) -> None:
        """A batch with no output may be committed with a later one, offsets and all, to save a transaction."""
        self._track_input(batch)
        output: defaultdict[tuple[str, int], list[Record]] = defaultdict(list)
        for lines in batch.lines:
            output[SETTLEMENTS, self.number] += line_records(lines)
        for reject in batch.decoded.rejects:
            output[REJECTS, 0].append((None, reject.model_dump_json().encode(), []))
        for topic, partition, record in batch.decoded.forwards:
            output[topic, partition].append(record)
        if not output and not self._must_save(batch):
            return
        checkpoint = self._checkpoint()
        state = self._state.records(checkpoint)
        # Every partition reads the market topics, so only partition 0 reports their offsets.
        group_offsets = {
            self.reader.partitions[name]: offset
            for name, offset in checkpoint.offsets.items()
            if TOPICS[name].keyed or self.number == 0
        }
        size = max(self._unsaved_bytes, sum(len(record[1]) for records in output.values() for record in records))
        began = time.monotonic()
        try:
            self._state.appended(await self._producer.commit(state, output, group_offsets), state)
        finally:
            self._limit.observe(size, (time.monotonic() - began) / TRANSACTION_SECONDS)
        self.checkpoint, self._unsaved_since, self._unsaved_bytes = checkpoint, None, 0

    def _must_save(self, batch: RecordBatch) -> bool:
        """Whether to commit a batch that has no output: yes if input has paused, or has been unsaved for a second.

        Market data may stay unsaved for two seconds, because lines are likely to follow it at once.
        """
        last = self.checkpoint
        if self._unsaved_bytes >= self._limit.bytes or (last.offsets and last.topic_ids != self.reader.topic_ids):
            return True
        if any(getattr(last, name) != value for name, value in self._reviewed.items()):
            return True
        if self._gathering or (self.reader.offsets, self._caught_up) == (last.offsets, last.caught_up):
            return False
        self._unsaved_since = self._unsaved_since or time.monotonic()
        delay = _IDLE_COMMIT_SECONDS * (1 if all(topic.keyed for topic in batch.records) else 2)
        return not batch.records or time.monotonic() - self._unsaved_since >= delay

    def _track_input(self, batch: RecordBatch) -> None:
        if late := sum(batch.late.values()):
            self._late_rows += late
            log.warning("%d rows are older than the horizon; `basepoint resettle` settles them", late)
        for table in batch.decoded.tables:
            if table.schema is tables.TELEMETRY:
                plausible = table["time"] < (self.engine.clock.now or FOREVER) + HOUR
                newest = int(table["time"].max(initial=ALWAYS, where=plausible))
                self._newest_telemetry = max(self._newest_telemetry, newest)

    def _checkpoint(self) -> Checkpoint:
        return checkpoint_of(
            self.engine,
            partitions=self.checkpoint.partitions,
            offsets=self.reader.offsets,
            newest_sent=self.decoder.newest_sent,
            topic_ids=self.reader.topic_ids,
            caught_up=self._caught_up,
            newest_telemetry=self._newest_telemetry,
            late_rows=self._late_rows,
            **self._reviewed,
        )

    async def trim(self) -> None:
        if (offset := self._state.deletable_before()) is not None:
            await self._producer.trim_state(offset)
