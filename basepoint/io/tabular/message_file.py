"""Files whose rows are messages. Their columns come from the message's model.

A market system defines an input file in one call, such as `MessageFile("units", Unit, ("resource", "valid_from"))`.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import BaseModel

from basepoint.io.tabular.columns import Field
from basepoint.io.tabular.names import checked_name, find_zone, one_of
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.reader import TableReader
from basepoint.io.tabular.sheet import Sheet
from basepoint.io.tabular.times import NO_TIME
from schemas.field_specs import FieldSpec, field_specs
from schemas.market_time import iso


def file_column(name: str, spec: FieldSpec) -> Field:
    """How to read a field's cells. Bounds and defaults are left to the model, which gets each row afterwards."""
    aliases = (*spec.aliases, "timestamp", "datetime") if name == "time" else spec.aliases
    if spec.content == "number" or spec.content == "time":
        return Field(spec.content, spec.required, aliases, gaps=spec.gaps)
    clean = one_of(name, spec.choices) if spec.choices and not spec.is_set else checked_name
    return Field("text", spec.required, aliases, clean=clean)


def checked_column(name: str, spec: FieldSpec) -> Field:
    """The same with the field's bounds and default, for a reader that checks whole columns and builds no messages."""
    column = file_column(name, spec)
    if column.content == "number":
        default = np.nan if spec.default is None else float(spec.default)
        return replace(column, default=default, bounds=(spec.low, spec.high), main=spec.main)
    if column.content == "time":
        return replace(column, multiple=spec.multiple)
    clean = find_zone if spec.is_zone else column.clean
    if spec.is_set:
        clean = _set_of(one_of(name.removesuffix("s"), spec.choices) if spec.choices else clean)
    return replace(column, clean=clean, blank=spec.as_text(spec.default))


def _set_of(find: Callable[[str], str]) -> Callable[[str], str]:
    return lambda text: ";".join(sorted({find(item.strip()) for item in re.split("[;,]", text) if item.strip()}))


@dataclass(frozen=True)
class MessageFile:
    """A file with a row for each message."""

    name: str
    model: type[BaseModel]
    identity: tuple[str, ...]
    """The fields that no two different rows may share."""
    quiet: bool = False
    """Columns that are not used bring no warning."""

    @cached_property
    def fields(self) -> dict[str, Field]:
        return {name: file_column(name, spec) for name, spec in field_specs(self.model).items()}

    def rows(
        self, sheet: Sheet, report: ProblemReport, **cleaners: Callable[[str], str]
    ) -> Iterator[tuple[int, dict[str, Any]]]:
        """Each row's number and its filled cells, ready for `model_validate`. `cleaners` spell the names in columns."""
        fields = {
            name: replace(each, clean=cleaners[name]) if name in cleaners else each
            for name, each in self.fields.items()
        }
        series = tuple(name for name in self.identity if self.fields[name].content == "text")
        rank = next((name for name in self.identity if self.fields[name].content == "number"), None)
        reader = TableReader(sheet, fields, report, series=series, rank=rank, quiet=self.quiet)
        for block in reader:
            columns: dict[str, list[Any]] = {}
            for name, field in self.fields.items():
                values = block[name].tolist()
                if field.content == "text":
                    columns[name] = [reader.names[code] or None for code in values]
                elif field.content == "time":
                    columns[name] = [None if time == NO_TIME else iso(time) for time in values]
                else:
                    columns[name] = [value if value == value else None for value in values]
            for row, *cells in zip(block["row"].tolist(), *columns.values(), strict=True):
                yield row, {name: cell for name, cell in zip(columns, cells, strict=True) if cell is not None}
