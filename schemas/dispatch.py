"""The input of dispatch: the network, and what the market knows. A row of a dispatch folder is one of these."""

from enum import StrEnum, auto
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from schemas.commitment import EnergyBid, StartUp
from schemas.field_specs import ColumnHint, RowCheck
from schemas.fields import (
    Capacity,
    Dollars,
    HourStart,
    Mw,
    Name,
    Node,
    Positive,
    ResourceName,
    Second,
    Share,
    Traits,
    Zone,
    Zones,
)
from schemas.limits import MAX_PRICE
from schemas.market import BidMode, Kind, Trait
from schemas.messages import LIMITS_IN_ORDER, Bid, Message, ParameterValue, Samples

_Cost: TypeAlias = Annotated[float, Field(strict=True, ge=0, le=MAX_PRICE)]
_KINDS = (Kind.GENERATOR, Kind.STORAGE, Kind.LESR, Kind.IMPORT, Kind.EXPORT)
MAX_INCREMENTAL_TARGET_MW = 500
"""The limit of section 15.4.7(m) on what may be added to the Southeast's 30-minute target."""


class Mode(StrEnum):
    """A normal run, or a corrective action mode (4.4.3.1). A pickup has the name of its event."""

    NORMAL = auto()
    LARGE_RESERVE_PICKUP = auto()
    SMALL_RESERVE_PICKUP = auto()
    MAX_GEN_PICKUP = auto()
    BASE_POINTS_ASAP = auto()
    COMMIT_AS_NEEDED = auto()
    RESEQUENCING = auto()


class Commitment(StrEnum):
    """Whether a unit is running, stopped but available, or out of service."""

    ONLINE = auto()
    OFFLINE = auto()
    OUT = auto()


class Decider(StrEnum):
    """Who decides something for a unit: the ISO's market, or the unit's owner."""

    ISO = auto()
    SELF = auto()


class Region(StrEnum):
    """A region with reserve requirements. NYCA, the New York Control Area, is the whole state."""

    NYCA = auto()
    EAST = auto()
    SOUTHEAST = auto()
    NYC = auto()
    LONG_ISLAND = auto()


class Bus(Message):
    """A node of the network."""

    bus: Node = Field(description="The bus's name or number")
    zone: Zone | None = Field(None, description="Its load zone, by name, letter or PTID")
    load_mw: Mw = Field(
        0, description="Its weight in its zone, and its load if neither has a forecast, in MW; positive is consumption"
    )
    reference: bool = Field(False, description="Whether it is the reference bus; by default the first bus is")


class _Link(Message):
    from_bus: Node = Field(description="The bus that a positive flow leaves")
    to_bus: Node = Field(description="The bus that a positive flow reaches")


class Branch(_Link):
    """A line or transformer."""

    branch: Node = Field(description="The branch's name")
    x: Mw = Field(description="Series reactance, per unit on 100 MVA; negative is capacitive")
    r: Mw = Field(0, description="Series resistance, per unit on 100 MVA; positive causes losses")
    tap: Positive = Field(1, description="A transformer's turns ratio, per unit")
    shift_degrees: Annotated[float, Field(strict=True, ge=-360, le=360)] = Field(
        0, description="Phase shift, in degrees; positive lowers the flow from from_bus to to_bus"
    )
    limit_mw: Positive | None = Field(None, description="The limit on flow either way, in MW; by default none")
    emergency_limit_mw: Positive | None = Field(None, description="The limit after a contingency, in MW")

    @model_validator(mode="after")
    def _conducts(self) -> Self:
        if abs(self.x * self.tap) < 1e-9:
            raise ValueError("x is 0, and a DC network needs a reactance; join the two buses into one")
        return self


class DcLine(_Link):
    """A direct-current line, whose transfer dispatch controls."""

    line: Node = Field(description="The line's name")
    min_mw: Mw = Field(0, description="The least transfer, in MW; negative is towards from_bus")
    max_mw: Mw = Field(description="The greatest transfer, in MW; positive is towards to_bus")
    loss: Share = Field(0, description="The share of what is sent that does not arrive")

    checks = (
        RowCheck("min_mw", lambda row: row["min_mw"] > row["max_mw"], "min_mw {min_mw:g} is above max_mw {max_mw:g}"),
    )


