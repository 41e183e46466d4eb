"""A case folder, read and checked as a whole, then served hour by hour."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import date
from functools import reduce
from pathlib import Path
from typing import Self

from basepoint.io.case.contents import Contents, list_contents
from basepoint.io.case.edges import SAMPLES, mark_edges
from basepoint.io.case.exports.meter import MeterHours, read_meter
from basepoint.io.case.file_schemas import FILE_SCHEMAS, KnownNames
from basepoint.io.case.other_tables import OTHER_TABLES
from basepoint.io.case.participant import curves, keep_real_time_bids, read_records, read_resources
from basepoint.io.case.run_input import RunInput, corrected
from basepoint.io.case.sample_durations import SampleDurations
from basepoint.io.case.samples import UnknownTags, read_samples
from basepoint.io.case.unit_check import UnitCheck
from basepoint.io.nyiso.price_files import PriceFiles
from basepoint.io.tabular.delimited import read_toml_text
from basepoint.io.tabular.file_rule import MAPPING_FILE
from basepoint.io.tabular.mapping.rules import FolderMapping
from basepoint.io.tabular.mapping.suggestion import suggest_tags, suggesting
from basepoint.io.tabular.names import checked_name, one_of
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.row_store import RowStore
from basepoint.io.tabular.sheet import Sheet
from basepoint.io.tabular.sources import Source
from schemas import tables
from schemas.errors import InputError
from schemas.limits import MAX_CASE_DAYS
from schemas.market_time import DAY, iso
from schemas.parameters import parse_overrides
from schemas.tables import Table, TableSchema, by_hour

_PRICES = (tables.DAY_AHEAD_ANCILLARY, tables.DAY_AHEAD_PRICES, tables.REAL_TIME_ANCILLARY, tables.REAL_TIME_PRICES)
_SCHEMAS = (*(file_schema.schema for file_schema in FILE_SCHEMAS.values()), *_PRICES)


class Case(RunInput):
    """The checked input of one case folder. Close it to free the temporary file that holds a large case."""

    def __init__(self, store: RowStore, durations: dict[TableSchema, SampleDurations], parameters: list[Table]) -> None:
        absent = {
            schema: schema.columns.keys() - {"time", "sent", schema.key_column, *present}
            for schema, present in store.columns.items()
        }
        prices = {schema: {"start"} for schema in _PRICES}
        super().__init__(
            lambda: mark_edges(self._stored()), absent | prices, store.report.warnings, store.report.doubts, store.files
        )
        self._store, self._durations, self._parameters = store, durations, dict(by_hour(parameters))

    def _stored(self) -> Iterator[tuple[int, list[Table]]]:
        """Yields each hour's tables, with their rows sorted by key code and time."""
        store = self._store
        for hour in sorted(set(self._parameters).union(*store.hours.values())):
            batch = list(self._parameters.get(hour, []))
            for schema in (schema for schema in _SCHEMAS if hour in store.hours[schema]):
                rows = store.buffer.get((schema, hour), without="row")
                rows = self._durations[schema].apply(rows) if schema in self._durations else rows
                if len(rows["time"]):
                    batch.append(Table.coded(schema, store.names, **rows))
            if batch:
                yield hour, batch

    def close(self) -> None:
        self._store.buffer.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def read_case(folder: Path, report: ProblemReport | None = None, known: KnownNames | None = None) -> Case:
    """Raises InputError with every problem that the folder has. `report` keeps the warnings even then.

    Where earlier input has `known` resources, this may be any part of a case, or a single file.
    """
    known = known or KnownNames()
    if not folder.is_dir() and not (known.resources and folder.is_file()):
        raise InputError(f"{folder} is not a folder; a case is a folder with resources.csv and NYISO's prices")
    store = RowStore(report or ProblemReport())
    try:
        contents = list_contents(folder, store.report)
        parameters = read_parameters(contents.parameters, store.report)
        _read_sheets(folder, contents, store, known)
        return Case(store, _sort_and_check(store), parameters)
    except BaseException:
        store.buffer.close()
        raise


@contextmanager
def read_run(paths: Sequence[Path], known: KnownNames | None = None) -> Iterator[RunInput]:
    """Reads the first folder or file, and applies each of the others to it in turn as a correction."""
    known, inputs = known or KnownNames(), list[RunInput]()
    is_whole = not known.resources
    with ExitStack() as cases:
        for path in paths:
            if inputs:
                known.learn(inputs[-1].survey.reference[tables.RESOURCES])
            inputs.append(cases.enter_context(read_case(path, known=known)))
        _warn_of_unmapped(paths, inputs)
        run = reduce(corrected, inputs)
        run.is_whole = is_whole
        yield run


def _warn_of_unmapped(paths: Sequence[Path], inputs: Sequence[RunInput]) -> None:
    """A mapping file holds for its own folder only, which is easily forgotten for a correction."""
    if len(paths) == 1:
        return
    first, *others = (FolderMapping(path, [*FILE_SCHEMAS, *OTHER_TABLES]) for path in paths)
    for path, mapping, correction in zip(paths[1:], others, inputs[1:], strict=True):
        names = [name for names in correction.files.values() for name in names if first.patterns_for(name)]
        if names and not mapping.path:
            correction.warnings.append(
                f"{path}: {names[0]} is read without {first.path}; if that applies, put a copy beside it"
            )


