"""Where a disclosure's input comes from: folders, or the topics."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from basepoint.billing.resettlement.topic_history import TopicHistory
from basepoint.disclosure.capacity_files import read_capacity_files
from basepoint.io.case.contents import Contents, list_contents
from basepoint.io.case.file_schemas import KnownNames
from basepoint.io.case.folder import read_run
from basepoint.io.case.participant import read_resources
from basepoint.io.mitigation.columns import ColumnReader
from basepoint.io.mitigation.file_schemas import FILE_SCHEMAS
from basepoint.io.tabular.names import checked_name, first_spelling, one_of
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.row_store import RowStore
from basepoint.io.tabular.rows import Rows, join, take
from basepoint.io.tabular.sheet import fold
from processors.settlement.engine.span import Hours
from schemas import tables
from schemas.messages import Bid
from schemas.tables import StringDictionary, Table, TableSchema, concatenate
from schemas.topics import TOPICS
from streams.kafka.broker import Broker
from streams.kafka.reader import read_topic
from streams.kafka.rejection import UnusableError
from streams.settlement.decode import SENT_HEADER, read_input

_STEP_FIELDS = ("to_mw", "price", "reference_price")


@dataclass
class Source:
    """The input of all participants."""

    names: StringDictionary
    reference: Mapping[TableSchema, Table]
    """The resources, parameters and events."""
    hours: Hours
    files: dict[str, Rows]
    """By the name of the file: the bids of both markets, and the rows of mitigation and capacity."""
    warnings: list[str] = field(default_factory=list)
    gaps: list[str] = field(default_factory=list)
    """What it is known to lack."""


@contextmanager
def folder_source(paths: Sequence[Path], known: KnownNames) -> Iterator[Source]:
    """A case and its corrections. A folder of mitigation or capacity will do too, though it has no real-time prices."""
    report, names = ProblemReport(), StringDictionary()
    contents = [list_contents(path, report) if path.exists() else Contents() for path in paths]
    with closing((store := RowStore(ProblemReport())).buffer):
        listed = read_resources(contents[0].sheets["resources"], store, checked_name, (), known)
    with read_run(paths, KnownNames(known.resources | listed, known.participants)) as run:
        resources = run.survey.reference[tables.RESOURCES]
        files: dict[str, Rows] = {}
        wanted = FILE_SCHEMAS.keys() - (() if any(map(_excludes_hours, contents)) else {"day_ahead"})
        for path, found in zip(paths, contents, strict=True):
            sheets = {name: found.sheets[name] for name in sorted(wanted) if found.sheets.get(name)}
            for name, rows in _read_mitigation_files(ColumnReader(sheets, report, names), resources):
                files[name] = _corrected(files[name], rows, FILE_SCHEMAS[name].identity) if name in files else rows
            report.raise_problems()
            files |= read_capacity_files(path, found, resources, names)
        yield Source(names, run.survey.reference, run.hours(), files, run.warnings)


def _excludes_hours(contents: Contents) -> bool:
    return any("exclude" in map(fold, sheet.header) for sheet in contents.sheets["day_ahead"])


def _speller(known: Iterable[str]) -> Callable[[str], str]:
    """An unknown name is kept. It is no one's, as a masked unit is."""
    find = one_of("name", known)

    def spell(text: str) -> str:
        try:
            return find(text)
        except ValueError:
            return checked_name(text)

    return spell


def _read_mitigation_files(reader: ColumnReader, resources: Table) -> Iterator[tuple[str, Rows]]:
    """A case keeps only the bids for real time, and no column `exclude`, so those two files are read here again."""
    spelling = {column: _speller(resources.texts(column)) for column in ("resource", "fuel", "area")}
    for name in reader.sheets:
        cleaners = {column: spell for column, spell in spelling.items() if column in FILE_SCHEMAS[name].fields}
        rows = reader.read(name, None, **cleaners)
        yield name, take(rows, rows["method"] == reader.code("given")) if name == "references" else rows


def _corrected(earlier: Rows, later: Rows, identity: Sequence[str]) -> Rows:
    """A later curve replaces all the steps of an earlier one."""

    def keys(rows: Rows) -> Iterator[tuple[float, ...]]:
        return zip(*(rows[name].tolist() for name in identity if name != "to_mw"), strict=True)

    replaced = set(keys(later))
    return join([take(earlier, np.array([key not in replaced for key in keys(earlier)], bool)), later])


async def topic_source(broker: Broker, history: TopicHistory, participant: str) -> Source:
    """Reads `history`, which must stay open while the source is used."""
    await broker.create_topics(existing_only=True)
    await history.read()
    names = history.names
    reference = {
        schema: concatenate(
            [Table.empty(schema, names), *(history.table(schema, hour) for hour in history.hours_with(schema))]
        )
        for schema in (tables.RESOURCES, tables.PARAMETERS, tables.EVENTS)
    }
    owners = zip(*map(reference[tables.RESOURCES].texts, ("resource", "participant")), strict=True)
    spell = first_spelling()
    bids = await _read_bids(broker, {name for name, owner in owners if spell(owner) == spell(participant)}, names)
    gaps = [f"old messages have been deleted from {topic}, and may have borne on these days" for topic in history.cut]
    return Source(names, reference, history.hours(issued=False), {"bids": bids}, history.warnings, gaps)


async def _read_bids(broker: Broker, resources: set[str], names: StringDictionary) -> Rows:
    """The newest bid of each resource, hour and market. Settlement's decoder drops those for the day-ahead market."""
    newest: dict[tuple[str, int, str], tuple[int, Bid]] = {}
    async for records in read_topic(broker, "bids"):
        # A forwarded message is a copy of one that is still on its first partition.
        for record in (each for each in records if SENT_HEADER not in dict(each.headers)):
            try:
                bid, _ = read_input(TOPICS["bids"], record)
            except UnusableError:
                continue
            key = bid.resource, bid.hour_start, bid.market or ""
            if bid.resource in resources and (key not in newest or newest[key][0] <= record.timestamp):
                newest[key] = record.timestamp, bid
    steps = [(key, step) for key in sorted(newest) for step in newest[key][1].steps]
    return {
        "resource": names.encode([key[0] for key, _ in steps]),
        "hour_start": np.array([key[1] for key, _ in steps], np.int64),
        "market": names.encode([key[2] for key, _ in steps]),
        **{name: np.array([getattr(step, name) for _, step in steps], float) for name in _STEP_FIELDS},
    }
