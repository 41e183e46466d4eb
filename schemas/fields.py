"""The types of the fields of input messages."""

from collections.abc import Iterable
from datetime import date, datetime
from difflib import get_close_matches
from typing import Annotated, Literal, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, StringConstraints, WithJsonSchema

from schemas.field_specs import ColumnHint
from schemas.limits import MAX_MW, MAX_NAME_LENGTH, MAX_PRICE
from schemas.market import ZONE_NAMES, Trait
from schemas.market_time import HOUR, SECOND, eastern, instant_of, iso, midnight, parse_instant


def unknown(what: str, value: str, known: Iterable[str]) -> str:
    """The error text for a name that is not among `known`. It suggests the nearest known name."""
    folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(value[:MAX_NAME_LENGTH].casefold(), folded, 1, 0)
    return f"unknown {what} {value[:MAX_NAME_LENGTH]!r}" + (f"; the nearest is {folded[nearest[0]]}" if nearest else "")


def _instant(value: object) -> int:
    if isinstance(value, datetime):
        return instant_of(value)
    if isinstance(value, str):
        return parse_instant(value)
    raise ValueError("a time is ISO 8601 text, such as 2024-04-13T10:00:00-04:00")


def _whole_second(instant: int) -> int:
    if instant % SECOND:
        raise ValueError(f"{iso(instant)} is not a whole second")
    return instant


def _whole_hour(instant: int) -> int:
    if instant % HOUR:
        raise ValueError(f"{iso(instant)} is not the start of an hour")
    return instant


def _day(value: object) -> int:
    return midnight(date.fromisoformat(str(value)))


def zone_name(value: str) -> str:
    """NYISO's name for a zone given by its letter, name or PTID."""
    if (name := ZONE_NAMES.get(value.strip().upper())) is None:
        raise ValueError(unknown("zone", value, ZONE_NAMES.values()))
    return name


def _items(value: object) -> object:
    return [item.strip() for item in value.split(";") if item.strip()] if isinstance(value, str) else value


def _ptid(value: object) -> object:
    return str(value) if type(value) is int else value


Instant: TypeAlias = Annotated[
    int,
    BeforeValidator(_instant),
    PlainSerializer(iso),
    WithJsonSchema({"type": "string", "format": "date-time"}),
    ColumnHint(content="time"),
]
Second: TypeAlias = Annotated[Instant, AfterValidator(_whole_second), ColumnHint(multiple=SECOND)]
HourStart: TypeAlias = Annotated[Instant, AfterValidator(_whole_hour), ColumnHint(multiple=HOUR)]
Day: TypeAlias = Annotated[
    int,
    BeforeValidator(_day),
    PlainSerializer(lambda instant: eastern(instant).date().isoformat()),
    WithJsonSchema({"type": "string", "format": "date"}),
    ColumnHint(content="day"),
]

Name: TypeAlias = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=MAX_NAME_LENGTH, pattern=r"^[^\x00-\x1f]*$"),
]
Node: TypeAlias = Annotated[Name, BeforeValidator(_ptid, json_schema_input_type=str | int)]
Zone: TypeAlias = Annotated[str, AfterValidator(zone_name), ColumnHint(is_zone=True)]
Zones: TypeAlias = Annotated[tuple[Zone, ...], BeforeValidator(_items, json_schema_input_type=str | list[str])]
Traits: TypeAlias = Annotated[tuple[Trait, ...], BeforeValidator(_items, json_schema_input_type=str | list[Trait])]

Mw: TypeAlias = Annotated[float, Field(strict=True, ge=-MAX_MW, le=MAX_MW)]
Capacity: TypeAlias = Annotated[float, Field(strict=True, ge=0, le=MAX_MW)]
Positive: TypeAlias = Annotated[Capacity, Field(gt=0)]
Dollars: TypeAlias = Annotated[float, Field(strict=True, ge=-MAX_PRICE, le=MAX_PRICE)]
Share: TypeAlias = Annotated[float, Field(strict=True, ge=0, le=1)]

MarketName: TypeAlias = Literal["real_time", "day_ahead"]
ResourceName: TypeAlias = Annotated[Name, Field(description="The resource's name")]
SchemaVersion: TypeAlias = Annotated[Literal[1], Field(description="The version of the message's format")]
