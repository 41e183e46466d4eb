"""Reads the lines on the settlements topic. Every reader of it tells lines from other messages here."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import orjson
from aiokafka import ConsumerRecord

from schemas.lines import Line, Reject
from streams.kafka.broker import TopicsError

_Read = TypeVar("_Read")
_REQUIRED = frozenset(name for name, definition in Line.model_fields.items() if definition.is_required())
_MOST_NAMED = 5


def place_of(record: ConsumerRecord | Reject) -> str:
    return f"{record.topic} partition {record.partition}, offset {record.offset}"


def line_fields(record: ConsumerRecord) -> dict[str, Any] | None:
    """The JSON fields of a message that is meant as a line, valid or not. None for any other, such as a tombstone.

    It is meant as a line if it has all of a line's fields, or an id and a later release's schema version.
    """
    try:
        fields = orjson.loads(record.value or b"")
    except orjson.JSONDecodeError:
        return None
    if not isinstance(fields, dict):
        return None
    return fields if fields.keys() >= _REQUIRED or ("id" in fields and fields.get("schema_version", 1) != 1) else None


@dataclass
class PassedOver:
    """The messages that a reader could not use: how many, and where the first few are."""

    what: str = "are not lines"
    count: int = 0
    places: list[str] = field(default_factory=list)

    def add(self, place: str) -> None:
        self.count += 1
        if len(self.places) < _MOST_NAMED:
            self.places.append(place)

    @property
    def warnings(self) -> list[str]:
        more = "; and more" if self.count > len(self.places) else ""
        text = f"messages that {self.what}, and were passed over: {self.count:,} ({'; '.join(self.places)}{more})"
        return [text] if self.count else []


def read_lines(
    records: Iterable[ConsumerRecord], read: Callable[[Sequence[dict[str, Any]]], _Read], passed_over: PassedOver
) -> _Read:
    """What `read` makes of the JSON fields of these records' lines. A line that it cannot read is an error."""
    lines = []
    for record in records:
        if (fields := line_fields(record)) is None:
            passed_over.add(place_of(record))
        elif (version := fields.get("schema_version", 1)) != 1:
            raise TopicsError(f"{place_of(record)}: the line has schema version {version!r:.20}; upgrade Basepoint")
        else:
            lines.append((record, fields))
    try:
        return read([fields for _, fields in lines])
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError):
        for record, fields in lines:
            try:
                read([fields])
            except (ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
                raise TopicsError(f"{place_of(record)}: the line cannot be read ({error!r:.200})") from None
        raise
