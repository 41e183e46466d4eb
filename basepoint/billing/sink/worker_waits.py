"""Records the lines that wait in the workers as open items. They are on no topic but the workers' checkpoints."""

import asyncio
import logging
from collections import Counter
from collections.abc import Sequence

from aiokafka.errors import KafkaError
from sqlalchemy import Connection, delete, exists, select

from basepoint.billing.ledger.database import append, has_table
from basepoint.billing.ledger.errors import LedgerUnavailableError
from basepoint.billing.ledger.open_items import WAITING_IN, OpenItem
from basepoint.billing.ledger.posting import last_cursor
from basepoint.billing.ledger.store import Ledger
from basepoint.billing.ledger.tables import open_items, postings
from processors.settlement.charges import ENGINE_RULES
from schemas.market_time import HOUR, hour_of, instant_of
from streams.kafka.broker import STATE, Broker, BrokerError
from streams.settlement.checkpoint import Checkpoint
from streams.settlement.progress import read_checkpoints

EVERY_SECONDS = 10
PATIENCE_SECONDS = 30
_UNLISTED_CAUSE = "a price or a registration"

log = logging.getLogger(__name__)


def _items(checkpoint: Checkpoint, kind: str) -> set[OpenItem]:
    """A checkpoint lists only some of the lines. The others are in hours that the worker still holds."""
    examples = checkpoint.waiting_examples
    counts = Counter((hour_of(instant_of(line.start)), line.resource, line.needs) for line in examples)
    if checkpoint.waiting_lines > len(examples):
        counts[checkpoint.floor, "", _UNLISTED_CAUSE] = checkpoint.waiting_lines - len(examples)
    return {OpenItem(hour, resource, kind, cause, "", lines) for (hour, resource, cause), lines in counts.items()}


class WorkerWaits:
    """Keeps a ledger's record of what waits in the workers. Each partition's rows have a kind of their own."""

    def __init__(self, ledger: Ledger, broker: Broker, partitions: int) -> None:
        self._ledger, self._broker, self._partitions = ledger, broker, partitions
        self._trouble = ""
        with ledger.database.reading() as connection:
            self._cursor = last_cursor(connection)

    async def read(self) -> list[Checkpoint]:
        """Empty, with a warning, if the checkpoints cannot be read. Posting does not depend on them."""
        try:
            async with asyncio.timeout(PATIENCE_SECONDS):
                checkpoints = await read_checkpoints(self._broker, self._partitions)
        except (BrokerError, KafkaError, TimeoutError) as error:
            self._warn(f"cannot read {self._broker.topic(STATE)}: {error!r}")
            return []
        return checkpoints

    async def keep_recording(self) -> None:
        """Until cancelled."""
        while True:
            try:
                if checkpoints := await self.read():
                    await asyncio.to_thread(self.record, checkpoints)
                    self._trouble = ""
            except LedgerUnavailableError as error:
                self._warn(str(error))
            await asyncio.sleep(EVERY_SECONDS)

    def _warn(self, trouble: str) -> None:
        if trouble != self._trouble:
            log.warning("The ledger's record of waiting lines may be out of date: %s", trouble)
        self._trouble = trouble

    def record(self, checkpoints: Sequence[Checkpoint]) -> None:
        """Takes the write lock only if something has changed."""
        with self._ledger.database.reading() as connection:
            cursor, changed = last_cursor(connection), self._changes(connection, checkpoints)
        if changed:
            with self._ledger.database.writing() as connection:
                for kind, items in self._changes(connection, checkpoints).items():
                    connection.execute(delete(open_items).where(open_items.c.kind == kind))
                    append(connection, open_items, sorted(items))
        self._cursor = cursor

    def _changes(self, connection: Connection, checkpoints: Sequence[Checkpoint]) -> dict[str, set[OpenItem]]:
        changes = {}
        for number, checkpoint in enumerate(checkpoints):
            kind = f"{WAITING_IN}{self._broker.topic(STATE)} partition {number}"
            query = select(open_items).where(open_items.c.kind == kind)
            rows = connection.execute(query) if has_table(connection, open_items) else ()
            stored = set(map(OpenItem._make, rows))
            # A worker forgets the lines of an hour that passes its horizon, but they are still not billed.
            expired = (item for item in stored if item.resource and item.hour_ms < checkpoint.floor)
            items = _items(checkpoint, kind) | {item for item in expired if not self._posted_since(connection, item)}
            if items != stored:
                changes[kind] = items
        return changes

    def _posted_since(self, connection: Connection, item: OpenItem) -> bool:
        """Whether the item's resource and hour have had a posting of the engine's charges since the last record."""
        c = postings.c
        in_hour = (c.start_ms >= item.hour_ms, c.start_ms < item.hour_ms + HOUR, c.resource == item.resource)
        of_engine = c.charge.in_(list(map(str, ENGINE_RULES)))
        return bool(connection.scalar(select(exists().where(*in_hour, of_engine, c.cursor > self._cursor))))
