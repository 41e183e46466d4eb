"""Writes the results of `commit`, and the summary that `day-ahead` has too."""

import json
import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from basepoint.io.dispatch_results import csv_bytes, write_files
from basepoint.io.lines_csv import spreadsheet_text
from basepoint.io.output_guard import guard_output
from processors.commitment.pglib.model import DECIMALS, SingleBusProblem, SingleBusSchedule
from processors.commitment.search import SearchProgress
from schemas.errors import BasepointError

COMMIT_FILES = ("commitment.csv", "prices.csv", "summary.json")


def guard_folder(folder: Path, names: Sequence[str], reads: Sequence[Path | None]) -> None:
    """Refuses, before the search and without making anything, a folder in which these files cannot be written."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise BasepointError(f"cannot write in {folder}: {nearest} is a file; name a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise BasepointError(f"cannot write in {folder}: no permission to write in {nearest}")
    for name in names if nearest == folder else ():
        guard_output(folder / name, reads)


def summary_bytes(progress: SearchProgress, timed_out: bool, seconds: float, **more: float) -> bytes:
    """The gap is null if the cost is 0 and the bound below it."""
    summary = {
        "schema_version": 1,
        "status": "time_limit" if timed_out else "optimal",
        "total_cost": round(progress.cost, DECIMALS) + 0.0,
        "bound": round(progress.bound, DECIMALS) + 0.0,
        "gap": progress.gap if math.isfinite(progress.gap) else None,
        "seconds": round(seconds, 3),
    }
    return f"{json.dumps(summary | more, indent=2)}\n".encode()


def write_commitment(
    folder: Path, problem: SingleBusProblem, schedule: SingleBusSchedule, summary: bytes, source: Path
) -> None:
    prices = zip(schedule.energy_price, schedule.reserve_price, strict=True)
    contents = (
        csv_bytes("resource,hour,on,mw,reserve_mw", _commitment_rows(problem, schedule)),
        csv_bytes("hour,energy,reserve", ((hour, *map(_decimal, pair)) for hour, pair in enumerate(prices, 1))),
        summary,
    )
    write_files(folder, dict(zip(COMMIT_FILES, contents, strict=True)), [source])


def _decimal(value: float) -> str:
    return f"{round(value, DECIMALS) + 0.0:.{DECIMALS}f}"


def _commitment_rows(problem: SingleBusProblem, schedule: SingleBusSchedule) -> Iterator[Sequence[Any]]:
    on = np.hstack([schedule.on, np.ones(schedule.renewable_mw.shape)]).astype(int)
    mw = np.hstack([schedule.mw, schedule.renewable_mw])
    reserve_mw = np.hstack([schedule.reserve_mw, np.zeros(schedule.renewable_mw.shape)])
    for name, *columns in zip(
        problem.thermal + problem.renewables, on.T.tolist(), mw.T.tolist(), reserve_mw.T.tolist(), strict=True
    ):
        for hour, (is_on, output, reserve) in enumerate(zip(*columns, strict=True), 1):
            yield spreadsheet_text(name), hour, is_on, _decimal(output), _decimal(reserve)
