"""Brings a ledger and the settlements topic to the same revision of every line, whichever of them has lost some.

Each is given the revisions that only the other has. Where both have the same number with other content, the ledger's
becomes the next revision on both, since it is what was billed. Nothing is changed or removed on either side.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import orjson
from sqlalchemy import Connection, delete, select

from basepoint.billing.ledger.errors import LedgerError
from basepoint.billing.ledger.posting import Entry, standing_entries
from basepoint.billing.ledger.store import Ledger
from basepoint.billing.ledger.tables import stored_offsets, topic_lines
from basepoint.billing.recovery.ledger_hours import hours_with_lines, revised_by_folder
from basepoint.billing.resettlement.from_topics import post
from basepoint.billing.resettlement.topic_history import TopicHistory
from basepoint.billing.sink.bookmarks import StoredOffset, write_bookmark
from basepoint.billing.sink.ledger_sink import GIVE_UP_SECONDS, entries_in
from basepoint.billing.sink.stamp_order import StampOrder, in_stamp_order
from basepoint.billing.sink.topic_lines import post_from_topic
from processors.settlement.charges import ENGINE_RULES
from processors.settlement.engine.revisions import differs
from processors.settlement.line_json import lines_table
from processors.settlement.lines import LINES
from processors.settlement.sorted_table import SortedTable
from schemas import tables
from schemas.lines import line_id
from schemas.market_time import FOREVER, HOUR, hour_of
from streams.kafka.broker import SETTLEMENTS, Broker
from streams.kafka.ranges import SEEKING, last_records, partitions_of
from streams.kafka.reader import end_offsets
from streams.kafka.writer import Record, owner

RUN = "rebuild"
"""The `run` of the revisions that a rebuild issues."""


def check_ledger(ledger: Ledger, broker: Broker) -> None:
    if (followed := ledger.followed_topics()) and broker.topic(SETTLEMENTS) not in followed:
        raise LedgerError(f"the ledger {ledger.name} follows {', '.join(followed)}, not {broker.topic(SETTLEMENTS)}")


def _renumbered(entry: Entry, revision: int) -> Entry:
    if revision == entry.revision:
        return entry
    return Entry.from_json(orjson.dumps(orjson.loads(entry.line) | {"revision": revision, "run": RUN}))


def _known(connection: Connection, hour: int, resources: Collection[str]) -> tuple[list[Entry], set[str]]:
    """The newest revisions that the ledger has under the topic's numbers, and the resources that a folder revised."""
    shared, c = revised_by_folder(connection, hour).intersection(resources), topic_lines.c
    known = standing_entries(connection, hour, hour + HOUR, set(resources) - shared)
    if shared:
        rows = connection.execute(select(c.resource, c.line).where(c.start_ms.between(hour, hour + HOUR - 1)))
        known += [Entry.from_json(row.line.encode()) for row in rows if row.resource in shared]
    return known, shared


class Alignment:
    """One ledger and one topic, while the workers and any resettlement are fenced."""

    def __init__(self, ledger: Ledger, broker: Broker, producer: Any, history: TopicHistory) -> None:
        self._ledger, self._broker, self._producer, self._history = ledger, broker, producer, history
        self.posted = self.republished = 0

    async def run(self) -> None:
        """It can be stopped and run again: the ledger's place in the topic moves last."""
        partitions = await partitions_of(self._broker, [SETTLEMENTS])
        ends = await end_offsets(self._broker, partitions)
        async with self._broker.consumer(**SEEKING) as consumer:
            reader = StampOrder(consumer, await consumer.beginning_offsets(partitions), ends)
            async for batches in reader.up_to(ends, GIVE_UP_SECONDS):
                self._post_newer(entries_in(in_stamp_order(batches))[0])
            await self._republish(len(partitions))
            ends = await end_offsets(self._broker, partitions)
            lasts = await last_records(consumer, ends)
        with self._ledger.database.writing() as connection:
            connection.execute(delete(stored_offsets).where(stored_offsets.c.topic == partitions[0].topic))
            for at, end in ends.items():
                stored = StoredOffset(end - 1, lasts[at].timestamp if at in lasts else 0)
                write_bookmark(connection, at.topic, at.partition, stored)

    def _post_newer(self, entries: Sequence[Entry]) -> None:
        """A revision that neither side has any more is filled with the content of the next that the topic has."""
        by_hour: defaultdict[int, list[Entry]] = defaultdict(list)
        for entry in entries:
            by_hour[hour_of(entry.start_ms)].append(entry)
        for hour, arrived in by_hour.items():
            with self._ledger.database.writing() as connection:
                known, _ = _known(connection, hour, {entry.resource for entry in arrived})
                newest, newer = {entry[:3]: entry.revision for entry in known}, []
                for entry in arrived:
                    had = newest.get(entry[:3], 0)
                    newer += [_renumbered(entry, revision) for revision in range(had + 1, entry.revision + 1)]
                    newest[entry[:3]] = max(had, entry.revision)
                self.posted += post_from_topic(connection, newer) if newer else 0

    async def _republish(self, partitions: int) -> None:
        """Lines of other resources, or from before the topics' first hour, came from elsewhere and are left alone."""
        history = self._history
        registrations = (history.table(tables.RESOURCES, hour) for hour in history.hours_with(tables.RESOURCES))
        registered = {name for table in registrations for name in table.texts("resource")}
        for hour in hours_with_lines(self._ledger, max(history.start, history.first_hour), FOREVER):
            resources = registered.union(history.table(LINES, hour).texts("resource"))
            if not (entries := list(self._lacking_on_topic(hour, resources))):
                continue
            output: defaultdict[tuple[str, int], list[Record]] = defaultdict(list)
            for entry in entries:
                key = entry.resource.encode()
                output[SETTLEMENTS, owner(key, partitions)].append((key, entry.line.encode(), []))
            await post(self._broker, self._producer, output)
            history.add_lines([orjson.loads(entry.line) for entry in entries])
            self._post_newer(entries)
            self.republished += len(entries)

    def _lacking_on_topic(self, hour: int, resources: Collection[str]) -> Iterator[Entry]:
        with self._ledger.database.reading() as connection:
            known, shared = _known(connection, hour, resources)
        if not (known := [entry for entry in known if entry.charge in ENGINE_RULES]):
            return
        table = lines_table([orjson.loads(entry.line) for entry in known]).renamed(self._history.names)
        on_topic = SortedTable.newest(self._history.table(LINES, hour)).at(table.subjects, table["time"])
        for entry, issued, other in zip(
            known, on_topic.get("revision", 0).tolist(), differs(table, on_topic).tolist(), strict=True
        ):
            if issued == entry.revision and other:
                yield _renumbered(entry, issued + 1)
            elif issued + 1 == entry.revision or entry.resource in shared:
                yield from (_renumbered(entry, revision) for revision in range(issued + 1, entry.revision + 1))
            elif issued < entry.revision:
                lines = self._ledger.revisions(line_id(entry.resource, entry.charge, entry.start_ms))[issued:]
                yield from (Entry.from_json(line.model_dump_json(exclude_none=True).encode()) for line in lines)
