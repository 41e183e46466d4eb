"""One partition on Kafka: restores its engine, reads its input, and commits its lines with its state."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from processors.settlement.engine.settlement_engine import SettlementEngine
from processors.settlement.line_json import line_json
from processors.settlement.lines import Lines
from schemas import tables
from schemas.market_time import ALWAYS, FOREVER, HOUR
from schemas.topics import TOPICS
from streams.kafka.broker import REJECTS, SETTLEMENTS, STATE, Broker, TopicsError
from streams.kafka.writer import Record
from streams.runtime.transaction import FencedProducer, fenced_producer
from streams.settlement.checkpoint import Checkpoint, StateLog, checkpoint_of
from streams.settlement.decode import Decoded, Decoder
from streams.settlement.partition_reader import PartitionReader
from streams.settlement.record_batch import RecordBatch

TRANSACTION_SECONDS = 30
_IDLE_COMMIT_SECONDS = 1
_BACKLOG_MESSAGES = 20_000
_GATHER_SECONDS = 1.5
_FETCH_BYTES = 2 << 20

log = logging.getLogger(__name__)


def line_records(lines: Lines, run: str | None = None) -> list[Record]:
    keys = map(str.encode, lines.table.texts("resource"))
    return [(key, value, []) for key, value in zip(keys, line_json(lines, run), strict=True)]


@asynccontextmanager
async def open_partition(
    broker: Broker, number: int, partitions: int, horizon_hours: int
) -> AsyncIterator["Partition"]:
    """Fences the partition's earlier owner, and restores the state that it last committed."""
    reading = {"max_partition_fetch_bytes": _FETCH_BYTES, "fetch_max_wait_ms": 100, "auto_offset_reset": "none"}
    # The name "book" must stay: a worker fences one of an earlier release only if their transactional ids are equal.
    async with (
        fenced_producer(broker, f"book-{number}", STATE, number, TRANSACTION_SECONDS) as producer,
        broker.consumer(**reading) as consumer,
    ):
        engine = SettlementEngine(horizon_hours)
        state = StateLog(engine)
        async for record in producer.read_state():
            state.read(record)
        checkpoint = state.restore() or Checkpoint(partitions=partitions)
        if checkpoint.partitions != partitions:
            raise TopicsError(f"the topics have {partitions} partitions, but were settled with {checkpoint.partitions}")
        reader = PartitionReader(consumer, broker, number)
        await asyncio.wait_for(reader.start(checkpoint.offsets), TRANSACTION_SECONDS)
        yield Partition(producer, reader, state, checkpoint)


class Partition:
    """Partition N of every resource topic, settled together by one engine."""

    def __init__(self, producer: FencedProducer, reader: PartitionReader, state: StateLog, last: Checkpoint) -> None:
        self._producer, self._state = producer, state
        self.number, self.reader, self.engine, self.checkpoint = producer.partition, reader, state.engine, last
        self.decoder = Decoder(self.number, last.partitions, last.newest_sent)
        self._late_rows, self._newest_telemetry = last.late_rows, last.newest_telemetry
        self._settled_at, self._gathering = 0.0, False
        self._unsaved_since: float | None = None

    def advance_watermark(self, decoded: Decoded) -> int | None:
        """Deep in a backlog, several batches are settled together: settling an hour costs the same either way."""
        watermark, now = self.reader.advance(decoded), time.monotonic()
        self._gathering = sum(self.reader.lag.values()) > _BACKLOG_MESSAGES and now - self._settled_at < _GATHER_SECONDS
        if self._gathering:
            return None
        self._settled_at = now
        return watermark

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
        self._state.appended(await self._producer.commit(state, output, group_offsets), state)
        self.checkpoint, self._unsaved_since = checkpoint, None

    def _must_save(self, batch: RecordBatch) -> bool:
        """Whether to commit a batch that has no output: yes if input has paused, or has been unsaved for a second.

        Market data may stay unsaved for two seconds, because lines are likely to follow it at once.
        """
        last = self.checkpoint
        if self._gathering or (self.reader.offsets, self.reader.watermark == FOREVER) == (last.offsets, last.caught_up):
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
            caught_up=self.reader.watermark == FOREVER,
            newest_telemetry=self._newest_telemetry,
            late_rows=self._late_rows,
        )

    async def trim(self) -> None:
        if (offset := self._state.deletable_before()) is not None:
            await self._producer.delete_state_before(offset)
