"""Makes the workers' state again from the input topics, with revision numbers from the settlements topic.

Hours before the horizon are resettled here. Those within it go into the state with their issued lines, and the workers
issue what differs when they start. docs/guarantee.md has the order of the steps, and why it is safe.
"""

import asyncio
from collections.abc import Iterable, Iterator
from contextlib import AsyncExitStack
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from basepoint.billing.ledger.store import Ledger
from basepoint.billing.recovery.alignment import RUN, Alignment, check_ledger
from basepoint.billing.resettlement.changes import Changes, HeldBack, held_back_text
from basepoint.billing.resettlement.from_topics import closed_revisions, judged_hours, post, resettlement_producer
from basepoint.billing.resettlement.topic_history import TopicHistory
from processors.settlement.engine.settlement_engine import SettlementEngine
from processors.settlement.lines import LINES
from processors.settlement.sorted_table import SortedTable
from schemas import tables
from schemas.market_time import ALWAYS, FOREVER, HOUR, eastern, hour_of
from schemas.tables import Table
from streams.kafka.broker import SETTLEMENTS, Broker, TopicsError
from streams.kafka.ranges import SEEKING, last_records
from streams.kafka.writer import owner
from streams.recovery.partitions import add_partitions, refuse_running_workers, restore_topics
from streams.recovery.state_writer import StateWriter, discard_state, take_over
from streams.runtime.transaction import FencedProducer
from streams.settlement.checkpoint import checkpoint_of
from streams.settlement.partition_reader import input_partitions


@dataclass
class Rebuilt:
    """What a rebuild did."""

    partitions: int
    retention_start: int = ALWAYS
    """The workers hold the hours from here on."""
    changes: Changes = field(default_factory=Changes)
    """The revisions of the hours before that."""
    posted: int = 0
    """Postings that the ledger lacked."""
    republished: int = 0
    """Revisions that the topic lacked."""


async def rebuild(
    broker: Broker,
    horizon_hours: int,
    *,
    partitions: int | None = None,
    ledger: Ledger | None = None,
    start: int = ALWAYS,
    replace: bool = False,
) -> Rebuilt:
    """Lines before the hour of `start` are left as they are. If it is stopped, run it again."""
    if ledger:
        check_ledger(ledger, broker)
    await refuse_running_workers(broker)
    present = await restore_topics(broker, partitions)
    result = Rebuilt(partitions or present)
    async with AsyncExitStack() as stack:
        owners = [await stack.enter_async_context(take_over(broker, number)) for number in range(present)]
        producer = await stack.enter_async_context(resettlement_producer(broker))
        history = stack.enter_context(TopicHistory(broker, hour_of(start), FOREVER))
        await history.read()
        result.changes.warnings += history.warnings + _check_deleted(broker, history, has_ledger=bool(ledger))
        if ledger:
            await (alignment := Alignment(ledger, broker, producer, history)).run()
            result.posted, result.republished = alignment.posted, alignment.republished
        result.retention_start = _retention_start(history, horizon_hours, replace)

        await add_partitions(broker, result.partitions)
        owners += [await stack.enter_async_context(take_over(broker, n)) for n in range(present, result.partitions)]
        for each in owners:
            await discard_state(each)
        carry = await _resettle_past(broker, producer, history, result, replace)
        for each in owners:
            await _write_state(each, history, result, carry)
    return result


def _check_deleted(broker: Broker, history: TopicHistory, *, has_ledger: bool) -> list[str]:
    """Refuses if messages may be missing that nothing makes up for. Returns warnings."""
    if not (cut := [topic for topic in history.cut if not (has_ledger and topic == broker.topic(SETTLEMENTS))]):
        return []
    deleted = f"old messages have been deleted from {', '.join(cut)}"
    if broker.topic(SETTLEMENTS) in cut:
        raise TopicsError(f"{deleted}, so revision numbers would be used twice. Add --ledger, which still has them")
    if history.start == ALWAYS:
        raise TopicsError(f"{deleted}. Add --start with a time from which, and for two days before, the input is whole")
    return [f"{deleted}. The input is taken to be whole from two days before --start"]


