"""Takes a message's fields out of what other producers wrap them in, and reads their epoch times and quality."""

from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Any, TypeVar

import orjson
from aiokafka import ConsumerRecord
from pydantic import ValidationError

from schemas import limits, messages
from schemas.field_specs import field_specs
from streams.kafka.batches import damage
from streams.kafka.rejection import UnusableError

_Message = TypeVar("_Message", bound=messages.Message)
_REGISTRY_HEADER_BYTES = 5
"""A schema registry's serializer writes a zero byte and the schema's id before the value."""
_TELEGRAF = {"fields", "name", "tags", "timestamp"}
_UNIT_TAGS = ("unit", "units", "uom")
_QUALITY = ("quality", "Quality")
_GOOD = {"", "true", "valid", "normal", "actual", "measured", "verified", *map(str, range(192, 220))}
"""0 is left out: it is good in OPC UA but bad in classic OPC, and one message cannot show which is meant."""
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EPOCH_SECONDS = (9e8, 5e9)
"""1998 to 2128. The span is so narrow that a number's size tells its unit."""


def read_message(model: type[_Message], record: ConsumerRecord) -> _Message:
    """Raises UnusableError if the record holds no valid message of good quality."""
    fields = _document(record)
    if fields.keys() == {"schema", "payload"}:  # Kafka Connect
        fields = _object(fields["payload"], "Kafka Connect's payload")
    elif fields.keys() == _TELEGRAF:
        fields = _telegraf(model, fields)
    if None in fields.values():
        fields = {name: cell for name, cell in fields.items() if cell is not None}
    fields.pop("__faust", None)
    for name in _QUALITY:
        if name in fields:
            _check_quality(fields.pop(name))
    for name in _time_fields(model):
        if type(fields.get(name)) in (int, float):
            fields[name] = _epoch_time(name, fields[name])
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise UnusableError("invalid", messages.describe(error)) from None


def without_registry_id(value: bytes) -> bytes:
    """The JSON object that follows a schema registry's id. Any other value is returned as it is."""
    rest = value[_REGISTRY_HEADER_BYTES:] if value.startswith(b"\0") else b""
    return rest if rest.lstrip().startswith(b"{") else value


def _document(record: ConsumerRecord) -> dict[str, Any]:
    value = record.value or b""
    if not value and (cause := damage(record)):
        raise UnusableError("damaged", f"the broker's copy of its batch cannot be read: {cause}")
    if len(value) > limits.MAX_MESSAGE_BYTES:
        raise UnusableError("too_large", f"{len(value)} bytes; the limit is {limits.MAX_MESSAGE_BYTES}")
    value = without_registry_id(value)
    try:
        return _object(orjson.loads(value), "a message")
    except orjson.JSONDecodeError as error:
        advice = "what follows a schema registry's id must be JSON, not Avro or Protobuf"
        raise UnusableError("not_json", advice if value.startswith(b"\0") else str(error)) from None


def _object(value: object, what: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise UnusableError("invalid", f"{what} is a JSON object")
    return value


def _telegraf(model: type[messages.Message], metric: dict[str, Any]) -> dict[str, Any]:
    """Telegraf adds tags of its own, such as the host. They are passed over, unless they give another unit."""
    tags = _object(metric["tags"], "Telegraf's `tags`")
    for name, unit in tags.items():
        if name.lower() in _UNIT_TAGS and str(unit).lower() != ("mwh" if "mwh" in model.model_fields else "mw"):
            raise UnusableError("invalid", f"the tag {name} is {unit!r:.40}; a message has MW, or MWh for a meter")
    known = {*model.model_fields, *_QUALITY, *(("seconds",) if model is messages.Samples else ())}
    fields = {name: tag for name, tag in tags.items() if name in known}
    fields |= _object(metric["fields"], "Telegraf's `fields`")
    # Other messages are of a period, and a stamp does not say whether it marks the start or the end.
    if model is messages.Samples and not fields.keys() & {"start", "time"}:
        fields["start"] = metric["timestamp"]
    return fields


def _check_quality(quality: object) -> None:
    for flag in quality if isinstance(quality, list) else [quality]:
        text = str(flag).strip().lower()
        if not (text.startswith(("good", "ok")) or text in _GOOD):
            right = "a value is used if it is Good, OK, Valid, true, or OPC's 192 to 219"
            raise UnusableError("bad_quality", f"its quality is {flag!r:.40}; {right}")


@cache
def _time_fields(model: type[messages.Message]) -> tuple[str, ...]:
    names = tuple(name for name, spec in field_specs(model).items() if spec.content == "time")
    return (*names, "time") if model is messages.Samples else names


def _epoch_time(name: str, number: float) -> datetime:
    low, high = _EPOCH_SECONDS
    for per_second in (1, 10**3, 10**6, 10**9):
        if low * per_second <= number < high * per_second:
            return _EPOCH + timedelta(milliseconds=round(number * 1000 / per_second))
    right = "ISO 8601 text, or seconds, milliseconds, microseconds or nanoseconds since 1970"
    raise UnusableError("invalid", f"{name}: {number!r} is not a time; a time is {right}")