class InterfaceBranch(Message):
    """One branch of an interface. The interface's limits may be given on any of its rows."""

    interface: Node = Field(description="The interface's name")
    branch: Node = Field(description="The branch's name")
    direction: Annotated[float, Field(strict=True, ge=-1, le=1)] = Field(
        1, description="The share of the branch's flow that counts; negative counts it in reverse"
    )
    min_mw: Mw | None = Field(None, description="The interface's least flow, in MW; negative is in reverse")
    max_mw: Mw | None = Field(None, description="The interface's greatest flow, in MW; negative is in reverse")


class ContingencyBranch(Message):
    """One of the branches that a contingency takes out."""

    contingency: Node = Field(description="The contingency's name")
    branch: Node = Field(description="The name of a branch that it takes out")


class Unit(Message):
    """A resource's limits, response rates (MW a minute) and regulation bid, from `valid_from` on."""

    resource: ResourceName
    participant: Name = Field(description="The market participant that is paid or charged")
    bus: Node = Field(description="The bus at which it connects")
    kind: Kind = Field(Kind.GENERATOR, description="One of generator, storage, lesr, import and export")
    traits: Traits = Field((), description="Properties that some rules treat specially")
    bid_mode: BidMode = Field(BidMode.FLEXIBLE, description="Whether it follows dispatch or a fixed schedule")
    uol_mw: Mw = Field(description="Upper operating limit, in MW; positive is injection")
    lol_mw: Mw = Field(0, description="Lower operating limit, in MW; negative is withdrawal")
    emergency_uol_mw: Mw | None = Field(None, description="Emergency upper limit, in MW; positive is injection")
    response_rate: Positive | None = Field(None, description="Ramp rate, in MW a minute; by default no limit")
    emergency_rate: Positive | None = Field(None, description="Emergency ramp rate, in MW a minute")
    regulation_rate: Positive | None = Field(None, description="Regulation response rate, in MW a minute")
    regulation_mw: Capacity = Field(0, description="The regulation capacity that it offers, in MW")
    regulation_capacity_bid: _Cost = Field(0, description="Its bid for regulation capacity, in $/MW an hour")
    regulation_movement_bid: _Cost = Field(0, description="Its bid for regulation movement, in $/MW")
    reserves: bool = Field(True, description="Whether it may be scheduled for reserves")
    start_minutes: Capacity | None = Field(None, description="How long it takes to start, in minutes")
    start_up_cost: _Cost = Field(0, description="The cost of one start, in $")
    min_mwh: Capacity = Field(0, description="The least energy that storage may hold, in MWh")
    max_mwh: Positive | None = Field(None, description="The most energy that storage may hold, in MWh")
    initial_mwh: Capacity | None = Field(None, description="The energy that storage starts with, in MWh")
    efficiency: Annotated[Share, Field(gt=0)] = Field(
        1, description="The share of charged energy that storage gives back"
    )
    commit: Decider = Field(Decider.SELF, description="Who decides when it is on: its schedules (self), or the iso")
    min_gen_cost: Dollars | None = Field(
        None, description="The cost of running at lol_mw, in $/h; may be negative; by default its offer up to there"
    )
    min_run_hours: Capacity = Field(0, description="How long it stays on after a start, in hours")
    min_down_hours: Capacity = Field(0, description="How long it stays off after a stop, in hours")
    initial_hours: Capacity | None = Field(
        None, description="How long it has had its status when commitment begins, in hours; by default without end"
    )
    reserve_bid: _Cost = Field(0, description="Its day-ahead bid for every reserve product, in $/MW an hour")
    managed_by: Decider = Field(Decider.ISO, description="Who keeps storage's level in its limits a day ahead")
    valid_from: Second | None = Field(None, description="When these values take effect; by default, always")

    checks = (LIMITS_IN_ORDER,)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.kind not in _KINDS:
            raise ValueError(f"a {self.kind} is not dispatched; kind is one of {', '.join(_KINDS)}")
        if self.emergency_uol_mw is not None and self.emergency_uol_mw < self.uol_mw:
            raise ValueError(f"emergency_uol_mw {self.emergency_uol_mw:g} is below uol_mw {self.uol_mw:g}")
        if self.regulation_mw and self.regulation_rate is None:
            raise ValueError("regulation_mw needs a regulation_rate")
        if self.min_gen_cost and (Trait.WIND in self.traits or Trait.SOLAR in self.traits):
            raise ValueError(f"min_gen_cost is {self.min_gen_cost:g}; for wind and solar it must be 0 or empty")
        if self.kind in (Kind.STORAGE, Kind.LESR):
            if self.min_gen_cost:
                raise ValueError(f"min_gen_cost is {self.min_gen_cost:g}; for a {self.kind} it must be 0 or empty")
            if self.max_mwh is None or not self.lol_mw <= 0 <= self.uol_mw:
                raise ValueError(f"a {self.kind} needs max_mwh, and 0 MW between lol_mw and uol_mw")
            if not self.min_mwh <= (self.min_mwh if self.initial_mwh is None else self.initial_mwh) <= self.max_mwh:
                raise ValueError("min_mwh, initial_mwh and max_mwh must stand in that order")
        return self


