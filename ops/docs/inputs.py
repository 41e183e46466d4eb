"""Writes docs/fields.md from the messages' models: python ops/docs/inputs.py"""

import inspect
import pkgutil
import re
from collections.abc import Iterator
from importlib import import_module
from math import isfinite
from pathlib import Path
from types import ModuleType
from typing import Any, TypeGuard, get_args

from pydantic import BaseModel

import basepoint.io
import schemas
from basepoint.cli.asyncapi import CHANNELS
from basepoint.io.case.file_schemas import FILE_SCHEMAS as CASE_FILES
from basepoint.io.case.other_tables import OTHER_TABLES
from basepoint.io.network.file_schemas import FILE_SCHEMAS as DISPATCH_FILES
from basepoint.io.tabular.message_file import MessageFile
from schemas.field_specs import FieldSpec, field_specs
from schemas.market_time import HOUR, SECOND
from schemas.messages import Message

PAGE = Path(__file__).resolve().parents[2] / "docs" / "fields.md"

_OPENING = """\
# Fields

Every field of every message and input file. This page is generated from the models in `schemas/` by
`python ops/docs/inputs.py`, and a test fails when the two differ. [schemas/](schemas) has the same as JSON Schemas.

Required input fields are in bold. A row of a file has the fields of its message, with two exceptions: a bid has a row
for each step, and [samples](input.md#your-files) have a row each. Every message also has `schema_version`, which is 1
and may be left out of input.
"""
_TIMES = {1: "a time", SECOND: "a time, in whole seconds", HOUR: "a time, on the hour"}
_FORMS = {"text": "text", "day": "a date", "flag": "`true`, `false`", "json": "JSON", "number": "a number"}


def _values(spec: FieldSpec) -> str:
    if spec.choices:
        values = ", ".join(f"`{choice}`" for choice in spec.choices)
    elif spec.content == "time":
        values = _TIMES[spec.multiple]
    elif isfinite(spec.low) and isfinite(spec.high):
        values = f"{'above ' if spec.excludes_low else ''}{spec.low:,} to {spec.high:,}"
    else:
        values = _FORMS[spec.content]
    if spec.is_set:
        return f"{values}; several, joined by `;`"
    return f"{values}; up to {spec.width:,} in a message" if spec.width else values


def _fault(problem: str) -> str:
    """A check's message without its values: "lol_mw {lol_mw:g} is above" becomes "`lol_mw` is above"."""
    return re.sub(r"(?:\b(\w+) (?=\{\1\b))?\{(\w+)[^}]*\}", r"`\2`", problem)


def _input_table(model: type[BaseModel]) -> Iterator[str]:
    yield "| Field | Meaning | Values | Default |\n|---|---|---|---|"
    for name, spec in field_specs(model).items():
        default = str(spec.default).lower() if spec.content == "flag" else spec.default
        cells = [
            f"**`{name}`**" if spec.required else f"`{name}`",
            spec.description,
            _values(spec),
            "" if spec.default in (None, ()) else f"`{default}`",
        ]
        yield f"| {' | '.join(cells)} |"
    for check in getattr(model, "checks", ()):
        yield f"\nIt is refused if {_fault(check.problem)}."


def _nested_models(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _nested_models(argument)


def _output_rows(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        if name != "schema_version":
            yield f"| `{prefix}{name}` | {field.description} |"
            for nested in _nested_models(field.annotation):
                yield from _output_rows(nested, f"{prefix}{name}.")


def _members(package: ModuleType) -> Iterator[Any]:
    """What the modules of a package define or import, in the order of their names."""
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        yield from vars(import_module(module.name)).values()


def _is_input(value: object) -> TypeGuard[type[Message]]:
    return isinstance(value, type) and issubclass(value, Message) and bool(field_specs(value))


def _files() -> Iterator[tuple[type[BaseModel], str]]:
    """A reader lists its files in a dict by name, each with its model alone, in a tuple or in a MessageFile."""
    for listing in (member for member in _members(basepoint.io) if isinstance(member, dict)):
        for name, file in listing.items():
            model = (
                file.model if isinstance(file, MessageFile) else file[0] if isinstance(file, tuple) and file else file
            )
            if isinstance(name, str) and (isinstance(file, MessageFile) or _is_input(model)):
                in_case = listing is not DISPATCH_FILES and (name in CASE_FILES or name in OTHER_TABLES)
                yield model, f"a {'case' if in_case else 'dispatch folder'}'s `{name}.csv`"


def places() -> dict[type[BaseModel], list[str]]:
    """Each model, with the topics and files that carry it. Every message in `schemas/` is found without a list."""
    found: dict[type[BaseModel], dict[str, None]] = {}
    for model, place in (
        *((channel.model, f"the topic `{name}`") for name, channel in CHANNELS.items()),
        *((file.schema.model, f"a case's `{name}.csv`") for name, file in CASE_FILES.items()),
        *_files(),
    ):
        found.setdefault(model, {})[place] = None
    for model in filter(_is_input, _members(schemas)):
        if model not in found and not model.__name__.startswith("_"):
            fitting = (name for name, columns in OTHER_TABLES.items() if field_specs(model).keys() >= set(columns))
            found[model] = {f"a case's `{name}.csv`": None for name in fitting}
    return {model: list(where) for model, where in found.items()}


def page() -> str:
    outputs = {channel.model for channel in CHANNELS.values() if channel.action == "send"}
    sections: dict[str, list[str]] = {"Input": [], "Output": []}
    for model, where in places().items():
        if model in outputs:
            part, rows = "Output", ["| Field | Meaning |\n|---|---|", *_output_rows(model)]
        else:
            part, rows = "Input", list(_input_table(model))
        about = f"{inspect.getdoc(model)}\n\nFound in {', '.join(where)}." if where else inspect.getdoc(model)
        sections[part].append("\n".join([f"### {model.__name__}\n\n{about}\n", *rows, ""]))
    return "\n".join([_OPENING, *("\n".join([f"## {part}\n", *models]) for part, models in sections.items())])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
