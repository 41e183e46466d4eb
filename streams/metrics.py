"""The settlement pipeline's Prometheus metrics. No label names a resource, so their number stays bounded."""

import time
from collections.abc import Iterable, Mapping

import numpy as np
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from processors.settlement.lines import Lines, start_and_charge
from schemas.lines import CHARGES, Charge
from schemas.market_time import SECOND
from streams.checkpoint import Checkpoint
from streams.step import Step

_LATENCY_BUCKETS = (0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300)
_FACTOR_BUCKETS = (0.25, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99, 1)


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, about: str, *labels: str) -> Counter:
            return Counter(name, about, labels, namespace="basepoint", registry=registry)

        def gauge(name: str, about: str, *labels: str) -> Gauge:
            return Gauge(name, about, ("partition", *labels), namespace="basepoint", registry=registry)

        def histogram(name: str, about: str, buckets: Iterable[float]) -> Histogram:
            return Histogram(name, about, namespace="basepoint", registry=registry, buckets=tuple(buckets))

        self.messages = counter("messages", "Input messages read; market-wide ones count once", "topic")
        self.rejects = counter("rejects", "Messages sent to the rejects topic", "reason")
        self.forwards = counter("forwarded_messages", "Messages passed on to the partition that owns their resource")
        self.late = counter("late_rows", "Rows for hours beyond the horizon, which need a resettlement", "table")
        self.lines = counter("lines", "Revisions of lines issued", "charge", "status")
        self.dollars = counter("settled_dollars", "Changes in amounts, paid or charged", "charge", "direction")
        self.reopenings = counter("partition_reopenings", "Times that a partition was restored after a Kafka error")
        self.latency = histogram("input_to_line_seconds", "From the newest input to its lines", _LATENCY_BUCKETS)
        self.performance = histogram("performance_factor", "Of regulating intervals", _FACTOR_BUCKETS)
        self.lag = gauge("lag_messages", "Input messages not yet read", "topic")
        self.waiting = gauge("waiting_lines", "Overdue lines that lack a price or a registration")
        self.newest_price = gauge("newest_price_timestamp_seconds", "The end of the newest real-time price")
        self.newest_telemetry = gauge("newest_telemetry_timestamp_seconds", "The time of the newest telemetry")
        self.restore = gauge("restore_duration_seconds", "How long the partition's last restore took")

    def count(self, step: Step) -> None:
        """Once the step's output is committed."""
        for topic, records in step.records.items():
            if topic.keyed or step.shard.number == 0:
                self.messages.labels(topic.name).inc(len(records))
        for reject in step.decoded.rejects:
            self.rejects.labels(reject.reason).inc()
        self.forwards.inc(len(step.decoded.forwards))
        for layout, rows in step.late.items():
            self.late.labels(layout.name).inc(rows)
        for lines in step.lines:
            self._count_lines(lines)
        if step.lines and step.records:
            newest = max(records[-1].timestamp for records in step.records.values())
            self.latency.observe(max(time.time() - newest / SECOND, 0))

    def _count_lines(self, lines: Lines) -> None:
        for position, table in lines.table.split(start_and_charge(lines.table)[1]):
            charge, estimated = CHARGES[position], np.count_nonzero(table["missing"])
            change = table["amount_cents"] - table["previous_cents"]
            self.lines.labels(charge, "estimated").inc(int(estimated))
            self.lines.labels(charge, "complete").inc(len(table) - int(estimated))
            self.dollars.labels(charge, "paid").inc(int(change[change > 0].sum()) / 100)
            self.dollars.labels(charge, "charged").inc(-int(change[change < 0].sum()) / 100)
            if charge is Charge.REGULATION_MOVEMENT and lines.working:
                for factor in lines.working.determinants["performance_factor"].tolist():
                    self.performance.observe(factor)

    def show(self, partition: int, checkpoint: Checkpoint, lag: Mapping[str, int]) -> None:
        for topic, count in lag.items():
            self.lag.labels(partition, topic).set(count)
        self.waiting.labels(partition).set(checkpoint.waiting_lines)
        for gauge, instant in (
            (self.newest_price, checkpoint.clock.now),
            (self.newest_telemetry, checkpoint.newest_telemetry),
        ):
            if instant:
                gauge.labels(partition).set(instant / SECOND)

    def drop(self, partition: int) -> None:
        """A partition that has moved to another worker is that worker's to report."""
        for gauge in (self.lag, self.waiting, self.newest_price, self.newest_telemetry, self.restore):
            gauge.remove_by_labels({"partition": str(partition)})
