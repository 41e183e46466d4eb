"""A case folder as `references` and `screen` read it. It needs no real-time prices."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from basepoint.io.case.contents import Contents, list_contents
from basepoint.io.case.file_schemas import KnownNames
from basepoint.io.case.folder import read_case, read_parameters
from basepoint.io.case.other_tables import MASKED_BIDS, OTHER_TABLES
from basepoint.io.case.participant import read_resources
from basepoint.io.mitigation import bids, levels_and_areas, registrations
from basepoint.io.mitigation.columns import ColumnReader, selected
from basepoint.io.mitigation.file_schemas import FILE_SCHEMAS
from basepoint.io.mitigation.masked_bids import read_masked_bids
from basepoint.io.nyiso.price_files import PriceFiles
from basepoint.io.tabular.formats import open_sheets
from basepoint.io.tabular.names import checked_name, one_of
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.reader import Rows
from basepoint.io.tabular.row_store import RowStore
from basepoint.io.tabular.sheet import fold
from basepoint.io.tabular.sources import find_sources
from basepoint.io.text import some_of
from processors.mitigation.conduct.operation import RealTimeRecord
from processors.mitigation.inputs import ScreenInput, dated
from processors.settlement.engine.span import settle_span
from processors.settlement.sorted_table import SortedTable
from schemas import tables
from schemas.errors import InputError
from schemas.limits import MAX_SAMPLE_SECONDS
from schemas.market_time import ALWAYS, HOUR, SECOND, iso
from schemas.mitigation import MARKETS
from schemas.tables import Table, concatenate

MASKED_NOTE = (
    "NYISO posts no awards for masked units, so their levels come from what they offered (method offered). "
    "That is a proxy for NYISO's own levels"
)
_DATED = (tables.RESOURCES, tables.PARAMETERS, tables.EVENTS)


@dataclass(frozen=True)
class ScreenFolder:
    """What a folder holds for mitigation."""

    path: Path
    inputs: ScreenInput
    penalties: Rows
    """The columns of PenaltyDetermination."""
    has_penalties: bool
    """Whether it has the file at all. An empty one says that there are none."""
    has_real_time: bool
    """Whether it has telemetry or real-time prices."""
    warnings: list[str]

    def real_time(self, start: int, end: int) -> RealTimeRecord:
        """Reads the folder as `settle` does, and determines the hours from `start` to `end`."""
        if not self.has_real_time:
            return RealTimeRecord.of((), self.inputs.names)
        names = self.inputs.names
        own = np.setdiff1d(self.inputs.resources.subjects, self.inputs.masked)
        with read_case(self.path, known=KnownNames({names[code] for code in own.tolist()})) as case:
            settled = settle_span(self._near(case.hours(), start, end))
            record = RealTimeRecord.of((hour for hour in settled if start <= hour.start < end), names)
            self.warnings.extend(warning for warning in case.warnings if warning not in self.warnings)
        return record

    def _near(
        self, hours: Iterator[tuple[int, list[Table]]], start: int, end: int
    ) -> Iterator[tuple[int, list[Table]]]:
        """The rows that bear on the span. A penalised resource gets an empty schedule, so that its price is found."""
        rows = selected(self.penalties, self.penalties["market"] == self.inputs.code("real_time"))
        for hour, batch in hours:
            if hour > end + HOUR:
                return
            near = hour >= start - MAX_SAMPLE_SECONDS * SECOND
            batch = [table for table in batch if table.schema in _DATED or (near and table.schema is not tables.BIDS)]
            if len(penalised := rows["resource"][rows["hour_start"] == hour]):
                batch.append(Table.coded(tables.DAY_AHEAD, self.inputs.names, resource=penalised, time=hour, sent=-1))
            yield hour, batch


def read_screen_folder(folder: Path) -> ScreenFolder:
    """Raises InputError with every problem that the folder has."""
    if not folder.exists():
        raise InputError(f"{folder} is not a folder; give one with resources.csv and bids.csv, or NYISO's masked bids")
    store = RowStore(ProblemReport())
    with closing(store.buffer):
        contents = list_contents(folder, store.report)
        _refuse_empty_files(folder, contents, store.report)
        if not (contents.sheets["resources"] or contents.sheets[MASKED_BIDS] or store.report.failed):
            raise InputError(f"{folder} has neither resources.csv nor NYISO's masked bids (*biddata_genbids.csv)")
        return _read(folder, contents, store)


def _refuse_empty_files(folder: Path, contents: Contents, report: ProblemReport) -> None:
    """A failed export leaves a file with no header. Passing it over would change limits and penalties in silence."""
    known = set(map(fold, OTHER_TABLES.keys() & FILE_SCHEMAS))
    sheets = [sheet.name for sheet in chain(*contents.sheets.values())]
    for source in find_sources(folder, ProblemReport()):
        stem = fold(source.name.rpartition("/")[2].partition(".")[0])
        if (stem in known or stem.endswith("genbids")) and not any(name.startswith(source.name) for name in sheets):
            with report.gathering():
                if not open_sheets(source, ()):
                    report.refuse(f"{source.name}: the file is empty; give it its header, or remove it")


def _finder(names: set[str], report: ProblemReport) -> Callable[[str], str]:
    """If the resources could not be read, the names that refer to them are not called unknown as well."""
    return checked_name if report.failed and not names else one_of("resource", sorted(names))


def _read(folder: Path, contents: Contents, store: RowStore) -> ScreenFolder:
    report, names = store.report, store.names
    names.encode([""])
    files = ColumnReader(contents.sheets, report, names)
    parameters = read_parameters(contents.parameters, report)
    prices = PriceFiles(contents.prices, store)
    find_node = registrations.lenient_node_finder(prices.node_finder() or checked_name, store)
    listed = read_resources(contents.sheets["resources"], store, find_node, prices.days, KnownNames())
    masked = read_masked_bids(files)
    masked_units = registrations.masked_resources(masked, names)
    if clashes := listed.intersection(masked_units.texts("resource")):
        report.refuse(f"resources.csv lists {some_of(clashes)}, which the masked bids have too; rename or remove it")
    resources = concatenate([registrations.own_resources(store), masked_units])
    if not len(resources) and not report.failed:
        report.refuse(f"{folder} lists no resource")
    own, anyone = _finder(listed, report), _finder(listed.union(masked_units.texts("resource")), report)

    day_ahead_prices = registrations.day_ahead_prices(store, resources["price_node"])
    areas = levels_and_areas.read_areas(files, resources)
    committed = files.read("reliability", resource=anyone)
    by_market = {market: selected(committed, committed["market"] == files.code(market)) for market in MARKETS}
    penalties = files.read("penalties", resource=anyone)
    inputs = ScreenInput(
        names,
        SortedTable.newest(resources),
        bids.read_energy_bids(files, own, masked),
        bids.read_components(files, own, masked),
        masked=masked_units.subjects.tolist(),
        schedules=bids.read_schedules(files, own, masked),
        day_ahead_prices=day_ahead_prices,
        fuel_prices=levels_and_areas.read_fuel_prices(files, resources),
        costs=levels_and_areas.read_costs(files, anyone, resources),
        given=levels_and_areas.read_given_levels(files, anyone),
        areas=areas,
        shadow_prices=levels_and_areas.read_shadow_prices(files, areas, resources),
        outages=files.read("outages", resource=anyone),
        reliability={market: dated(r["resource"], r["hour_start"]) for market, r in by_market.items() if len(r["row"])},
        overrides=parameters[0] if parameters else None,
    )
    report.raise_problems()
    _check_penalties(files, penalties, inputs)
    if len(masked_units):
        report.warn(MASKED_NOTE)
    real_time = bool(listed and (contents.sheets["telemetry"] or store.hours[tables.REAL_TIME_PRICES]))
    return ScreenFolder(folder, inputs, penalties, bool(contents.sheets["penalties"]), real_time, report.warnings)


def _check_penalties(files: ColumnReader, rows: Rows, inputs: ScreenInput) -> None:
    priced = (rows["conduct"] == files.code("production")) & ~np.isnan(rows["price"])
    if priced.any():
        file, row = files.where(rows["row"][priced.argmax()])
        files.report.warn(f"{file}, row {row}: price is not used; a production penalty takes the congestion component")


def refuse_unregistered_penalties(folder: ScreenFolder, start: int, end: int) -> None:
    """A line needs a participant, so a penalty's resource must be registered in its hour."""
    units, hours = folder.penalties["resource"], folder.penalties["hour_start"]
    registered = folder.inputs.resources.at_or_before(units, hours).ok
    for row in np.flatnonzero(~registered & (hours >= start) & (hours < end))[:1].tolist():
        name, since = folder.inputs.names[units[row]], folder.inputs.resources.at_or_after(units[[row]], ALWAYS)
        raise InputError(
            f"penalties.csv has {name} at {iso(int(hours[row]))}, but resources.csv registers it only from "
            f"{iso(int(since.get('time', 0)[0]))}"
        )
