"""The embedded mode: the worker's agents in this process, fed from memory, with no broker."""

import time
from collections import defaultdict
from collections.abc import Iterable

from aiokafka import ConsumerRecord

from processors.settlement.engine.settlement_engine import SettlementEngine
from processors.settlement.lines import Lines
from schemas.errors import InputError
from schemas.market_time import SECOND
from schemas.tables import Batch
from schemas.topics import TOPICS, Topic
from streams.kafka.stamps import AHEAD_HEADER
from streams.kafka.writer import OutgoingMessage, encode
from streams.settlement.app import SettlementApp
from streams.settlement.decode import Decoder
from streams.settlement.record_batch import RecordBatch

_HEADERS = ((AHEAD_HEADER, b""),)
"""A simulation may be of any day."""


class Embedded:
    """One settlement engine that is fed through a running app's agents, with no broker."""

    number = 0

    def __init__(self, app: SettlementApp) -> None:
        self._app = app
        self.engine = SettlementEngine()
        self.decoder = Decoder(0, 1)

    def settle(self, batch: RecordBatch) -> list[Lines]:
        lines = self.engine.settle()
        self.engine.forget()
        return lines

    async def commit(self, batch: RecordBatch) -> None:
        """Packs the engine's new rows as a worker does, which keeps a long run's memory small."""
        for _, state_table in self.engine.state_tables():
            if state_table.unsaved:
                state_table.save()

    async def send(self, messages: Iterable[OutgoingMessage]) -> RecordBatch:
        now = int(time.time() * SECOND)
        records: defaultdict[Topic, list[ConsumerRecord]] = defaultdict(list)
        for offset, (topic, key, value) in enumerate(messages):
            records[TOPICS[topic]].append(ConsumerRecord(topic, 0, offset, now, 1, key, value, None, 0, 0, _HEADERS))
        batch = RecordBatch(self, records)
        await self._app.pipeline.process(batch)
        return batch

    async def send_tables(self, batch: Batch) -> list[Lines]:
        """Sends rows as messages, and returns the lines that they issue."""
        sent = await self.send(message for table in batch for message in encode(table))
        if sent.decoded.rejects:
            raise InputError(*(f"{reject.topic}: {reject.detail}" for reject in sent.decoded.rejects))
        return sent.lines
