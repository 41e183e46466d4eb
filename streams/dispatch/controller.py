"""Takes dispatch's records, makes the run that is due, and says what to publish. It does no I/O."""

import logging
import time
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from hashlib import sha256
from statistics import median_low

from aiokafka import ConsumerRecord

from processors.commitment.real_time.problem import RtcProblem
from processors.commitment.real_time.sequence import RtcSequence
from processors.dispatch import results
from processors.dispatch.dispatcher import Dispatcher
from processors.dispatch.live_agc import LiveAgc
from processors.optimization.program import SolveError
from schemas import dispatch_topics
from schemas.dispatch import Load, MarketMessage, Unit
from schemas.errors import InputError
from schemas.lines import Reason
from schemas.market_time import ALWAYS, DAY, HOUR, INTERVAL, SECOND, iso
from schemas.messages import Bid, ParameterValue, Samples
from schemas.tables import BASE_POINTS, Table
from streams.dispatch.checkpoint import (
    DispatchCheckpoint,
    RunningInterval,
    SavedAgc,
    SavedRtc,
    SavedTable,
    restored_state,
    saved_state,
)
from streams.dispatch.clock import TelemetryClock
from streams.dispatch.metrics import DispatchMetrics
from streams.dispatch.reports import rtc_report, run_report
from streams.dispatch.saved_run import restored_run, saved_run
from streams.kafka import stamps
from streams.kafka.broker import REJECTS
from streams.kafka.envelopes import read_message
from streams.kafka.rejection import UnusableError, reject
from streams.kafka.writer import OutgoingMessage, encode

INPUTS: dict[str, type[MarketMessage]] = dispatch_topics.INPUTS | {"parameters": ParameterValue}

log = logging.getLogger(__name__)


def _encoded(tables: Iterable[Table]) -> list[OutgoingMessage]:
    return [message for table in tables for message in encode(table)]


