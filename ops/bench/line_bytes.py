"""Bytes a line on the broker's disk, and what compressing them costs.

    python ops/bench/line_bytes.py CASE [--broker HOST:PORT]

Each interval's lines go to their partitions in batches of their own, as a live worker sends them. A fetch returns a
partition's log as it lies on the disk, so its length is the size of the segment files.
"""

import argparse
import asyncio
import time
import uuid
from collections import defaultdict
from pathlib import Path
from typing import Any

from aiokafka.protocol.fetch import FetchRequest

from basepoint.io.case.folder import Case, read_case
from processors.settlement.engine.settlement_engine import SettlementEngine
from streams.kafka.broker import DEFAULT_PARTITIONS, SETTLEMENTS, Broker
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
            raise SystemExit("a partition is longer than one fetch; choose a smaller case")
        total += len(log)
    return total


async def measure(case: Case, broker: Broker) -> None:
    await broker.create_topics()
    engine, topic = SettlementEngine(), broker.topic(SETTLEMENTS)
    count, json_bytes, sending = 0, 0, 0.0
    async with broker.producer(transactional_id=broker.prefix + "bench") as producer:
        for _, batch in moments(case.hours()):
            engine.add(batch)
            output: defaultdict[int, list[Record]] = defaultdict(list)
            for record in (record for lines in engine.settle() for record in line_records(lines)):
                output[owner(record[0] or b"", DEFAULT_PARTITIONS)].append(record)
                count, json_bytes = count + 1, json_bytes + len(record[1])
            engine.forget()
            began = time.process_time()
            async with producer.transaction():
                for number, records in output.items():
                    await send_records(producer, topic, number, records)
            sending += time.process_time() - began
        each = await stored_bytes(producer, topic) / count
    print(f"{count:,} lines of {json_bytes / count:.0f} bytes of JSON take {each:.0f} bytes each on disk")
    print(f"Target {TARGET_BYTES}: {'met' if each <= TARGET_BYTES else 'missed'}")
    print(f"Compressing and sending took {sending / count * 1e6:.1f} microseconds of CPU a line")
    async with broker.admin() as admin:
        await admin.delete_topics([name for name in await admin.list_topics() if name.startswith(broker.prefix)])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("--broker", default="127.0.0.1:9092")
    options = parser.parse_args()
    with read_case(options.case) as opened:
        asyncio.run(measure(opened, Broker(options.broker, f"bench-{uuid.uuid4().hex[:6]}.")))
