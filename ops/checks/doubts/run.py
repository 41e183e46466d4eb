"""Settles clean simulated days, which must raise no doubt, then plants mistakes and prints the share that is caught."""

import argparse
import sys
from collections import Counter
from collections.abc import Iterable

import numpy as np
from mistakes import MISTAKES
from simulated_days import closed_loop_day, open_loop_day

from basepoint.doubts import checked_hours, doubt_text
from basepoint.io.case.run_input import RunInput
from basepoint.settlement import collect
from processors.doubts.finder import DoubtFinder
from processors.settlement.engine.span import settle_span
from schemas.doubts import Doubt
from schemas.tables import Table, by_hour


def settled_doubts(day: list[Table]) -> list[Doubt]:
    doubts: list[Doubt] = []
    if not len(collect(settle_span(checked_hours(RunInput(lambda: by_hour(day)), doubts)))):
        raise ValueError("the day gave no lines")
    return doubts


def caught(seeds: Iterable[int]) -> Counter[str]:
    """For each mistake, the number of days on which its doubt was raised, naming the table that was changed."""
    counts = Counter(dict.fromkeys(MISTAKES, 0))
    for seed in seeds:
        day, random = open_loop_day(seed), np.random.default_rng(seed)
        for title, mistake in MISTAKES.items():
            finder = DoubtFinder()
            finder.add(mistake.change(table, random) if table.schema is mistake.schema else table for table in day)
            counts[title] += any(
                doubt.name in mistake.doubts and mistake.schema.name in doubt.files for doubt in finder.doubts()
            )
    return counts


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clean", type=int, default=200, help="clean days on drawn schedules")
    parser.add_argument("--dispatched", type=int, default=10, help="clean days under dispatch")
    parser.add_argument("--planted", type=int, default=30, help="days on which each mistake is planted")
    parser.add_argument("--first-seed", type=int, default=1000)
    asked, false = parser.parse_args(), 0
    for make, days in ((open_loop_day, asked.clean), (closed_loop_day, asked.dispatched)):
        for seed in range(asked.first_seed, asked.first_seed + days):
            for doubt in settled_doubts(make(seed)):
                false += 1
                print(f"{make.__name__}({seed}): {doubt_text(doubt)}", flush=True)
    print(f"{asked.clean} + {asked.dispatched} clean days raised {false} doubts.", flush=True)
    if asked.planted:
        counts = caught(range(asked.first_seed, asked.first_seed + asked.planted))
        for title, count in counts.items():
            print(f"| {title} | {count} of {asked.planted} |")
        print(f"| All | {counts.total() / len(counts) / asked.planted:.1%} |")
    return int(false > 0)


if __name__ == "__main__":
    sys.exit(main())
