"""What passes between the agents: one batch of one partition's input, and what becomes of it."""

import asyncio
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
    """One book, with where its input comes from and where its output goes."""

    number: int
    engine: SettlementEngine
    decoder: Decoder

    def read_until(self, decoded: Decoded) -> int | None:
        """With this batch read, the instant from which input may still be unread. None: read on before settling."""

    async def commit(self, step: "RecordBatch") -> None: ...


@dataclass(eq=False, repr=False)
class RecordBatch:
    shard: Shard
    records: Mapping[Topic, Sequence[ConsumerRecord]]
    decoded: Decoded = field(default_factory=Decoded)
    late: Mapping[TableSchema, int] = field(default_factory=dict)
    lines: list[Lines] = field(default_factory=list)
    done: asyncio.Future[None] = field(default_factory=asyncio.Future)
