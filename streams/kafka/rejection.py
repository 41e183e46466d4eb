"""Turns a record that cannot be used into a message for the rejects topic."""

import time
from base64 import b64encode

from aiokafka import ConsumerRecord

from schemas import limits
from schemas.lines import Reason, Reject
from schemas.market_time import SECOND, eastern

_MOST_KEY_BYTES = 1024


class UnusableError(Exception):
    """Why a record goes to the rejects topic."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason, self.detail = reason, detail


def reject(record: ConsumerRecord, reason: Reason, detail: str) -> Reject:
    key, value = record.key, record.value or b""
    return Reject(
        topic=record.topic,
        partition=record.partition,
        offset=record.offset,
        time=eastern(min(max(record.timestamp, 0), int(time.time() * SECOND))),
        reason=reason,
        detail=detail[:1000],
        key_base64=None if key is None else b64encode(key[:_MOST_KEY_BYTES]).decode(),
        value_base64=b64encode(value[: limits.MAX_MESSAGE_BYTES]).decode(),
        truncated=len(value) > limits.MAX_MESSAGE_BYTES or len(key or b"") > _MOST_KEY_BYTES,
    )
