"""One sheet of prices, in whichever layout, as rows of a price table."""

import re
from collections.abc import Callable, Collection
from contextlib import suppress
from datetime import date
from enum import Enum, auto

import numpy as np

from basepoint.io.nyiso.price_doubts import real_time_as_day_ahead
from basepoint.io.nyiso.price_layouts import ANCILLARY_HEADERS, LBMP_HEADERS, MARKETS, REGIONS, price_layout
from basepoint.io.tabular.gaps import Gaps
from basepoint.io.tabular.reader import Rows, TableReader, join, take
from basepoint.io.tabular.row_store import RowStore
from basepoint.io.tabular.sheet import Sheet, fold
from schemas.errors import InputError
from schemas.market_time import HOUR, INTERVAL, eastern, iso, midnight
from schemas.tables import Array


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
    # Among months of files, 03/01 fits the other files' days both ways, so the day in the file's own name decides.
    expected = _named_day(sheet.name) or set(days)
    reader = TableReader(sheet, fields, store.report, store.names, series, unfinished=True, days=expected, quiet=True)
    blocks = list(reader)
    reader.count_rows("LBMPs" if "node" in fields else "ancillary prices")
    if not blocks:
        return []
    read = join(blocks)
    if "version" in reader.places:
        read = _newest_versions(read)
    if fold(sheet.header[reader.places.get("lbmp", 0)]).startswith("twi"):
        store.report.warn(f"{sheet.name} was not read: it holds hourly means of the real-time LBMPs")
        return []
    if "energy" in fields and "time" in fields:
        read = _with_periods(read, reader)
    if "node" in fields:
        rows = _lbmps(read, reader)
    else:
        rows = _ancillary(read, reader) if "zone" in fields else _by_zone(read, store)
    if "interval_end" in read:
        return _by_period(rows, read, reader)
    stamps = np.unique(rows["time"])
    if not (stamps % HOUR).any() and (len(stamps) > 1 or not re.search("realtime|rtasp", sheet.name.lower())):
        reader.doubt_hour_24()
        return [(_hourly_kind(rows, reader), rows)]
    if re.search("dam(lbmp|asp)", sheet.name.rpartition("/")[2].lower()):
        store.report.doubt(
            real_time_as_day_ahead([sheet.name], "it is named as day-ahead prices, but its stamps are minutes apart")
        )
    if not reader.time_format.seconds and (odd := stamps[stamps % INTERVAL > 0]).size:
        store.report.warn(
            f"{sheet.name}: the stamps have no seconds, as when Excel saves a file, so irregular intervals such as "
            f"the one that ends at {iso(int(odd[0]))} may have the wrong length; use the file as NYISO posts it"
        )
    return [(PriceKind.REAL_TIME, rows)]


def _hourly_kind(rows: Rows, reader: TableReader) -> PriceKind:
    known = "node" not in rows or "market" in reader.places or _DAY_AHEAD.search(reader.sheet.name.lower())
    if known or fold(reader.sheet.header[reader.places["lbmp"]]).startswith("dam"):
        return PriceKind.DAY_AHEAD
    return PriceKind.UNKNOWN_HOURLY


def _named_day(name: str) -> list[date]:
    with suppress(ValueError, IndexError):
        return [date.fromisoformat(re.findall(r"\d{8}", name)[-1])]
    return []


def _newest_versions(read: Rows) -> Rows:
    """A custom report may list a corrected price beside the one that it replaces."""
    _, places = np.unique(np.stack([read["node"], read["time"]]), axis=1, return_inverse=True)
    versions, newest = np.nan_to_num(read["version"]), np.full(len(places), -np.inf)
    np.maximum.at(newest, places, versions)
    return take(read, versions == newest[places])


def _with_periods(read: Rows, reader: TableReader) -> Rows:
    """A whole day of real-time rows starts or ends at midnight, which shows what their one column of times marks."""
    times = read.pop("time")
    hourly = np.isin(read["market"], reader.names.encode(MARKETS[1::2])) | (not (times % HOUR).any())
    starts = times.copy()
    if not hourly.all():
        edges = (int(times[~hourly].min()), int(times[~hourly].max()))
        opens, closes = (midnight(eastern(time).date()) == time for time in edges)
        if opens == closes:
            raise InputError(
                f"{reader.sheet.name}: {reader.title('time')} could be the start or the end of each interval; give "
                "whole days, or the columns Interval Start and Interval End"
            )
        reader.report.note(reader.sheet.name, f"a time marks the {'start' if opens else 'end'} of its period")
        starts[~hourly] -= INTERVAL * closes
    return read | {"interval_start": starts, "interval_end": starts + np.where(hourly, HOUR, INTERVAL)}


def _has_posted_sign(rows: Rows, energy: Array, reader: TableReader) -> Array:
    """Older releases of gridstatus kept NYISO's sign of congestion. The sum of a row's parts shows its sign."""
    congestion = rows["lbmp"] - energy - rows["losses"]
    posted: Array = np.abs(congestion + rows["congestion"]) < np.abs(congestion - rows["congestion"]) - 0.005
    if posted.any():
        reader.report.note(reader.sheet.name, "congestion has NYISO's posted sign, as the Energy column shows")
    return posted


def _lbmps(read: Rows, reader: TableReader) -> Rows:
    rows = {name: read[name] for name in ("row", "time", "node", "ptid", *LBMP_HEADERS) if name in read}
    rows["losses"] = np.nan_to_num(rows["losses"])
    posted_sign = _has_posted_sign(rows, read["energy"], reader) if "energy" in read else True
    rows["congestion"] = np.where(posted_sign, 0 - rows["congestion"], rows["congestion"])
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