class DispatchController:
    """Feeds Kafka records to a dispatcher, runs it when telemetry reaches an interval's start, and buffers output."""

    def __init__(
        self, dispatcher: Dispatcher, saved: DispatchCheckpoint, metrics: DispatchMetrics, *, agc: bool = True
    ) -> None:
        self._dispatcher, self._market, self._metrics = dispatcher, dispatcher.market, metrics
        self._clock = TelemetryClock()
        self._output: list[OutgoingMessage] = []
        from_folder = _encoded(results.registrations(self._market))
        self._folder_digest = sha256(b"".join(message.value for message in from_folder)).hexdigest()
        self._folder_is_new = bool(from_folder) and self._folder_digest != saved.folder_digest
        self._offsets, self._interval = dict(saved.offsets), saved.interval
        self._telemetry_offsets = dict(saved.telemetry_offsets)
        self._readings: dict[int, deque[tuple[int, int]]] = defaultdict(deque)
        """By partition, the offset and end of each sample that a restart would need."""
        self._agc, self._sends_agc, self._saved_run = LiveAgc(self._market), agc, ""
        self.rtc = RtcSequence(dispatcher)
        self._restore(saved)

    def _restore(self, saved: DispatchCheckpoint) -> None:
        market, dispatcher = self._market, self._dispatcher
        positions = market.resources.encode(saved.resources).tolist()
        units, same_buses = len(market.resources), saved.buses == market.network.buses
        if saved.memory:
            dispatcher.memory = restored_state(saved.memory, positions, units, same_buses=same_buses)
        if saved.agc and self._sends_agc:
            self._agc.state = saved.agc.state(positions, units)
        # An advisory schedule for other units or another network would be wrong.
        if saved.last_run and same_buses and positions == list(range(units)):
            dispatcher.last_run, self._saved_run = restored_run(saved.last_run, market.network), saved.last_run
        market.commitments.restore(saved.rtc.decisions, saved.rtc.proxy_prices)
        self.rtc.next_posting = saved.rtc.next_posting

    def take_inputs(self, inputs: Mapping[str, Sequence[ConsumerRecord]]) -> None:
        """A restart reads these topics whole again. Only what is new is passed on or rejected."""
        for topic, records in inputs.items():
            for record in records:
                new = record.offset >= self._offsets.get(topic, 0)
                output = self._take_input(topic, record)
                if new and topic in dispatch_topics.INPUTS:
                    self._output += output
                    self._offsets[topic] = record.offset + 1
                    self._metrics.messages.labels(topic).inc()
                    self._metrics.rejects.inc(sum(message.topic == REJECTS for message in output))
        if self._folder_is_new:
            # This follows the topics' records, so that the folder's values do not undo corrections sent there.
            self._output += _encoded(results.registrations(self._market))
            self._folder_is_new = False

    def _take_input(self, topic: str, record: ConsumerRecord) -> list[OutgoingMessage]:
        try:
            message = read_message(INPUTS[topic], record)
            if isinstance(message, Load):
                # A misdated point would stretch the forecast, and runs would be made on a line drawn to it.
                stamps.check_date(record, message.time, stamps.FORECAST_LEAD)
            self._market.add(message)
        except UnusableError as fault:
            return [_rejected(record, fault.reason, fault.detail)]
        except InputError as error:
            return [_rejected(record, "invalid", str(error))]
        if isinstance(message, Unit):
            return _encoded([results.unit_table(self._market, [message])])
        return _encoded(results.message_tables("bids", [message])) if isinstance(message, Bid) else []

    def take_telemetry(self, records: Sequence[ConsumerRecord]) -> dict[int, int]:
        """Returns the event time that each partition has reached. Bad telemetry is left for the worker to reject."""
        units, loads, ends = set(self._market.resources), self._agc.loads(), defaultdict(list)
        # What is dated far past the load forecast can serve no run, and must not move the clock.
        latest = self._load_end() + HOUR
        for record in records:
            self._telemetry_offsets[record.partition] = record.offset + 1
            try:
                samples = read_message(Samples, record)
                step_ms = round(samples.step_seconds * SECOND)
                end = samples.start + step_ms * len(samples.mw)
                stamps.check_date(record, end, stamps.MEASUREMENT_LEAD)
            except UnusableError:
                self._metrics.unusable_telemetry.inc()
                continue
            ends[record.partition].append(end)
            if samples.resource in units and samples.start < latest:
                self._market.add(samples)
                self._clock.observe(samples.resource, samples.start, end)
                self._readings[record.partition].append((record.offset, end))
            elif samples.resource in loads and samples.start < latest:
                self._agc.load_meters.add(loads[samples.resource], samples.start, step_ms, samples.mw)
                self._readings[record.partition].append((record.offset, end))
        self._clock.advance()
        if self._interval is None and (due := self.next_run()):
            self._evict(due - INTERVAL)
        return {partition: median_low(times) for partition, times in ends.items()}

    def rewind(self, topic: str, partition: int, offset: int) -> None:
        """The partition's offsets from this one on now hold other messages."""
        self._metrics.topic_resets.labels(topic).inc()
        if topic != "telemetry":
            self._offsets[topic] = min(self._offsets.get(topic, 0), offset)
            return
        self._telemetry_offsets[partition] = min(self._telemetry_offsets.get(partition, 0), offset)
        self._readings[partition] = deque(reading for reading in self._readings[partition] if reading[0] < offset)

    @property
    def now(self) -> int:
        """Market time."""
        return self._clock.now

    @property
    def runs_ahead(self) -> bool:
        """Whether market time is ahead of the wall clock, as only a replay can make it."""
        return stamps.needs_header(max(self._clock.now, self._interval.end if self._interval else ALWAYS))

    def next_run(self) -> int | None:
        """The first run is at the five-minute mark where both load and telemetry have begun."""
        if self._interval:
            return self._dispatcher.cut_short(self._interval.start, self._interval.end)
        if (covered := self._market.loads.span()) and self._clock.first:
            return max(covered[0], self._clock.first) // INTERVAL * INTERVAL
        return None

    @property
    def due(self) -> bool:
        """Whether the clock has reached the next run, and there is an interval to end or load to serve."""
        start = self.next_run()
        if start is None or self._clock.now < start:
            return False
        return bool(self._interval and self._interval.posted) or start < self._load_end()

    def _load_end(self) -> int:
        return (self._market.loads.span() or (ALWAYS, ALWAYS))[1]

    def regulate(self) -> None:
        """Sends the running interval's AGC signals, as far as the clock has come."""
        if (end := self.next_run()) and (signals := self._agc.signals(self._clock.now, end)):
            self._output += encode(signals)

    def advance(self) -> RtcProblem | None:
        """Ends the running interval and, if the load forecast reaches past its end, begins the next.

        Returns the RTC run that is to begin, if any. Whoever solves it puts its outcome in `rtc.solved`.
        """
        if (start := self.next_run()) is None:
            return None
        self.regulate()
        if ended := self._interval:
            closed = results.closed_tables(self._market, [saved.table() for saved in ended.posted], ended.start, start)
            self._output += _encoded(t for t in closed if t.schema is not BASE_POINTS or (t["time"] != ended.end).any())
        self._interval = RunningInterval(start=start, end=start, posted=[])
        if start >= self._load_end():
            log.warning("The load forecast ends by %s; dispatch waits for more", iso(start))
            return None
        self._post_rtc(start)
        problem = self.rtc.begin(start)
        self._interval = self._run(start)
        self._evict(start - INTERVAL)
        return problem

    def _post_rtc(self, now: int) -> None:
        if outcome := self.rtc.post(now):
            if outcome.failure:
                log.warning("Earlier advice binds for the RTC run of %s: %s", iso(outcome.posted_at), outcome.failure)
            self._metrics.rtc_runs.labels("failed" if outcome.failure else "solved").inc()
            self._output.append(rtc_report(outcome))

    def _run(self, start: int) -> RunningInterval:
        began, mode = time.perf_counter(), self._dispatcher.mode(start)
        try:
            posting = self._dispatcher.dispatch(start)
        except SolveError as error:
            log.error("The interval from %s has no base points or prices: %s", iso(start), error)
            self._metrics.count(start, mode, "failed", time.perf_counter() - began)
            self._agc.state = None
            return RunningInterval(start=start, end=self._dispatcher.interval_end(start), posted=[])
        if posting.failure:
            log.warning("An advisory schedule binds from %s: %s", iso(start), posting.failure)
        self._metrics.count(start, mode, "advisory" if posting.failure else "solved", time.perf_counter() - began)
        self._metrics.shortage.set(posting.run.shortage_mw[posting.point])
        self._saved_run = saved_run(posting.run)
        if self._sends_agc:
            self._agc.begin(posting)
        posted = results.posted_tables(self._market, posting)
        self._output += [*_encoded(table for table in posted if table.schema is BASE_POINTS), run_report(posting)]
        return RunningInterval(start=start, end=posting.end, posted=list(map(SavedTable.of, posted)))

    def _evict(self, before: int) -> None:
        self._market.forget(before)
        self._agc.load_meters.forget(before)
        for readings in self._readings.values():
            while readings and not before < readings[0][1] <= max(before, self._clock.now) + DAY:
                readings.popleft()

    @property
    def has_output(self) -> bool:
        return bool(self._output)

    def flush(self) -> tuple[list[OutgoingMessage], DispatchCheckpoint]:
        """Hands over the buffered output, with the checkpoint that must be committed in the same transaction."""
        output, self._output, memory = self._output, [], self._dispatcher.memory
        needed = {partition: readings[0][0] for partition, readings in self._readings.items() if readings}
        return output, DispatchCheckpoint(
            offsets=self._offsets,
            telemetry_offsets=self._telemetry_offsets | needed,
            folder_digest=self._folder_digest,
            interval=self._interval,
            resources=list(self._market.resources),
            buses=self._market.network.buses,
            memory=saved_state(memory.of_size(len(self._market.resources))) if memory else None,
            last_run=self._saved_run,
            agc=SavedAgc.of(self._agc.state) if self._agc.state else None,
            rtc=SavedRtc.of(self.rtc.next_posting, self._market.commitments),
        )


def _rejected(record: ConsumerRecord, reason: Reason, detail: str) -> OutgoingMessage:
    return OutgoingMessage(REJECTS, None, reject(record, reason, detail).model_dump_json().encode())
