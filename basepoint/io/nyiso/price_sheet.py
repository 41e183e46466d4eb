"""One sheet of prices, in whichever layout, as rows of a price table."""

import re
from collections.abc import Callable, Collection
from contextlib import suppress
from datetime import date
from enum import Enum, auto

import numpy as np

from basepoint.io.nyiso.price_layouts import ANCILLARY_HEADERS, LBMP_HEADERS, MARKETS, REGIONS, price_layout
from basepoint.io.tabular.gaps import Gaps
from basepoint.io.tabular.reader import Rows, TableReader, join, take
from basepoint.io.tabular.row_store import RowStore
from basepoint.io.tabular.sheet import Sheet
from schemas.market_time import HOUR, INTERVAL, iso


class PriceKind(Enum):
    """Which market some prices are from. Real-time rows are stamped with their end, and the others with their start."""

    REAL_TIME = auto()
    DAY_AHEAD = auto()
    UNKNOWN_HOURLY = auto()
    """Either day-ahead prices or hourly means of real-time prices, which have the same layout."""


PriceParts = list[tuple[PriceKind, Rows]]

_DAY_AHEAD = re.compile(r"(?<![a-z])dam?(?![a-z])|dam(lbmp|asp)|day[ _-]?ahead")


def read_price_sheet(
    sheet: Sheet, store: RowStore, spell_node: Callable[[str], str], days: Collection[date]
) -> PriceParts:
    """Congestion has the tariff's sign. An LBMP row with a gap has NaN as its LBMP."""
    fields = price_layout(sheet, spell_node) or {}
    series = tuple(name for name in ("node", "zone", "market") if name in fields)
    expected = {*days, *_named_day(sheet.name)}
    reader = TableReader(sheet, fields, store.report, store.names, series, unfinished=True, days=expected, quiet=True)
    if not (blocks := list(reader)):
        return []
    read = join(blocks)
    if "node" in fields:
        rows = _lbmps(read, reader)
    else:
        rows = _ancillary(read, reader) if "zone" in fields else _by_zone(read, store)
    if "interval_end" in fields:
        return _by_period(rows, read, reader)
    stamps = np.unique(rows["time"])
    if not (stamps % HOUR).any() and (len(stamps) > 1 or not re.search("realtime|rtasp", sheet.name.lower())):
        return [(_hourly_kind(rows, reader), rows)]
    if not reader.time_format.seconds and (odd := stamps[stamps % INTERVAL > 0]).size:
        store.report.warn(
            f"{sheet.name}: the stamps have no seconds, as when Excel saves a file, so irregular intervals such as "
            f"the one that ends at {iso(int(odd[0]))} may have the wrong length; use the file as NYISO posts it"
        )
    return [(PriceKind.REAL_TIME, rows)]


def _hourly_kind(rows: Rows, reader: TableReader) -> PriceKind:
    known = "node" not in rows or "market" in reader.places or _DAY_AHEAD.search(reader.sheet.name.lower())
    return PriceKind.DAY_AHEAD if known else PriceKind.UNKNOWN_HOURLY


def _named_day(name: str) -> list[date]:
    with suppress(ValueError, IndexError):
        return [date.fromisoformat(re.findall(r"\d{8}", name)[-1])]
    return []


def _lbmps(read: Rows, reader: TableReader) -> Rows:
    rows = {name: read[name] for name in ("row", "time", "node", "ptid", *LBMP_HEADERS) if name in read}
    if "time" in read:
        rows["congestion"] = 0 - rows["congestion"]
    rows["losses"] = np.nan_to_num(rows["losses"])
    rows["lbmp"] = np.where(np.isnan(rows["congestion"]), np.nan, rows["lbmp"])
    gaps = Gaps()
    gaps.count(rows["row"], rows["lbmp"])
    gaps.tell(reader)
    return rows


def _ancillary(read: Rows, reader: TableReader) -> Rows:
    gaps = Gaps()
    for name in ANCILLARY_HEADERS.keys() & reader.places.keys():
        if not np.isnan(read[name]).all():
            gaps.count(read["row"], read[name])
    gaps.tell(reader)
    return {name: read[name] for name in ("row", "time", "zone", *ANCILLARY_HEADERS) if name in read}


def _by_zone(read: Rows, store: RowStore) -> Rows:
    """Each zone takes the price of its narrowest region that has one."""
    zones = []
    for zone, regions in REGIONS.items():
        size = len(read["row"])
        rows = {"row": read["row"], "time": read["time"], "zone": store.names.encode([zone]).repeat(size)}
        for name in ANCILLARY_HEADERS:
            rows[name] = read.get(name, np.full(size, np.nan))
            for region in regions:
                rows[name] = np.where(np.isnan(rows[name]), read[f"{region} {name}"], rows[name])
        zones.append(rows)
    return join(zones)


def _by_period(rows: Rows, read: Rows, reader: TableReader) -> PriceParts:
    """gridstatus starts every real-time interval five minutes before its end, so only the end is believed."""
    hourly = read["interval_end"] - read["interval_start"] == HOUR
    name, report = reader.sheet.name, reader.report
    real_time, day_ahead = ~hourly, hourly
    if "market" in reader.places:
        real_time, day_ahead, ahead, means = (read["market"] == code for code in reader.names.encode(MARKETS))
        for left_out, what in ((ahead, "advisory 15-minute prices"), (means, "hourly means of real-time prices")):
            if left_out.any():
                report.warn(
                    f"{name}, row {read['row'][left_out][0]}: {what} are not settled ({left_out.sum():,} in all)"
                )
        unnamed = ~(real_time | day_ahead | ahead | means)
        report.refuse_rows(name, "market", read["row"], unnamed, lambda _: "market is empty")
    misaligned = day_ahead & (~hourly | (read["interval_start"] % HOUR > 0))
    report.refuse_rows(name, "hours", read["row"], misaligned, lambda _: "a day-ahead price spans one clock hour")
    if "zone" in rows and real_time.any() and "regulation_movement" not in reader.places:
        report.warn(f"{name}: gridstatus leaves out the regulation movement price; NYISO's *rtasp.csv has it")
    parts = [
        (PriceKind.REAL_TIME, take(rows | {"time": read["interval_end"]}, real_time)),
        (_hourly_kind(rows, reader), take(rows | {"time": read["interval_start"]}, day_ahead & ~misaligned)),
    ]
    return [(kind, part) for kind, part in parts if len(part["row"])]
