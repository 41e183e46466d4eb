"""The Faust app and its three agents. The worker and the embedded mode run the same ones."""

from typing import Any

from streams.runtime.app import AgentApp, Pipeline
from streams.settlement.metrics import SettlementMetrics
from streams.settlement.record_batch import RecordBatch


class SettlementApp(AgentApp):
    """Decodes each batch of input, settles it, and publishes the lines that changed."""

    logger = AgentApp.logger

    def __init__(self, **settings: Any) -> None:
        super().__init__("basepoint", **settings)
        self.metrics = SettlementMetrics()
        self.pipeline = Pipeline(self, self._decode, self._settle, self._publish)

    async def _decode(self, batch: RecordBatch) -> None:
        for topic, records in batch.records.items():
            batch.shard.decoder.decode(topic, records, batch.decoded)

    async def _settle(self, batch: RecordBatch) -> None:
        batch.late = batch.shard.engine.add(batch.decoded.tables)
        batch.lines = batch.shard.settle(batch)

    async def _publish(self, batch: RecordBatch) -> None:
        await batch.shard.commit(batch)
        self.metrics.count(batch)
