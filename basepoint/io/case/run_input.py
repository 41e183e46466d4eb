"""The input of one run: a case folder, and any corrections that are given beside it."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from operator import itemgetter

import numpy as np

from basepoint.io.case.coverage import Coverage
from basepoint.io.case.edges import inner_resources, without_lone_edges
from basepoint.io.case.merge import Merger
from processors.settlement.engine.span import Hours
from schemas import tables
from schemas.doubts import Doubt
from schemas.market_time import ALWAYS, FOREVER, HOUR, iso
from schemas.tables import Batch, StringDictionary, Table, TableSchema, by_hour, concatenate

REFERENCE = (tables.RESOURCES, tables.PARAMETERS, tables.EVENTS)
"""The tables that are small, and are merged whole and not hour by hour."""


@dataclass
class Survey:
    """What a run's input is about."""

    reference: dict[TableSchema, Table]
    resources: set[str]
    """Those that have rows of their own. A list of resources may well name more than a run is about."""
    start: int
    end: int
    """The hours in which resources have rows; if none has, those that have prices; else all time."""
    first: int
    last: int
    """The first and last hour in which a resource has rows, or FOREVER and ALWAYS."""


@dataclass
class RunInput:
    """Rows that have passed every check, and can be read more than once."""

    read: Callable[[], Hours]
    """Gives every row, those at an edge too, by the hour that first needs it."""
    absent: Mapping[TableSchema, Collection[str]] = field(default_factory=dict)
    """The columns that no file of a table has."""
    warnings: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    """Those that only the files themselves show, such as an empty cell."""
    files: Mapping[TableSchema, Sequence[str]] = field(default_factory=dict)
    """The names of the files that each table was read from."""
    is_whole: bool = False
    """No earlier input adds to it, so `warnings` tells what it lacks once `hours` has given them all."""

    def hours(self) -> Iterator[tuple[int, list[Table]]]:
        """The rows that count, by the hour that first needs them, in time order."""
        coverage = Coverage()
        for start, batch in self.read():
            kept, left_out = without_lone_edges(batch)
            if left_out and (note := edge_note(start, left_out)) not in self.warnings:
                self.warnings.append(note)
            for table in kept if self.is_whole else ():
                coverage.add(table)
            if kept:
                yield start, kept
        self.warnings += [warning for warning in coverage.shortfalls() if warning not in self.warnings]

    @cached_property
    def survey(self) -> Survey:
        reference = {schema: [Table.empty(schema)] for schema in REFERENCE}
        resources, own, priced = set[str](), list[int](), list[int]()
        for start, batch in self.read():
            for table in batch:
                reference.get(table.schema, []).append(table)
            if inner := inner_resources(batch):
                resources |= inner
                own.append(start)
            elif any(table.schema is tables.REAL_TIME_PRICES for table in batch):
                priced.append(start)
        span = own or priced or [ALWAYS, FOREVER - HOUR]
        return Survey(
            {schema: concatenate(parts) for schema, parts in reference.items()},
            resources,
            *(span[0], span[-1] + HOUR, min(own, default=FOREVER), max(own, default=ALWAYS)),
        )

    def by_layout(self, names: StringDictionary) -> Iterator[tuple[int, dict[TableSchema, Table]]]:
        """Each hour's rows, other than reference data, as one table of each layout."""
        for start, batch in self.read():
            parts: defaultdict[TableSchema, list[Table]] = defaultdict(list)
            for table in batch:
                if len(table) and table.schema not in (*REFERENCE, tables.CLOCK):
                    parts[table.schema].append(table.renamed(names))
            if parts:
                yield start, {schema: concatenate(each) for schema, each in parts.items()}


def edge_note(start: int, rows: int) -> str:
    return (
        f"the hour from {iso(start)} is not settled for resources that have only a sample at its start or a base point "
        f"at its end, as the edge of an export has (rows: {rows:,})"
    )


def merge_reference(
    earlier: Mapping[TableSchema, Table], first: int, last: int, later: Survey, merger: Merger, names: StringDictionary
) -> dict[TableSchema, Table]:
    """`first` and `last` are the hours between which the earlier input has rows of resources."""
    start, end = later.start if first < later.start else ALWAYS, later.end if last >= later.end else FOREVER
    old, new = ({schema: each[schema].renamed(names) for schema in REFERENCE} for each in (earlier, later.reference))
    merged = {schema: merger.dated(old[schema], new[schema], start, end) for schema in REFERENCE[:2]}
    return merged | {tables.EVENTS: merger.events(old[tables.EVENTS], new[tables.EVENTS])}


def corrected(base: RunInput, correction: RunInput) -> RunInput:
    """`base` with the rows of `correction` laid over it."""
    names, merger, survey = StringDictionary(), Merger(correction.absent), base.survey
    reference = merge_reference(survey.reference, survey.first, survey.last, correction.survey, merger, names)
    unordered = (table.replace(sent=np.zeros(len(table), np.int64)) for table in reference.values())
    dated = [(start, {table.schema: table for table in batch}) for start, batch in by_hour(unordered)]

    def read() -> Iterator[tuple[int, Batch]]:
        sources = heapq.merge(dated, base.by_layout(names), correction.by_layout(names), key=itemgetter(0))
        for start, parts in groupby(sources, itemgetter(0)):
            merged: dict[TableSchema, Table] = {}
            for _, part in parts:
                merged |= {key: merger.rows(merged[key], rows) if key in merged else rows for key, rows in part.items()}
            yield start, list(merged.values())

    absent = {
        schema: set(base.absent.get(schema, columns)) & set(columns)
        for schema, columns in {**base.absent, **correction.absent}.items()
    }
    files = {
        key: [*base.files.get(key, ()), *correction.files.get(key, ())] for key in {*base.files, *correction.files}
    }
    return RunInput(read, absent, [*base.warnings, *correction.warnings], [*base.doubts, *correction.doubts], files)
