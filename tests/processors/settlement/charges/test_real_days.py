"""NYISO's own price files, on days with clock changes, price spikes, odd intervals and advisory rows."""

import csv
import shutil
from collections import Counter
from datetime import datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

import basepoint
from tests.support.system import DATA, data

EASTERN = ZoneInfo("America/New_York")
DAYS = sorted(path.name for path in (DATA / "data/nyiso/days").glob("2*")) or ["absent"]
WHOLE_HOURS = {"20240310": 23, "20241103": 25, "20250305": 10}
ANCILLARY = {"da_regulation", "rt_regulation", "regulation_movement", "da_reserve_spin", "rt_reserve_spin"}


def with_portfolio(day, folder):
    """A regulating unit that runs 3,600 MW over its schedule, so that its imbalance is the price times the seconds."""
    shutil.copytree(data(f"data/nyiso/days/{day}"), folder, copy_function=shutil.copyfile, dirs_exist_ok=True)
    folder.chmod(0o700)
    midnight = datetime.strptime(day, "%Y%m%d").replace(tzinfo=EASTERN).astimezone(ZoneInfo("UTC"))
    times = [(midnight + timedelta(minutes=5 * step)).isoformat() for step in range(12 * WHOLE_HOURS.get(day, 24) + 1)]
    signal = ["resource,time,mw,seconds", *(f"G,{time},3700,300" for time in times[:-1])]
    files = {
        "resources": ["resource,participant,kind,price_node,uol_mw", "G,P,generator,LONGIL,4000"],
        "day_ahead": [
            "resource,hour_start,energy_mw,regulation_mw,reserve_spin_mw",
            *(f"G,{time},100,10,5" for time in times[:-1:12]),
        ],
        "base_points": [
            "resource,interval_end,base_point_mw,regulation_mw,reserve_spin_mw,movement_mw,performance_index",
            *(f"G,{time},3700,15,8,40,1" for time in times[1:]),
        ],
        "agc": signal,
        "telemetry": signal,
    }
    for name, rows in files.items():
        (folder / f"{name}.csv").write_text("\n".join(rows) + "\n")
    return folder


def posted(folder, pattern):
    (path,) = folder.glob(pattern)
    with path.open(newline="") as file:
        return [Decimal(row["LBMP ($/MWHr)"]) for row in csv.DictReader(file) if row["Name"] == "LONGIL"]


@pytest.mark.parametrize("day", DAYS)
def test_energy_settles_on_every_day_and_the_rest_waits_where_ancillary_prices_are_absent(day, tmp_path):
    settlement, hours = basepoint.settle(with_portfolio(day, tmp_path)), WHOLE_HOURS.get(day, 24)
    lines = sorted(settlement.lines(), key=lambda line: line.start)
    assert {line.status for line in lines} == {"complete"}

    day_ahead = [line.amount for line in lines if line.charge == "da_energy"]
    assert day_ahead == [100 * price for price in posted(tmp_path, "*damlbmp_zone.csv")[:hours]]
    intervals = [line for line in lines if line.charge == "energy_imbalance"]
    seconds = [int((line.end - line.start).total_seconds()) for line in intervals]
    assert sum(seconds) == hours * 3600
    prices = posted(tmp_path, "*realtime_zone.csv")
    assert len(prices) == len(intervals) or day == "20250305"
    assert [line.amount for line in intervals] == [
        price * length for price, length in zip(prices, seconds, strict=False)
    ]

    others = Counter(line.charge for line in lines if line.charge in ANCILLARY)
    waiting = Counter(line.charge for line in settlement.waiting)
    expected = {charge: hours if charge.startswith("da_") else len(intervals) for charge in ANCILLARY}
    # Movement is stamped every five minutes, and counts only in the interval that holds its stamp.
    stamps = [line.end.timestamp() // 300 - line.start.timestamp() // 300 for line in intervals]
    expected["regulation_movement"] = sum(count > 0 for count in stamps)
    movement_mw = sum(line.quantity for line in lines if line.charge == "regulation_movement")
    assert movement_mw == (40 * 12 * hours if others else 0)
    assert (others, waiting) == ((expected, {}) if any(tmp_path.glob("*rtasp.csv")) else ({}, expected))
