"""Settles a past span again from the input topics, and posts the differences to the settlements topic."""

import asyncio
import dataclasses
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from basepoint.billing.resettlement.changes import Changes, tally
from basepoint.billing.resettlement.topic_history import LEAD_IN, TopicHistory
from processors.settlement.engine.coverage import EVIDENCE, Verdict, judge
from processors.settlement.engine.hour_window import SettledHour
from processors.settlement.engine.span import settle_span
from schemas.market_time import HOUR, hour_of
from streams.kafka.broker import SETTLEMENTS, Broker, TopicsError
from streams.kafka.errors import REBUILD_ADVICE
from streams.kafka.writer import Record, RoutedRecords, owner, send_routed
from streams.settlement.partition import TRANSACTION_SECONDS, line_records
from streams.settlement.progress import read_checkpoints


def resettlement_producer(broker: Broker) -> Any:
    """For `async with`. Starting it fences an earlier resettlement, so start it before the issued lines are read."""
    return broker.producer(
        transactional_id=f"{broker.prefix}resettle", transaction_timeout_ms=TRANSACTION_SECONDS * 1000
    )


def judged_hours(history: TopicHistory, start: int, *, replace: bool) -> Iterator[tuple[SettledHour, Verdict]]:
    """Settles the history's hours from `start` on, and says which of their revisions may be posted."""
    for hour in settle_span(history.hours(hour_of(start - LEAD_IN))):
        if hour_of(start) <= hour.start < history.end:
            yield hour, judge(hour, history.table(EVIDENCE, hour.start), whole=set(hour.names) if replace else ())


def closed_revisions(
    history: TopicHistory, settled: tuple[SettledHour, Verdict], floors: Sequence[int], run: str, changes: Changes
) -> tuple[RoutedRecords, int]:
    """The revisions of the resources for which the hour has left the horizon, and the number of the others.

    `floors` has each partition's retention start. The revisions are added to `changes`.
    """
    hour, verdict = settled
    owners = np.array([owner(name.encode(), len(floors)) for name in hour.names])
    closed, posted, still_open = hour.start + HOUR <= np.array(floors)[owners], [], 0
    output: defaultdict[tuple[str, int], list[Record]] = defaultdict(list)
    for lines in verdict.lines:
        within = history.within(lines.table)
        still_open += int((within & ~closed[lines.table.subjects]).sum())
        posted.append(lines := lines.take(within & closed[lines.table.subjects]))
        for partition, record in zip(owners[lines.table.subjects].tolist(), line_records(lines, run), strict=True):
            output[SETTLEMENTS, partition].append(record)
    waiting = hour.waiting.take(history.within(hour.waiting))
    tally(changes, dataclasses.replace(hour, waiting=waiting), verdict._replace(lines=posted))
    return output, still_open


async def resettle(
    broker: Broker, run: str, start: int, end: int, *, dry_run: bool = False, replace: bool = False
) -> tuple[Changes, int]:
    """Only hours that have left their worker's horizon are posted, so no two writers ever number one line.

    Returns the changes, and the number of other differences, in hours that are still a worker's.
    """
    partitions = await broker.create_topics(existing_only=True)
    changes, still_open = Changes(), 0
    async with broker.producer() if dry_run else resettlement_producer(broker) as producer:
        checkpoints = await read_checkpoints(broker, partitions)
        if any(checkpoint.partitions != partitions for checkpoint in checkpoints):
            raise TopicsError(f"the workers' state is not for the topics' {partitions} partitions. {REBUILD_ADVICE}")
        with TopicHistory(broker, start, end) as history:
            await history.read()
            if history.cut:
                raise TopicsError(
                    f"old messages have been deleted from {history.cut[0]}, so a resettlement of this span could "
                    "withdraw right lines"
                )
            changes.warnings += history.warnings
            floors = [checkpoint.floor for checkpoint in checkpoints]
            for settled in judged_hours(history, start, replace=replace):
                output, left = closed_revisions(history, settled, floors, run, changes)
                still_open += left
                if not dry_run:
                    await post(broker, producer, output)
    return changes, still_open


async def post(broker: Broker, producer: Any, output: RoutedRecords) -> None:
    """Commits the records in one transaction."""
    if not output:
        return
    try:
        async with asyncio.timeout(TRANSACTION_SECONDS):
            await producer.begin_transaction()
            await send_routed(broker, producer, output)
            await producer.commit_transaction()
    except TimeoutError:
        raise TopicsError("Kafka stopped answering; run the command again to post what is left") from None
