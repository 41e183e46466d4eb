"""What passes between the agents: one batch of one partition's input, and what becomes of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from aiokafka import ConsumerRecord

from processors.settlement.engine.settlement_engine import SettlementEngine
from processors.settlement.lines import Lines
from schemas.tables import TableSchema
from schemas.topics import Topic
from streams.settlement.decode import Decoded, Decoder


class Shard(Protocol):
    """One settlement engine with its input and output: a Kafka partition, or the embedded mode."""

    number: int
    engine: SettlementEngine
    decoder: Decoder

    def settle(self, batch: "RecordBatch") -> list[Lines]:
        """Issues the lines that are due, once the engine has the batch. Some may be left for a later batch."""

    async def commit(self, batch: "RecordBatch") -> None: ...


@dataclass(eq=False, repr=False)
class RecordBatch:
    """One poll's records of one shard. Each agent fills in its own results."""

    shard: Shard
    records: Mapping[Topic, Sequence[ConsumerRecord]]
    decoded: Decoded = field(default_factory=Decoded)
    late: Mapping[TableSchema, int] = field(default_factory=dict)
    """For each table, the number of rows that came for hours that the engine no longer holds."""
    lines: list[Lines] = field(default_factory=list)
