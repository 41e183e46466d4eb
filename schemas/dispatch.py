"""The input of dispatch: the network, and what the market knows. A row of a dispatch folder is one of these."""

from enum import StrEnum, auto
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from schemas.fields import Capacity, HourStart, Mw, Name, Node, Second, Share, Traits, Zone, Zones
from schemas.limits import MAX_PRICE
from schemas.market import BidMode, Kind
from schemas.messages import Bid, Message, ParameterValue, Samples

_Positive: TypeAlias = Annotated[Capacity, Field(gt=0)]
_Cost: TypeAlias = Annotated[float, Field(strict=True, ge=0, le=MAX_PRICE)]
_KINDS = (Kind.GENERATOR, Kind.STORAGE, Kind.LESR, Kind.IMPORT, Kind.EXPORT)
MAX_INCREMENTAL_TARGET_MW = 500
"""15.4.7(m)."""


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
    ONLINE = auto()
    OFFLINE = auto()
    OUT = auto()


class Region(StrEnum):
    NYCA = auto()
    EAST = auto()
    SOUTHEAST = auto()
    NYC = auto()
    LONG_ISLAND = auto()


class Bus(Message):
    """`load_mw` is the bus's weight in its zone, and its load unless it or its zone has a forecast."""

    bus: Node
    zone: Zone | None = None
    load_mw: Mw = 0
    reference: bool = False


class _Link(Message):
    from_bus: Node
    to_bus: Node


class Branch(_Link):
    """A line or transformer. `x` and `r` are per unit on 100 MVA."""

    branch: Node
    x: Mw
    r: Mw = 0
    tap: _Positive = 1
    shift_degrees: Annotated[float, Field(strict=True, ge=-360, le=360)] = 0
    limit_mw: _Positive | None = None
    emergency_limit_mw: _Positive | None = None

    @model_validator(mode="after")
    def _conducts(self) -> Self:
        if abs(self.x * self.tap) < 1e-9:
            raise ValueError("x is 0, and a DC network needs a reactance; join the two buses into one")
        return self


class DcLine(_Link):
    """A transfer that dispatch controls. `loss` is the share of what is sent that does not arrive."""

    line: Node
    min_mw: Mw = 0
    max_mw: Mw
    loss: Share = 0

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_mw > self.max_mw:
            raise ValueError(f"min_mw {self.min_mw:g} is above max_mw {self.max_mw:g}")
        return self


class InterfaceBranch(Message):
    """One branch of an interface. The interface's limits stand on any of its rows."""

    interface: Node
    branch: Node
    direction: Annotated[float, Field(strict=True, ge=-1, le=1)] = 1
    min_mw: Mw | None = None
    max_mw: Mw | None = None


class ContingencyBranch(Message):
    """One of the branches that a contingency takes out."""

    contingency: Node
    branch: Node


class Unit(Message):
    """A resource's limits, response rates (MW a minute) and regulation bid, from `valid_from` on."""

    resource: Name
    participant: Name
    bus: Node
    kind: Kind = Kind.GENERATOR
    traits: Traits = ()
    bid_mode: BidMode = BidMode.FLEXIBLE
    uol_mw: Mw
    lol_mw: Mw = 0
    emergency_uol_mw: Mw | None = None
    response_rate: _Positive | None = None
    emergency_rate: _Positive | None = None
    regulation_rate: _Positive | None = None
    regulation_mw: Capacity = 0
    regulation_capacity_bid: _Cost = 0
    regulation_movement_bid: _Cost = 0
    reserves: bool = True
    start_minutes: Capacity | None = None
    start_up_cost: _Cost = 0
    min_mwh: Capacity = 0
    max_mwh: _Positive | None = None
    initial_mwh: Capacity | None = None
    efficiency: Annotated[Share, Field(gt=0)] = 1
    valid_from: Second | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.kind not in _KINDS:
            raise ValueError(f"a {self.kind} is not dispatched; kind is one of {', '.join(_KINDS)}")
        if self.lol_mw > self.uol_mw:
            raise ValueError(f"lol_mw {self.lol_mw:g} is above uol_mw {self.uol_mw:g}")
        if self.emergency_uol_mw is not None and self.emergency_uol_mw < self.uol_mw:
            raise ValueError(f"emergency_uol_mw {self.emergency_uol_mw:g} is below uol_mw {self.uol_mw:g}")
        if self.regulation_mw and self.regulation_rate is None:
            raise ValueError("regulation_mw needs a regulation_rate")
        if self.kind in (Kind.STORAGE, Kind.LESR):
            if self.max_mwh is None or not self.lol_mw <= 0 <= self.uol_mw:
                raise ValueError(f"a {self.kind} needs max_mwh, and 0 MW between lol_mw and uol_mw")
            if not self.min_mwh <= (self.min_mwh if self.initial_mwh is None else self.initial_mwh) <= self.max_mwh:
                raise ValueError("min_mwh, initial_mwh and max_mwh must stand in that order")
        return self


class Schedule(Message):
    """Holds until the unit's next. `mw` is a fixed unit's schedule, or the most that any other can give."""

    resource: Name
    time: Second
    status: Commitment = Commitment.ONLINE
    mw: Mw | None = None


class Level(Message):
    """A reading of the energy that a storage unit holds."""

    resource: Name
    time: Second
    mwh: Capacity


class Load(Message):
    """The load of a zone or bus at an instant. It runs in a straight line to the next."""

    node: Node
    time: Second
    mw: Mw
    participant: Name = "Load"


class Requirement(Message):
    """A target level, which holds until the next for its product and region."""

    hour_start: HourStart
    product: Literal["regulation", "spin", "10min", "30min"]
    region: Region = Region.NYCA
    mw: Capacity
    incremental_mw: Annotated[Capacity, Field(le=MAX_INCREMENTAL_TARGET_MW)] = 0

    @model_validator(mode="after")
    def _defined(self) -> Self:
        if self.product == "regulation" and self.region != Region.NYCA:
            raise ValueError("regulation has one target, for nyca")
        if self.incremental_mw and (self.product, self.region) != ("30min", Region.SOUTHEAST):
            raise ValueError("only the southeast's 30min target has an incremental_mw")
        return self


class _Span(Message):
    start: Second
    end: Second | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.end is not None and self.end < self.start:
            raise ValueError("end is before start")
        return self


class Scarcity(_Span):
    """A Scarcity Reserve Requirement (15.4.6.2). No zones are all zones."""

    zones: Zones = ()
    mw: Capacity


class Action(_Span):
    """A corrective action mode. Without an end it lasts one run. `zones` are those of a maximum generation pickup."""

    mode: Mode
    zones: Zones = ()


class Trip(_Span):
    """The sudden loss of a unit. No run foresees it, and it sets off a run in `mode`."""

    resource: Name
    mode: Mode = Mode.LARGE_RESERVE_PICKUP


class Behaviour(Message):
    """How a simulated unit follows its signal, from `time` on."""

    resource: Name
    time: Second | None = None
    lag_seconds: Capacity = 10
    noise_mw: Capacity | None = None
    bias_mw: Mw = 0


MarketMessage: TypeAlias = (
    Unit | Bid | Schedule | Level | Samples | Load | Requirement | Scarcity | Action | Trip | ParameterValue
)
