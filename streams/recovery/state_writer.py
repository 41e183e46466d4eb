"""Replaces one partition's state log with state that was made again from the input."""

from collections.abc import Iterable
from contextlib import AbstractAsyncContextManager

from processors.settlement.engine.settlement_engine import SettlementEngine
from schemas.tables import Table
from streams.kafka.broker import STATE, Broker
from streams.runtime.transaction import FencedProducer, fenced_producer
from streams.settlement.checkpoint import Checkpoint, StateLog
from streams.settlement.partition import TRANSACTION_SECONDS

UNDER_CONSTRUCTION = Checkpoint(partitions=0)
"""No worker starts from this checkpoint, so a rebuild that was stopped can only be run again."""
_ROWS_IN_TRANSACTION = 200_000


def take_over(broker: Broker, number: int) -> AbstractAsyncContextManager[FencedProducer]:
    """Fences the partition's worker, under the transactional id that `open_partition` uses."""
    return fenced_producer(broker, f"book-{number}", STATE, number, TRANSACTION_SECONDS)


async def discard_state(producer: FencedProducer) -> None:
    first = await producer.commit(StateLog(SettlementEngine()).records(UNDER_CONSTRUCTION), {})
    await producer.delete_state_before(first)


class StateWriter:
    """Writes an engine's rows in transactions of bounded size. They count only once `finish` has committed."""

    def __init__(self, producer: FencedProducer, engine: SettlementEngine) -> None:
        self._producer, self._engine, self._log = producer, engine, StateLog(engine)
        self._unsaved_rows = 0

    async def add(self, tables: Iterable[Table]) -> None:
        for table in tables:
            self._engine.add([table])
            self._unsaved_rows += len(table)
            if self._unsaved_rows >= _ROWS_IN_TRANSACTION:
                await self.finish(UNDER_CONSTRUCTION)

    async def finish(self, checkpoint: Checkpoint) -> None:
        records = self._log.records(checkpoint)
        self._log.appended(await self._producer.commit(records, {}), records)
        self._unsaved_rows = 0
