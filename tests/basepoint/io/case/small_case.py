"""A small made-up case as rows of text, for tests to spell in other ways. It runs from 22:00 to 04:00."""

import copy
import csv
import io
import math
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

import pytest

from basepoint import InputError, settle
from basepoint.io.case.folder import read_case

NEW_YORK = ZoneInfo("America/New_York")
PLAIN_DAY, LONG_DAY, SHORT_DAY = date(2024, 4, 16), date(2024, 11, 3), date(2024, 3, 10)
REAL_TIME, DAY_AHEAD, RT_ANCILLARY, DA_ANCILLARY = PRICE_FILES = (
    "realtime_zone.csv",
    "damlbmp_zone.csv",
    "rtasp.csv",
    "damasp.csv",
)
ZONES = {"CAPITL": 61757, "PJM": 61847, "WEST": 61752}
LBMP = ["LBMP ($/MWHr)", "Marginal Cost Losses ($/MWHr)", "Marginal Cost Congestion ($/MWHr)"]
ANCILLARY = [
    "10 Min Spinning Reserve ($/MWHr)",
    "10 Min Non-Synchronous Reserve ($/MWHr)",
    "30 Min Operating Reserve ($/MWHr)",
    "NYCA Regulation Capacity ($/MWHr)",
    "NYCA Regulation Movement ($/MW)",
]
STEAM, BATTERY, IMPORT = "STEAM_1", "BESS_É", "IMPORT_1"


class Stamp(datetime):
    """A time in a price file, which NYISO writes without an offset."""


def tables(day=PLAIN_DAY):
    """Each file's header and rows. Cells are text, numbers and times."""
    return copy.deepcopy(_tables(day))


@cache
def _tables(day):
    start = datetime.combine(day, time(), NEW_YORK).astimezone(UTC) - timedelta(hours=2)

    def at(seconds, kind=datetime):
        return kind.fromtimestamp(start.timestamp() + seconds, NEW_YORK)

    def wave(seconds, middle, swing, digits=2):
        return round(middle + swing * math.sin(seconds / 700 + middle), digits)

    hours, ends = range(0, 6 * 3600, 3600), sorted([*range(300, 6 * 3600 + 1, 300), 1034])
    samples = range(0, 6 * 3600, 60)
    files = {
        "resources.csv": [
            ["resource", "participant", "kind", "price_node", "zone", "uol_mw", "lol_mw", "regulation_rate", "traits"],
            [STEAM, "HUDSONCO", "generator", "CAPITL", "CAPITL", 1400, 120, 8.5, "fixed_block;steam"],
            [BATTERY, "HUDSONCO", "storage", "WEST", "", 40, -40, "", ""],
            [IMPORT, "TRADECO", "import", "PJM", "", "", "", "", ""],
        ],
        "day_ahead.csv": [["resource", "hour_start", "energy_mw", "regulation_mw", "reserve_spin_mw"]]
        + [[STEAM, at(s), wave(s, 1200, 90, 1), 20, 5.5] for s in hours]
        + [[BATTERY, at(s), wave(s, 0, 30, 1), "", 2.5] for s in hours]
        + [[IMPORT, at(s), 100, "", ""] for s in hours],
        "base_points.csv": [["resource", "interval_end", "base_point_mw", "regulation_mw", "status", "rtc_mw"]]
        + [[STEAM, at(s), wave(s, 1200, 80, 1), 25, "", ""] for s in ends]
        + [[BATTERY, at(s), wave(s, 1, 30, 1), "", "out_of_merit" if s % 900 else "", ""] for s in ends]
        + [[IMPORT, at(s), 80.5, "", "failed", 100] for s in ends],
        "bids.csv": [["resource", "hour_start", "to_mw", "price", "reference_price"]]
        + [[STEAM, at(s), mw, price + s / 3600, 20] for s in hours for mw, price in ((1190, -5.25), (1400, 1050.5))],
        "agc.csv": [["resource", "time", "mw"]] + [[STEAM, at(s), wave(s, 1200, 95)] for s in samples],
        "telemetry.csv": [["resource", "time", "mw"]]
        + [[STEAM, at(s), wave(s + 30, 1200, 95, 3)] for s in samples]
        + [[BATTERY, at(s), wave(s, 1, 33)] for s in samples[::2]],
        "meter.csv": [["resource", "hour_start", "mwh"]] + [[STEAM, at(s), wave(s, 1210, 5)] for s in hours],
        "events.csv": [["start", "end", "kind", "zones"], [at(1034), at(1500), "max_gen_pickup", "CAPITL;WEST"]],
    }
    for name, stamps, shift in ((REAL_TIME, ends, 0), (DAY_AHEAD, hours, 3)):
        files[name] = [["Time Stamp", "Name", "PTID", *LBMP]] + [
            [at(s, Stamp), zone, str(ptid), wave(s, 20 + shift + n, 45), 0.5, wave(s, -2, 4)]
            for s in stamps
            for n, (zone, ptid) in enumerate(ZONES.items())
        ]
    for name, stamps, width in ((RT_ANCILLARY, ends, 5), (DA_ANCILLARY, hours, 4)):
        files[name] = [["Time Stamp", "Time Zone", "Name", "PTID", *ANCILLARY[:width]]] + [
            [at(s, Stamp), at(s).tzname(), zone, str(ZONES[zone]), wave(s, spin, 2), 2, 1, wave(s, width + 5, 3), 0.25][
                : 4 + width
            ]
            for s in stamps
            for zone, spin in (("CAPITL", 7), ("WEST", 4))
        ]
    return files


def plainly(cell):
    if isinstance(cell, Stamp):
        return f"{cell:%m/%d/%Y %H:%M:%S}"
    return cell.isoformat() if isinstance(cell, datetime) else str(cell)


def as_text(rows, spell=plainly, **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n"} | dialect).writerows([map(spell, row) for row in rows])
    return text.getvalue()


def write(folder, files):
    """A file is given as rows, text or bytes."""
    for name, content in files.items():
        content = as_text(content) if isinstance(content, list) else content
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def amounts(settlement):
    """Each line's cents and what it lacks, and the lines that wait."""
    table = settlement.table
    columns = (table[name].tolist() for name in ("time", "amount_cents", "missing"))
    return sorted(zip(table.texts("resource"), *columns, strict=True)), sorted(map(repr, settlement.waiting))


def settled(folder, files):
    return settle(write(folder, files))


@cache
def clean(day=PLAIN_DAY):
    with TemporaryDirectory() as folder:
        return amounts(settled(Path(folder), tables(day)))


def problems(folder, files):
    with pytest.raises(InputError) as refusal:
        read_case(write(folder, files))
    return list(refusal.value.problems)


def stored(folder, schema):
    """A table's rows as dictionaries, and the case's warnings."""
    with read_case(folder) as case:
        parts = [table for _, batch in case.hours() for table in batch if table.schema is schema]
        rows = []
        for part in parts:
            cells = [
                part.texts(name) if column.text else part[name].tolist() for name, column in schema.columns.items()
            ]
            rows += [dict(zip(schema.columns, row, strict=True)) for row in zip(*cells, strict=True)]
        return rows, case.warnings


def instant(text):
    return round(datetime.fromisoformat(text).timestamp() * 1000)
