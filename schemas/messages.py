"""The messages of the input topics. Once read, their times are instants (see market_time).

Each input is defined here and nowhere else. To add a column, add a field with a default and a description: its table,
its file, the Kafka decoder, the JSON Schema and docs/fields.md follow. A rule across fields goes in `checks`.
Narrow a bound in the type, as `Annotated[Capacity, Field(le=50)]`: beside the default, the type's own bound would win.
"""

from itertools import pairwise
from math import nan
from typing import Annotated, Any, ClassVar, Self

from pydantic import AliasChoices, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from schemas import limits
from schemas.field_specs import ColumnHint, RowCheck
from schemas.fields import (
    Capacity,
    Day,
    Dollars,
    HourStart,
    Instant,
    MarketName,
    Mw,
    Name,
    Node,
    Positive,
    ResourceName,
    SchemaVersion,
    Second,
    Share,
    Traits,
    Zone,
    Zones,
)
from schemas.market import ZONE_NAMES, BidMode, EventKind, Kind, Status
from schemas.market_time import ALWAYS, HOUR, SECOND
from schemas.parameter_definitions import check_override

_MainMw = Annotated[Mw, ColumnHint(main=True)]
LIMITS_IN_ORDER = RowCheck(
    "lol_mw", lambda row: row["lol_mw"] > row["uol_mw"], "lol_mw {lol_mw:g} is above uol_mw {uol_mw:g}"
)


class Message(BaseModel):
    """The base of every input message."""

    # An unknown field is refused: a misspelt one would otherwise count as 0 MW.
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)
    checks: ClassVar[tuple[RowCheck, ...]] = ()

    schema_version: SchemaVersion = 1

    @model_validator(mode="after")
    def _passes_checks(self) -> Self:
        for check in self.checks:
            row = {name: nan if value is None else value for name, value in vars(self).items()}
            if check.fails(row):
                raise ValueError(check.problem.format_map(row))
        return self


class Resource(Message):
    """Registers a resource, or changes it from `valid_from` on."""

    resource: ResourceName
    participant: Name = Field(description="The market participant that is paid or charged")
    kind: Kind = Field(description="The kind of resource, which decides the charges that apply")
    price_node: Node = Field(description="NYISO's name or point identifier (PTID) for the node that prices it")
    zone: Zone | None = Field(None, description="Its load zone, by name, letter or PTID; by default the price node")
    uol_mw: _MainMw = Field(0, description="Upper operating limit, in MW; positive is injection")
    lol_mw: Mw = Field(0, description="Lower operating limit, in MW; negative is withdrawal")
    regulation_rate: Annotated[Positive, ColumnHint(advice="give the rate")] | None = Field(
        None, description="Regulation response rate, in MW a minute"
    )
    traits: Traits = Field((), description="Properties that some rules treat specially")
    lse: Name | None = Field(None, description="The load serving entity (LSE) of a demand reduction")
    group: Name | None = Field(None, description="The participant with its affiliates; by default the participant")
    fuel: Name | None = Field(None, description="The fuel whose price its reference levels follow")
    area: Name | None = Field(None, description="The Constrained Area that it is in, if any")
    valid_from: Second | None = Field(None, description="When this registration takes effect; by default, always")

    checks = (LIMITS_IN_ORDER,)

    @model_validator(mode="after")
    def _fill_zone(self) -> Self:
        self.zone = resource_zone(self.zone, self.price_node)
        return self


def resource_zone(zone: str | None, price_node: str) -> str | None:
    """A resource that names no zone is in its price node, if that is a zone."""
    return zone or ZONE_NAMES.get(price_node)


class DayAhead(Message):
    """A resource's day-ahead schedules for one hour."""

    resource: ResourceName
    hour_start: HourStart = Field(description="The start of the hour")
    energy_mw: _MainMw = Field(
        0,
        description="Energy schedule, in MW; positive is injection, but withdrawal for a buyer such as a load",
    )
    regulation_mw: Capacity = Field(0, description="Day-ahead regulation capacity, in MW")
    reserve_spin_mw: Capacity = Field(0, description="Day-ahead spinning reserve, in MW")
    reserve_nonsync_mw: Capacity = Field(0, description="Day-ahead 10-minute non-synchronised reserve, in MW")
    reserve_30min_mw: Capacity = Field(0, description="Day-ahead 30-minute reserve, in MW")


