"""The settlement pipeline's Prometheus metrics. No label names a resource, so their number stays bounded.

Every counter exists at 0 from the start: `rate` cannot see the rise that creates a series.
"""

import time
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from itertools import product
from typing import get_args

import numpy as np
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, Info, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from processors.settlement.lines import Lines, start_and_charge
from schemas.doubts import DOUBT_FAMILIES
from schemas.lines import CHARGES, Charge, Reason
from schemas.market_time import SECOND
from schemas.topics import TOPIC_OF, TOPICS
from streams.runtime.topic_watch import topic_resets_counter
from streams.settlement.checkpoint import Checkpoint
from streams.settlement.record_batch import RecordBatch

_LATENCY_BUCKETS = (0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300)
_FACTOR_BUCKETS = (0.0, 0.25, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99, 1.0)


class _LineTotals(Collector):
    """Totals of the lines issued, kept in arrays of whole cents so that counting is cheap and exact."""

    def __init__(self) -> None:
        self._lines = np.zeros((len(CHARGES), 2), np.int64)
        self._cents = np.zeros((len(CHARGES), 2), np.int64)
        self._factors, self._factor_sum = np.zeros(len(_FACTOR_BUCKETS), np.int64), 0.0

    def add(self, issued: Sequence[Lines]) -> None:
        charges = np.concatenate([start_and_charge(lines.table)[1] for lines in issued])
        missing, cents, previous = (
            np.concatenate([lines.table[column] for lines in issued])
            for column in ("missing", "amount_cents", "previous_cents")
        )
        np.add.at(self._lines, (charges, (missing != 0).astype(np.intp)), 1)
        np.add.at(self._cents, (charges, (cents < previous).astype(np.intp)), np.abs(cents - previous))
        for lines in issued:
            if lines.working and (factors := lines.working.determinants.get("performance_factor")) is not None:
                # A line of zero is not issued: a factor of 0 has no movement line, and one of 1 no performance line.
                charged = start_and_charge(lines.table)[1] == CHARGES.index(Charge.REGULATION_PERFORMANCE)
                factors = factors[(charged == (factors < 1)) & (lines.table["missing"] == 0)]
                np.add.at(self._factors, np.searchsorted(_FACTOR_BUCKETS, factors.round(9)), 1)
                self._factor_sum += float(factors.sum())

    def collect(self) -> Iterator[Metric]:
        lines = CounterMetricFamily("basepoint_lines", "Revisions of lines issued", labels=("charge", "status"))
        dollars = CounterMetricFamily(
            "basepoint_settled_dollars", "Changes in amounts, paid or charged", labels=("charge", "direction")
        )
        for (row, charge), side in product(enumerate(CHARGES), (0, 1)):
            lines.add_metric((charge, ("complete", "estimated")[side]), int(self._lines[row, side]))
            dollars.add_metric((charge, ("paid", "charged")[side]), int(self._cents[row, side]) / 100)
        counts = self._factors.cumsum().tolist()
        buckets = [*zip(map(str, _FACTOR_BUCKETS), counts, strict=True), ("+Inf", counts[-1])]
        about = "Of regulating intervals whose input is complete"
        yield from (lines, dollars)
        yield HistogramMetricFamily("basepoint_performance_factor", about, buckets, self._factor_sum)


