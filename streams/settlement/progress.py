"""How far the workers have come, from their checkpoints."""

import asyncio
from dataclasses import dataclass

from aiokafka import ConsumerRecord, TopicPartition

from streams.kafka.broker import STATE, Broker
from streams.kafka.ranges import last_records
from streams.kafka.reader import end_offsets
from streams.settlement.checkpoint import CHECKPOINT_KEY, Checkpoint
from streams.settlement.partition_reader import input_partitions


@dataclass(frozen=True)
class Progress:
    """How much of the input the workers have settled."""

    checkpoints: list[Checkpoint]
    """One for each partition."""
    unread: int
    """Input messages that some partition has not committed."""

    @property
    def caught_up(self) -> bool:
        return not self.unread and all(last.caught_up or not last.offsets for last in self.checkpoints)


async def read_checkpoints(broker: Broker, partitions: int) -> list[Checkpoint]:
    states = [TopicPartition(broker.topic(STATE), number) for number in range(partitions)]
    async with broker.consumer(fetch_max_wait_ms=10) as consumer:
        found: dict[TopicPartition, ConsumerRecord] = {}
        tried: dict[TopicPartition, int] = {}
        # A worker may write a new checkpoint and delete the one before while it is being looked for.
        while (unfound := [at for at in states if at not in found]) and (
            ends := dict((await consumer.end_offsets(unfound)).items() - tried.items())
        ):
            found |= await last_records(consumer, ends, lambda record: record.key == CHECKPOINT_KEY)
            tried |= ends
    return [Checkpoint.parse(found[at].value) if at in found else Checkpoint(partitions=partitions) for at in states]


async def read_progress(broker: Broker, partitions: int) -> Progress:
    # Checkpoints are read before end offsets, so a message forwarded to another partition is counted as unread.
    checkpoints = await read_checkpoints(broker, partitions)
    inputs = [input_partitions(broker, number) for number in range(partitions)]
    ends = await end_offsets(broker, {partition for topics in inputs for partition in topics.values()})
    unread: dict[TopicPartition, int] = {}
    for checkpoint, topics in zip(checkpoints, inputs, strict=True):
        for name, partition in topics.items():
            unread[partition] = max(unread.get(partition, 0), ends[partition] - checkpoint.offsets.get(name, 0))
    return Progress(checkpoints, sum(unread.values()))


async def wait_for_workers(broker: Broker, partitions: int, patience_seconds: float) -> Progress:
    """Waits until the workers have settled the present input, or have made no progress for `patience_seconds`."""
    now = asyncio.get_running_loop().time
    progress = await read_progress(broker, partitions)
    inputs = [input_partitions(broker, number) for number in range(partitions)]
    goal = await end_offsets(broker, {partition for topics in inputs for partition in topics.values()})
    moved_at, passed_at = now(), None
    while not progress.caught_up and now() - moved_at < patience_seconds:
        await asyncio.sleep(0.2)
        before, progress = progress, await read_progress(broker, partitions)
        if [last.offsets for last in before.checkpoints] != [last.offsets for last in progress.checkpoints]:
            moved_at = now()
        passed = all(
            checkpoint.offsets.get(name, 0) >= goal[partition]
            for checkpoint, topics in zip(progress.checkpoints, inputs, strict=True)
            for name, partition in topics.items()
        )
        # On a live feed there is always more input.
        if passed and now() - (passed_at := passed_at or now()) > patience_seconds:
            break
    return progress