class BasePoint(Message):
    """A resource's real-time schedules for one interval."""

    resource: ResourceName
    interval_end: Second = Field(description="The end of the real-time dispatch (RTD) interval")
    base_point_mw: _MainMw = Field(
        0, description="The RTD base point, in MW; positive is injection, but withdrawal for a buyer such as a load"
    )
    regulation_mw: Capacity = Field(0, description="Real-time regulation capacity, in MW")
    reserve_spin_mw: Capacity = Field(0, description="Real-time spinning reserve, in MW")
    reserve_nonsync_mw: Capacity = Field(0, description="Real-time 10-minute non-synchronised reserve, in MW")
    reserve_30min_mw: Capacity = Field(0, description="Real-time 30-minute reserve, in MW")
    status: Status = Field(Status.NORMAL, description="The resource's operating state in the interval")
    bid_mode: BidMode = Field(BidMode.FLEXIBLE, description="Whether the resource follows dispatch or a fixed schedule")
    rtc_mw: Mw = Field(
        0, description="A transaction's real-time commitment (RTC) schedule, in MW; positive in its own direction"
    )
    movement_mw: Capacity | None = Field(None, description="The ISO's regulation movement, in MW; by default, from AGC")
    performance_index: Share | None = Field(None, description="The ISO's index, as a share; by default it is computed")


class BidStep(BaseModel):
    """One step of a bid curve."""

    model_config = Message.model_config

    to_mw: Mw = Field(description="The output at which the step ends, in MW; negative is withdrawal")
    price: Dollars = Field(description="The step's bid, in $/MWh; may be negative")
    reference_price: Dollars | None = Field(None, description="The step's reference bid, in $/MWh; may be negative")


class Bid(Message):
    """A resource's energy bid, which holds until its next in that market. Settlement uses the real-time bid."""

    resource: ResourceName
    hour_start: HourStart = Field(description="The start of the first hour for which the bid holds")
    market: MarketName | None = Field(None, description="The market that it is for; by default both")
    steps: list[BidStep] = Field(
        min_length=1, max_length=limits.MAX_BID_STEPS, description="The steps; the price may not fall as output rises"
    )

    @model_validator(mode="after")
    def _rising(self) -> Self:
        self.steps.sort(key=lambda step: step.to_mw)
        for low, high in pairwise(self.steps):
            if high.to_mw == low.to_mw:
                raise ValueError(f"two steps end at {high.to_mw:g} MW")
            if high.price < low.price:
                raise ValueError(f"the price falls from {low.price:g} to {high.price:g} above {low.to_mw:g} MW")
        return self


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


class Samples(Message):
    """Telemetry or the automatic generation control (AGC) signal: one sample, evenly spaced ones, or a mean."""

    resource: ResourceName
    start: Instant = Field(validation_alias=AliasChoices("start", "time"), description="The time of the first sample")
    step_seconds: float = Field(
        6,
        strict=True,
        ge=limits.MIN_SAMPLE_SECONDS,
        le=limits.MAX_SAMPLE_SECONDS,
        validation_alias=AliasChoices("step_seconds", "seconds"),
        description="How long each sample holds, in seconds",
    )
    mw: Annotated[list[Mw], Field(min_length=1, max_length=limits.MAX_SAMPLES_IN_MESSAGE), BeforeValidator(_listed)] = (
        Field(description="The samples, in MW; positive is injection, but withdrawal for a buyer such as a load")
    )

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.step_seconds * len(self.mw) > limits.MAX_MESSAGE_SPAN_SECONDS:
            raise ValueError(f"the samples span more than {limits.MAX_MESSAGE_SPAN_SECONDS} seconds")
        return self


