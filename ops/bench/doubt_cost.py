"""What doubts add to the CPU time of settling the reference fleet's day: doubt_cost.py [CASE]"""

import sys
import time
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import fleet
import harness

from basepoint.settlement import settle_folder
from processors.doubts.finder import DoubtFinder
from processors.doubts.findings import Finding
from schemas.tables import Table

ROUNDS = 5


class TimedFinder(DoubtFinder):
    """Adds up the CPU time of the checks, so that both figures come from one run."""

    seconds = 0.0

    def add(self, tables: Iterable[Table]) -> None:
        began = time.thread_time()
        super().add(tables)
        TimedFinder.seconds += time.thread_time() - began

    def findings(self) -> list[Finding]:
        began = time.thread_time()
        findings = super().findings()
        TimedFinder.seconds += time.thread_time() - began
        return findings


def measure(case: Path, out: Path) -> None:
    checks, rest = [], []
    for _ in range(ROUNDS):
        TimedFinder.seconds, began = 0, time.process_time()
        with patch("basepoint.doubts.DoubtFinder", TimedFinder):
            settlement = settle_folder(case)
        settlement.write_csv(out)
        checks.append(TimedFinder.seconds)
        rest.append(time.process_time() - began - TimedFinder.seconds)
        if settlement.doubts:
            sys.exit(f"the reference fleet raised a doubt: {settlement.doubts[0]}")
    harness.ratio_row("Doubts, against the rest of `settle`: CPU time", checks, rest, ".2f", " s", high=0.1)


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        if len(sys.argv) == 1:
            fleet.write(Path(folder, "case"), 24)
        measure(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(folder, "case"), Path(folder, "lines.csv"))
