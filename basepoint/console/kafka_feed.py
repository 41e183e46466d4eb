"""Feeds the console from Kafka: the lines after the ledger's offsets, recent input, rejects and checkpoints."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import partial

import orjson
from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError
from pydantic import ValidationError

from basepoint.billing.ledger.errors import LedgerUnavailableError
from basepoint.billing.sink.bookmarks import UNREAD, StoredOffset, check_bookmarks, read_bookmarks
from basepoint.console.day import LineSummary, span_of
from basepoint.console.history import Unposted
from basepoint.console.live_losses import losses_from_topics
from basepoint.console.recent import recent_ranges
from basepoint.console.screen_feed import follow_screens
from basepoint.console.state import KEPT_REJECTS, ConsoleState
from schemas.lines import Line, Reject
from schemas.market_time import HOUR, SECOND
from schemas.topics import TOPICS
from streams.kafka.broker import REJECTS, SETTLEMENTS, STATE, Broker, BrokerError
from streams.kafka.ranges import SEEKING, partitions_of, read_ranges
from streams.kafka.reader import end_offsets
from streams.runtime.tasks import together
from streams.settlement.decode import Decoded, Decoder
from streams.settlement.export import line_fields, place_of
from streams.settlement.progress import read_checkpoints

SAMPLE_HOURS = 3
"""How far back telemetry and AGC are read at the start."""
MOST_UNPOSTED = 200_000
_OF_THE_DAY, _SAMPLES = ("prices", "base-points"), ("agc", "telemetry")
_POLL_SECONDS = 1
_PATIENCE_SECONDS = 10
_RECORDS_AT_ONCE = 2000

log = logging.getLogger(__name__)


class KafkaFeed:
    """Keeps the console's state up to date from the topics and the ledger."""

    def __init__(self, state: ConsoleState, broker: Broker, partitions: int) -> None:
        self._state, self._broker, self._partitions = state, broker, partitions
        state.losses.source = partial(losses_from_topics, state, broker)
        self._decoder = Decoder(0, 1)
        self._lines: dict[TopicPartition, int] = {}
        """The next offset to read on each partition of the settlements topic."""
        self._inputs: dict[TopicPartition, int] = {}
        self._not_lines = 0
        self._newest_not_line: ConsumerRecord | None = None

    def _partitions_of(self, name: str, keyed: bool = True) -> list[TopicPartition]:
        return [TopicPartition(self._broker.topic(name), number) for number in range(self._partitions if keyed else 1)]

    async def run(self) -> None:
        """Runs until it is cancelled, or meets an error that a retry cannot fix."""
        self._state.checkpoints = await read_checkpoints(self._broker, self._partitions)
        self._lines = await self._line_offsets()
        await together(
            self._follow(self._lines, self._take_lines, self._room_for_lines),
            self._follow_input(),
            self._watch_checkpoints(),
            self._watch_ledger(),
            follow_screens(self._state, self._broker),
        )

    def _read_stored_offsets(self) -> dict[int, StoredOffset]:
        with self._state.history.ledger.database.reading() as connection:
            return read_bookmarks(connection, self._broker.topic(SETTLEMENTS))

    async def _line_offsets(self) -> dict[TopicPartition, int]:
        """Starts after the last message that the ledger posted, if this is the topic that it was filled from."""
        stored, name = await asyncio.to_thread(self._read_stored_offsets), self._state.history.ledger.name
        async with self._broker.consumer(**SEEKING) as consumer:
            return await check_bookmarks(self._broker, consumer, self._partitions_of(SETTLEMENTS), stored, name)

    async def _follow_input(self) -> None:
        """Reads the recent input, wherever it lies, and then all that comes."""
        offsets = self._inputs
        offsets |= dict.fromkeys(self._partitions_of("resources"), 0)
        for at, end in (await end_offsets(self._broker, self._partitions_of(REJECTS, keyed=False))).items():
            # A transaction's marker takes an offset too.
            offsets[at] = max(end - 2 * KEPT_REJECTS, 0)
        samples = self._state.clock - SAMPLE_HOURS * HOUR
        day = min(span_of(self._state.today)[0], samples)
        async with self._broker.consumer(**SEEKING) as consumer:
            for names, since in ((_OF_THE_DAY, day), (_SAMPLES, samples)):
                ranges, tails = await recent_ranges(self._broker, consumer, names, since)
                offsets |= tails
                async for records in read_ranges(consumer, ranges):
                    self._take_input(records)
                    await asyncio.sleep(0)
        await self._follow(offsets, self._take_input)

    def _add_partitions(self, count: int) -> None:
        """Has the readers take up the partitions that a rebuild has added."""
        added, self._partitions = range(self._partitions, count), count
        for offsets, names in ((self._lines, [SETTLEMENTS]), (self._inputs, ["resources", "base-points", *_SAMPLES])):
            offsets |= {TopicPartition(self._broker.topic(name), number): 0 for name in names for number in added}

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
                    while len(offsets) == len(consumer.assignment()):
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
            try:
                Line.model_validate_json(record.value or b"")
                lines.append(summary := LineSummary.of(orjson.loads(record.value)))
            except (ValueError, TypeError):
                self._report_unread(record)
                continue
            self._state.history.append(record.partition, Unposted(record.offset, summary, record.value))
        self._state.take_lines(lines)

    def _report_unread(self, record: ConsumerRecord) -> None:
        """A message that is not meant as a line is announced until the ledger's writer has passed over it too."""
        if line_fields(record) is None:
            self._not_lines += 1
            self._newest_not_line = record
            text = f"The message at {place_of(record)} is not a line, and was passed over ({self._not_lines:,} in all)."
            log.warning("%s", text)
            self._state.problems["not a line"] = text
        else:
            log.error("The line at %s cannot be read", place_of(record))
            self._state.problems["line"] = f"The line at {place_of(record)} cannot be read, and these figures lack it."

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
                    # A rebuild adds the state topic's partitions last.
                    if (count := len(await partitions_of(self._broker, [STATE]))) > self._partitions:
                        self._add_partitions(count)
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
                if (other := self._newest_not_line) and other.offset <= offsets.get(other.partition, UNREAD)[0]:
                    state.problems.pop("not a line", None)
                await state.day(state.today)
                state.ledger_problem, state.ready = None, True
            except LedgerUnavailableError as error:
                state.ledger_problem = str(error)
            await asyncio.sleep(_POLL_SECONDS)
