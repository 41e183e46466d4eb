"""Reads a pglib-uc instance, gzipped or not."""

import json
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from basepoint.io.network.matpower import read_text
from processors.commitment.pglib.model import SingleBusProblem
from processors.commitment.units import CommitmentUnits, InitialStatus, StartUpCosts
from schemas.errors import InputError
from schemas.pglib_uc import PglibInstance, ThermalGenerator
from schemas.tables import Array

_MOST_PROBLEMS = 10
_HOURLY = ("demand", "reserves", "power_output_minimum", "power_output_maximum")


def read_instance(path: Path) -> tuple[SingleBusProblem, list[str]]:
    """Returns the problem and any warnings. Raises InputError with the unit, field and hour of each fault."""
    try:
        content = json.loads(read_text(path), object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not a pglib-uc instance in JSON: {error}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: is not a pglib-uc instance, which is an object with time_periods and demand")
    try:
        instance = PglibInstance.model_validate(content)
    except ValidationError as error:
        raise InputError(*(f"{path}: {_describe(fault)}" for fault in error.errors()[:_MOST_PROBLEMS])) from None
    parts: list[BaseModel] = [instance, *instance.thermal_generators.values(), *instance.renewable_generators.values()]
    unread = sorted({name for part in parts for name in part.model_extra or ()})
    return single_bus_problem(instance), [
        f"{path}: {name!r} is no field of pglib-uc, and was not read" for name in unread
    ]


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(members := dict(pairs)) < len(pairs):
        raise ValueError(f"{Counter(name for name, _ in pairs).most_common(1)[0][0]!r} is given twice")
    return members


def _describe(fault: Mapping[str, Any]) -> str:
    place = list(fault["loc"])
    for at, part in enumerate(place):
        if isinstance(part, int):
            place[at] = f"{'hour' if place[at - 1] in _HOURLY else 'entry'} {part + 1}"
    if fault["type"] == "missing":
        return f"{', '.join(place)} is missing"
    if fault["type"] == "value_error":
        return f"{', '.join(place)}: {fault['ctx']['error']}".removeprefix(": ")
    right = "should be an object" if fault["type"] == "model_type" else fault["msg"].removeprefix("Input ")
    return f"{', '.join(place)} is {fault['input']!r:.40}; it {right}"


def _offers(units: list[ThermalGenerator]) -> tuple[Array, Array]:
    """The slopes of the cost curves as steps. A unit's last step has no end, and fills the axis."""
    width = max(max(len(unit.piecewise_production) for unit in units) - 1, 1)
    to_mw, price = np.full((len(units), width), np.inf), np.zeros((len(units), width))
    for row, unit in enumerate(units):
        mw, cost = np.array(list({point.mw: point.cost for point in unit.piecewise_production}.items())).T
        if steps := len(mw) - 1:
            to_mw[row, : steps - 1] = mw[1:-1]
            price[row, :steps] = np.diff(cost) / np.diff(mw)
    return to_mw, price


def single_bus_problem(instance: PglibInstance) -> SingleBusProblem:
    thermal, renewable = list(instance.thermal_generators.values()), instance.renewable_generators.values()
    hours = instance.time_periods

    def column(name: str) -> Array:
        return np.array([getattr(unit, name) for unit in thermal], float)

    def hourly(values: Array) -> Array:
        return np.repeat(values[None], hours, axis=0)

    on, low, high = column("unit_on_t0") > 0, column("power_output_minimum"), column("power_output_maximum")
    to_mw, price = _offers(thermal)
    units = CommitmentUnits(
        period_hours=1.0,
        low_mw=hourly(low),
        high_mw=hourly(high),
        min_gen_cost=hourly(np.array([unit.piecewise_production[0].cost for unit in thermal], float)),
        to_mw=hourly(to_mw),
        price=hourly(price),
        must_on=hourly(column("must_run") > 0),
        must_off=hourly(np.zeros(len(thermal), bool)),
        ramp_up_mw=hourly(column("ramp_up_limit")),
        ramp_down_mw=hourly(column("ramp_down_limit")),
        start_limit_mw=hourly(column("ramp_startup_limit")),
        stop_limit_mw=hourly(column("ramp_shutdown_limit")),
        min_run_hours=column("time_up_minimum"),
        min_down_hours=column("time_down_minimum"),
        start_ups=StartUpCosts.of([{start.lag: start.cost for start in unit.startup} for unit in thermal]),
        initial=InitialStatus(
            on,
            np.where(on, column("time_up_t0"), column("time_down_t0")),
            np.clip(column("power_output_t0"), low, high) * on,
        ),
    )
    return SingleBusProblem(
        list(instance.thermal_generators),
        units,
        list(instance.renewable_generators),
        np.array([unit.power_output_minimum for unit in renewable], float).reshape(-1, hours).T,
        np.array([unit.power_output_maximum for unit in renewable], float).reshape(-1, hours).T,
        np.array(instance.demand, float),
        np.array(instance.reserves, float),
    )
