"""Reads the lines on the settlements topic."""

from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from typing import Any, TypeVar

import orjson

from streams.kafka.broker import SETTLEMENTS, Broker, TopicsError
from streams.kafka.reader import read_topic

_Read = TypeVar("_Read")


async def read_lines(
    broker: Broker, partitions: Iterable[int], read: Callable[[Sequence[dict[str, Any]]], _Read]
) -> AsyncIterator[_Read]:
    """Every revision, in each partition's order. `read` is given the JSON fields of a batch of them."""
    async for records in read_topic(broker, SETTLEMENTS, partitions):
        try:
            batch = read([orjson.loads(record.value) for record in records])
        except (ValueError, KeyError, TypeError) as error:
            first, last = records[0], records[-1]
            place = f"{first.topic} partition {first.partition}, offsets {first.offset} to {last.offset}"
            raise TopicsError(f"{place}: a message is not a line ({error!r})") from None
        yield batch
