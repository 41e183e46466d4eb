"""An instance of the pglib-uc library of unit commitment problems, with that library's names."""

from itertools import pairwise
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, model_validator

from schemas.limits import MAX_MW

MAX_HOURS = 744
_MW_ROUNDING = 1e-4
_DOLLAR_ROUNDING = 0.01

_Mw: TypeAlias = Annotated[float, Field(strict=True, ge=0, le=MAX_MW)]
_Limit: TypeAlias = Annotated[float, Field(strict=True, ge=0)]
_Hours: TypeAlias = Annotated[float, Field(strict=True, ge=0, multiple_of=1)]
_Dollars: TypeAlias = Annotated[float, Field(strict=True, ge=-1e10, le=1e10)]


class _PglibPart(BaseModel):
    model_config = ConfigDict(extra="allow", allow_inf_nan=False)


class StartUpCategory(_PglibPart):
    """The cost of a start after some time off."""

    lag: _Hours = Field(description="The hours off from which this cost holds")
    cost: _Dollars = Field(description="The cost of the start, in $")


class ProductionPoint(_PglibPart):
    """A point of a unit's cost curve."""

    mw: _Mw = Field(description="The output, in MW")
    cost: _Dollars = Field(description="The whole cost of an hour at this output, in $")


class ThermalGenerator(_PglibPart):
    """A unit that is committed."""

    name: object = Field(None, description="Not used: a unit is known by its key")
    must_run: Literal[0, 1] = Field(description="1 if it is on in every hour")
    power_output_minimum: _Mw = Field(description="The least output on line, in MW")
    power_output_maximum: _Mw = Field(description="The most output plus reserve, in MW")
    ramp_up_limit: _Limit = Field(description="The most that output above the minimum, plus reserve, rises, in MW")
    ramp_down_limit: _Limit = Field(description="The most that output above the minimum falls in an hour, in MW")
    ramp_startup_limit: _Limit = Field(description="The most output plus reserve in the hour of a start, in MW")
    ramp_shutdown_limit: _Limit = Field(description="The most output plus reserve in the hour before a stop, in MW")
    time_up_minimum: _Hours = Field(description="The minimum run time, in hours")
    time_down_minimum: _Hours = Field(description="The minimum down time, in hours")
    power_output_t0: _Mw = Field(description="The output before the first hour, in MW")
    unit_on_t0: Literal[0, 1] = Field(description="1 if it is on before the first hour")
    time_up_t0: _Hours = Field(description="How long it has been on by then, in hours")
    time_down_t0: _Hours = Field(description="How long it has been off by then, in hours")
    startup: list[StartUpCategory] = Field(min_length=1, description="The costs of a start")
    piecewise_production: list[ProductionPoint] = Field(min_length=1, description="The cost curve, which is convex")

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        low, high, mw = self.power_output_minimum, self.power_output_maximum, self.power_output_t0
        if low > high:
            raise ValueError(f"power_output_minimum {low:g} is above power_output_maximum {high:g}")
        if self.unit_on_t0 and not low - _MW_ROUNDING <= mw <= high + _MW_ROUNDING:
            raise ValueError(f"power_output_t0 is {mw:g}; a unit that is on gives {low:g} to {high:g} MW")
        return self

    @model_validator(mode="after")
    def _starts_rise(self) -> Self:
        for warm, cold in pairwise(sorted(self.startup, key=lambda start: start.lag)):
            if warm.lag == cold.lag and warm.cost != cold.cost:
                raise ValueError(f"startup has two costs for a lag of {cold.lag:g}")
            if cold.cost < warm.cost:
                raise ValueError(f"startup falls to {cold.cost:g} at a lag of {cold.lag:g}; it may only rise")
        return self

    @model_validator(mode="after")
    def _curve_is_convex(self) -> Self:
        points, low, high = self.piecewise_production, self.power_output_minimum, self.power_output_maximum
        if abs(points[0].mw - low) > _MW_ROUNDING or points[-1].mw < high - _MW_ROUNDING:
            covered = f"{points[0].mw:g} to {points[-1].mw:g} MW"
            raise ValueError(f"piecewise_production covers {covered}; it must cover {low:g} to {high:g} MW")
        for left, right in pairwise(points):
            if right.mw < left.mw or (right.mw == left.mw and right.cost != left.cost):
                raise ValueError(f"piecewise_production has {right.mw:g} MW after {left.mw:g} MW; mw must rise")
        distinct = list({point.mw: point for point in points}.values())
        for left, middle, right in zip(distinct, distinct[1:], distinct[2:], strict=False):
            chord = left.cost + (right.cost - left.cost) * (middle.mw - left.mw) / (right.mw - left.mw)
            if middle.cost > chord + _DOLLAR_ROUNDING:
                raise ValueError(
                    f"piecewise_production gets cheaper by the MW above {middle.mw:g} MW; it must be convex"
                )
        return self


class RenewableGenerator(_PglibPart):
    """A unit whose output is free between hourly limits."""

    name: object = Field(None, description="Not used: a unit is known by its key")
    power_output_minimum: list[_Mw] = Field(description="The least output in each hour, in MW")
    power_output_maximum: list[_Mw] = Field(description="The most output in each hour, in MW")

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        for hour, (low, high) in enumerate(zip(self.power_output_minimum, self.power_output_maximum, strict=False), 1):
            if low > high:
                raise ValueError(f"in hour {hour}, power_output_minimum {low:g} is above power_output_maximum {high:g}")
        return self


class PglibInstance(_PglibPart):
    """A whole file."""

    time_periods: int = Field(ge=1, le=MAX_HOURS, description="The number of hours")
    demand: list[_Mw] = Field(description="The demand of each hour, in MW")
    reserves: list[_Mw] = Field(description="The reserve that each hour needs, in MW")
    thermal_generators: dict[str, ThermalGenerator] = Field(min_length=1, description="The thermal units, by name")
    renewable_generators: dict[str, RenewableGenerator] = Field({}, description="The renewables, by name")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        series = {"demand": self.demand, "reserves": self.reserves}
        for name, unit in self.renewable_generators.items():
            if name in self.thermal_generators:
                raise ValueError(f"{name} is both a thermal and a renewable generator; rename one")
            series[f"power_output_minimum of {name}"] = unit.power_output_minimum
            series[f"power_output_maximum of {name}"] = unit.power_output_maximum
        for name, values in series.items():
            if len(values) != self.time_periods:
                raise ValueError(f"{name} has {len(values)} values, but time_periods is {self.time_periods}")
        return self
