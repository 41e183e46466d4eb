"""Bytes a line on the broker's disk.

Each interval's lines go to their partitions in batches of their own, as a live worker sends them. A fetch returns a
partition's log as it lies on the disk, so its length is the size of the segment files.
"""

from collections import defaultdict
from typing import Any

import fleet
import harness
from aiokafka.protocol.fetch import FetchRequest

from processors.settlement.engine.settlement_engine import SettlementEngine
from streams.kafka.broker import DEFAULT_PARTITIONS, SETTLEMENTS
from streams.kafka.writer import Record, owner, send_records
from streams.replay.live_order import moments
from streams.settlement.partition import line_records

TARGET_BYTES = 150


async def stored_bytes(producer: Any, topic: str) -> int:
    most, total = (1 << 31) - 1, 0
    for number in range(DEFAULT_PARTITIONS):
        request = FetchRequest(0, 1, most, 0, [(topic, [(number, 0, most)])])
        log = (await producer.client.send(producer.client.get_random_node(), request)).topics[0][1][0][-1]
        if len(log) > 50 << 20:
            raise SystemExit("a partition is longer than one fetch; choose fewer hours")
        total += len(log)
    return total


async def line_bytes(address: str, hours: int) -> None:
    broker = harness.fresh(address)
    await broker.create_topics()
    engine, topic = SettlementEngine(), broker.topic(SETTLEMENTS)
    count = json_bytes = 0
    async with broker.producer(transactional_id=broker.prefix + "bench") as producer:
        for _, batch in moments(fleet.hours(hours)):
            engine.add(batch)
            output: defaultdict[int, list[Record]] = defaultdict(list)
            for record in (record for lines in engine.settle() for record in line_records(lines)):
                output[owner(record[0] or b"", DEFAULT_PARTITIONS)].append(record)
                count, json_bytes = count + 1, json_bytes + len(record[1])
            engine.forget()
            async with producer.transaction():
                for number, records in output.items():
                    await send_records(producer, topic, number, records)
        each = await stored_bytes(producer, topic) / count
    result, target = f"{count:,} lines", f"at most {TARGET_BYTES}"
    plain = f"{json_bytes / count:.0f} as JSON"
    harness.row("Bytes a line on the broker's disk", f"{each:.0f}", plain, result, target, each <= TARGET_BYTES)
    await harness.delete_topics(broker)