class Meter(Message):
    """A revenue meter's energy for one hour."""

    resource: ResourceName
    hour_start: HourStart = Field(description="The start of the hour")
    mwh: Annotated[Mw, ColumnHint(gaps=True)] = Field(
        description="Metered energy, in MWh; positive is injection, but withdrawal for a buyer such as a load"
    )


class _Priced(Message):
    market: MarketName = Field(description="The market that set the price")
    start: Second = Field(description="The start of the interval or hour")
    end: Second = Field(description="The end of the interval or hour")

    @model_validator(mode="after")
    def _spans_one_period(self) -> Self:
        if self.market == "day_ahead" and (self.start % HOUR or self.end - self.start != HOUR):
            raise ValueError("a day-ahead price spans one clock hour")
        if self.market == "real_time" and not 0 < self.end - self.start <= limits.MAX_INTERVAL_SECONDS * SECOND:
            raise ValueError(f"a real-time price ends 1 to {limits.MAX_INTERVAL_SECONDS} seconds after its start")
        return self


class Price(_Priced):
    """A locational based marginal price (LBMP) with its components: lbmp = energy + losses + congestion."""

    node: Node = Field(description="NYISO's name for the zone or generator bus")
    ptid: Node | None = Field(None, description="NYISO's point identifier (PTID) for the node")
    lbmp: Dollars = Field(description="The whole price, in $/MWh; may be negative")
    losses: Dollars = Field(0, description="The losses component, in $/MWh; positive raises the LBMP")
    congestion: Dollars = Field(
        0, description="The congestion component, in $/MWh; positive raises the LBMP, the opposite of NYISO's files"
    )


class AncillaryPrice(_Priced):
    """A zone's reserve prices, with the regulation prices. A line that needs an absent one waits."""

    zone: Zone = Field(description="The load zone, by name, letter or PTID")
    regulation_capacity: Dollars | None = Field(
        None, description="Regulation capacity price, in $/MW an hour; positive pays the supplier"
    )
    regulation_movement: Dollars | None = Field(
        None, description="Regulation movement price, in $/MW; positive pays the supplier"
    )
    reserve_spin: Dollars | None = Field(
        None, description="Spinning reserve price, in $/MW an hour; positive pays the supplier"
    )
    reserve_nonsync: Dollars | None = Field(
        None, description="Non-synchronised reserve price, in $/MW an hour; positive pays the supplier"
    )
    reserve_30min: Dollars | None = Field(
        None, description="30-minute reserve price, in $/MW an hour; positive pays the supplier"
    )


class Event(Message):
    """A pickup. A later message with the same kind and start replaces it; one that ends at its start withdraws it."""

    start: Second = Field(description="When the pickup starts")
    end: Second = Field(description="When the pickup ends")
    kind: EventKind = Field(description="The kind of pickup")
    zones: Zones = Field((), description="The load zones that it covers; empty is all")

    checks = (RowCheck("end", lambda row: row["end"] < row["start"], "the event ends before it starts"),)


class ParameterValue(Message):
    """Replaces a parameter's default, from a market day on or for all time."""

    name: Name = Field(description="The parameter's name")
    valid_from: Day | None = Field(None, description="The market day from which the value holds; by default, always")
    value: Any = Field(description="The value, in the parameter's own unit and form")

    @model_validator(mode="after")
    def _known(self) -> Self:
        check_override(self.name, self.valid_from or ALWAYS, self.value)
        return self


class Clock(Message):
    """Moves the market clock on: lines that end by `through` no longer wait for input."""

    source: Name = Field("user", description="The name of the sender")
    through: Second = Field(description="The sender has no more input for intervals that end by this time")


def describe(error: ValidationError) -> str:
    """A validation error in one line: the first few fields at fault, each with its value and cause."""
    causes = []
    for fault in error.errors(include_url=False)[:3]:
        cause = fault["msg"].removeprefix("Value error, ")
        if fault["type"] == "extra_forbidden":
            cause = "there is no such field"
        elif fault["loc"] and fault["type"] not in ("missing", "value_error"):
            cause += f", not {fault['input']!r:.60}"
        field = ".".join(map(str, fault["loc"]))[:80]
        causes.append(f"{field}: {cause}" if field else cause)
    return "; ".join(causes)
