"""Rows at the edge of an export: the sample stamped at its closing instant, and the base point at its opening one.

Such a row belongs to an hour that the export is not about. It counts once its resource has other input for that hour,
and does not by itself make the resource settle there.
"""

from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np

from processors.settlement.engine.span import Hours
from schemas import tables
from schemas.market_time import HOUR, SECOND, eastern
from schemas.tables import Array, Batch, Table, TableSchema

AT_EDGE = -1
"""The value of `sent` in such a row. It is 0 in all other rows of files."""
SAMPLES = (tables.TELEMETRY, tables.AGC)
OWN_ROWS = (*SAMPLES, tables.DAY_AHEAD, tables.BASE_POINTS, tables.METER)
"""The tables whose rows make a resource settle in an hour."""


def mark_edges(hours: Hours) -> Iterator[tuple[int, Batch]]:
    """Each hour has at most one table of a layout, sorted by resource and time. All share their names."""
    before: dict[tuple[int, TableSchema], Table] = {}
    first: int | None = None
    for (start, batch), (then, following) in pairwise(chain(hours, [(0, ())])):
        if first is None and any(table.schema in SAMPLES for table in batch):
            first = start
        whole_days = eastern(start).hour == eastern(first or start).hour == 0
        near = before | {(then, table.schema): table for table in following}
        yield start, [_marked(start, table, near, whole_days) for table in batch]
        before = {(start, table.schema): table for table in batch}


def _marked(start: int, table: Table, near: dict[tuple[int, TableSchema], Table], whole_days: bool) -> Table:
    def present(hour: int, resources: Array) -> Array:
        other = near.get((hour, table.schema))
        return np.isin(resources, () if other is None else other.subjects)

    if table.schema not in SAMPLES and (table.schema is not tables.BASE_POINTS or eastern(start + HOUR).hour):
        return table
    opens = np.append(True, table.subjects[1:] != table.subjects[:-1])
    if not len(rows := np.flatnonzero(opens & np.append(opens[1:], True))):
        return table
    resources, times = table.subjects[rows], table["time"][rows]
    if table.schema is tables.BASE_POINTS:
        at_edge = (times == start + HOUR) & present(start + HOUR, resources) & ~present(start - HOUR, resources)
    else:
        at_edge = (times - start < SECOND) & present(start - HOUR, resources) & ~present(start + HOUR, resources)
        # An hourly value is the whole account of its hour, unless it closes an export of whole days.
        at_edge &= (table["hold_ms"][rows] < HOUR) | whole_days
    if not at_edge.any():
        return table
    sent = np.zeros(len(table), np.int64)
    sent[rows[at_edge]] = AT_EDGE
    return table.replace(sent=sent)


def inner_resources(batch: Batch) -> set[str]:
    """The resources that have a row in this hour that is not at an edge."""
    found: set[str] = set()
    for table in batch:
        if table.schema in OWN_ROWS and len(table):
            subjects = table.subjects[table["sent"] != AT_EDGE] if table["sent"].any() else table.subjects
            found.update(table.names[code] for code in np.flatnonzero(np.bincount(subjects)).tolist())
    return found


def without_lone_edges(batch: Batch) -> tuple[list[Table], int]:
    """One hour's rows that count, and the number of those that do not."""
    marked = [table.schema in OWN_ROWS and bool(table["sent"].min(initial=0) == AT_EDGE) for table in batch]
    if not any(marked):
        return list(batch), 0
    inner, kept = inner_resources(batch), []
    for table, has_edges in zip(batch, marked, strict=True):
        kept.append(table.of_subjects(inner) if has_edges else table)
    return list(filter(len, kept)), sum(map(len, batch)) - sum(map(len, kept))
