"""Dispatch's own topics, each with one partition. The settlement worker reads none of them."""

from typing import Literal

from pydantic import BaseModel

from schemas import dispatch, messages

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
RUNS, STATE = "dispatch-runs", "dispatch-state"


class Constraint(BaseModel):
    constraint: str
    contingency: str
    flow_mw: float
    limit_mw: float
    shadow_price: float


class TimePoint(BaseModel):
    time: str
    lbmp: dict[str, float]
    """By zone."""
    shortage_mw: float
    constraints: list[Constraint]


class RunReport(BaseModel):
    """Sent when a run posts. Its first point binds, and the others are advisory."""

    schema_version: Literal[1] = 1
    start: str
    end: str
    mode: dispatch.Mode
    failure: str
    """If not empty, why the solve failed. The points are then what is left of an earlier run's."""
    points: list[TimePoint]