class Schedule(Message):
    """A unit's commitment and schedule, which hold until its next."""

    resource: ResourceName
    time: Second = Field(description="When the schedule takes effect")
    status: Commitment = Field(Commitment.ONLINE, description="Whether the unit is running, stopped or out of service")
    mw: Mw | None = Field(
        None, description="A fixed unit's schedule, or the most that another can give, in MW; positive is injection"
    )


class Level(Message):
    """A reading of the energy that a storage unit holds."""

    resource: ResourceName
    time: Second = Field(description="The time of the reading")
    mwh: Capacity = Field(description="The stored energy, in MWh")


class Load(Message):
    """The load of a zone or bus at an instant. It runs in a straight line to the next."""

    # The aliases let NYISO's own load files, *pal.csv, be read as posted.
    node: Annotated[Node, ColumnHint(aliases=("name", "zone", "bus"))] = Field(description="The zone or bus")
    time: Second = Field(description="The instant at which the load has this value")
    mw: Annotated[Mw, ColumnHint(aliases=("load",), gaps=True)] = Field(
        description="The load, in MW; positive is consumption"
    )
    participant: Name = Field("Load", description="The market participant that pays for the load")


class Requirement(Message):
    """A target for regulation or a reserve, which holds until the next for its product and region."""

    hour_start: HourStart = Field(description="The start of the first hour for which the target holds")
    product: Literal["regulation", "spin", "10min", "30min"] = Field(
        description="Regulation, or the reserve that is required"
    )
    region: Region = Field(Region.NYCA, description="The region in which it must be held")
    mw: Capacity = Field(description="The target, in MW")
    incremental_mw: Annotated[Capacity, Field(le=MAX_INCREMENTAL_TARGET_MW)] = Field(
        0, description="What is added to the Southeast's 30-minute target, in MW"
    )

    @model_validator(mode="after")
    def _defined(self) -> Self:
        if self.product == "regulation" and self.region != Region.NYCA:
            raise ValueError("regulation has one target, for nyca")
        if self.incremental_mw and (self.product, self.region) != ("30min", Region.SOUTHEAST):
            raise ValueError("only the southeast's 30min target has an incremental_mw")
        return self


class _Span(Message):
    start: Second = Field(description="When it starts")
    end: Second | None = Field(None, description="When it ends")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.end is not None and self.end < self.start:
            raise ValueError("end is before start")
        return self


class Scarcity(_Span):
    """A Scarcity Reserve Requirement (15.4.6.2)."""

    zones: Zones = Field((), description="The load zones that it covers; empty is all")
    mw: Capacity = Field(description="The reserve that is required, in MW")


class Action(_Span):
    """A corrective action mode. Without an end it lasts one run."""

    mode: Mode = Field(description="The mode in which dispatch runs")
    zones: Zones = Field((), description="The load zones of a maximum generation pickup; empty is all")


class Trip(_Span):
    """The sudden loss of a unit. No run foresees it, and it sets off a run in `mode`."""

    resource: ResourceName
    mode: Mode = Field(Mode.LARGE_RESERVE_PICKUP, description="The mode of the run that the trip sets off")


class Behaviour(Message):
    """How a simulated unit follows its signal, from `time` on."""

    resource: ResourceName
    time: Second | None = Field(None, description="When the behaviour starts; by default, always")
    lag_seconds: Capacity = Field(10, description="The time constant of its response, in seconds")
    noise_mw: Capacity | None = Field(None, description="The standard deviation of its error, in MW")
    bias_mw: Mw = Field(0, description="Its steady error, in MW; positive is above the signal")


MarketMessage: TypeAlias = (
    Unit
    | Bid
    | Schedule
    | Level
    | Samples
    | Load
    | Requirement
    | Scarcity
    | Action
    | Trip
    | ParameterValue
    | StartUp
    | EnergyBid
)
