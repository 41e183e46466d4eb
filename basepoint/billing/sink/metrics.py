"""What the ledger's writer tells Prometheus."""

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector


class SinkMetrics:
    """The metrics of one ledger writer. docs/operations.md lists them."""

    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.lag = Gauge(
            "basepoint_ledger_lag_messages", "Offsets of settlements not yet posted", ["partition"], registry=registry
        )
        self.last_posting = Gauge(
            "basepoint_ledger_last_posting_timestamp_seconds", "When the newest posting was made", registry=registry
        )
        self.postings = Counter("basepoint_ledger_postings", "Postings that this writer made", registry=registry)
        self.errors = Counter("basepoint_ledger_errors", "Attempts that failed", ["cause"], registry=registry)
        self.passed_over = Counter(
            "basepoint_ledger_passed_over_messages", "Messages on settlements that are not lines", registry=registry
        )
        for cause in ("kafka", "database"):
            self.errors.labels(cause)
