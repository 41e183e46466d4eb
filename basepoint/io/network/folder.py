"""A dispatch folder, read and checked as a whole."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from basepoint.io.network.bid_checks import check_energy_bids
from basepoint.io.network.file_schemas import FILE_SCHEMAS
from basepoint.io.tabular.columns import spellings
from basepoint.io.tabular.delimited import read_toml_text
from basepoint.io.tabular.mapping.rules import PASSED_OVER, FolderMapping
from basepoint.io.tabular.message_file import MessageFile
from basepoint.io.tabular.names import first_spelling, known_spelling
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.sheet import Sheet, fold
from basepoint.io.tabular.sources import Source, find_sources
from processors.dispatch.market import Market
from processors.dispatch.results import load_resource
from processors.optimization.network import Network
from schemas.dispatch import Behaviour, Decider, Unit
from schemas.errors import InputError
from schemas.fields import unknown
from schemas.limits import MAX_LOAD_HOLE_DAYS
from schemas.market import BidMode, Kind, Trait
from schemas.market_time import ALWAYS, DAY, FOREVER, iso
from schemas.messages import Bid, DayAhead, ParameterValue, Samples, describe
from schemas.parameters import parse_overrides

_NETWORK = ("buses", "branches", "interfaces", "contingencies", "dc_lines", "proxies")
_BY_UNIT = ("offers", "schedules", "trips", "telemetry", "levels", "behaviours", "start_ups")
_MARKET_FILES = (
    "units",
    "schedules",
    "load",
    "requirements",
    "scarcity",
    "actions",
    "trips",
    "levels",
    "start_ups",
    "energy_bids",
)
_READ_FIRST = {"buses": 0, "units": 1}
FILE_NAMES = {fold(name): name for name in FILE_SCHEMAS} | {"loads": "load", "behaviors": "behaviours"}


class _Row(NamedTuple):
    file: str
    number: int
    message: Any


@dataclass(frozen=True)
class DispatchFolder:
    """What a dispatch folder holds: the market, and the behaviours and day-ahead schedules for a simulation."""

    market: Market
    behaviours: Sequence[Behaviour] = ()
    day_ahead: Sequence[DayAhead] = ()
    warnings: Sequence[str] = ()


def read_parameters(path: Path) -> list[ParameterValue]:
    try:
        table = parse_overrides(read_toml_text(Source(str(path), path)))
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    rows = zip(table.texts("name"), table["time"].tolist(), table.texts("value"), strict=True)
    return [
        ParameterValue.model_construct(name=name, valid_from=time or None, value=json.loads(value))
        for name, time, value in rows
    ]


def _stem(source: Source) -> str:
    return fold(source.name.rpartition("/")[2].partition(".")[0])


def _sheets(source: Source, mapping: FolderMapping, report: ProblemReport) -> Iterator[tuple[MessageFile, Sheet]]:
    stem = _stem(source)
    table = mapping.rule_for(source.name).table
    if table == PASSED_OVER:
        return
    if name := table or ("load" if re.fullmatch(r"\d{8}pal", stem) else FILE_NAMES.get(stem)):
        if (sheets := mapping.sheets(source, spellings(FILE_SCHEMAS[name].fields), report)) == []:
            report.refuse(f"{source.name}: the file is empty; give it its header, or remove it")
        yield from ((FILE_SCHEMAS[name], sheet) for sheet in sheets or ())
    elif near := get_close_matches(stem, FILE_NAMES, 1, 0.8):
        report.refuse(f"{source.name}: the nearest known file is {FILE_NAMES[near[0]]}.csv; rename it, or move it out")
    else:
        report.warn(f"{source.name} was not read: it is not named as a file of a dispatch folder")


def _block_key(row: _Row, seen: Counter[str], report: ProblemReport) -> tuple[str, int]:
    """Equal bids in one file are blocks of their own, but a second copy of the file adds none."""
    text = row.message.model_dump_json()
    seen[text] += 1
    if seen[text] > 1:
        report.warn(f"{row.file}: {row.message.resource} has rows that are the same; each counts as a block")
    return text, seen[text]


def _spellings(file: str, found: dict[str, dict[tuple[Any, ...], _Row]]) -> dict[str, Callable[[str], str]]:
    """By column: a unit or bus is spelt as in the file that defines it."""
    units, buses = ([key[0] for key in found[name]] for name in ("units", "buses"))
    spell = dict.fromkeys(("bus", "from_bus", "to_bus"), known_spelling("bus", buses)) if file != "buses" else {}
    return spell | ({"resource": known_spelling("unit", units)} if file in _BY_UNIT else {})


def _read_rows(sources: list[Source], mapping: FolderMapping, report: ProblemReport) -> dict[str, list[_Row]]:
    found: dict[str, dict[tuple[Any, ...], _Row]] = {name: {} for name in FILE_SCHEMAS}
    participant = first_spelling()
    for source in sorted(sources, key=lambda source: _READ_FIRST.get(_stem(source), len(_READ_FIRST))):
        with report.gathering():
            for schema, sheet in _sheets(source, mapping, report):
                blocks: Counter[str] = Counter()
                for number, cells in schema.rows(
                    sheet, report, participant=participant, **_spellings(schema.name, found)
                ):
                    if schema.name == "load" and "mw" not in cells:
                        report.warn(f"{sheet.name}: some rows have no load, and are bridged by the rows around them")
                        continue
                    try:
                        row = _Row(sheet.name, number, schema.model.model_validate(cells))
                    except ValidationError as error:
                        report.refuse_row(sheet.name, "their values", number, describe(error))
                        continue
                    key = tuple(getattr(row.message, name) for name in schema.identity)
                    if schema.name == "energy_bids":
                        key = _block_key(row, blocks, report)
                    first = found[schema.name].setdefault(key, row)
                    if first.message != row.message:
                        same = " and ".join(schema.identity)
                        cause = f"disagrees with {first.file}, row {first.number}, of the same {same}"
                        report.refuse_row(sheet.name, "repeats", number, cause)
                if schema.name == "load" and not found["load"] and not report.failed:
                    report.refuse(f"{sheet.name}: has no load; remove it to use the load_mw of buses.csv")
    return {name: list(rows.values()) for name, rows in found.items()}


def _check_load_span(load: list[_Row], report: ProblemReport) -> None:
    """A row with a wrong year would stretch a simulation over all the time between. The smaller side is blamed."""
    rows = sorted(load, key=lambda row: row.message.time)
    for place, (before, after) in enumerate(pairwise(rows), 1):
        if (days := (after.message.time - before.message.time) / DAY) > MAX_LOAD_HOLE_DAYS:
            stray, other = (before, after) if place < len(rows) - place else (after, before)
            cause = (
                f"{iso(stray.message.time)} is {days:,.0f} days from the load of {other.file}, row {other.number}, and "
                f"a hole may be {MAX_LOAD_HOLE_DAYS} days at most; is the date wrong?"
            )
            report.refuse_row(stray.file, "holes", stray.number, cause)


def _offers(steps: list[_Row], report: ProblemReport) -> Iterator[_Row]:
    curves: dict[tuple[str, int], list[_Row]] = defaultdict(list)
    for step in steps:
        curves[step.message.resource, step.message.hour_start].append(step)
    for first, *rest in curves.values():
        fields = first.message.model_dump(include={"resource", "hour_start"})
        curve = [step.message.model_dump(exclude=set(fields)) for step in (first, *rest)]
        try:
            yield first._replace(message=Bid.model_validate(fields | {"steps": curve}))
        except ValidationError as error:
            report.refuse_row(first.file, "offers", first.number, f"{fields['resource']}: {describe(error):.200}")


def _check_units(rows: dict[str, list[_Row]], loads: list[str], report: ProblemReport) -> None:
    units = {row.message.resource for row in rows["units"]}
    for name in (*_BY_UNIT, "day_ahead"):
        known = units.union(loads) if name in ("day_ahead", "telemetry") else units
        for file, number, message in rows[name]:
            if message.resource not in known:
                report.refuse_row(file, "resource", number, unknown("unit", message.resource, known))
    offers = sorted((row.message for row in rows["offers"]), key=lambda offer: -offer.hour_start)
    first_offers = {offer.resource: offer.hour_start for offer in offers}
    begins = min((row.message.time for row in rows["load"]), default=FOREVER)
    scheduled = {row.message.resource for row in rows["schedules"] if row.message.mw is not None}
    proxies = {row.message.bus for row in rows["proxies"]}
    for file, number, unit in rows["units"]:
        if lacking := _lacks(unit, unit.resource in first_offers, unit.resource in scheduled, unit.bus in proxies):
            report.refuse_row(file, "what a unit lacks", number, f"{unit.resource} needs {lacking}")
        elif _lacks(unit, False, True, unit.bus in proxies) and first_offers[unit.resource] > max(
            begins, unit.valid_from or ALWAYS
        ):
            since = iso(first_offers[unit.resource])
            report.warn(f"{file}, row {number}: {unit.resource} has no offer before {since}, and is out until then")
        if unit.resource in loads:
            report.refuse_row(file, "resource", number, f"{unit.resource} is the name of a load; rename the unit")


def _lacks(unit: Unit, offered: bool, scheduled: bool, at_proxy: bool) -> str:
    """Says what input a unit needs before it can be dispatched, or returns "" if it has all of it."""
    if unit.kind is Kind.LESR:
        return ""
    if Trait.WIND in unit.traits or Trait.SOLAR in unit.traits:
        return "" if scheduled else "a forecast: mw in schedules.csv"
    if at_proxy:
        return "" if offered or scheduled else "an offer in offers.csv, or a schedule: mw in schedules.csv"
    if unit.commit is Decider.ISO and unit.kind in (Kind.GENERATOR, Kind.STORAGE):
        return "" if offered else "an offer in offers.csv, as the iso commits it"
    if unit.bid_mode is BidMode.FIXED or unit.kind is Kind.EXPORT:
        return "" if scheduled else "a schedule, as it is fixed: mw in schedules.csv"
    return "" if offered else "an offer in offers.csv, or the bid_mode fixed"


def read_folder(folder: Path, *, network_only: bool = False) -> DispatchFolder:
    """Raises InputError with the problems that the folder has. With `network_only`, it need not hold any units."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder; a dispatch folder has buses.csv, units.csv and offers.csv")
    report = ProblemReport()
    sources = [source for source in find_sources(folder, report) if source.path.parent == folder]
    parameters = [source for source in sources if re.fullmatch(r"param\w*\.toml", source.name, re.IGNORECASE)]
    mapping = FolderMapping(folder, FILE_SCHEMAS)
    tables = [source for source in sources if source not in parameters and source.path != mapping.path]
    rows = _read_rows(tables, mapping, report)
    mapping.warn_of_unused(report)
    _check_load_span(rows["load"], report)
    report.raise_problems()
    for name in ("buses",) if network_only else ("buses", "units"):
        if not rows[name]:
            raise InputError(f"{folder} has no {name}.csv, or it has no rows")
    try:
        network = Network(*([row.message for row in rows[name]] for name in _NETWORK))
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None

    market_rows = [*(row for name in _MARKET_FILES for row in rows[name]), *_offers(rows["offers"], report)]
    units = {row.message.resource for row in rows["units"]}
    readings = (row for row in rows["telemetry"] if row.message.resource in units)
    market_rows += [row._replace(message=Samples.model_validate(row.message.model_dump())) for row in readings]
    market = Market(network)
    for file, number, message in market_rows:
        try:
            market.add(message)
        except InputError as error:
            report.refuse_row(file, "the network", number, str(error))
    for source in parameters:
        with report.gathering():
            for parameter in read_parameters(source.path):
                market.add(parameter)
    if not network_only:
        _check_units(rows, list(map(load_resource, market.loads.nodes.names)), report)
    report.raise_problems()
    check_energy_bids(rows["energy_bids"], market, report)
    report.raise_problems()
    behaviours, day_ahead = ([row.message for row in rows[name]] for name in ("behaviours", "day_ahead"))
    doubted = [f"{doubt.files[0]}: {doubt.evidence}; {doubt.cause}" for doubt in report.doubts]
    return DispatchFolder(market, behaviours, day_ahead, [*report.warnings, *doubted])
