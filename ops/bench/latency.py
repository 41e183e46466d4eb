"""From an interval's last input to its line, readable on the topic: a load test in real time, one sample a message."""

import sys

import fleet
import harness
import numpy as np

from basepoint.loadtest.measure import measure
from schemas.market_time import MINUTE
from streams.replay.load_profile import LoadProfile
from streams.replay.producer import ReplayProducer

SKIPPED = 43 * MINUTE


async def latency(address: str, copies: int, limit_ms: int) -> None:
    """An interval costs more the later in its hour it is, so the hour's last four are timed. Each is a round."""
    producer = ReplayProducer(lambda: fleet.hours(1), LoadProfile(frames=False, copies=copies), 1, skip_ms=SKIPPED)
    result = await measure(harness.fresh(address), producer, 1, harness.PARTITIONS, False, lambda _: None)
    if result.wrong:
        sys.exit(f"{len(result.wrong)} lines are wrong")
    live_from = min(sent.due_at for sent in result.sent if sent.market_time > fleet.START + SKIPPED)
    due_at = (result.read_at - result.latencies).round()
    live, ms = due_at > live_from, result.latencies * 1000
    p50, p99 = np.percentile(ms[live], [50, 99])
    worst = ", ".join(f"{ms[due_at == due].max():,.0f}" for due in np.unique(due_at[live]))
    harness.row(
        f"Last input to line, {copies * fleet.RESOURCES:,} resources in real time",
        f"p50 {p50:,.0f} ms, p99 {p99:,.0f} ms",
        "",
        f"each interval's worst: {worst} ms",
        f"p99 within {limit_ms:,} ms",
        p99 <= limit_ms,
    )
