"""Dispatch's own topics, each with one partition. The settlement worker reads none of them."""

from pydantic import BaseModel, Field

from schemas import dispatch, messages
from schemas.fields import SchemaVersion

INPUTS: dict[str, type[dispatch.MarketMessage]] = {
    "dispatch-units": dispatch.Unit,
    "dispatch-offers": messages.Bid,
    "dispatch-schedules": dispatch.Schedule,
    "dispatch-load": dispatch.Load,
    "dispatch-requirements": dispatch.Requirement,
    "dispatch-scarcity": dispatch.Scarcity,
    "dispatch-actions": dispatch.Action,
    "dispatch-trips": dispatch.Trip,
    "dispatch-levels": dispatch.Level,
}
RUNS, RTC_RUNS, STATE = "dispatch-runs", "dispatch-rtc-runs", "dispatch-state"


class Constraint(BaseModel):
    """A transmission limit that binds."""

    constraint: str = Field(description="The name of the branch, interface or line")
    contingency: str = Field(description="The contingency under which it binds; empty for the intact network")
    flow_mw: float = Field(
        description="The flow, in MW; positive is from from_bus to to_bus, or in the interface's direction"
    )
    limit_mw: float = Field(description="The limit that binds, in MW")
    shadow_price: float = Field(description="What one more MW in the flow's positive direction would save, in $/MWh")


class TimePoint(BaseModel):
    """The prices and binding constraints at one of the times for which a run solves."""

    time: str = Field(description="The time of the point, in ISO 8601")
    lbmp: dict[str, float] = Field(description="The price of each zone, in $/MWh; may be negative")
    shortage_mw: float = Field(description="Load that is not served, in MW")
    constraints: list[Constraint] = Field(description="The binding constraints, the largest shadow price first")


class RunReport(BaseModel):
    """The result of a dispatch run, sent when it posts. Its first point binds, and the others are advisory."""

    schema_version: SchemaVersion = 1
    start: str = Field(description="The start of the binding interval, in ISO 8601")
    end: str = Field(description="The end of the binding interval, in ISO 8601")
    mode: dispatch.Mode = Field(description="A normal run, or its corrective action mode")
    failure: str = Field(description="Why the solve failed, or empty. After a failure the points are an earlier run's")
    points: list[TimePoint] = Field(description="The run's time points, in order")


class RtcSchedule(BaseModel):
    """What real-time commitment wants of a unit, until its next row."""

    resource: str = Field(description="The unit or transaction")
    time: str = Field(description="When dispatch acts on it, in ISO 8601. A start is early by its ramp to the minimum")
    on: bool | None = Field(description="Whether it is on line; null where its own schedule says")
    mw: float | None = Field(
        description="A fixed unit's or a transaction's schedule, in MW, with an export positive; null for its own"
    )


class RtcProxyPrice(BaseModel):
    """The price that real-time commitment found at a proxy bus for one quarter hour."""

    bus: str = Field(description="The proxy bus")
    start: str = Field(description="The start of the quarter hour, in ISO 8601")
    lbmp: float = Field(description="The price, in $/MWh; may be negative")
    congestion: float = Field(
        description="The part that is due to the proxy's limits, in $/MWh; negative if imports are held back"
    )


class RtcReport(BaseModel):
    """The result of a real-time commitment run, sent when it posts. It replaces the advice of earlier runs."""

    schema_version: SchemaVersion = 1
    posted_at: str = Field(description="The quarter hour at which it was due, in ISO 8601")
    failure: str = Field(description="Why the run has no result, or empty. After a failure earlier advice binds")
    schedules: list[RtcSchedule] = Field(description="The rows of each unit in order, from 15 minutes after it posts")
    proxy_prices: list[RtcProxyPrice] = Field(description="For the quarter hours that the run was free to schedule")
