"""Posts the topic's lines. Where a folder has posted too, the rule of `processors.settlement.engine.coverage` decides.

Workers number their revisions without looking at the ledger. So in an hour of a resource that a folder has revised, the
topic's newest lines are kept apart, and those that may replace the ledger's are posted as its next revisions.
"""

import logging
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

import orjson
from sqlalchemy import Connection, delete, select, update

from basepoint.billing.ledger.database import append
from basepoint.billing.ledger.entries import Entry, Key
from basepoint.billing.ledger.inputs import POSTED, PostedInput
from basepoint.billing.ledger.open_items import OpenItem, OpenKind, replace_open_items
from basepoint.billing.ledger.posting import entries_of, post_entries, standing_entries
from basepoint.billing.ledger.tables import topic_lines
from processors.settlement.charges import ENGINE_RULES, RULES
from processors.settlement.engine.coverage import Inputs, lacking_in_lines
from processors.settlement.engine.revisions import differs, withdrawals
from processors.settlement.line_json import lines_table
from processors.settlement.lines import is_zero
from processors.settlement.sorted_table import SortedTable, key_of
from schemas.market_time import HOUR, hour_of, iso
from schemas.tables import StringDictionary

log = logging.getLogger(__name__)


def keep_topic_lines(connection: Connection, hour: int, standing: Sequence[Entry], settled: Collection[str]) -> None:
    """For a folder's run: keeps the `standing` lines that it is the first to revise, and ends earlier disagreements."""
    append(connection, topic_lines, [(*entry[:3], entry.line, False) for entry in standing])
    c = topic_lines.c
    held = c.start_ms.between(hour, hour + HOUR - 1) & c.held
    for resource in set(connection.scalars(select(c.resource).where(held))).intersection(settled):
        connection.execute(update(topic_lines).where(held, c.resource == resource).values(held=False))


def post_from_topic(connection: Connection, entries: Sequence[Entry]) -> int:
    """Needs the write lock. Returns the number of postings."""
    kept, hours = PostedInput(connection, StringDictionary()), {hour_of(entry.start_ms) for entry in entries}
    shared: dict[tuple[int, str], list[Entry]] = {}
    for hour in hours.intersection(kept.settled_hours(min(hours), max(hours) + HOUR)):
        posted = kept.hour(hour, POSTED)[POSTED]
        shared |= {(hour, resource): [] for resource in posted.take(posted["revised"]).texts("resource")}
    alone: list[Entry] = []
    for entry in entries:
        # A folder settles only the engine's charges, so it has no say in the lines of other market systems.
        place = hour_of(entry.start_ms), entry.resource
        (shared.get(place, alone) if entry.charge in ENGINE_RULES else alone).append(entry)
    counts = (_post_beside_folder(connection, *place, arrived) for place, arrived in shared.items() if arrived)
    return post_entries(connection, alone) + sum(counts)


def _post_beside_folder(connection: Connection, hour: int, resource: str, arrived: Sequence[Entry]) -> int:
    c = topic_lines.c
    here = c.start_ms.between(hour, hour + HOUR - 1) & (c.resource == resource)
    rows = connection.execute(select(topic_lines).where(here)).all()
    texts: dict[Key, str] = {row[:3]: row.line for row in rows} | {entry[:3]: entry.line for entry in arrived}
    undecided = {row[:3] for row in rows if row.held} | {entry[:3] for entry in arrived}
    posted = standing_entries(connection, hour, hour + HOUR, [resource], ENGINE_RULES)
    standing = {entry[:3]: orjson.loads(entry.line) for entry in posted}
    offered = {key: orjson.loads(text) for key, text in texts.items()}
    lacks = dict(zip(offered, lacking_in_lines(list(offered.values()), list(standing.values())), strict=True))

    # The lines of one period offset each other, so they replace the ledger's together.
    periods: defaultdict[tuple[int, str], list[Key]] = defaultdict(list)
    for key in {**standing, **offered}:
        periods[key[0], RULES[(offered.get(key) or standing[key])["charge"]].period].append(key)
    entries, held, lacking = list[Entry](), set[Key](), Inputs(0)
    for keys in filter(undecided.intersection, periods.values()):
        revised = _revisions(*([lines[key] for key in keys if key in lines] for lines in (offered, standing)))
        short = Inputs(0)
        for key in keys:
            short |= lacks.get(key, Inputs(0))
        if revised and short:
            held |= offered.keys() & keys
            lacking |= short
        else:
            entries += revised

    connection.execute(delete(topic_lines).where(here))
    append(connection, topic_lines, [(*key, text, key in held) for key, text in texts.items()])
    cause = f"{', '.join(lacking.files)}, which the topic's lines lack"
    item = OpenItem(hour, resource, OpenKind.HELD, cause, arrived[-1].participant, len(held))
    replace_open_items(connection, hour, [resource], [item] if held else [], [OpenKind.HELD], engine_only=True)
    if held:
        log.warning("%s from %s keeps the lines of a folder: they rest on %s", resource, iso(hour), cause)
    return post_entries(connection, entries)


def _revisions(offered: Sequence[dict[str, Any]], standing: Sequence[dict[str, Any]]) -> list[Entry]:
    """What makes the ledger's lines of one period the topic's."""
    names = StringDictionary()
    table, issued = lines_table(offered).renamed(names), SortedTable.newest(lines_table(standing).renamed(names))
    before = issued.at(table.subjects, table["time"])
    was_zero = (before.get("quantity", 0) == 0) & (before.get("amount_cents", 0) == 0)
    changed = differs(table, before) & ~(is_zero(table) & was_zero)
    entries = [
        Entry.from_json(orjson.dumps(line | {"revision": revision + 1}))
        for line, revision, posted in zip(offered, before.get("revision", 0).tolist(), changed, strict=True)
        if posted
    ]
    # While the topic agrees so far, its other lines may be on their way.
    return entries + entries_of(withdrawals(issued, key_of(table.subjects, table["time"]))) if entries else []
