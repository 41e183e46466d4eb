"""What a user might write instead. Each averages telemetry by interval and prices it, or only reads.

peers.py NAME BROKER PREFIX COUNT prints one number: the rate in messages a second.
"""

import asyncio
import gc
import os
import sys
import tempfile
import time
import uuid
from typing import Any

import orjson

PRICE = 40.0
WARM_UP_SECONDS, WINDOW_SECONDS = 3, 12
INPUT = ("telemetry", "agc", "base-points", "day-ahead", "bids", "prices", "ancillary-prices", "resources", "clock")


def interval_of(message: dict[str, Any]) -> str:
    start = message["start"]
    return f"{start[:14]}{int(start[14:16]) // 5 * 5:02d}:00{start[19:]}"


def line(resource: str, interval: str, mean_mw: float) -> dict[str, Any]:
    return {"resource": resource, "start": interval, "mw": mean_mw, "amount_cents": round(mean_mw * PRICE / 12 * 100)}


async def bare(broker: str, prefix: str, count: int, lines: int = 0) -> None:
    """Reads and parses `count` messages of all the input topics, and writes `lines` lines along the way."""
    from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

    reading = {
        "auto_offset_reset": "earliest",
        "max_partition_fetch_bytes": 2 << 20,
        "isolation_level": "read_committed",
    }
    consumer = AIOKafkaConsumer(*(prefix + name for name in INPUT), bootstrap_servers=broker, **reading)
    producer = AIOKafkaProducer(bootstrap_servers=broker, enable_idempotence=True, linger_ms=20, max_batch_size=900_000)
    async with consumer, producer:
        began, read, written, frame = time.perf_counter(), 0, 0, None
        while read < count:
            for records in (await consumer.getmany(timeout_ms=1000)).values():
                if not lines:
                    for record in records:
                        orjson.loads(record.value)
                    read += len(records)
                    continue
                for record in records:
                    message, read = orjson.loads(record.value), read + 1
                    if "mw" in message:
                        frame = line(message["resource"], message["start"], sum(message["mw"]) / len(message["mw"]))
                    while frame and written * count < read * lines:
                        await producer.send(prefix + "peer-lines", orjson.dumps(frame), frame["resource"].encode())
                        written += 1
        await producer.flush()
        print(read / (time.perf_counter() - began))


class RateMeter:
    """Measures the rate of a peer that is too slow to read everything, over a few seconds after it has warmed up."""

    def __init__(self, count: int) -> None:
        self._count, self._seen, self._first, self._opened = count, 0, 0.0, (0, 0.0)

    def tick(self) -> None:
        self._seen += 1
        if self._seen % 100:
            return
        now = time.perf_counter()
        self._first = self._first or now
        seen, opened = self._opened
        if not opened and now - self._first > WARM_UP_SECONDS:
            self._opened = (self._seen, now)
        elif opened and (now - opened > WINDOW_SECONDS or self._seen + 100 > self._count):
            # On a line of its own, after Faust's spinner.
            print(f"\n{(self._seen - seen) / (now - opened)}", file=sys.__stdout__, flush=True)
            os._exit(0)


def faust_table(broker: str, prefix: str, count: int) -> None:
    import faust

    asyncio.set_event_loop(asyncio.new_event_loop())
    settings: dict[str, Any] = {
        "store": "memory://",
        "topic_partitions": 4,
        "web_enabled": False,
        "datadir": tempfile.mkdtemp(),
    }
    app = faust.App(f"{prefix}faust-{uuid.uuid4().hex[:6]}", broker=f"kafka://{broker}", **settings)
    telemetry = app.topic(prefix + "telemetry", key_type=str, value_serializer="json")
    out, sums, meter = app.topic(prefix + "peer-lines"), app.Table("sums", partitions=4), RateMeter(count)

    @app.agent(telemetry)
    async def average(stream: Any) -> None:
        async for resource, message in stream.items():
            interval = interval_of(message)
            current, total, samples = sums.get(resource) or (interval, 0.0, 0)
            if current != interval:
                await out.send(key=resource, value=line(resource, current, total / samples))
                total, samples = 0.0, 0
            sums[resource] = (interval, total + message["mw"][0], samples + 1)
            meter.tick()

    faust.Worker(app, loglevel="ERROR", quiet=True).execute_from_commandline()


def quix_state(broker: str, prefix: str, count: int) -> None:
    from quixstreams import Application

    settings = {"auto_offset_reset": "earliest", "state_dir": tempfile.mkdtemp(), "loglevel": "ERROR"}
    app, meter = (
        Application(broker, consumer_group=f"{prefix}quix-{uuid.uuid4().hex[:6]}", **settings),
        RateMeter(count),
    )

    def average(message: dict[str, Any], state: Any) -> dict[str, Any] | None:
        interval, finished = interval_of(message), None
        current, total, samples = state.get("sum") or (interval, 0.0, 0)
        if current != interval:
            finished, total, samples = line(message["resource"], current, total / samples), 0.0, 0
        state.set("sum", (interval, total + message["mw"][0], samples + 1))
        meter.tick()
        return finished

    lines = app.dataframe(app.topic(prefix + "telemetry")).apply(average, stateful=True).filter(bool)
    lines.to_topic(app.topic(prefix + "peer-lines"))
    app.run()


if __name__ == "__main__":
    name, address, topics, *numbers = sys.argv[1:]
    # The collector's setting is the worker's own.
    gc.set_threshold(200_000)
    arguments: tuple[Any, ...] = (address, topics, *map(int, numbers))
    if name == "bare":
        asyncio.run(bare(*arguments))
    else:
        {"faust": faust_table, "quix": quix_state}[name](*arguments)
