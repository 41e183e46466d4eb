"""The input that only commitment needs. A row of a dispatch folder is one of these."""

from enum import StrEnum, auto
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.fields import Capacity, Dollars, HourStart, Name, Node, ResourceName
from schemas.messages import Message


class ProxyScheduling(StrEnum):
    """How often real-time commitment may change the transactions at a proxy bus (4.4.1.4)."""

    HOURLY = auto()
    VARIABLE = auto()


class ProxyRule(StrEnum):
    """Which rule of 17.1.6 sets a proxy bus's real-time price."""

    GENERAL = auto()
    NON_COMPETITIVE = auto()
    SCHEDULED_LINE = auto()


class Proxy(Message):
    """A proxy bus, at which imports and exports are scheduled (4.4.4). It is in no zone."""

    bus: Node = Field(description="The bus's name or number")
    import_mw: Capacity | None = Field(None, description="The most net import, in MW; by default no limit")
    export_mw: Capacity | None = Field(None, description="The most net export, in MW; by default no limit")
    ramp_mw: Capacity | None = Field(
        None, description="The most that the net schedule changes between periods, in MW; by default no limit"
    )
    scheduling: ProxyScheduling = Field(ProxyScheduling.HOURLY, description="How often its schedules may change")
    rule: ProxyRule = Field(ProxyRule.GENERAL, description="The rule for its real-time price")


class StartUp(Message):
    """What a unit's start costs after some time off."""

    resource: ResourceName
    hours_off: Capacity = Field(description="The time off from which this cost holds, in hours")
    cost: Annotated[Dollars, Field(ge=0)] = Field(description="The cost of the start, in $")


class EnergyBid(Message):
    """A block of day-ahead energy for one hour, which may clear in part (4.2.1.5, 4.2.1.6, 4.2.1.8)."""

    resource: ResourceName
    participant: Name = Field(description="The market participant that is paid or charged")
    kind: Literal["load", "virtual_load", "virtual_supply"] = Field(description="What is bought or sold")
    node: Node = Field(description="The zone, or for a load the zone or bus")
    hour_start: HourStart = Field(description="The start of the hour")
    mw: Capacity = Field(description="The size of the block, in MW")
    price: Dollars | None = Field(
        None, description="The bid, in $/MWh; may be negative; a load without one buys at any price"
    )

    @model_validator(mode="after")
    def _priced(self) -> Self:
        if self.price is None and self.kind != "load":
            raise ValueError(f"a {self.kind} needs a price; only a load may have none")
        return self
