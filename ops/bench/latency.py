"""From an interval's last input to its line, readable on the topic: a load test with one sample a message."""

import sys

import fleet
import numpy as np
import rig

from basepoint.loadtest.measure import measure
from streams.player import Player
from streams.traffic import Traffic


async def latency(address: str, copies: int, speed: float, limit_ms: int) -> None:
    """Over a whole hour, because an interval costs more the later in its hour it is. Each interval is a round."""
    player = Player(lambda: fleet.hours(1), Traffic(frames=False, copies=copies), speed)
    result = await measure(rig.fresh(address), player, 1, rig.PARTITIONS, False, lambda _: None)
    if result.wrong:
        sys.exit(f"{len(result.wrong)} lines are wrong")
    p50, p99, worst = np.percentile(result.latencies * 1000, [50, 99, 100])
    pace = "in real time" if speed == 1 else f"at {speed:g} times real time"
    ours = f"p50 {p50:,.0f} ms, p99 {p99:,.0f} ms, worst {worst:,.0f} ms"
    name = f"Last input to line, {copies * fleet.RESOURCES:,} resources {pace}"
    rig.row(name, ours, "", f"{len(result.latencies):,} lines", f"p99 within {limit_ms:,} ms", p99 <= limit_ms)
