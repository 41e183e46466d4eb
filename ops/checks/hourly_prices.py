"""Compares the hourly real-time price that Basepoint settles on with the one that NYISO posts.

    python ops/checks/hourly_prices.py FOLDER

FOLDER holds NYISO's *realtime_zone and *rtlbmp_zone files, loose or in their monthly zips. A virtual load of 1 MW is
settled at every node in every hour, so its amount is our price, by the same reader and engine as any other amount.
The exit status is 1 if a price differs, other than by a cent on an exact half-cent tie.
"""

import argparse
import csv
import shutil
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from itertools import chain, groupby
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeAlias

from basepoint.io.case.folder import read_prices
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.sources import find_sources
from basepoint.io.text import dollars
from processors.settlement.engine.span import Hours, settle_span
from processors.settlement.lines import start_and_charge
from schemas import tables
from schemas.errors import BasepointError
from schemas.lines import CHARGES, Charge
from schemas.market import Kind
from schemas.market_time import EASTERN, HOUR, SECOND, eastern, hour_of, iso
from schemas.tables import Table

Place: TypeAlias = tuple[str, int]
"""A node, and the start of an hour."""
_MOST_SHOWN = 10


def posted_cents(folder: Path) -> dict[Place, int]:
    """Read apart from Basepoint's reader. A node's second row with one stamp is November's second one o'clock."""
    posted = {}
    for source in find_sources(folder, ProblemReport()):
        if "rtlbmp" not in Path(source.name).name:
            continue
        with source.open() as stream:
            rows = list(csv.reader(stream.read().decode().splitlines()))[1:]
        seen: Counter[tuple[str, str]] = Counter()
        for stamp, node, _, lbmp, *_ in filter(None, rows):
            moment = datetime.strptime(stamp[:16], "%m/%d/%Y %H:%M").replace(tzinfo=EASTERN, fold=seen[node, stamp])
            seen[node, stamp] += 1
            posted[node, int(moment.timestamp()) * SECOND] = int(Decimal(lbmp) * 100)
    return posted


def _with_virtual_loads(hours: Hours, weighted: Counter[Place]) -> Hours:
    """Also sums cents times milliseconds, in integers, to tell which hours are exact ties."""
    registered: set[str] = set()
    for hour, batch in hours:
        for prices in (table for table in batch if table.schema is tables.REAL_TIME_PRICES):
            rows = zip(
                prices.texts("node"), *(prices[name].tolist() for name in ("start", "time", "lbmp")), strict=True
            )
            for node, start, end, lbmp in rows:
                cut = max(start, hour_of(end - 1))
                weighted[node, hour_of(start)] += round(lbmp * 100) * (cut - start)
                weighted[node, hour_of(cut)] += round(lbmp * 100) * (end - cut)
            nodes = sorted(set(prices.texts("node")))
            added = [Table.of(tables.DAY_AHEAD, resource=nodes, time=hour, energy_mw=1)]
            if new := sorted(set(nodes) - registered):
                registered.update(new)
                added.append(
                    Table.of(tables.RESOURCES, resource=new, participant=new, kind=Kind.VIRTUAL_LOAD, price_node=new)
                )
            yield hour, [prices, *added]


def _months(folder: Path) -> Iterator[Path]:
    """A temporary folder for each month's real-time files. NYISO's names start with the year and month."""
    paths = sorted(folder.rglob("*realtime_zone*"), key=lambda path: path.name)
    for _, month in groupby(filter(Path.is_file, paths), key=lambda path: path.name[:6]):
        with TemporaryDirectory() as copies:
            for path in month:
                shutil.copyfile(path, Path(copies, path.name))
            yield Path(copies)


def settled_cents(folder: Path) -> Iterator[tuple[Place, int, bool]]:
    """Our price for each whole hour, and whether its exact value is a half-cent tie."""
    weighted: Counter[Place] = Counter()
    with read_prices(folder) as case:
        for progress in settle_span(_with_virtual_loads(case.hours(), weighted)):
            for lines in progress.lines:
                starts, charges = start_and_charge(lines.table)
                if CHARGES[charges[0]] is Charge.VIRTUAL_ENERGY:
                    places = zip(lines.table.texts("resource"), starts.tolist(), strict=True)
                    for place, cents in zip(places, lines.table["amount_cents"].tolist(), strict=True):
                        yield place, cents, weighted.pop(place) % HOUR == HOUR // 2


@dataclass
class PriceCheck:
    """How our hourly prices compare with NYISO's."""

    hours: Counter[tuple[bool, int]] = field(default_factory=Counter)
    """Node-hours, by whether they are ties and by how many cents the two prices differ."""
    wrong: list[str] = field(default_factory=list)
    compared: set[int] = field(default_factory=set)
    unsettled: list[Place] = field(default_factory=list)


def compare(folder: Path) -> PriceCheck:
    posted, result = posted_cents(folder), PriceCheck()
    for (node, hour), ours, is_tie in chain.from_iterable(map(settled_cents, _months(folder))):
        if (theirs := posted.pop((node, hour), None)) is not None:
            result.hours[is_tie, abs(ours - theirs)] += 1
            result.compared.add(hour)
            if abs(ours - theirs) > int(is_tie):
                result.wrong.append(f"{node} at {iso(hour)}: ours {dollars(ours)}, NYISO's {dollars(theirs)}")
    result.unsettled = list(posted)
    return result


def report(result: PriceCheck) -> str:
    hours, days = result.hours, Counter(eastern(hour).date() for hour in result.compared)
    ties = sum(count for (is_tie, _), count in hours.items() if is_tie)
    text = [
        f"{hours.total():,} node-hours on {len(days):,} days, {min(days)} to {max(days)}",
        f"Not a half-cent tie: {hours[False, 0]:,} of {hours.total() - ties:,} equal NYISO's price",
        f"Ties: {hours[True, 0] + hours[True, 1]:,} of {ties:,} within a cent, {hours[True, 0]:,} equal",
    ]
    if odd := [f"{day} ({count})" for day, count in sorted(days.items()) if count != 24]:
        text.append("Days with other than 24 hours compared: " + ", ".join(odd))
    if result.unsettled:
        first = iso(min(hour for _, hour in result.unsettled))
        text.append(f"Not compared, for lack of five-minute prices: {len(result.unsettled):,} node-hours, from {first}")
    return "\n".join(text + [f"Differs: {words}" for words in result.wrong[:_MOST_SHOWN]])


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args(arguments).folder
    if not folder.is_dir():
        parser.error(f"{folder} is not a folder")
    try:
        result = compare(folder)
    except BasepointError as error:
        parser.error(str(error))
    if not result.hours:
        parser.error(f"{folder} needs NYISO's *realtime_zone and *rtlbmp_zone files of the same days")
    print(report(result))
    return 1 if result.wrong else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
