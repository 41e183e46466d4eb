"""What must be issued to bring issued lines in step with new ones."""

from processors.settlement.lines import CONTENT, LINES, Lines, is_zero
from processors.settlement.rows import Rows
from schemas.tables import Array, Table


def revisions(lines: Lines, ready: Array, issued: Rows) -> Lines:
    """Those that are ready and differ from what was issued, numbered as its next revision."""
    if not len(issued):
        return lines if ready.all() else lines.take(ready)
    table = lines.table
    before = issued.at(table.subjects, table["time"])
    changed = ~before.ok
    for column in CONTENT:
        changed |= issued.table[column][before.index] != table[column]
    numbered = table.replace(revision=before.get("revision", 0) + 1, previous_cents=before.get("amount_cents", 0))
    return Lines(numbered, lines.working).take(ready & changed)


def withdrawals(issued: Rows, present: Array) -> Lines:
    """Revisions to zero, for issued lines that no longer apply."""
    gone = issued.table.take(~is_zero(issued.table) & ~issued.among(present))
    kept = {column: gone[column] for column in ("resource", "time", "end", "participant", "section")}
    kept |= {"revision": gone["revision"] + 1, "previous_cents": gone["amount_cents"]}
    return Lines(Table.coded(LINES, gone.names, **kept), None)
