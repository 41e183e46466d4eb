"""A message's fields as columns. Tables, file readers, the Kafka decoder and the docs are all derived from these."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum
from functools import cache
from math import inf
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo


class RowCheck(NamedTuple):
    """A rule across a message's numbers and required times. It runs on one message, and on whole columns."""

    field: str
    """The field that is blamed."""
    fails: Callable[[Mapping[str, Any]], Any]
    """Gets single values or numpy arrays by field name, so it joins tests with & and |. An absent number is NaN."""
    problem: str
    """What is wrong. A field's name in braces stands for its value."""


class ColumnHint:
    """Goes in a field's `Annotated` type, and sets attributes of its FieldSpec that the type does not imply."""

    def __init__(self, **attributes: Any) -> None:
        self.attributes = attributes


@dataclass(frozen=True)
class FieldSpec:
    """What a message's model says about one of its fields."""

    content: Literal["text", "number", "time", "day", "flag", "json"]
    required: bool
    default: Any
    """None if the field is required, or may be absent."""
    description: str
    low: float = -inf
    high: float = inf
    excludes_low: bool = False
    choices: tuple[str, ...] = ()
    is_set: bool = False
    """The value is a set of texts, which a cell joins with semicolons."""
    width: int = 0
    """Above 0, a message has up to this many values, and a file has a row for each."""
    multiple: int = 1
    """A time is a multiple of this many milliseconds."""
    is_zone: bool = False
    aliases: tuple[str, ...] = ()
    """Other headers that the column may have in a file."""
    gaps: bool = False
    """In a file, an empty cell or a word such as "Bad" is missing data and not an error."""
    main: bool = False
    """If a file lacks this column, any unknown column of MW or kW is taken for a misnamed copy of it."""
    advice: str = "give a larger value"
    """What to tell the author of a file that has the excluded lower bound."""

    def as_text(self, value: Any) -> str:
        """A message's value as a table's text column holds it."""
        if self.content == "json":
            return json.dumps(value)
        return ";".join(sorted(set(value))) if self.is_set else str(value or "")


@cache
def field_specs(model: type[BaseModel]) -> dict[str, FieldSpec]:
    """The model's fields in order, without `schema_version`. A list of models gives the fields of its items."""
    return dict(_specs(model))


def _specs(model: type[BaseModel], width: int = 0) -> Iterator[tuple[str, FieldSpec]]:
    for name, field in model.model_fields.items():
        if name == "schema_version":
            continue
        found: dict[str, Any] = {"width": width}
        item = _unwrap(field.rebuild_annotation(), found)
        if isinstance(item, type) and issubclass(item, BaseModel):
            yield from _specs(item, found["width"])
            continue
        if get_origin(item) is Literal:
            found["choices"] = get_args(item)
        elif isinstance(item, type) and issubclass(item, StrEnum):
            found["choices"] = tuple(map(str, item))
        found.setdefault("content", {float: "number", int: "number", bool: "flag", Any: "json"}.get(item, "text"))
        default = None if field.is_required() else field.default
        yield (
            name,
            FieldSpec(required=field.is_required(), default=default, description=field.description or "", **found),
        )


def _unwrap(annotation: Any, found: dict[str, Any]) -> Any:
    """The type of a single value. The bounds and hints that wrap it are put in `found`."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin not in (Annotated, Union, UnionType, tuple, list):
        return annotation
    item = _unwrap(next(argument for argument in arguments if argument is not NoneType), found)
    if origin is tuple:
        found["is_set"] = True
    for note in arguments[1:] if origin is Annotated else ():
        for rule in note.metadata if isinstance(note, FieldInfo) else [note]:
            if isinstance(rule, ColumnHint):
                found |= rule.attributes
            elif hasattr(rule, "ge") or hasattr(rule, "gt"):
                found |= {"low": rule.gt if hasattr(rule, "gt") else rule.ge, "excludes_low": hasattr(rule, "gt")}
            elif hasattr(rule, "le"):
                found["high"] = rule.le
            elif hasattr(rule, "max_length") and get_origin(arguments[0]) is list:
                found["width"] = rule.max_length
    return item
