"""Writes docs/fields.md from the messages' models: python ops/docs/inputs.py"""

import inspect
from collections.abc import Iterator
from math import isfinite
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel

from basepoint.cli.asyncapi import CHANNELS
from basepoint.io.case.file_schemas import FILE_SCHEMAS as CASE_FILES
from basepoint.io.network.file_schemas import FILE_SCHEMAS as DISPATCH_FILES
from schemas.field_specs import FieldSpec, field_specs
from schemas.market_time import HOUR, SECOND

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
        yield f"\nRefused with: `{check.problem.replace(':g}', '}')}`."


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


def places() -> dict[type[BaseModel], list[str]]:
    """Each model, with the topics and files that carry it."""
    found: dict[type[BaseModel], list[str]] = {}
    for model, place in (
        *((channel.model, f"the topic `{name}`") for name, channel in CHANNELS.items()),
        *((file.schema.model, f"a case's `{name}.csv`") for name, file in CASE_FILES.items()),
        *((file.model, f"a dispatch folder's `{name}.csv`") for name, file in DISPATCH_FILES.items()),
    ):
        found.setdefault(model, []).append(place)
    return found


def page() -> str:
    outputs = {channel.model for channel in CHANNELS.values() if channel.action == "send"}
    sections: dict[str, list[str]] = {"Input": [], "Output": []}
    for model, where in places().items():
        if model in outputs:
            part, rows = "Output", ["| Field | Meaning |\n|---|---|", *_output_rows(model)]
        else:
            part, rows = "Input", list(_input_table(model))
        about = f"{inspect.getdoc(model)}\n\nFound in {', '.join(where)}."
        sections[part].append("\n".join([f"### {model.__name__}\n\n{about}\n", *rows, ""]))
    return "\n".join([_OPENING, *("\n".join([f"## {part}\n", *models]) for part, models in sections.items())])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
