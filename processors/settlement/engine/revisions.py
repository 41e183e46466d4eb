"""Compares new lines with issued ones, and gives the revisions and withdrawals that must be issued."""

import numpy as np

from processors.settlement.lines import LINES, Lines, is_zero
from processors.settlement.sorted_table import Lookup, SortedTable
from schemas.tables import Array, Table

_CONTENT = (
    "end",
    "participant",
    "section",
    "quantity",
    "price",
    "amount_cents",
    "losses_cents",
    "congestion_cents",
    "missing",
)


def differs(table: Table, before: Lookup) -> Array:
    """The one test of whether each line is a change from the one that was issued before."""
    if not len(before.table):
        return ~before.ok
    changed = ~before.ok
    for column in _CONTENT:
        changed |= before.table[column][before.index] != table[column]
    # State that the first release saved has no checksums.
    checksums = before.table["checksum"][before.index]
    return np.asarray(changed | ((checksums != 0) & (checksums != table["checksum"])))


def revisions(lines: Lines, ready: Array, issued: SortedTable) -> Lines:
    """The lines that are `ready` and differ from the issued ones, each with its next revision number."""
    if not len(issued):
        return lines if ready.all() else lines.take(ready)
    table = lines.table
    before = issued.at(table.subjects, table["time"])
    numbered = table.replace(revision=before.get("revision", 0) + 1, previous_cents=before.get("amount_cents", 0))
    return Lines(numbered, lines.working).take(ready & differs(table, before))


def withdrawals(issued: SortedTable, present: Array) -> Lines:
    """Revisions to zero, for the issued lines whose keys are not among `present`."""
    gone = issued.table.take(~is_zero(issued.table) & ~issued.among(present))
    kept = {column: gone[column] for column in ("resource", "time", "end", "participant", "section")}
    kept |= {"revision": gone["revision"] + 1, "previous_cents": gone["amount_cents"]}
    return Lines(Table.coded(LINES, gone.names, **kept), None)