def read_prices(folder: Path) -> Case:
    """Only the prices of a folder, which need hold nothing else."""
    store = RowStore(ProblemReport())
    try:
        PriceFiles(list_contents(folder, store.report).prices, store)
        return Case(store, _sort_and_check(store), [])
    except BaseException:
        store.buffer.close()
        raise


def read_parameters(sources: list[Source], report: ProblemReport) -> list[Table]:
    if len(sources) > 1:
        report.refuse(f"{sources[1].name}: a case has one file of parameters, and {sources[0].name} is another")
    for source in sources[:1]:
        with report.gathering():
            try:
                overrides = parse_overrides(read_toml_text(source))
                report.note(source.name, f"{len(overrides):,} values of parameters")
                return [overrides]
            except ValueError as error:
                report.refuse(f"{source.name}: {error}")
    return []


def _read_sheets(folder: Path, contents: Contents, store: RowStore, known: KnownNames) -> None:
    report, prices = store.report, PriceFiles(contents.prices, store, known.nodes)
    # Where prices or resources could not be read, the names that refer to them are not called unknown as well.
    find_node = prices.node_finder() or checked_name
    if not known.resources and not store.hours[tables.REAL_TIME_PRICES] and not (contents.prices and report.failed):
        report.refuse(f"{folder} has no real-time LBMPs: add NYISO's *realtime_zone.csv, or run basepoint prices")
    named = read_resources(contents.sheets["resources"], store, find_node, prices.days, known) | known.resources
    if not contents.sheets["resources"] and not known.resources:
        report.refuse(f"{folder} has no resources.csv")
    elif not (contents.prices or contents.parameters or any(contents.sheets.values())):
        report.refuse(f"{folder} has no file of a case")
    elif not named and not report.failed:
        report.refuse(f"{contents.sheets['resources'][0].name}: lists no resource")
    resources = sorted(named)
    find = one_of("resource", resources) if resources else checked_name
    for name in [name for name in FILE_SCHEMAS if name != "resources"]:
        for sheet in contents.sheets[name]:
            with report.gathering(), suggesting(sheet, name, FILE_SCHEMAS[name].fields, report):
                _read_sheet(sheet, name, store, find, resources, prices.days)
    for name in OTHER_TABLES:
        for sheet in contents.sheets.get(name, ()):
            report.note(sheet.name, f"{name}, which settlement does not use")


def _read_sheet(
    sheet: Sheet, table: str, store: RowStore, find: Callable[[str], str], resources: list[str], days: Collection[date]
) -> None:
    file_schema, report = FILE_SCHEMAS[table], store.report
    for name in sheet.rule.sign if isinstance(sheet.rule.sign, dict) else ():
        try:
            find(name)
        except ValueError as error:
            raise InputError(f"{MAPPING_FILE}: the sign of {sheet.name} is given for an {error}") from None
    read = read_samples if file_schema.schema in SAMPLES else read_meter if table == "meter" else read_records
    try:
        reader = read(sheet, file_schema, store, find, days)
    except UnknownTags as error:
        report.suggestions.append(suggest_tags(sheet, error.tags, resources))
        raise
    reader.count_rows(table, may_be_empty=file_schema.schema is tables.EVENTS)
    if "resource" in reader.places and (tags := reader.unknown_names("resource")):
        report.suggestions.append(suggest_tags(sheet, tags, resources))


def _sort_and_check(store: RowStore) -> dict[TableSchema, SampleDurations]:
    _check_span(store)
    keep_real_time_bids(store)
    durations = {schema: SampleDurations(len(store.names)) for schema in SAMPLES}
    unit_check, meter_hours = UnitCheck(store), MeterHours(store)
    for schema in _SCHEMAS:
        for hour, rows in store.distinct(schema, "to_mw" if schema is tables.BIDS else None):
            unit_check.check(schema, rows)
            if schema in durations:
                durations[schema].learn(rows)
            elif schema is tables.BIDS or schema is tables.METER:
                store.buffer.discard((schema, hour))
                store.buffer.add(
                    (schema, hour), curves(rows, store) if schema is tables.BIDS else meter_hours.of(hour, rows)
                )
    meter_hours.tell()
    store.report.raise_problems()
    for learned in durations.values():
        learned.conclude()
    return durations


def _check_span(store: RowStore) -> None:
    dated = [
        (hour, schema)
        for schema in _SCHEMAS
        if schema not in (tables.RESOURCES, tables.BIDS)
        for hour in store.hours[schema]
    ]
    ends = [pick(dated, key=lambda entry: entry[0]) for pick in (min, max) if dated]
    if ends and ends[1][0] - ends[0][0] > MAX_CASE_DAYS * DAY:
        first, last = (
            "{}, row {} ({})".format(*store.where(store.buffer.get((schema, hour))["row"][0]), iso(hour)[:10])
            for hour, schema in ends
        )
        store.report.refuse(f"the case spans more than the limit of {MAX_CASE_DAYS:,} days: from {first} to {last}")
        store.report.raise_problems()
