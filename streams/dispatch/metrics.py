"""The dispatcher's Prometheus metrics."""

from typing import Any

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from schemas import dispatch_topics
from schemas.dispatch import Mode
from schemas.market_time import SECOND
from streams.runtime.topic_watch import topic_resets_counter

_OUTCOMES = ("solved", "advisory", "failed")


class DispatchMetrics:
    """The metrics of one dispatcher, in a registry of their own."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        shared: dict[str, Any] = {"namespace": "basepoint", "subsystem": "dispatch", "registry": self.registry}
        self.messages = Counter("messages", "Messages read from dispatch's own topics", ["topic"], **shared)
        self.rejects = Counter("rejects", "Messages sent to the rejects topic", **shared)
        about = "Telemetry messages that dispatch could not use; a worker sends them to the rejects topic"
        self.unusable_telemetry = Counter("unusable_telemetry", about, **shared)
        self.topic_resets = topic_resets_counter(self.registry, ["telemetry", "parameters", *dispatch_topics.INPUTS])
        self.shortage = Gauge(
            "shortage_mw", "Load that the binding point does not serve; negative is surplus", **shared
        )
        self._runs = Counter(
            "runs", "Runs; advisory: the solve failed, and an earlier one binds", ["mode", "outcome"], **shared
        )
        self._seconds = Histogram("run_seconds", "How long both passes took", buckets=(0.01, 0.1, 1, 10, 60), **shared)
        self._newest = Gauge("newest_run_timestamp_seconds", "The market time of the newest run", **shared)
        about = "Real-time commitment runs; failed: it has no result, and earlier advice binds"
        self.rtc_runs = Counter("rtc_runs", about, ["outcome"], **shared)
        about = "How long a real-time commitment run took"
        self.rtc_seconds = Histogram("rtc_seconds", about, buckets=(0.1, 1, 10, 60, 600), **shared)
        # Each series starts at 0, so that an alert on a rise sees the first failure.
        for outcome in ("solved", "failed"):
            self.rtc_runs.labels(outcome)
        for mode in Mode:
            for outcome in _OUTCOMES:
                self._runs.labels(mode, outcome)

    def count(self, start: int, mode: Mode, outcome: str, seconds: float) -> None:
        self._runs.labels(mode, outcome).inc()
        self._seconds.observe(seconds)
        self._newest.set(start / SECOND)
