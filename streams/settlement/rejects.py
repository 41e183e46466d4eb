"""Rejects as a file that a user can mend, and the mended messages as input again."""

import codecs
import json
import logging
from base64 import b64decode
from collections.abc import AsyncIterator
from typing import Any

import orjson
from aiokafka import ConsumerRecord
from pydantic import ValidationError

from schemas import dispatch_topics
from schemas.errors import InputError
from schemas.fields import unknown
from schemas.lines import Reject
from schemas.messages import describe
from schemas.topics import TOPICS
from streams.kafka.broker import REJECTS, Broker
from streams.kafka.envelopes import read_message, without_registry_id
from streams.kafka.reader import read_topic
from streams.kafka.rejection import UnusableError
from streams.kafka.writer import OutgoingMessage, publisher
from streams.settlement.decode import read_input

_VERSION = 1
_MOST_PROBLEMS = 50

log = logging.getLogger(__name__)


async def read_rejects(broker: Broker, after: int = 0) -> AsyncIterator[tuple[int, Reject]]:
    """Yields each reject with its number, which rises along the topic. Topics are named without the prefix."""
    await broker.create_topics(existing_only=True)
    async for records in read_topic(broker, REJECTS, [0]):
        for record in (record for record in records if record.offset >= after):
            try:
                reject = Reject.model_validate_json(record.value or b"")
            except ValidationError as error:
                log.warning(
                    "%s, offset %d is not a reject, and is passed over: %s",
                    record.topic,
                    record.offset,
                    describe(error),
                )
                continue
            yield record.offset + 1, reject.model_copy(update={"topic": reject.topic.removeprefix(broker.prefix)})


def mendable(number: int, reject: Reject) -> bytes:
    """One row of the file. A JSON object stands as it was sent, with any NaN; anything else stands as text."""
    text = without_registry_id(b64decode(reject.value_base64)).decode(errors="backslashreplace")
    try:
        is_object = isinstance(json.loads(text), dict)
    except (ValueError, RecursionError):
        is_object = False
    message = text.replace("\r", " ").replace("\n", " ").encode() if is_object else orjson.dumps(text)
    about = reject.model_dump(mode="json", include={"topic", "partition", "offset", "reason", "detail", "truncated"})
    head = orjson.dumps({"schema_version": _VERSION, "number": number} | about)
    return b'%s,"message":%s}\n' % (head[:-1], message)


def read_mended(content: bytes, name: str) -> list[OutgoingMessage]:
    """Raises InputError with the rows that would be rejected again."""
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        rows = content.decode("utf-16" if wide else "utf-8-sig").replace("\r\n", "\n").replace("\r", "\n").split("\n")
    except UnicodeDecodeError as error:
        row = content[: error.start].count(b"\n") + 1
        raise InputError(f"{name}, row {row}: is not UTF-8; save the file as UTF-8") from None
    messages, problems = [], []
    for number, text in enumerate(rows, 1):
        try:
            if text.strip():
                messages.append(_mended(text))
        except ValueError as error:
            problems.append(f"{name}, row {number}: {error}")
    if problems:
        shown = problems[:_MOST_PROBLEMS]
        if len(problems) > _MOST_PROBLEMS:
            shown.append(f"and {len(problems) - _MOST_PROBLEMS:,} more rows")
        raise InputError(*shown, "nothing was sent: mend these rows, or delete them")
    return messages


def _mended(text: str) -> OutgoingMessage:
    try:
        row = orjson.loads(text)
    except orjson.JSONDecodeError as error:
        raise ValueError(f"not JSON at column {error.colno}: {text[error.pos : error.pos + 20]!r}") from None
    if not isinstance(row, dict) or not isinstance(topic := row.get("topic"), str) or "message" not in row:
        raise ValueError('a row is a JSON object with "topic" and "message"')
    if row.get("schema_version", _VERSION) != _VERSION:
        raise ValueError(f"its schema_version is {row['schema_version']!r:.20}, and this release reads {_VERSION}")
    value = row["message"].encode() if isinstance(row["message"], str) else orjson.dumps(row["message"])
    if topic not in TOPICS and topic not in dispatch_topics.INPUTS:
        raise ValueError(unknown("topic", topic, [*TOPICS, *dispatch_topics.INPUTS]))
    return _checked(topic, value)


def _checked(topic: str, value: bytes) -> OutgoingMessage:
    """Reads the message as the worker or the dispatcher would."""
    record: Any = ConsumerRecord(topic, 0, 0, 0, 0, None, value, None, 0, len(value), ())
    try:
        if topic not in TOPICS:
            read_message(dispatch_topics.INPUTS[topic], record)
            return OutgoingMessage(topic, None, value)
        message, _ = read_input(TOPICS[topic], record)
    except UnusableError as fault:
        raise ValueError(fault.detail) from None
    return OutgoingMessage(topic, message.resource.encode() if TOPICS[topic].keyed else None, value)


async def resend(broker: Broker, messages: list[OutgoingMessage]) -> None:
    partitions = await broker.create_topics(existing_only=True)
    for_dispatch = {message.topic for message in messages} - TOPICS.keys()
    async with publisher(broker, partitions, market_wide=for_dispatch) as out:
        await out.send(messages)
