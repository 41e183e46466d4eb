"""Runs the settlement benchmarks on a real broker of their own, and prints a Markdown table."""

import argparse
import asyncio
import gc
import logging
import tempfile
from collections.abc import Callable, Coroutine
from pathlib import Path

import endurance
import files
import harness
import latency
import throughput

ROWS = ("day", "days", "samples", "frames", "latency", "latency10", "week")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=ROWS, default=ROWS)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--port", type=int, default=19192, help="for the broker")
    options = parser.parse_args()
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    gc.set_threshold(200_000)
    print("| Measure | Basepoint | Baseline | Result | Target | |\n|---|---|---|---|---|---|", flush=True)
    with tempfile.TemporaryDirectory(prefix="bench-") as name:
        folder, rounds = Path(name), options.rounds
        for row, on_files in (("day", files.one_day), ("days", files.ten_days)):
            if row in options.only:
                on_files(folder, rounds)
        on_kafka: dict[str, Callable[[str], Coroutine[None, None, None]]] = {
            "samples": lambda address: throughput.single_samples(address, rounds),
            "frames": lambda address: throughput.frames(address, rounds),
            "latency": lambda address: latency.latency(address, 1, 250),
            "latency10": lambda address: latency.latency(address, 10, 1000),
            "week": lambda address: endurance.week(address, rounds),
        }
        if chosen := [run for row, run in on_kafka.items() if row in options.only]:
            with harness.kafka(folder / "kafka", options.port) as address:
                for run in chosen:
                    asyncio.run(run(address))


if __name__ == "__main__":
    main()
