"""The files of a dispatch folder. Each row is a message, so the columns come from the messages' own fields."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from pydantic import BaseModel

from basepoint.io.case.file_schemas import checked_name, one_of
from basepoint.io.tabular.columns import Field
from basepoint.io.tabular.problems import ProblemReport
from basepoint.io.tabular.reader import TableReader
from basepoint.io.tabular.sheet import Sheet
from basepoint.io.tabular.times import NO_TIME
from schemas import dispatch, messages
from schemas.fields import HourStart, Instant, Mw, Name
from schemas.market_time import iso

_TIME_ALIASES = ("time stamp", "datetime")
_ALIASES = {"load": {"node": ("name", "zone", "bus"), "mw": ("load",)}}
"""These let NYISO's own load files, *pal.csv, be read as posted."""


class OfferStep(messages.BidStep):
    resource: Name
    hour_start: HourStart


class TelemetryRow(messages.Message):
    resource: Name
    time: Instant
    mw: Mw


@dataclass(frozen=True)
class DispatchFileSchema:
    name: str
    model: type[BaseModel]
    identity: tuple[str, ...]
    """The fields that no two different rows may share."""

    @cached_property
    def fields(self) -> dict[str, Field]:
        schema = self.model.model_json_schema()
        fields = {}
        for name, entry in schema["properties"].items():
            kind = entry.get("anyOf", [entry])[0]
            kind = schema["$defs"][kind["$ref"].rpartition("/")[2]] if "$ref" in kind else kind
            if kind.get("format") == "date-time":
                field = Field("time", aliases=_TIME_ALIASES if name == "time" else ())
            elif kind.get("type") == "number":
                field = Field("number", gaps=(self.name, name) == ("load", "mw"))
            else:
                field = Field("text", clean=one_of(name, kind["enum"]) if "enum" in kind else checked_name)
            aliases = (*field.aliases, *_ALIASES.get(self.name, {}).get(name, ()))
            fields[name] = replace(field, required=name in schema["required"], aliases=aliases)
        fields.pop("schema_version", None)
        return fields

    def rows(self, sheet: Sheet, report: ProblemReport) -> Iterator[tuple[int, dict[str, Any]]]:
        """Each row's number and its filled cells, as a message would give them."""
        series = tuple(name for name in self.identity if self.fields[name].content == "text")
        rank = "to_mw" if self.model is OfferStep else None
        reader = TableReader(sheet, self.fields, report, series=series, rank=rank, quiet=self.name == "load")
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


_FORMS = (
    DispatchFileSchema("buses", dispatch.Bus, ("bus",)),
    DispatchFileSchema("branches", dispatch.Branch, ("branch",)),
    DispatchFileSchema("interfaces", dispatch.InterfaceBranch, ("interface", "branch")),
    DispatchFileSchema("contingencies", dispatch.ContingencyBranch, ("contingency", "branch")),
    DispatchFileSchema("dc_lines", dispatch.DcLine, ("line",)),
    DispatchFileSchema("units", dispatch.Unit, ("resource", "valid_from")),
    DispatchFileSchema("offers", OfferStep, ("resource", "hour_start", "to_mw")),
    DispatchFileSchema("schedules", dispatch.Schedule, ("resource", "time")),
    DispatchFileSchema("load", dispatch.Load, ("node", "time")),
    DispatchFileSchema("requirements", dispatch.Requirement, ("product", "region", "hour_start")),
    DispatchFileSchema("scarcity", dispatch.Scarcity, ("zones", "start")),
    DispatchFileSchema("actions", dispatch.Action, ("start",)),
    DispatchFileSchema("trips", dispatch.Trip, ("resource", "start")),
    DispatchFileSchema("telemetry", TelemetryRow, ("resource", "time")),
    DispatchFileSchema("levels", dispatch.Level, ("resource", "time")),
    DispatchFileSchema("behaviours", dispatch.Behaviour, ("resource", "time")),
    DispatchFileSchema("day_ahead", messages.DayAhead, ("resource", "hour_start")),
)
FILE_SCHEMAS = {form.name: form for form in _FORMS}
