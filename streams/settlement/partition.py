"""One partition's book on Kafka: restores it, feeds it, and commits what it issues. docs/guarantee.md has the order."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete

from processors.settlement.engine.settlement_engine import SettlementEngine
from processors.settlement.line_json import line_json
from processors.settlement.lines import Lines
from schemas import tables
from schemas.market_time import ALWAYS, FOREVER, HOUR
from schemas.topics import TOPICS
from streams.kafka.broker import REJECTS, SETTLEMENTS, STATE, Broker, TopicsError
from streams.kafka.reader import read_topic
from streams.kafka.writer import Record, send_records
from streams.settlement.checkpoint import Checkpoint, StateLog, checkpoint_of
from streams.settlement.decode import Decoded, Decoder
from streams.settlement.partition_reader import PartitionReader
from streams.settlement.record_batch import RecordBatch

TRANSACTION_SECONDS = 30
_QUIET_COMMIT_SECONDS = 1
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
    # Starting the producer fences every earlier owner and ends its open transaction. Only then is the state final.
    transactions = {
        "transactional_id": f"{broker.prefix}book-{number}",
        "transaction_timeout_ms": TRANSACTION_SECONDS * 1000,
    }
    reading = {"max_partition_fetch_bytes": _FETCH_BYTES, "fetch_max_wait_ms": 100, "auto_offset_reset": "none"}
    async with broker.producer(**transactions) as producer, broker.consumer(**reading) as consumer:
        engine = SettlementEngine(horizon_hours)
        state = StateLog(engine)
        async for records in read_topic(broker, STATE, [number]):
            for record in records:
                state.read(record)
        checkpoint = state.restore() or Checkpoint(partitions=partitions)
        if checkpoint.partitions != partitions:
            raise TopicsError(f"the topics have {partitions} partitions, but were settled with {checkpoint.partitions}")
        intake = PartitionReader(consumer, broker, number)
        await asyncio.wait_for(intake.start(checkpoint.offsets), TRANSACTION_SECONDS)
        yield Partition(broker, number, producer, intake, engine, state, checkpoint)


class Partition:
    def __init__(
        self,
        broker: Broker,
        number: int,
        producer: Any,
        intake: PartitionReader,
        engine: SettlementEngine,
        state: StateLog,
        last: Checkpoint,
    ) -> None:
        self._broker, self._producer, self._state = broker, producer, state
        self.number, self.intake, self.engine, self.checkpoint = number, intake, engine, last
        self.decoder = Decoder(number, last.partitions, last.newest_sent)
        self._late_rows, self._newest_telemetry = last.late_rows, last.newest_telemetry
        self._settled_at, self._gathering = 0.0, False
        self._unsaved_since: float | None = None

    def read_until(self, decoded: Decoded) -> int | None:
        """Deep in a backlog, several batches are settled together: an hour costs the same for one as for many."""
        read, now = self.intake.advance(decoded), time.monotonic()
        self._gathering = sum(self.intake.lag.values()) > _BACKLOG_MESSAGES and now - self._settled_at < _GATHER_SECONDS
        if self._gathering:
            return None
        self._settled_at = now
        return read

    async def commit(self, step: RecordBatch) -> None:
        """A step with nothing to say may wait for company. Until then its offsets are uncommitted too."""
        self._note(step)
        output: defaultdict[tuple[str, int], list[Record]] = defaultdict(list)
        for lines in step.lines:
            output[SETTLEMENTS, self.number] += line_records(lines)
        for reject in step.decoded.rejects:
            output[REJECTS, 0].append((None, reject.model_dump_json().encode(), []))
        for topic, partition, record in step.decoded.forwards:
            output[topic, partition].append(record)
        if not output and not self._must_save(step):
            return
        checkpoint = self._checkpoint()
        state = self._state.records(checkpoint)
        async with asyncio.timeout(TRANSACTION_SECONDS):
            await self._producer.begin_transaction()
            first_offset, *_ = await asyncio.gather(
                self._send_state(state), self._send_output(output), self._send_offsets(checkpoint)
            )
            await self._producer.commit_transaction()
            self._state.appended(first_offset, state)
            self.checkpoint, self._unsaved_since = checkpoint, None

    def _must_save(self, step: RecordBatch) -> bool:
        """When input pauses, or has waited a second. Market data waits two: lines are likely to follow it at once."""
        last = self.checkpoint
        if self._gathering or (self.intake.offsets, self.intake.read == FOREVER) == (last.offsets, last.caught_up):
            return False
        self._unsaved_since = self._unsaved_since or time.monotonic()
        patience = _QUIET_COMMIT_SECONDS * (1 if all(topic.keyed for topic in step.records) else 2)
        return not step.records or time.monotonic() - self._unsaved_since >= patience

    def _note(self, step: RecordBatch) -> None:
        if late := sum(step.late.values()):
            self._late_rows += late
            log.warning("%d rows are older than the horizon; `basepoint resettle` settles them", late)
        for table in step.decoded.tables:
            if table.schema is tables.TELEMETRY:
                plausible = table["time"] < (self.engine.clock.now or FOREVER) + HOUR
                newest = int(table["time"].max(initial=ALWAYS, where=plausible))
                self._newest_telemetry = max(self._newest_telemetry, newest)

    def _checkpoint(self) -> Checkpoint:
        return checkpoint_of(
            self.engine,
            partitions=self.checkpoint.partitions,
            offsets=self.intake.offsets,
            newest_sent=self.decoder.newest_sent,
            caught_up=self.intake.read == FOREVER,
            newest_telemetry=self._newest_telemetry,
            late_rows=self._late_rows,
        )

    async def _send_state(self, records: list[Record]) -> int:
        return await send_records(self._producer, self._broker.topic(STATE), self.number, records)

    async def _send_output(self, output: dict[tuple[str, int], list[Record]]) -> None:
        await asyncio.gather(
            *(
                send_records(self._producer, self._broker.topic(name), at, records)
                for (name, at), records in output.items()
            )
        )

    async def _send_offsets(self, checkpoint: Checkpoint) -> None:
        """For Kafka's own lag tools. A restore trusts the checkpoint, because a group's offsets expire."""
        partitions = self.intake.partitions
        offsets = {
            partitions[name]: at for name, at in checkpoint.offsets.items() if TOPICS[name].keyed or not self.number
        }
        await self._producer.send_offsets_to_transaction(offsets, self._broker.group)

    async def trim(self) -> None:
        if (offset := self._state.deletable_before()) is not None:
            await self._delete_before(offset)

    async def _delete_before(self, offset: int) -> None:
        async with asyncio.timeout(TRANSACTION_SECONDS), self._broker.admin() as admin:
            partition = TopicPartition(self._broker.topic(STATE), self.number)
            await admin.delete_records({partition: RecordsToDelete(offset)})
