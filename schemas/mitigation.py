"""The input of mitigation. Each model is a row of a file that `references`, `screen` or `impact` reads."""

from enum import StrEnum, auto
from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from schemas.dispatch import Unit
from schemas.fields import Capacity, Day, Dollars, HourStart, MarketName, Mw, Name, ResourceName, Second
from schemas.limits import MAX_PRICE
from schemas.messages import DayAhead, Message
from schemas.outages import ENDS_AFTER_START

MARKETS: tuple[MarketName, ...] = ("day_ahead", "real_time")
_MAX_START_UP_DOLLARS = 100_000_000
_Amount: TypeAlias = Annotated[float, Field(strict=True, ge=-_MAX_START_UP_DOLLARS, le=_MAX_START_UP_DOLLARS)]
_NotNegative: TypeAlias = Annotated[float, Field(strict=True, ge=0, le=MAX_PRICE)]
_AMOUNT = (
    "in $/MWh for energy and min_gen, in $ for start_up, in $/MW for a service, and otherwise in hours, MW, "
    "MW a minute or stops a day; only a price may be negative"
)


class Component(StrEnum):
    """A part of a bid that has a reference level. `energy` is the curve of steps, and each other is one number."""

    ENERGY = auto()
    MIN_GEN = auto()
    START_UP = auto()
    REGULATION_CAPACITY = auto()
    REGULATION_MOVEMENT = auto()
    RESERVE_SPIN = auto()
    RESERVE_NONSYNC = auto()
    RESERVE_30MIN = auto()
    START_HOURS = auto()
    MIN_RUN_HOURS = auto()
    MIN_DOWN_HOURS = auto()
    MIN_GEN_MW = auto()
    RESPONSE_RATE = auto()
    MAX_STOPS = auto()


NUMBERS = tuple(component for component in Component if component is not Component.ENERGY)
RESERVES = (Component.RESERVE_SPIN, Component.RESERVE_NONSYNC, Component.RESERVE_30MIN)
TIMES = (Component.START_HOURS, Component.MIN_RUN_HOURS, Component.MIN_DOWN_HOURS)
NEVER_NEGATIVE = (*TIMES, Component.MIN_GEN_MW, Component.RESPONSE_RATE, Component.MAX_STOPS)


class ComponentBid(Message):
    """One number of a bid other than its steps. It holds until the resource's next of that component and market."""

    resource: ResourceName
    hour_start: HourStart = Field(description="The start of the first hour for which it holds")
    market: MarketName | None = Field(None, description="The market that it is for; by default both")
    component: Component = Field(description="Which part of the bid it is; any but energy")
    value: _Amount = Field(description=f"The bid, {_AMOUNT}")


class HistorySchedule(DayAhead):
    """A day-ahead schedule, as reference levels read it."""

    exclude: bool = Field(False, description="Leave the hour out of every history, as for a reliability commitment")


class FuelPrice(Message):
    """A fuel's price, which holds until its next."""

    fuel: Name = Field(description="The fuel, as resources name it")
    day: Day = Field(description="The first market day of the price")
    price: Annotated[_NotNegative, Field(gt=0)] = Field(description="The price, in $/MMBtu")


class CostStep(Message):
    """One step of a resource's marginal cost."""

    resource: ResourceName
    to_mw: Mw = Field(description="The output at which the step ends, in MW; negative is withdrawal")
    heat_rate: _NotNegative = Field(0, description="The fuel burnt, as a number of MMBtu for each MWh")
    emissions_rate: _NotNegative = Field(0, description="The emissions, as a number of allowances for each MWh")
    allowance_price: _NotNegative = Field(0, description="The price of one allowance, in $")
    vom: Dollars = Field(0, description="Variable operating and maintenance cost, in $/MWh; negative is a credit")
    opportunity_cost: Dollars = Field(0, description="The net revenue forgone by running, in $/MWh; may be negative")


class GivenLevel(Message):
    """A reference level that NYISO gave. It holds until the next day that has one for the resource and component."""

    resource: ResourceName
    day: Day = Field(description="The first market day of the level")
    component: Component = Field(description="The part of the bid that it is for")
    to_mw: Mw | None = Field(None, description="For energy only: where the step ends, in MW; negative is withdrawal")
    value: _Amount | None = Field(None, description=f"The level, which a given row must have, {_AMOUNT}")
    method: Literal["given", "bid", "offered", "lbmp", "cost", "none"] = Field(
        "given", description="A row with any other method than given is Basepoint's own output, and is passed over"
    )


class Area(Message):
    """A Constrained Area's figures for the last twelve months, in one market."""

    area: Name = Field(description="The area, as resources name it")
    market: MarketName = Field(description="The market that the figures are from")
    average_price: _NotNegative = Field(description="The area's average price, in $/MWh")
    constrained_hours: Annotated[float, Field(strict=True, gt=0, le=8784)] = Field(
        description="The number of hours in which it was constrained"
    )
    constraints: tuple[Name, ...] = Field((), description="For impact: the branches and interfaces into the area")


class ShadowPrice(Message):
    """The shadow price of a limit on flow into a Constrained Area, or a Storm Watch."""

    area: Name = Field(description="The area")
    market: MarketName = Field(description="The market in which the limit bound")
    start: Second = Field(description="When it starts")
    end: Second = Field(description="When it ends")
    shadow_price: Dollars | None = Field(
        None, description="In $/MWh; positive means that the limit binds. Empty is a Storm Watch"
    )

    checks = (ENDS_AFTER_START,)


class ReliabilityCommitment(Message):
    """An hour in which NYISO committed a unit for reliability, and found that mitigation applies."""

    resource: ResourceName
    hour_start: HourStart = Field(description="The start of the hour")
    market: MarketName = Field(description="The market of the commitment")


class PenaltyDetermination(Message):
    """NYISO's determination that a resource's conduct in one hour is to be penalised."""

    resource: ResourceName
    hour_start: HourStart = Field(description="The start of the hour")
    market: MarketName = Field(description="The market of the conduct")
    conduct: Literal["withholding", "production"] = Field(description="Withholding, or uneconomic production")
    mw: Capacity = Field(description="What the penalty covers, in MW")
    price: Dollars | None = Field(
        None, description="For withholding: the price to use in place of the LBMP, in $/MWh; a negative one counts as 0"
    )


class GroupedUnit(Unit):
    """A unit of a dispatch folder, as the impact test reads it."""

    area: Name | None = Field(None, description="The Constrained Area that it is in, if any")
    group: Name | None = Field(None, description="The participant with its affiliates; by default the participant")
