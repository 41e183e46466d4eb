"""Runs the settlement benchmarks on a real broker, and prints a Markdown table."""

import argparse
import asyncio
import compileall
import gc
import logging
import tempfile
from collections.abc import Callable, Coroutine
from contextlib import nullcontext
from pathlib import Path

import endurance
import files
import harness
import latency
import line_bytes
import throughput
import topic_age

ROWS = (
    "day",
    "regulating",
    "days",
    "samples",
    "frames",
    "frameworks",
    "latency",
    "latency10",
    "large",
    "week",
    "bytes",
    "age",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=ROWS, default=ROWS)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--hours", type=int, help="of input on Kafka, in place of each row's own number")
    parser.add_argument("--case", type=Path, help="for `regulating`: a small case to repeat, in place of a simulation")
    parser.add_argument("--broker", help="HOST:PORT of a broker to use, in place of one that is started")
    parser.add_argument("--port", type=int, default=19192, help="for the broker that is started")
    options = parser.parse_args()
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    gc.set_threshold(200_000)
    # An installed package has its bytecode, as the baselines do. A checkout may not.
    for package in ("basepoint", "streams", "processors", "schemas"):
        compileall.compile_dir(harness.ROOT / package, quiet=1)
    print("| Measure | Basepoint | Baseline | Result | Target | |\n|---|---|---|---|---|---|", flush=True)
    with tempfile.TemporaryDirectory(prefix="bench-") as name:
        folder, rounds, hours = Path(name), options.rounds, options.hours
        on_files: dict[str, Callable[[], None]] = {
            "day": lambda: files.one_day(folder, rounds),
            "regulating": lambda: files.most_regulate(folder, rounds, options.case),
            "days": lambda: files.ten_days(folder, rounds),
        }
        on_kafka: dict[str, Callable[[str], Coroutine[None, None, None]]] = {
            "samples": lambda address: throughput.single_samples(address, rounds, hours or 6),
            "frames": lambda address: throughput.frames(address, rounds, hours or 24),
            "frameworks": lambda address: throughput.frameworks(address, rounds, hours or 3),
            "latency": lambda address: latency.latency(address, hours or 9, 1, 100),
            "latency10": lambda address: latency.latency(address, hours or 9, 10, 400),
            "large": lambda address: latency.large_fleet(address, hours or 2, 30),
            "week": lambda address: endurance.week(address, rounds),
            "bytes": lambda address: line_bytes.line_bytes(address, hours or 6),
            "age": lambda address: asyncio.to_thread(topic_age.topic_age, address),
        }
        for row in [row for row in on_files if row in options.only]:
            on_files[row]()
        if chosen := [run for row, run in on_kafka.items() if row in options.only]:
            kafka = nullcontext(options.broker) if options.broker else harness.kafka(folder / "kafka", options.port)
            with kafka as address:
                for run in chosen:
                    asyncio.run(run(address))


if __name__ == "__main__":
    main()
