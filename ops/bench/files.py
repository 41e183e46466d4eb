"""`basepoint settle` on CSV files: against parsing them alone, and ten days against one."""

import shutil
import sys
from pathlib import Path

import fleet
import harness

PARSE = """
import pathlib, sys, pyarrow.csv
for path in pathlib.Path(sys.argv[1]).glob("*.csv"):
    pyarrow.csv.read_csv(path)
"""


def _case(folder: Path, days: int) -> Path:
    case = folder / f"{days}-days"
    if not case.exists():
        # In a process of its own, because a child's peak memory counts what its parent held.
        harness.timed(sys.executable, fleet.__file__, case, str(24 * days))
    return case


def _settle(case: Path) -> harness.Usage:
    return harness.timed(*harness.BASEPOINT, "settle", case, "--out", case.parent / "lines.csv")


def one_day(folder: Path, rounds: int) -> None:
    case = _case(folder, 1)
    pairs = [(_settle(case).seconds, harness.timed(sys.executable, "-c", PARSE, case).seconds) for _ in range(rounds)]
    ours, theirs = zip(*pairs, strict=True)
    harness.ratio_row("`settle` on a reference day, against pyarrow only parsing it", ours, theirs, ".2f", " s", high=3)


def ten_days(folder: Path, rounds: int) -> None:
    ten, one = zip(*[(_settle(_case(folder, 10)), _settle(_case(folder, 1))) for _ in range(rounds)], strict=True)
    harness.ratio_row(
        "Ten days against one: time", [u.seconds for u in ten], [u.seconds for u in one], ".1f", " s", high=11
    )
    more, less = ([usage.peak_bytes / 1e6 for usage in side] for side in (ten, one))
    harness.ratio_row("Ten days against one: memory", more, less, ",.0f", " MB", high=1.5)
    shutil.rmtree(_case(folder, 10))
