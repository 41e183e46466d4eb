"""Takes dispatch's records, makes the run that is due, and says what to publish. It does no I/O."""

import logging
import time
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from hashlib import sha256
from statistics import median_low

from aiokafka import ConsumerRecord

from processors.dispatch import results
from processors.dispatch.dispatcher import BindingInterval, Dispatcher
from processors.dispatch.run import Binding
from processors.optimization.network import ZONE_ORDER
from processors.optimization.program import SolveError
from schemas import dispatch_topics
from schemas.dispatch import Load, MarketMessage, Unit
from schemas.dispatch_topics import RUNS, Constraint, RunReport, TimePoint
from schemas.errors import InputError
from schemas.lines import Reason
from schemas.market_time import ALWAYS, DAY, HOUR, INTERVAL, SECOND, iso
from schemas.messages import Bid, ParameterValue, Samples
from schemas.tables import BASE_POINTS, Table
from streams.dispatch.checkpoint import DispatchCheckpoint, RunningInterval, SavedTable, restored_state, saved_state
from streams.dispatch.clock import TelemetryClock
from streams.dispatch.metrics import DispatchMetrics
from streams.kafka import stamps
from streams.kafka.broker import REJECTS
from streams.kafka.envelopes import read_message
from streams.kafka.rejection import UnusableError, reject
from streams.kafka.writer import OutgoingMessage, encode

INPUTS: dict[str, type[MarketMessage]] = dispatch_topics.INPUTS | {"parameters": ParameterValue}
_MOST_CONSTRAINTS_REPORTED = 100

log = logging.getLogger(__name__)


def _encoded(tables: Iterable[Table]) -> list[OutgoingMessage]:
    return [message for table in tables for message in encode(table)]


def _constraint(row: Binding) -> Constraint:
    rounded = row._replace(flow_mw=round(row.flow_mw, 3) + 0.0, shadow_price=round(row.shadow_price, 2))
    return Constraint(**rounded._asdict())


def _report(posting: BindingInterval) -> OutgoingMessage:
    run, points = posting.run, []
    for point, instant in list(enumerate(run.case.points))[posting.point :]:
        nodes, prices = results.node_prices(run, point)
        costliest = sorted(run.binding[point], key=lambda row: -abs(row.shadow_price))[:_MOST_CONSTRAINTS_REPORTED]
        points.append(
            TimePoint(
                time=iso(instant),
                lbmp={
                    node: lbmp for node, lbmp in zip(nodes, prices["lbmp"].tolist(), strict=True) if node in ZONE_ORDER
                },
                shortage_mw=float(results.megawatts(run.shortage_mw[point])),
                constraints=[_constraint(row) for row in costliest],
            )
        )
    report = RunReport(
        start=iso(posting.start), end=iso(posting.end), mode=posting.mode, failure=posting.failure, points=points
    )
    return OutgoingMessage(RUNS, None, report.model_dump_json().encode())


class DispatchController:
    """Feeds Kafka records to a dispatcher, runs it when telemetry reaches an interval's start, and buffers output."""

    def __init__(self, dispatcher: Dispatcher, saved: DispatchCheckpoint, metrics: DispatchMetrics) -> None:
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
        if saved.memory:
            positions = self._market.resources.encode(saved.resources).tolist()
            same_buses = saved.buses == self._market.network.buses
            units = len(self._market.resources)
            dispatcher.memory = restored_state(saved.memory, positions, units, same_buses=same_buses)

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
        units, ends = set(self._market.resources), defaultdict(list)
        # What is dated far past the load forecast can serve no run, and must not move the clock.
        latest = self._load_end() + HOUR
        for record in records:
            self._telemetry_offsets[record.partition] = record.offset + 1
            try:
                samples = read_message(Samples, record)
                end = samples.start + round(samples.step_seconds * SECOND) * len(samples.mw)
                stamps.check_date(record, end, stamps.MEASUREMENT_LEAD)
            except UnusableError:
                self._metrics.unusable_telemetry.inc()
                continue
            ends[record.partition].append(end)
            if samples.resource in units and samples.start < latest:
                self._market.add(samples)
                self._clock.observe(samples.resource, samples.start, end)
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

    def advance(self) -> None:
        """Ends the running interval and, if the load forecast reaches past its end, begins the next."""
        if (start := self.next_run()) is None:
            return
        if ended := self._interval:
            closed = results.closed_tables([saved.table() for saved in ended.posted], ended.start, start)
            self._output += _encoded(t for t in closed if t.schema is not BASE_POINTS or (t["time"] != ended.end).any())
        self._interval = RunningInterval(start=start, end=start, posted=[])
        if start < self._load_end():
            self._interval = self._run(start)
            self._evict(start - INTERVAL)
        else:
            log.warning("The load forecast ends by %s; dispatch waits for more", iso(start))

    def _run(self, start: int) -> RunningInterval:
        began, mode = time.perf_counter(), self._dispatcher.mode(start)
        try:
            posting = self._dispatcher.dispatch(start)
        except SolveError as error:
            log.error("The interval from %s has no base points or prices: %s", iso(start), error)
            self._metrics.count(start, mode, "failed", time.perf_counter() - began)
            return RunningInterval(start=start, end=self._dispatcher.interval_end(start), posted=[])
        if posting.failure:
            log.warning("An advisory schedule binds from %s: %s", iso(start), posting.failure)
        self._metrics.count(start, mode, "advisory" if posting.failure else "solved", time.perf_counter() - began)
        self._metrics.shortage.set(posting.run.shortage_mw[posting.point])
        posted = results.posted_tables(self._market, posting)
        self._output += [*_encoded(table for table in posted if table.schema is BASE_POINTS), _report(posting)]
        return RunningInterval(start=start, end=posting.end, posted=list(map(SavedTable.of, posted)))

    def _evict(self, before: int) -> None:
        self._market.forget(before)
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
        )


def _rejected(record: ConsumerRecord, reason: Reason, detail: str) -> OutgoingMessage:
    return OutgoingMessage(REJECTS, None, reject(record, reason, detail).model_dump_json().encode())
