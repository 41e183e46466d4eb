"""The messages of the input topics. Once read, their times are instants (see market_time)."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AliasChoices, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from schemas import limits
from schemas.fields import (
    Capacity,
    Day,
    Dollars,
    HourStart,
    Instant,
    Mw,
    Name,
    Node,
    Second,
    Share,
    Traits,
    Zone,
    Zones,
)
from schemas.market import ZONE_NAMES, BidMode, EventKind, Kind, Status
from schemas.market_time import ALWAYS, HOUR, SECOND
from schemas.parameters import check_override


class Message(BaseModel):
    # An unknown field is refused: a misspelt one would otherwise count as 0 MW.
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)

    schema_version: Literal[1] = 1


class Resource(Message):
    """Registers a resource, or changes it from `valid_from` on."""

    resource: Name
    participant: Name
    kind: Kind
    price_node: Node
    zone: Zone | None = None
    uol_mw: Mw = 0
    lol_mw: Mw = 0
    regulation_rate: Annotated[Capacity, Field(gt=0)] | None = None
    traits: Traits = ()
    lse: Name | None = None
    valid_from: Second | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.lol_mw > self.uol_mw:
            raise ValueError(f"lol_mw {self.lol_mw:g} is above uol_mw {self.uol_mw:g}")
        self.zone = self.zone or ZONE_NAMES.get(self.price_node)
        return self


class _Schedule(Message):
    resource: Name
    regulation_mw: Capacity = 0
    reserve_spin_mw: Capacity = 0
    reserve_nonsync_mw: Capacity = 0
    reserve_30min_mw: Capacity = 0


class DayAhead(_Schedule):
    """A resource's day-ahead schedules for one hour."""

    hour_start: HourStart
    energy_mw: Mw = 0


class BasePoint(_Schedule):
    """A resource's real-time schedules for one interval."""

    interval_end: Second
    base_point_mw: Mw = 0
    status: Status = Status.NORMAL
    bid_mode: BidMode = BidMode.FLEXIBLE
    rtc_mw: Mw = 0
    movement_mw: Capacity | None = None
    performance_index: Share | None = None


class BidStep(BaseModel):
    model_config = Message.model_config

    to_mw: Mw
    price: Dollars
    reference_price: Dollars | None = None


class Bid(Message):
    """A resource's energy bid, which holds until its next."""

    resource: Name
    hour_start: HourStart
    steps: list[BidStep] = Field(min_length=1, max_length=limits.MAX_BID_STEPS)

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
    """Telemetry or AGC: one sample, a frame of evenly spaced ones, or an interval's mean."""

    resource: Name
    start: Instant = Field(validation_alias=AliasChoices("start", "time"))
    step_seconds: float = Field(
        6,
        strict=True,
        ge=limits.MIN_SAMPLE_SECONDS,
        le=limits.MAX_SAMPLE_SECONDS,
        validation_alias=AliasChoices("step_seconds", "seconds"),
    )
    mw: Annotated[list[Mw], Field(min_length=1, max_length=limits.MAX_SAMPLES_IN_MESSAGE), BeforeValidator(_listed)]

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.step_seconds * len(self.mw) > limits.MAX_MESSAGE_SPAN_SECONDS:
            raise ValueError(f"the samples span more than {limits.MAX_MESSAGE_SPAN_SECONDS} seconds")
        return self


class Meter(Message):
    """A revenue meter's energy for one hour."""

    resource: Name
    hour_start: HourStart
    mwh: Mw


class _Priced(Message):
    market: Literal["real_time", "day_ahead"]
    start: Second
    end: Second

    @model_validator(mode="after")
    def _spans_one_period(self) -> Self:
        if self.market == "day_ahead" and (self.start % HOUR or self.end - self.start != HOUR):
            raise ValueError("a day-ahead price spans one clock hour")
        if self.market == "real_time" and not 0 < self.end - self.start <= limits.MAX_INTERVAL_SECONDS * SECOND:
            raise ValueError(f"a real-time price ends 1 to {limits.MAX_INTERVAL_SECONDS} seconds after its start")
        return self


class Price(_Priced):
    """An LBMP. Congestion has the tariff's sign, the opposite of NYISO's files: lbmp = energy + losses + congestion."""

    node: Node
    ptid: Node | None = None
    lbmp: Dollars
    losses: Dollars = 0
    congestion: Dollars = 0


class AncillaryPrice(_Priced):
    """A zone's reserve prices, with the regulation prices. A line that needs an absent one waits."""

    zone: Zone
    reserve_spin: Dollars | None = None
    reserve_nonsync: Dollars | None = None
    reserve_30min: Dollars | None = None
    regulation_capacity: Dollars | None = None
    regulation_movement: Dollars | None = None


class Event(Message):
    """A pickup. A later message with the same kind and start replaces it; one that ends at its start withdraws it."""

    start: Second
    end: Second
    kind: EventKind
    zones: Zones = ()

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.end < self.start:
            raise ValueError("the event ends before it starts")
        return self


class ParameterValue(Message):
    """Replaces a parameter's default, from a market day on or for all time."""

    name: Name
    valid_from: Day | None = None
    value: Any

    @model_validator(mode="after")
    def _known(self) -> Self:
        check_override(self.name, self.valid_from or ALWAYS, self.value)
        return self


class Clock(Message):
    """Moves the market clock on: lines that end by `through` no longer wait for input."""

    source: Name = "user"
    through: Second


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
