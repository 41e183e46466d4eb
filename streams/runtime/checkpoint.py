"""What the checkpoints of all services share: a format version, and splitting into records that Kafka accepts."""

from collections.abc import Iterator
from typing import ClassVar, Literal, Self

import orjson
from pydantic import BaseModel

from streams.kafka.broker import TopicsError

RECORD_BYTES = 800_000


class VersionedCheckpoint(BaseModel):
    """The base of every checkpoint. A subclass is stored as JSON, so its field names must never change."""

    STORED_IN: ClassVar[str] = "the state topic"
    """How an error names the place where the checkpoint is stored."""

    version: Literal[1] = 1

    @classmethod
    def parse(cls, value: bytes) -> Self:
        """Raises TopicsError if a later release wrote the checkpoint in another format."""
        fields, known = orjson.loads(value), cls.model_fields["version"].default
        if (found := fields["version"]) != known:
            raise TopicsError(f"{cls.STORED_IN} has format {found}, from a later release; this one has {known}")
        return cls.model_validate(fields)


def pieces(value: bytes) -> Iterator[tuple[int, bytes]]:
    """Splits a value into pieces that each fit a record. Each comes with the number of pieces that follow it."""
    starts = range(0, len(value), RECORD_BYTES)
    for number, start in enumerate(starts, 1):
        yield len(starts) - number, value[start : start + RECORD_BYTES]
