"""`basepoint screen` on a month of NYISO's masked bids against pyarrow, and on 700 simulated units with 90 days."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import harness
import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from schemas.market import ZONES
from schemas.market_time import HOUR, eastern, iso, midnight

UNITS, HISTORY_DAYS, STEPS = 700, 90, 4
DAY = date(2024, 7, 16)
FIRST_DAY = DAY - timedelta(HISTORY_DAYS)
PARSE = """
import sys, zipfile, pyarrow.csv
with zipfile.ZipFile(sys.argv[1]) as archive:
    for name in archive.namelist():
        pyarrow.csv.read_csv(archive.open(name))
"""


class CommandCost(NamedTuple):
    """What a whole process took."""

    seconds: float
    cpu_seconds: float
    peak_mb: float


def measured(*command: Any) -> CommandCost:
    """Status 1 says that some bids fail, which is expected here."""
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 1):
        sys.exit(f"{command} failed")
    return CommandCost(time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)


def _write(path: Path, columns: dict[str, Any]) -> None:
    arrow_csv.write_csv(pa.table(columns), path, arrow_csv.WriteOptions(quoting_style="none"))


def _texts(texts: list[str], places: Any) -> Any:
    return pa.DictionaryArray.from_arrays(pa.array(places, pa.int32()), texts)


def write_fleet(folder: Path) -> None:
    """Each unit bids a new curve and minimum generation price for every hour, and runs in four hours of five."""
    random = np.random.default_rng(0)
    folder.mkdir()
    names, zones = [f"UNIT_{number:04d}" for number in range(UNITS)], [name for name, _ in ZONES.values()]
    hours = list(range(midnight(FIRST_DAY), midnight(DAY + timedelta(1)), HOUR))
    stamps, uol_mw, cost = list(map(iso, hours)), random.integers(50, 600, UNITS), random.uniform(10, 60, UNITS)
    numbers = np.arange(UNITS)
    columns = {"resource": names, "participant": [f"COMPANY_{number % 40}" for number in numbers]}
    columns |= {"kind": ["generator"] * UNITS, "fuel": ["gas"] * UNITS}
    _write(folder / "resources.csv", {**columns, "price_node": _texts(zones, numbers % len(zones)), "uol_mw": uol_mw})
    days = [str(FIRST_DAY + timedelta(days)) for days in range(HISTORY_DAYS + 1)]
    gas = random.uniform(2, 4, len(days)).round(2)
    _write(folder / "fuel_prices.csv", {"fuel": ["gas"] * len(days), "day": days, "price": gas})

    hour, unit = np.divmod(np.arange(len(hours) * UNITS), UNITS)
    keys = {"resource": _texts(names, unit), "hour_start": _texts(stamps, hour)}
    runs = random.random(len(unit)) < 0.8
    _write(folder / "day_ahead.csv", keys | {"energy_mw": (runs * uol_mw[unit] * random.random(len(unit))).round(1)})
    price = cost[unit] * random.uniform(0.9, 1.1, len(unit)) * np.where(random.random(len(unit)) < 0.01, 6, 1)
    min_gen = {"component": _texts(["min_gen"], np.zeros(len(unit), int)), "value": price.round(2)}
    _write(folder / "components.csv", keys | min_gen)
    bid, step = np.divmod(np.arange(len(unit) * STEPS), STEPS)
    curves = {"to_mw": uol_mw[unit[bid]] * (step + 1) / STEPS, "price": (price[bid] * (1 + step / 10)).round(2)}
    _write(folder / "bids.csv", {name: column.take(bid) for name, column in keys.items()} | curves)

    hour, zone = np.divmod(np.arange(len(hours) * len(zones)), len(zones))
    prices = {"Time Stamp": _texts([f"{eastern(each):%m/%d/%Y %H:%M}" for each in hours], hour)}
    prices |= {
        "Name": _texts(zones, zone),
        "PTID": 61752 + zone,
        "LBMP ($/MWHr)": random.uniform(10, 80, len(zone)).round(2),
    }
    prices |= dict.fromkeys(("Marginal Cost Losses ($/MWHr)", "Marginal Cost Congestion ($/MWHr)"), np.zeros(len(zone)))
    _write(folder / "simulated_damlbmp_zone.csv", prices)


def masked_month(archive: Path, out: Path, rounds: int) -> None:
    """NYISO names a month's file after its first day. Every day of the month is screened."""
    first = date.fromisoformat(archive.name[:8])
    screen = (*harness.BASEPOINT, "screen", archive, "--start", str(first), "--out", out)
    pairs = [(measured(*screen), measured(sys.executable, "-c", PARSE, archive)) for _ in range(rounds)]
    for kind, clock in (("wall clock", 0), ("CPU", 1)):
        ours, theirs = ([cost[clock] for cost in side] for side in zip(*pairs, strict=True))
        harness.ratio_row(
            f"A month of masked bids, against pyarrow parsing it: {kind}", ours, theirs, ".2f", " s", high=5
        )


def fleet(folder: Path, out: Path, rounds: int) -> None:
    # In a process of its own, because a child's peak memory counts what its parent held.
    harness.timed(sys.executable, __file__, "--write", folder)
    costs = [measured(*harness.BASEPOINT, "screen", folder, "--out", out) for _ in range(rounds)]
    for place, (kind, unit, most) in enumerate((("wall clock", "s", 30), ("CPU", "s", 30), ("memory", "MB", 1000))):
        values = [cost[place] for cost in costs]
        figure, target = f"{harness.spread(values, ',.1f')} {unit}", f"under {most:,} {unit}"
        harness.row(f"{UNITS} units with {HISTORY_DAYS} days: {kind}", figure, "", "", target, max(values) < most)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    month = next(harness.DATA.glob("nyiso/bids/*genbids*.zip"), None)
    parser.add_argument("--masked", type=Path, metavar="ZIP", default=month, help="a month of NYISO's masked bids")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--write", type=Path, metavar="DIR", help="only save the simulated fleet")
    options = parser.parse_args()
    if options.write:
        write_fleet(options.write)
        return
    print("| Measure | Basepoint | Baseline | Result | Target | |\n|---|---|---|---|---|---|", flush=True)
    with tempfile.TemporaryDirectory(prefix="bench-") as name:
        if options.masked:
            masked_month(options.masked, Path(name, "findings.csv"), options.rounds)
        fleet(Path(name, "fleet"), Path(name, "findings.csv"), options.rounds)


if __name__ == "__main__":
    main()
