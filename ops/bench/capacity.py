"""`basepoint capacity` on a simulated year of 700 suppliers with hourly bids: python ops/bench/capacity.py

Every supplier bids three steps for every hour, which makes 18 million rows. The run writes every file and picture, and
posts to a new SQLite ledger.
"""

import argparse
import resource
import sys
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import harness
import numpy as np
import pyarrow as pa
import pyarrow.csv

from schemas.market_time import DAY, HOUR, iso, midnight

SUPPLIERS, LOADS, STEPS = 700, 110, 3
MOST_SECONDS, MOST_BYTES = 30, 1e9
_ZONES = "ABCDEFGHIJK"
_MONTHS = [f"{2024 + (month > 12)}-{(month - 1) % 12 + 1:02d}" for month in range(5, 17)]
_START, _END = midnight(date(2024, 5, 1)), midnight(date(2025, 5, 1))
_LOCALITY_ZONES = {"nyca": _ZONES, "g_j": "GHIJ", "nyc": "J", "long_island": "K"}


def write_year(folder: Path) -> None:
    random = np.random.default_rng(18)
    names, loads = [f"UNIT_{n}" for n in range(SUPPLIERS)], [f"LOAD_{n}" for n in range(LOADS)]
    zones = {name: _ZONES[n % len(_ZONES)] for group in (names, loads) for n, name in enumerate(group)}
    sizes = dict(zip(names, random.uniform(5, 110, SUPPLIERS).round(1).tolist(), strict=True))

    def write(name: str, header: str, rows: Iterable[Iterable[object]]) -> None:
        (folder / f"{name}.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows), ""]))

    def required(within: str) -> int:
        return round(sum(mw for name, mw in sizes.items() if zones[name] in within) * random.uniform(0.85, 1))

    kinds = dict.fromkeys(names, "generator") | dict.fromkeys(loads, "load")
    registered = ((name, f"OWNER_{n % 40}", kinds[name], "NODE", zones[name]) for n, name in enumerate(kinds))
    write("resources", "resource,participant,kind,price_node,zone", registered)
    localities = ((m, name, required(within), 0.06) for m in _MONTHS for name, within in _LOCALITY_ZONES.items())
    write("localities", "month,locality,icap_requirement_mw,derate", localities)
    write("ratings", "resource,month,dmnc_mw,derate", ((name, _MONTHS[0], mw, 0.06) for name, mw in sizes.items()))
    write("peaks", "resource,month,peak_mw", ((name, _MONTHS[0], random.integers(50, 500)) for name in loads))
    sales = ((m, name, random.choice(loads), round(mw * 0.4, 1)) for m in _MONTHS for name, mw in sizes.items())
    write("certified", "month,seller,buyer,mw", sales)
    offers = (
        (name, month, round(mw * 0.2, 1), round(random.uniform(0, most), 2))
        for month in _MONTHS
        for name, mw in sizes.items()
        for most in (1, 5, 15)
    )
    write("capacity_offers", "resource,month,mw,price", offers)
    starts = _START + HOUR * random.integers(0, (_END - _START) // HOUR, (SUPPLIERS, 12))
    outages = ((n, iso(t), iso(t + DAY), sizes[n]) for n, own in zip(names, starts.tolist(), strict=True) for t in own)
    write("outages", "resource,start,end,mw", outages)
    curves = (f"[{name}_icap_curve]\n2024-05-01 = [20, 10, 115]\n" for name in _LOCALITY_ZONES)
    (folder / "parameters.toml").write_text("".join(curves))
    _write_bids(folder / "bids.csv", sizes, random)


def _write_bids(path: Path, sizes: dict[str, float], random: np.random.Generator) -> None:
    """One hour in 500 is bid at half of the unit's size."""
    hours = [iso(hour) for hour in range(_START, _END, HOUR)]
    stamps, steps = pa.array(np.repeat(hours, STEPS)), np.arange(1, STEPS + 1)
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    with path.open("wb") as out:
        out.write(b"resource,hour_start,market,to_mw,price\n")
        for name, mw in sizes.items():
            tops = mw * np.where(random.random(len(hours)) < 0.002, 0.5, 1)
            columns = {
                "resource": pa.repeat(name, len(stamps)),
                "hour_start": stamps,
                "market": pa.repeat("day_ahead", len(stamps)),
                "to_mw": np.outer(tops, steps / STEPS).ravel().round(1),
                "price": np.outer(random.uniform(10, 30, len(hours)), steps).ravel().round(2),
            }
            pyarrow.csv.write_csv(pa.table(columns), out, options)


def _children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", type=Path, metavar="FOLDER", help="only write the input, into this folder")
    if folder := parser.parse_args().write:
        folder.mkdir(exist_ok=True)
        write_year(folder)
        return
    with TemporaryDirectory() as scratch:
        year, out, ledger = (Path(scratch, name) for name in ("year", "out", "ledger.db"))
        # In a process of its own, because a child's peak memory counts what its parent held.
        harness.timed(sys.executable, __file__, "--write", year)
        before = _children_cpu_seconds()
        usage = harness.timed(*harness.BASEPOINT, "capacity", year, "--out", out, "--ledger", ledger)
        lines = len((out / "lines.csv").read_text().splitlines()) - 1
        megabytes = (year / "bids.csv").stat().st_size / 1e6
    measure = f"A year of {SUPPLIERS} suppliers, {megabytes:,.0f} MB of bids, {lines:,} lines"
    seconds = f"{usage.seconds:.1f} s ({_children_cpu_seconds() - before:.1f} s of CPU)"
    harness.row(f"{measure}: time", seconds, "", "", f"under {MOST_SECONDS} s", usage.seconds < MOST_SECONDS)
    harness.row("Its memory", f"{usage.peak_bytes / 1e6:,.0f} MB", "", "", "under 1 GB", usage.peak_bytes < MOST_BYTES)


if __name__ == "__main__":
    main()