class SettlementMetrics:
    """The metrics of one settlement app, in a registry of their own."""

    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        Info("basepoint_build", "The release that is running", registry=registry).info(
            {"version": version("basepoint")}
        )
        registry.register(totals := _LineTotals())
        self._totals = totals
        self._of_partitions: list[Gauge] = []

        def counter(name: str, about: str, **values: Sequence[str]) -> Counter:
            made = Counter(name, about, values, namespace="basepoint", registry=registry)
            for labels in product(*values.values()) if values else ():
                made.labels(*labels)
            return made

        def gauge(name: str, about: str, *labels: str) -> Gauge:
            made = Gauge(name, about, ("partition", *labels), namespace="basepoint", registry=registry)
            self._of_partitions.append(made)
            return made

        reasons, tables = get_args(Reason), [schema.name for schema in TOPIC_OF]
        self._messages = counter("messages", "Input messages read; market-wide ones count once", topic=list(TOPICS))
        self._rejects = counter("rejects", "Messages sent to the rejects topic", reason=reasons)
        self._forwards = counter("forwarded_messages", "Messages passed on to the partition that owns their resource")
        self._late = counter("late_rows", "Rows for hours beyond the horizon, which need a resettlement", table=tables)
        self.reopenings = counter("partition_reopenings", "Times that a partition was restored after a Kafka error")
        self.topic_resets = topic_resets_counter(registry, TOPICS)
        self._latency = Histogram(
            "basepoint_input_to_line_seconds",
            "From the broker's stamp on a batch's newest input to the commit of its lines",
            registry=registry,
            buckets=_LATENCY_BUCKETS,
        )
        self._lag = gauge("lag_messages", "Input messages not yet read", "topic")
        self._waiting = gauge("waiting_lines", "Overdue lines that lack a price or a registration")
        self._doubts = gauge("doubts", "Likely mistakes in the input of finished hours within the horizon", "name")
        self._shown_doubts: dict[int, dict[str, int]] = {}
        self._newest_price = gauge("newest_price_timestamp_seconds", "Market time: the newest real-time price's end")
        self._newest_telemetry = gauge("newest_telemetry_timestamp_seconds", "Market time: the newest telemetry")
        self._last_message = gauge(
            "last_message_timestamp_seconds", "When the broker received the last message that was read", "topic"
        )
        self.restore = gauge("restore_duration_seconds", "How long the partition's last restore took")

    def count(self, batch: RecordBatch) -> None:
        """Counts a batch. Call it once the batch's output is committed."""
        shard = batch.shard
        for topic, records in batch.records.items():
            if topic.keyed or shard.number == 0:
                self._messages.labels(topic.name).inc(len(records))
        for reject in batch.decoded.rejects:
            self._rejects.labels(reject.reason).inc()
        self._forwards.inc(len(batch.decoded.forwards))
        for schema, rows in batch.late.items():
            self._late.labels(schema.name).inc(rows)
        if batch.lines:
            self._totals.add(batch.lines)
        if batch.records and any(len(lines.table) for lines in batch.lines):
            newest = max(records[-1].timestamp for records in batch.records.values())
            self._latency.observe(max(time.time() - newest / SECOND, 0))
        # These come from the saved state, not the batch, so that a silent feed still shows as silent after a restart.
        for name, stamp in shard.decoder.newest_sent.items():
            self._last_message.labels(shard.number, name).set(stamp / SECOND)
        if shard.engine.clock.now:
            self._newest_price.labels(shard.number).set(shard.engine.clock.now / SECOND)

    def set_progress(self, partition: int, checkpoint: Checkpoint, lag: Mapping[str, int]) -> None:
        """Sets the gauges that exist only on Kafka, not in the embedded mode."""
        for topic, count in lag.items():
            self._lag.labels(partition, topic).set(count)
        self._waiting.labels(partition).set(checkpoint.waiting_lines)
        if self._shown_doubts.get(partition) != checkpoint.doubt_counts:
            self._shown_doubts[partition] = checkpoint.doubt_counts
            for name in DOUBT_FAMILIES:
                self._doubts.labels(partition, name).set(checkpoint.doubt_counts.get(name, 0))
        if checkpoint.newest_telemetry:
            self._newest_telemetry.labels(partition).set(checkpoint.newest_telemetry / SECOND)

    def drop(self, partition: int) -> None:
        """A partition that has moved to another worker is that worker's to report."""
        self._shown_doubts.pop(partition, None)
        for gauge in self._of_partitions:
            gauge.remove_by_labels({"partition": str(partition)})
