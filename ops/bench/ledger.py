"""Measures the ledger on simulated fleets: bytes a posting, ten days against one, and closing a month.

Times are CPU times of whole processes. At full size it needs about 12 GB of temporary space.
"""

import argparse
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import fleet
from harness import BASEPOINT, figure, row, timed

from basepoint import Ledger
from basepoint.billing.ledger.posting import post_entries, standing_entries
from basepoint.billing.ledger.tables import day_totals, hour_totals, postings
from basepoint.io.case.write import write_case
from schemas.market_time import DAY, HOUR, eastern
from schemas.tables import Table, TableSchema, concatenate

_SMALL_BATCH = 10


class ProcessCost(NamedTuple):
    """The CPU time and peak memory of a process."""

    seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.megabytes:.0f} MB"


def cost_of(*arguments: Any) -> ProcessCost:
    """Of a command that must succeed."""
    usage = timed(*BASEPOINT, *map(str, arguments))
    return ProcessCost(usage.cpu_seconds, usage.peak_bytes / (1 << 20))


def write_fleet(folder: Path, days: int, resources: int, regulating: int) -> None:
    """In a process of its own, because a command's peak memory starts from that of the process that starts it."""
    sizes = map(str, (days, resources, regulating))
    subprocess.run([sys.executable, __file__, "--write", str(folder), *sizes], check=True)


def _write_days(folder: Path, days: int, resources: int, regulating: int) -> None:
    fleet.LOADS = fleet.LOADS * resources // fleet.RESOURCES
    fleet.RESOURCES, fleet.REGULATING = resources, regulating
    fleet.NAMES, fleet.UOL_MW = fleet.NAMES[:resources], fleet.UOL_MW[:resources]
    folder.mkdir()
    for day in range(days):
        parts: dict[TableSchema, list[Table]] = {}
        for _, batch in fleet.hours(24, 24 * day):
            for table in batch:
                parts.setdefault(table.schema, []).append(table)
        write_case(staged := folder / "day", [concatenate(parts.pop(schema)) for schema in list(parts)])
        for file in list(staged.iterdir()):
            dated = file.name[0].isdigit() or not day
            file.rename(folder / (file.name if dated else f"{file.stem}_{day + 1}{file.suffix}"))
        staged.rmdir()


def size_row(measure: str, path: Path, most: int) -> None:
    with closing(sqlite3.connect(path)) as connection:
        (count,) = connection.execute("SELECT count(*) FROM postings").fetchone()
    each = path.stat().st_size / count
    row(f"Bytes a posting: {measure}", f"{each:.0f}", "", f"{count:,} postings", f"at most {most}", each <= most)


def post_in_small_batches(source: Path, target: Path, hours: int) -> None:
    with Ledger(source) as whole, Ledger(target) as ledger, whole.database.reading() as reading:
        for hour in range(fleet.START, fleet.START + hours * HOUR, HOUR):
            entries = iter(standing_entries(reading, hour, hour + HOUR))
            with ledger.database.writing() as connection:
                while batch := list(islice(entries, _SMALL_BATCH)):
                    post_entries(connection, batch)


def measure_ten_days(work: Path, resources: int) -> None:
    costs: dict[str, list[ProcessCost]] = {}
    for days in (1, 10):
        case, ledger, lines = (work / f"{days}-days{ending}" for ending in ("", ".db", ".csv"))
        write_fleet(case, days, resources, resources * fleet.REGULATING // fleet.RESOURCES)
        commands = {
            "settle --ledger": ("settle", case, "--ledger", ledger, "--out", lines),
            "statement of a folder": ("statement", case),
            "statement of a file": ("statement", lines),
            "statement of a ledger": ("statement", "--ledger", ledger),
        }
        for name, arguments in commands.items():
            costs.setdefault(name, []).append(cost_of(*arguments))
        shutil.rmtree(case)
    for name, (one, ten) in costs.items():
        time, memory = ten.seconds / one.seconds, ten.megabytes / one.megabytes
        measure, result = f"Ten days against one, {resources} resources: {name}", f"{time:.1f}; {memory:.2f}"
        row(measure, str(ten), str(one), result, "at most 11; 1.5", time <= 11 and memory <= 1.5)


def repeat_day(day: Path, days: int) -> int:
    """Copies the day's postings and totals to the following days, and returns the number of postings in one.

    A packed line's times count from its start.
    """
    with closing(sqlite3.connect(day)) as connection:
        connection.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
        (count,) = connection.execute("SELECT max(cursor) FROM postings").fetchone()
        for later in range(1, days):
            for table in (postings, hour_totals, day_totals):
                shifts = {"start_ms": later * DAY, "cursor": later * count}
                values = ", ".join(f"{c.name} + {shifts[c.name]}" if c.name in shifts else c.name for c in table.c)
                first_day = f"SELECT {values} FROM {table.name} WHERE start_ms < {fleet.START + DAY}"
                connection.execute(f"INSERT INTO {table.name} ({', '.join(table.c.keys())}) {first_day}")
            connection.commit()
        connection.execute("PRAGMA journal_mode = WAL")
    return int(count)


def measure_month(day: Path, days: int) -> None:
    count = repeat_day(day, days)
    until = eastern(fleet.START + days * DAY).date()
    cost = cost_of("invoice", "close", "--until", until, "--ledger", day)
    met = cost.seconds <= 60 and cost.megabytes < 500
    row("Closing a month's invoice", str(cost), "", f"{count * days:,} lines", "60 s, under 500 MB", met)
    figure("That month's statement", str(cost_of("statement", "--ledger", day)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("size", "month", "ten-days"), action="append", help="Default: all.")
    parser.add_argument("--resources", type=int, default=fleet.RESOURCES, help="For ten days against one.")
    parser.add_argument("--month-days", type=int, default=30, help="The days of the invoice that is closed.")
    parser.add_argument("--day", type=Path, help="The reference fleet's day, if fleet.py has written it already.")
    parser.add_argument("--write", nargs=4, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.write:
        _write_days(Path(options.write[0]), *map(int, options.write[1:]))
        return
    chosen = set(options.only or ("size", "month", "ten-days"))
    print("| Measure | Basepoint | Baseline | Result | Target | |\n|---|---|---|---|---|---|")
    with TemporaryDirectory(prefix="basepoint-bench-") as folder:
        work = Path(folder)
        if "ten-days" in chosen:
            measure_ten_days(work, options.resources)
        if not chosen & {"size", "month"}:
            return
        if not (day := options.day):
            write_fleet(day := work / "day", 1, fleet.RESOURCES, fleet.REGULATING)
        posted = cost_of("settle", day, "--ledger", work / "day.db")
        figure("A day with `settle --ledger`, against `settle`", str(posted), baseline=str(cost_of("settle", day)))
        if "month" in chosen:
            measure_month(Path(shutil.copy(work / "day.db", work / "month.db")), options.month_days)
        if "size" in chosen:
            size_row("reference fleet, with its input", work / "day.db", 280)
            write_fleet(work / "regulating", 1, fleet.RESOURCES, 560)
            cost_of("settle", work / "regulating", "--ledger", work / "regulating.db")
            size_row("560 of 700 regulate, with their input", work / "regulating.db", 400)
            post_in_small_batches(work / "day.db", work / "small.db", hours=4)
            size_row(f"reference fleet, {_SMALL_BATCH} lines at a time", work / "small.db", 280)


if __name__ == "__main__":
    main()
