"""Feeds the console from Kafka: the lines after the ledger's offsets, recent input, rejects and checkpoints."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress

import orjson
from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError
from pydantic import ValidationError

from basepoint.billing.ledger.errors import LedgerError, LedgerUnavailableError
from basepoint.billing.sink.ledger_sink import LedgerSink, StoredOffset
from basepoint.console.day import LineSummary, span_of
from basepoint.console.history import Unposted
from basepoint.console.recent import recent_offset
from basepoint.console.state import KEPT_REJECTS, ConsoleState
from schemas.lines import Line, Reject
from schemas.market_time import HOUR, SECOND
from schemas.topics import TOPICS
from streams.kafka.broker import REJECTS, SETTLEMENTS, Broker, BrokerError
from streams.kafka.reader import end_offsets
from streams.runtime.tasks import together
from streams.settlement.decode import Decoded, Decoder
from streams.settlement.progress import read_checkpoints

SAMPLE_HOURS = 3
"""How far back telemetry and AGC are read at the start."""
MOST_UNPOSTED = 200_000
_POLL_SECONDS = 1
_PATIENCE_SECONDS = 10
_RECORDS_AT_ONCE = 2000

log = logging.getLogger(__name__)


class KafkaFeed:
    """Keeps the console's state up to date from the topics and the ledger."""

    def __init__(self, state: ConsoleState, broker: Broker, partitions: int) -> None:
        self._state, self._broker, self._partitions = state, broker, partitions
        self._decoder = Decoder(0, 1)
        self._stored_offsets: dict[int, StoredOffset] = {}
        """The ledger's offset in each partition when the console started."""

    def _partitions_of(self, name: str, keyed: bool = True) -> list[TopicPartition]:
        return [TopicPartition(self._broker.topic(name), number) for number in range(self._partitions if keyed else 1)]

    async def run(self) -> None:
        """Runs until it is cancelled, or meets an error that a retry cannot fix."""
        self._state.checkpoints = await read_checkpoints(self._broker, self._partitions)
        lines, inputs = await self._line_offsets(), await self._input_offsets()
        await together(
            self._follow(lines, self._take_lines, self._room_for_lines),
            self._follow(inputs, self._take_input),
            self._watch_checkpoints(),
            self._watch_ledger(),
        )

    def _read_stored_offsets(self) -> dict[int, StoredOffset]:
        ledger = self._state.history.ledger
        with ledger.database.reading() as connection:
            return LedgerSink(ledger, self._broker).read_offsets(connection)

    def _another_topic(self) -> LedgerError:
        ledger, topic = self._state.history.ledger.name, self._broker.topic(SETTLEMENTS)
        return LedgerError(f"{topic} is not the topic that the ledger {ledger} was filled from")

    async def _line_offsets(self) -> dict[TopicPartition, int]:
        """Starts at the last message that the ledger posted, whose timestamp shows whether this is the same topic."""
        self._stored_offsets = await asyncio.to_thread(self._read_stored_offsets)
        ends = await end_offsets(self._broker, self._partitions_of(SETTLEMENTS))
        offsets = {
            at: self._stored_offsets[at.partition][0] if at.partition in self._stored_offsets else -1 for at in ends
        }
        if any(offsets[at] >= end for at, end in ends.items()):
            raise self._another_topic()
        return {at: max(offset, 0) for at, offset in offsets.items()}

    async def _input_offsets(self) -> dict[TopicPartition, int]:
        offsets = dict.fromkeys(self._partitions_of("resources"), 0)
        for at, end in (await end_offsets(self._broker, self._partitions_of(REJECTS, keyed=False))).items():
            # A transaction's marker takes an offset too.
            offsets[at] = max(end - 2 * KEPT_REJECTS, 0)
        clock = self._state.clock
        samples = clock - SAMPLE_HOURS * HOUR
        day = min(span_of(self._state.today)[0], samples)
        async with self._broker.consumer(max_partition_fetch_bytes=1 << 14, fetch_max_wait_ms=10) as consumer:
            for name, since in {"prices": day, "base-points": day, "agc": samples, "telemetry": samples}.items():
                for at in self._partitions_of(name, TOPICS[name].keyed):
                    offsets[at] = await recent_offset(consumer, TOPICS[name], at, since)
        return offsets

    async def _follow(
        self,
        offsets: dict[TopicPartition, int],
        take: Callable[[Sequence[ConsumerRecord]], None],
        room: Callable[[], Awaitable[None]] | None = None,
    ) -> None:
        while True:
            try:
                async with self._broker.consumer(fetch_max_wait_ms=200) as consumer:
                    consumer.assign(list(offsets))
                    for at, offset in offsets.items():
                        consumer.seek(at, offset)
                    while True:
                        fetched = await consumer.getmany(timeout_ms=1000, max_records=_RECORDS_AT_ONCE)
                        for at, records in fetched.items():
                            take(records)
                            offsets[at] = records[-1].offset + 1
                        # On a backlog, getmany never waits, and requests would get no turn.
                        await (room() if room else asyncio.sleep(0))
            except (KafkaError, BrokerError) as error:
                log.warning("Reading from Kafka failed (%r); trying again", error)
                await asyncio.sleep(_POLL_SECONDS)

    async def _room_for_lines(self) -> None:
        await asyncio.sleep(0)
        while self._state.history.unposted > MOST_UNPOSTED:
            self._state.problems["tail"] = "The ledger is far behind, and these figures wait for it."
            await asyncio.sleep(_POLL_SECONDS)
        self._state.problems.pop("tail", None)

    def _take_lines(self, records: Sequence[ConsumerRecord]) -> None:
        lines = []
        for record in records:
            stored = self._stored_offsets.get(record.partition)
            if stored and stored.last_offset == record.offset:
                if stored.stamp_ms != record.timestamp:
                    raise self._another_topic()
                continue
            try:
                Line.model_validate_json(record.value or b"")
                lines.append(summary := LineSummary.of(orjson.loads(record.value)))
            except (ValueError, TypeError):
                place = f"{record.topic} partition {record.partition}, offset {record.offset}"
                log.error("The message at %s is not a line", place)
                self._state.problems["line"] = f"The message at {place} is not a line, and these figures lack it."
                continue
            self._state.history.append(record.partition, Unposted(record.offset, summary, record.value))
        self._state.take_lines(lines)

    def _take_input(self, records: Sequence[ConsumerRecord]) -> None:
        name = records[0].topic.removeprefix(self._broker.prefix)
        if name == REJECTS:
            for record in records:
                with suppress(ValidationError):
                    reject = Reject.model_validate_json(record.value or b"")
                    self._state.rejects.append(reject.model_copy(update={"value_base64": ""}))
            return
        self._decoder.decode(TOPICS[name], records, decoded := Decoded())
        self._state.take_input(decoded.tables, records[-1].timestamp / SECOND)

    async def _watch_checkpoints(self) -> None:
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            try:
                async with asyncio.timeout(_PATIENCE_SECONDS):
                    self._state.checkpoints = await read_checkpoints(self._broker, self._partitions)
                self._state.problems.pop("kafka", None)
            except (KafkaError, BrokerError, TimeoutError):
                self._state.problems["kafka"] = "Kafka does not answer. These figures are not live."

    async def _watch_ledger(self) -> None:
        state = self._state
        while True:
            try:
                offsets = await asyncio.to_thread(self._read_stored_offsets)
                state.history.release({number: stored.last_offset for number, stored in offsets.items()})
                await state.day(state.today)
                state.ledger_problem, state.ready = None, True
            except LedgerUnavailableError as error:
                state.ledger_problem = str(error)
            await asyncio.sleep(_POLL_SECONDS)
