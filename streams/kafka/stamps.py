"""Bounds the time that a message may claim by the time at which the broker received it.

The bound depends on the record alone, so every reader of a topic, at any later date, rejects the same messages.
"""

import time

from aiokafka import ConsumerRecord

from schemas.market_time import DAY, HOUR, SECOND, iso
from streams.kafka.rejection import UnusableError

AHEAD_HEADER = "basepoint-ahead"
"""On a message that is dated ahead of the wall clock on purpose, as in a fast replay. Its value plays no part."""
MEASUREMENT_LEAD = 2 * HOUR
"""For what has happened: samples, meter readings, base points, real-time prices and clock messages."""
FORECAST_LEAD = 14 * DAY
SCHEDULE_LEAD = 366 * DAY
"""For what is planned, and for any message with the header."""
_LOG_APPEND_TIME = 1
_CLOCK_IS_SET_FROM = 1_300_000_000 * SECOND
"""An earlier stamp is older than Kafka."""


def received(record: ConsumerRecord) -> int:
    """The broker's stamp. A producer's own stamp proves nothing, so the wall clock stands in for it."""
    if record.timestamp_type == _LOG_APPEND_TIME and record.timestamp > _CLOCK_IS_SET_FROM:
        return int(record.timestamp)
    return int(time.time() * SECOND)


def is_ahead_on_purpose(record: ConsumerRecord) -> bool:
    return any(name == AHEAD_HEADER for name, _ in record.headers)


def needs_header(instant: int) -> bool:
    """Whether messages of this market time should have the header. It leaves room for clocks that differ."""
    return instant > time.time() * SECOND + MEASUREMENT_LEAD / 2


def check_date(record: ConsumerRecord, claimed: int, lead: int) -> None:
    """Raises UnusableError if the record cannot be of the instant that it claims."""
    arrival = received(record)
    if claimed > arrival + SCHEDULE_LEAD:
        raise UnusableError("far_future", f"it is dated {iso(claimed)}, more than {SCHEDULE_LEAD // DAY} days ahead")
    if claimed > arrival + lead and not is_ahead_on_purpose(record):
        most = f"{lead // HOUR} hours" if lead < DAY else f"{lead // DAY} days"
        problem = f"it is dated {iso(claimed)}, more than {most} after it arrived at {iso(arrival)}"
        raise UnusableError("far_future", f"{problem}. If that is meant, send it with the header {AHEAD_HEADER}")