def _retention_start(history: TopicHistory, horizon_hours: int, replace: bool) -> int:
    """Where the horizon begins. A worker does not hold changes back, so it gets no hour whose input has been lost."""
    cutoff = history.clock.lateness_cutoff
    live = [hour for hour in history.hours_with(tables.TELEMETRY) if hour + HOUR <= cutoff]
    floor, lost = max(live[-horizon_hours] if len(live) > horizon_hours else ALWAYS, history.start), Changes()
    for hour, verdict in () if replace else judged_hours(history, floor, replace=False):
        tables_of_lines = (lines.table for lines in hour.lines)
        revised = {name for table in tables_of_lines for name in table.take(table["revision"] > 1).texts("resource")}
        for name in sorted(revised & verdict.held.keys()):
            if hour.start + HOUR <= cutoff:
                floor = hour.start + HOUR
            else:
                lacks = tuple(verdict.lacking[name].files)
                lost.held_back.append(HeldBack(name, eastern(hour.start), lacks, verdict.held[name]))
    if lost.held_back:
        advice = "These hours are not over, so the state was left as it is. Send that input again, or add --replace"
        raise TopicsError("\n".join([*held_back_text(lost), advice]))
    return floor


async def _resettle_past(
    broker: Broker, producer: Any, history: TopicHistory, result: Rebuilt, replace: bool
) -> Table | None:
    """Returns what the last of these hours carries into the first of the horizon."""
    while len(await producer.partitions_for(broker.topic(SETTLEMENTS))) < result.partitions:
        await producer.client.force_metadata_update()
        await asyncio.sleep(0.1)
    floors, carry = [result.retention_start] * result.partitions, None
    for hour, verdict in judged_hours(history, history.start - HOUR, replace=replace):
        if hour.start >= result.retention_start:
            break
        if hour.start >= history.start:
            await post(broker, producer, closed_revisions(history, (hour, verdict), floors, RUN, result.changes)[0])
        carry = hour.carry if hour.start + HOUR == result.retention_start else None
    return carry


async def _write_state(producer: FencedProducer, history: TopicHistory, result: Rebuilt, carry: Table | None) -> None:
    number, engine = producer.partition, SettlementEngine()
    engine.retention_start = result.retention_start
    own = {name for name in history.names if owner(name.encode(), result.partitions) == number}
    writer = StateWriter(producer, engine)
    # A base point or a price that begins before an hour may serve its first interval.
    for _, batch in history.hours(result.retention_start - 2 * HOUR):
        await writer.add(_share_of(batch, own))
    if carry is not None:
        await writer.add([carry.of_subjects(own)])
    engine.clock = deepcopy(history.clock)
    read = input_partitions(producer.broker, number)
    ends = {at: history.ends.get(at, 0) for at in read.values()}
    async with producer.broker.consumer(**SEEKING) as consumer:
        lasts = await last_records(consumer, ends)
    # The worker tells by the newest stamp whether its offset still means the same.
    stamps = {
        name: max(lasts[at].timestamp, history.decoders[at.partition].newest_sent.get(name, 0))
        for name, at in read.items()
        if at in lasts
    }
    offsets = {name: ends[at] for name, at in read.items()}
    progress = {"offsets": offsets, "newest_sent": stamps, "topic_ids": history.topic_ids}
    await writer.finish(checkpoint_of(engine, partitions=result.partitions, **progress))


def _share_of(batch: Iterable[Table], resources: set[str]) -> Iterator[Table]:
    """The rows of these resources, and those of the whole market."""
    for table in batch:
        if table.schema is LINES:
            # A worker's own lines are not stamped: the one that it added last is the newest.
            table = SortedTable.newest(table).table
            table = table.replace(sent=np.zeros_like(table["sent"]))
        yield table.of_subjects(resources) if table.schema.key_column == "resource" else table
